"""Kinds of table that were written after the methods of inference were designed."""

import itertools
import math
from random import Random

import numpy as np

from calibration import Case, by_totals, listed, marginals_of, normalised, spread
from design_kinds import NEIGHBOURS, all_differ, like_rows, near_duplicates, skewed, unit

QUEENS = {13: 73712, 14: 365596, 15: 2279184, 16: 14772512}


def soft_keys(dice: Random) -> Case:
    """A key that is only probably unique."""
    rows, cell = dice.randint(20, 30), skewed(dice, range(dice.randint(25, 35)), 0.7)
    confidence = dice.uniform(0.5, 0.95)
    log_mass, shares = like_rows(rows, cell, lambda count: 1 - confidence if count > 1 else 1)
    return Case("v orset_int", [(cell,)] * rows, [("UNIQUE (v)", confidence)], log_mass,
                marginals_of([shares] * rows))


def few_values(dice: Random) -> Case:
    """A bound on the distinct values. By inclusion and exclusion over the sets of values."""
    values, most = dice.randint(9, 12), dice.randint(3, 5)
    cells = [skewed(dice, range(values)) for _ in range(dice.randint(15, 40))]
    priors = np.array([list(cell.values()) for cell in cells])
    mass, shares = 0.0, np.zeros(priors.shape)
    for size in range(1, most + 1):
        for chosen in map(list, itertools.combinations(range(values), size)):
            within = priors[:, chosen].sum(axis=1)
            term = (-1) ** (most - size) * math.comb(values - size - 1, most - size) * within.prod()
            mass += term
            shares[:, chosen] += term * priors[:, chosen] / within[:, None]
    return Case("v orset_int", [(cell,) for cell in cells],
                [(f"HAVING count(DISTINCT v) <= {most}", 1)], math.log(mass),
                marginals_of([dict(enumerate(row / mass)) for row in shares]))


def herds(dice: Random) -> Case:
    """Rows that should agree, near the sudden change from disorder to one of several modes."""
    rows, cell = dice.randint(25, 40), skewed(dice, range(dice.randint(6, 8)), 0.1)
    coupling = dice.uniform(2.5, 6) / rows
    log_mass, shares = like_rows(rows, cell, lambda count: math.exp(coupling * math.comb(count, 2)))
    return Case("v orset_int", [(cell,)] * rows, [("DENY (t1.v <> t2.v)", -math.expm1(-coupling))],
                log_mass - coupling * math.comb(rows, 2), marginals_of([shares] * rows))


def two_sided_matches(dice: Random) -> Case:
    """A yes or no for each pair, with at most one yes for each left and each right record."""
    size = dice.randint(9, 12)
    odds = [math.exp(dice.gauss(-1, 1.5)) for _ in range(size * size)]
    log_mass, shares = by_totals(
        [{None: (1, (0,) * size),
          **{right: (odds[left * size + right], unit(right, size)) for right in range(size)}}
         for left in range(size)], np.ones((2,) * size))
    pairs = list(itertools.product(range(size), repeat=2))
    return Case("a int, b int, v orset_int",
                [(*pair, normalised({0: 1, 1: own})) for pair, own in zip(pairs, odds)],
                [(f"GROUP BY {side} HAVING sum(v) <= 1", 1) for side in "ab"],
                log_mass - sum(map(math.log1p, odds)),
                {(row, "v", 1): shares[left][right] for row, (left, right) in enumerate(pairs)})


def budgets(dice: Random) -> Case:
    """Small groups whose values differ, under one bound on the table's total."""
    blocks = [[skewed(dice, dice.sample(range(6), 3)) for _ in range(3)]
              for _ in range(dice.choice((20, 60, 200)))]
    worlds = [listed(block, all_differ) for block in blocks]
    limit = int(len(blocks) * dice.uniform(6.8, 7.6))
    log_mass, shares = by_totals([{world: (weight, (sum(world),)) for world, weight in own.items()}
                                  for own in worlds], np.ones(limit + 1))
    return Case("g int, v orset_int",
                [(group, cell) for group, block in enumerate(blocks) for cell in block],
                [("UNIQUE (g, v)", 1), (f"HAVING sum(v) <= {limit}", 1)], log_mass,
                marginals_of([cell for own in shares for cell in spread(own)]))


