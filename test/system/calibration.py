"""Tables whose masses and marginals are known by other means, and how the labels fare on them."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# What `sampled` allows beyond five standard errors, and `exact` beyond rounding in the answers.
TOLERANCE = 0.002
EXACT = 1e-9

OrSet = dict[Any, float]
Shift = tuple[int, ...]


@dataclass
class Case:
    """Rows are numbered from 0 in `id`. An or-set is a dictionary, whose weights sum to 1."""

    columns: str
    rows: list[tuple[Any, ...]]
    constraints: list[tuple[str, float]]
    log_mass: float
    # By row, column and value. They need not cover every cell.
    marginals: dict[tuple[int, str, Any], float]
    # How far the answers themselves may be off.
    slack: float = 0


def normalised(weights: OrSet) -> OrSet:
    total = sum(weights.values())
    return {value: weight / total for value, weight in weights.items()}


def marginals_of(cells: Sequence[OrSet], column: str = "v") -> dict[tuple[int, str, Any], float]:
    return {(row, column, value): share
            for row, cell in enumerate(cells) for value, share in cell.items()}


def by_totals(parts: Sequence[dict[Any, tuple[float, Shift]]],
              final: np.ndarray) -> tuple[float, list[OrSet]]:
    """Each part picks an option, with a weight and a shift. `final` weighs the total shift.

    Returns the logarithm of the total weight, and each part's distribution.
    """
    def windows(shift: Shift) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        return (tuple(slice(0, max(size - step, 0)) for size, step in zip(final.shape, shift)),
                tuple(slice(step, None) for step in shift))

    before = [np.zeros(final.shape)]
    before[0].flat[0] = 1
    log_scale = 0.0
    for part in parts:
        after = np.zeros(final.shape)
        for weight, shift in part.values():
            source, target = windows(shift)
            after[target] += weight * before[-1][source]
        log_scale += math.log(after.max())
        before.append(after / after.max())
    log_mass = log_scale + math.log((before.pop() * final).sum())
    shares = []
    ahead = final
    for part in reversed(parts):
        so_far, earlier, own = before.pop(), np.zeros(final.shape), {}
        for option, (weight, shift) in part.items():
            source, target = windows(shift)
            earlier[source] += weight * ahead[target]
            own[option] = weight * float((so_far[source] * ahead[target]).sum())
        shares.append(normalised(own))
        ahead = earlier / earlier.max()
    return log_mass, shares[::-1]


def listed(cells: Sequence[OrSet],
           weigh: Callable[[tuple[Any, ...]], float]) -> dict[tuple[Any, ...], float]:
    """The weight of each world of a few cells, where it is not 0."""
    return {world: weight * math.prod(cell[value] for cell, value in zip(cells, world))
            for world in itertools.product(*cells) if (weight := weigh(world))}


def spread(worlds: dict[tuple[Any, ...], float]) -> list[OrSet]:
    """Each cell's distribution."""
    cells: list[Counter[Any]] = [Counter() for _ in next(iter(worlds))]
    for world, weight in worlds.items():
        for cell, value in zip(cells, world):
            cell[value] += weight  # type: ignore[assignment]
    return [normalised(dict(cell)) for cell in cells]


def literal(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return "{" + ",".join(f"{'NULL' if option is None else option}:{float(weight)!r}"
                          for option, weight in value.items()) + "}"


@dataclass
class Score:
    """A pair is an error and its standard error."""

    methods: Counter[str] = field(default_factory=Counter)
    masses: list[tuple[float, float]] = field(default_factory=list)
    marginals: list[tuple[float, float]] = field(default_factory=list)
    wrong_exact: int = 0
    # Whatever the label.
    worst_mass: float = 0
    worst_marginal: float = 0

    def add(self, db: Any, case: Case, seed: int) -> None:
        db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, {case.columns})")
        with db.cursor().copy("COPY t FROM STDIN") as copy:
            for number, row in enumerate(case.rows):
                copy.write_row((number, *map(literal, row)))
        for number, (definition, confidence) in enumerate(case.constraints):
            db.execute("SELECT ucdb_add_constraint('t', %s, %s, confidence => %s)",
                       [f"c{number}", definition, confidence])
        method, log_mass, error = db.execute(
            "SELECT method, log_consistent_mass, log_mass_error"
            " FROM ucdb_consistency('t', seed => %s)", [seed]).fetchone()
        found = {(int(row), column, None if value is None else int(value)): (posterior, own_error)
                 for row, column, value, posterior, own_error in db.execute(
                     "SELECT row_key, column_name, value, posterior, std_error"
                     " FROM ucdb_marginals('t', seed => %s)", [seed])}
        pairs = [(log_mass - case.log_mass, error)]
        pairs += [(found[key][0] - truth, found[key][1]) for key, truth in case.marginals.items()]
        pairs = [(max(abs(off) - case.slack - EXACT, 0), own) for off, own in pairs]
        self.methods[method] += 1
        self.worst_mass = max(self.worst_mass, pairs[0][0])
        self.worst_marginal = max([self.worst_marginal, *(off for off, _ in pairs[1:])])
        self.wrong_exact += sum(own == 0 and not off == 0 for off, own in pairs)
        if method == "sampled":
            self.masses.append(pairs[0])
            self.marginals += [pair for pair in pairs[1:] if pair[1] > 0]

    def include(self, other: "Score") -> None:
        self.methods += other.methods
        self.masses += other.masses
        self.marginals += other.marginals
        self.wrong_exact += other.wrong_exact
        self.worst_mass = max(self.worst_mass, other.worst_mass)
        self.worst_marginal = max(self.worst_marginal, other.worst_marginal)

    def trusted(self) -> float:
        return 1 - self.methods["approximate"] / self.methods.total()

    def broken(self) -> int:
        """The numbers that break the promise of their label by themselves."""
        return self.wrong_exact + sum(not off <= 5 * error + TOLERANCE
                                      for off, error in self.masses + self.marginals)


def covered(pairs: Sequence[tuple[float, float]]) -> float:
    return sum(off <= 2 * error for off, error in pairs) / len(pairs) if pairs else 1
