"""Writes or-sets from Python dicts, conditions them on a constraint, and reads dicts back.

It needs a database that has ucdb, named by PGHOST, PGDATABASE and their like, and changes nothing.
"""

from typing import Any

import psycopg
from psycopg.types.json import Jsonb

Cell = dict[str | None, float]


def to_json(cell: Cell) -> Jsonb:
    """Two arrays, because a JSON key cannot be null: json.dumps would make None the word "null"."""
    return Jsonb({"vals": list(cell), "probs": list(cell.values())})


def from_json(cell: dict[str, Any] | None) -> Cell:
    if cell is None:
        return {None: 1.0}
    if isinstance(cell.get("vals"), list):
        return dict(zip(cell["vals"], cell["probs"]))
    return dict(cell.items())


def main() -> None:
    degrees: dict[str, Cell] = {
        "Jill": {"AAB": 0.5, "PhD": 0.375, None: 0.125},
        "Jim": {"BA": 0.25, "MBA": 0.75},
    }
    with psycopg.connect() as db, db.transaction(force_rollback=True):
        db.execute("CREATE TABLE applicant (name text PRIMARY KEY, degree orset)")
        db.cursor().executemany("INSERT INTO applicant VALUES (%s, %s)",
                                [(name, to_json(cell)) for name, cell in degrees.items()])
        db.execute("SELECT ucdb_add_constraint('applicant', 'four_years', %s)",
                   ["CHECK (degree <> 'AAB')"])
        db.execute("SELECT ucdb_approximate('applicant')")
        for name, degree in db.execute(
                "SELECT name, ucdb_round(degree, 3)::jsonb FROM applicant_approx ORDER BY name"):
            print(name, from_json(degree))


if __name__ == "__main__":
    main()