def margins(dice: Random) -> Case:
    """Two counts over the same rows, one by a third of each value and one by its remainder."""
    size = dice.randint(6, 9)
    cells = [skewed(dice, range(9)) for _ in range(3 * size)]
    final = np.zeros((size + 1,) * 4)
    final[size, size, size, size] = 1
    log_mass, shares = by_totals(
        [{value: (weight, unit(value // 3, 2) + unit(value % 3, 2))
          for value, weight in cell.items()} for cell in cells], final)
    return Case("v orset_int", [(cell,) for cell in cells],
                [(f"GROUP BY v {operator} 3 HAVING count(*) = {size}", 1) for operator in "/%"],
                log_mass, marginals_of(shares))


def rival_camps(dice: Random) -> Case:
    """Nobody of one camp is chosen with anybody of the other, bar an own friend: distant modes."""
    size = dice.randint(24, 32)
    odds = [math.exp(dice.gauss(-0.7, 0.4)) for _ in range(2 * size)]
    camps = [math.prod(1 + own for own in half) for half in (odds[:size], odds[size:])]
    friends = [odds[row] * odds[size + row] for row in range(size)]
    total = sum(camps) - 1 + sum(friends)
    rows = [([other for other in range(size, 2 * size) if row < size and other != size + row],
             normalised({0: 1, 1: own})) for row, own in enumerate(odds)]
    return Case("later int[], v orset_int", rows,
                [(f"DENY ({NEIGHBOURS} AND t1.v = 1 AND t2.v = 1)", 1)],
                math.log(total / math.prod(camps)),
                {(row, "v", 1): (camps[row // size] * own / (1 + own) + friends[row % size]) / total
                 for row, own in enumerate(odds)})


def stray_keys(dice: Random) -> Case:
    """A dependency among small clusters, whose keys may also be those of any other cluster."""
    blocks = near_duplicates(dice, 150)
    blocks = [[(key, skewed(dice, range(2))) for key in block] for block in blocks]
    rows, marginals, log_mass = [], {}, 0.0
    for block in blocks:
        worlds = listed([cell for row in block for cell in row], lambda world: len(
            set(zip(world[::2], world[1::2]))) == len(set(world[::2])))
        log_mass += math.log(sum(worlds.values()))
        for place, shares in enumerate(spread(worlds)):
            marginals.update({(len(rows) + place // 2, "kv"[place % 2], value): share
                              for value, share in shares.items()})
        rows += [(normalised({**dict.fromkeys(dice.sample(range(150), 2), 1e-9), **key}), value)
                 for key, value in block]
    return Case("k orset_int, v orset_int", rows, [("k -> v", 1)], log_mass, marginals, slack=1e-5)


def coverings(dice: Random) -> Case:
    """Every shift needs somebody."""
    shifts = dice.randint(22, 28)
    rows, cell = shifts + dice.randint(5, 25), skewed(dice, range(shifts), 0.8)
    log_mass, shares = like_rows(rows, cell, lambda count: count > 0)
    return Case("v orset_int", [(cell,)] * rows, [(f"HAVING count(DISTINCT v) >= {shifts}", 1)],
                log_mass, marginals_of([shares] * rows))


def queens(dice: Random) -> Case:
    size = dice.choice(list(QUEENS))
    return Case("v orset_int", [(dict.fromkeys(range(size), 1 / size),)] * size,
                [(f"UNIQUE ({key})", 1) for key in ("v", "v + id", "v - id")],
                math.log(QUEENS[size] / size ** size), {})


KINDS = (soft_keys, few_values, herds, two_sided_matches, budgets, margins, rival_camps, stray_keys,
         coverings, queens)
