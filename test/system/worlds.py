"""The oracle: every world of a small table, each judged by plain SQL that does not call ucdb."""

import itertools
import json
import math
from dataclasses import dataclass

from random_tables import COLUMNS


@dataclass(frozen=True)
class World:
    values: dict  # (id, column) -> the value as text, or None
    prior: float
    violations: tuple  # Violated instances of each constraint.
    penalty: float


@dataclass(frozen=True)
class Listing:
    worlds: list  # World i is also the rows of the temporary table `worlds` with world = i.
    cells: dict  # (id, column) -> {value: prior}

    @property
    def mass(self):
        return math.fsum(world.prior * world.penalty for world in self.worlds)

    def probability(self, holds):
        """Of an event, given the constraints."""
        return math.fsum(w.prior * w.penalty for w in self.worlds if holds(w)) / self.mass

    def posteriors(self):
        """(id, column, value) -> posterior, for the cells that have several alternatives."""
        return {(*cell, value): self.probability(lambda world: world.values[cell] == value)
                for cell, values in self.cells.items() if len(values) > 1 for value in values}


def store_worlds(db, table, choices):
    rows = [{"world": number, "id": row, **{name: values[row, name] for name in table.columns}}
            for number, values in enumerate(choices) for row in range(1, len(table.rows) + 1)]
    columns = ", ".join(f"{name} {COLUMNS[name].plain}" for name in table.columns)
    db.execute("SET jit = off; DROP TABLE IF EXISTS pg_temp.worlds;"
               f"CREATE TEMP TABLE worlds (world int, id int, {columns})")
    db.execute("INSERT INTO worlds SELECT * FROM json_populate_recordset(NULL::worlds, %s)",
               [json.dumps(rows)], prepare=False)


def list_worlds(db, table):
    """The table must have been created, since its constraints refer to other objects."""
    cells = {(number, name): row[name]
             for number, row in enumerate(table.rows, 1) for name in table.columns}
    choices = [dict(zip(cells, values)) for values in itertools.product(*cells.values())]
    store_worlds(db, table, choices)
    counts = ", ".join(
        f"(WITH t AS MATERIALIZED (SELECT * FROM worlds WHERE world = k"
        f" AND ({rule.only_where or 'true'})) {rule.violations})" for rule in table.constraints)
    verdicts = db.execute(f"SELECT {counts} FROM generate_series(0, {len(choices) - 1}) AS k"
                          " ORDER BY k", prepare=False).fetchall()
    return Listing([
        World(values, math.prod(cells[cell][value] for cell, value in values.items()), violations,
              math.prod((1 - rule.confidence) ** count
                        for rule, count in zip(table.constraints, violations)))
        for values, violations in zip(choices, verdicts)], cells)
