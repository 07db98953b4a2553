"""The kinds of table that the methods of inference were designed and tuned on."""

import itertools
import math
from random import Random
from typing import Any

import numpy as np

from calibration import Case, OrSet, by_totals, listed, marginals_of, normalised, spread

ONE_TO_ONE = [("UNIQUE (v)", 1.0)]
NEIGHBOURS = "t2.id = ANY (t1.later)"


def skewed(dice: Random, values: Any, skew: float = 1) -> OrSet:
    return normalised({value: math.exp(dice.gauss(0, skew)) for value in values})


def all_differ(world: tuple[Any, ...]) -> float:
    values = [value for value in world if isinstance(value, int)]
    return len(set(values)) == len(values)


def unit(place: int, size: int) -> tuple[int, ...]:
    return tuple(int(axis == place) for axis in range(size))


def near_duplicates(dice: Random, rows: int) -> list[list[OrSet]]:
    """Blocks of two to four rows, each of which favours its own of the block's candidates."""
    blocks: list[list[OrSet]] = []
    first = 0
    while first < rows:
        values = range(first, first + dice.choice((2, 2, 3, 4)))
        blocks.append([normalised({value: dice.uniform(0.1, 1) + (value == own)
                                   for value in values}) for own in values])
        first = values.stop
    return blocks


def short_cycles(dice: Random) -> Case:
    """Linkage, tied into one component by candidates that change no number by more than 1e-5."""
    blocks = near_duplicates(dice, dice.choice((200, 600)))
    worlds = [listed(block, all_differ) for block in blocks]
    cells = [cell for block in blocks for cell in block]
    rare = 10 ** dice.uniform(-12, -10)
    rows = [(normalised({**dict.fromkeys(dice.sample(range(len(cells) + 50), 3), rare), **cell}),)
            for cell in cells]
    return Case("v orset_int", rows, ONE_TO_ONE, sum(math.log(sum(own.values())) for own in worlds),
                marginals_of([cell for own in worlds for cell in spread(own)]), slack=1e-5)


def long_tails(dice: Random) -> Case:
    """Linkage in which every row may also take any of a pool of candidates, which are alike."""
    pool = range(1000, 1000 + dice.randint(22, 30))
    tail = 10 ** dice.uniform(-2.5, -0.7)
    blocks = [[normalised({**cell, "pool": tail * dice.uniform(0.2, 2)}) for cell in block]
              for block in near_duplicates(dice, dice.choice((40, 100)))]
    ways = np.cumprod([1, *(1 - taken / len(pool) for taken in range(len(pool)))])
    log_mass, shares = by_totals([{world: (weight, (world.count("pool"),))
                                   for world, weight in listed(block, all_differ).items()}
                                  for block in blocks], ways)

    def written_out(cell: OrSet) -> OrSet:
        return {**{value: share for value, share in cell.items() if value != "pool"},
                **dict.fromkeys(pool, cell["pool"] / len(pool))}

    return Case("v orset_int", [(written_out(cell),) for block in blocks for cell in block],
                ONE_TO_ONE, log_mass,
                marginals_of([written_out(cell) for own in shares for cell in spread(own)]))


def dense_matchings(dice: Random) -> Case:
    """Every row may take every candidate. Those are of three sorts, which a row weighs alike."""
    size = dice.randint(8, 11)
    sorts = [skewed(dice, range(3), 1.5) for _ in range(3 * size - dice.choice((0, 0, 2)))]
    ways = np.cumprod([1, *(1 - taken / size for taken in range(size))])
    log_mass, shares = by_totals([{sort: (weight, unit(sort, 3)) for sort, weight in cell.items()}
                                  for cell in sorts], np.einsum("i,j,k", ways, ways, ways))

    def written_out(cell: OrSet) -> OrSet:
        return {value: cell[value % 3] / size for value in range(3 * size)}

    return Case("v orset_int", [(written_out(cell),) for cell in sorts], ONE_TO_ONE, log_mass,
                marginals_of([written_out(cell) for cell in shares]))


def class_counts(dice: Random) -> Case:
    classes, size = dice.choice(((4, 36), (5, 14), (6, 7)))
    room = dice.choice((0, 0, 1))
    cells = [normalised({label: math.exp(dice.gauss(0, 1) + 2 * (label == row % classes))
                         for label in range(classes)}) for row in range(classes * size)]
    counts = np.indices((size + room + 1,) * (classes - 1)).sum(axis=0)
    log_mass, shares = by_totals(
        [{label: (weight, unit(label, classes - 1)) for label, weight in cell.items()}
         for cell in cells], 1.0 * (len(cells) - counts <= size + room))
    test = f"<= {size + room}" if room else f"= {size}"
    return Case("v orset_int", [(cell,) for cell in cells],
                [(f"GROUP BY v HAVING count(*) {test}", 1)], log_mass, marginals_of(shares))


def narrow_grids(dice: Random) -> Case:
    """Neighbours should agree, or should differ. By the transfer of a line's colours."""
    width, length = dice.randint(11, 14), 14
    cells = [skewed(dice, (0, 1), 0.5) for _ in range(width * length)]
    penalties = [dice.uniform(0.05, 0.6), dice.uniform(0.01, 0.6)]
    later: list[tuple[list[int], list[int]]] = [([], []) for _ in cells]
    line, log_mass = np.zeros((2,) * width), 0.0
    line.flat[0] = 1
    for row, cell in enumerate(cells):
        links = []
        for earlier, exists in ((row - width, row >= width), (row - 1, row % width > 0)):
            differ = dice.randrange(2)
            links.append(np.where(np.eye(2) == differ, penalties[differ], 1) if exists
                         else np.ones((2, 2)))
            if exists:
                later[earlier][differ].append(row)
        line = np.einsum("a...l,av,lv,v->...lv", line, *links, [cell[0], cell[1]])
        log_mass += math.log(line.sum())
        line /= line.sum()
    last = {(len(cells) - width + place, "v", 1): float(line.take(1, place).sum())
            for place in range(width)}
    return Case("later int[], apart int[], v orset_int",
                [(*own, cell) for own, cell in zip(later, cells)],
                [(f"DENY ({NEIGHBOURS} AND t1.v <> t2.v)", 1 - penalties[0]),
                 ("DENY (t2.id = ANY (t1.apart) AND t1.v = t2.v)", 1 - penalties[1])],
                log_mass, last)


def wide_grids(dice: Random) -> Case:
    """The Ising model on a torus, on both sides of its transition. By Kaufman's formula (1949)."""
    size, coupling = dice.choice((14, 16)), dice.uniform(0.2, 0.7)
    angles = [math.acosh(math.cosh(2 * coupling) / math.tanh(2 * coupling)
                         - math.cos(math.pi * turn / size)) for turn in range(2 * size)]
    angles[0] = 2 * coupling + math.log(math.tanh(coupling))
    total = sum(math.prod(2 * wave(size * angle / 2) for angle in angles[odd::2])
                for odd in (0, 1) for wave in (math.cosh, math.sinh))
    cells = size * size
    log_mass = (math.log(total / 2) + cells / 2 * math.log(2 * math.sinh(2 * coupling))
                - cells * (2 * coupling + math.log(2)))
    even = {0: 0.5, 1: 0.5}
    rows = [([(row + size) % cells, row - row % size + (row + 1) % size], even)
            for row in range(cells)]
    return Case("later int[], v orset_int", rows,
                [(f"DENY ({NEIGHBOURS} AND t1.v <> t2.v)", -math.expm1(-2 * coupling))], log_mass,
                marginals_of([even] * cells))


def rare_causes(dice: Random) -> Case:
    """Each symptom needs one of its causes, bar a leak. By the sets of symptoms explained."""
    symptoms, leak = dice.randint(10, 14), 10 ** dice.uniform(-3, -1)
    causes = [(dice.sample(range(symptoms), dice.randint(2, 5)), 10 ** dice.uniform(-4, -1.5))
              for _ in range(60)]
    sets = np.arange(1 << symptoms)
    masks = [sum(1 << symptom for symptom in explains) for explains, _ in causes]
    ahead = [leak ** sum(1 - (sets >> symptom & 1) for symptom in range(symptoms))]
    for mask, (_, chance) in zip(masks[::-1], causes[::-1]):
        ahead.append((1 - chance) * ahead[-1] + chance * ahead[-1][sets | mask])
    mass = ahead.pop()[0]
    so_far, marginals = 1.0 * (sets == 0), {}
    for row, (mask, (_, chance)) in enumerate(zip(masks, causes)):
        present = chance * np.bincount(sets | mask, so_far, len(sets))
        marginals[row, "v", 1] = float(present @ ahead.pop() / mass)
        so_far = (1 - chance) * so_far + present
    return Case("explains int[], v orset_int",
                [(explains, {0: 1 - chance, 1: chance}) for explains, chance in causes],
                [(f"HAVING count(*) FILTER (WHERE v = 1 AND {symptom} = ANY (explains)) >= 1",
                  1 - leak) for symptom in range(symptoms)], math.log(mass), marginals)


def like_rows(rows: int, cell: OrSet, weigh: Any) -> tuple[float, OrSet]:
    """Identical rows, where a value that `count` of them take weighs weigh(count)."""
    log_mass, counts = by_totals(
        [{count: (weight ** count / math.factorial(count) * weigh(count), (count,))
          for count in range(rows + 1)} for weight in cell.values()],
        1.0 * (np.arange(rows + 1) == rows))
    return log_mass + math.lgamma(rows + 1), {
        value: sum(count * share for count, share in own.items()) / rows
        for value, own in zip(cell, counts)}


def soft_denials(dice: Random) -> Case:
    rows, cell = dice.randint(24, 40), skewed(dice, range(dice.choice((3, 8, 10))))
    confidence = dice.uniform(0.05, 0.6)
    log_mass, shares = like_rows(rows, cell, lambda count: (1 - confidence) ** math.comb(count, 2))
    return Case("v orset_int", [(cell,)] * rows, [("DENY (t1.v = t2.v)", confidence)], log_mass,
                marginals_of([shares] * rows))


def long_sums(dice: Random) -> Case:
    """An equality in small units, or a bound on millions whose units cannot reach the next one."""
    scale, rows = dice.choice(((1, 60), (1, 200), (10 ** 6, 150)))
    cells = [skewed(dice, dice.sample(range(12000 // rows), 3)) for _ in range(rows)]
    total = sum(dice.choice(list(cell)) for cell in cells)
    final = np.arange(total + 1) >= (total if scale == 1 else 0)
    log_mass, shares = by_totals([{value: (weight, (value,)) for value, weight in cell.items()}
                                  for cell in cells], 1.0 * final)
    amounts = [{value: value * scale + dice.randrange(1 + scale // 400) for value in cell}
               for cell in cells]

    def scaled(all_cells: list[OrSet]) -> list[OrSet]:
        return [{own[value]: share for value, share in cell.items()}
                for own, cell in zip(amounts, all_cells)]

    test = f"= {total}" if scale == 1 else f"<= {total * scale + scale // 2}"
    return Case("v orset_int", [(cell,) for cell in scaled(cells)], [(f"HAVING sum(v) {test}", 1)],
                log_mass, marginals_of(scaled(shares)))


def colourings(dice: Random) -> Case:
    """Where each node joins a clique, the chromatic polynomial has linear factors."""
    nodes, clique = dice.randint(25, 40), dice.choice((3, 7, 8))
    colours = clique + dice.randint(3, 5)
    cliques = [tuple(range(clique))]
    later: list[list[int]] = [list(range(node + 1, clique)) for node in range(nodes)]
    for node in range(clique, nodes):
        joined = dice.choice(cliques)
        for other in joined:
            later[other].append(node)
        cliques += [(*rest, node) for rest in itertools.combinations(joined, clique - 1)]
    even = dict.fromkeys(range(colours), 1 / colours)
    return Case("later int[], v orset_int", [(own, even) for own in later],
                [(f"DENY ({NEIGHBOURS} AND t1.v = t2.v)", 1)],
                sum(math.log(1 - min(node, clique) / colours) for node in range(nodes)),
                marginals_of([even] * nodes))


KINDS = (short_cycles, long_tails, dense_matchings, class_counts, narrow_grids, wide_grids,
         rare_causes, soft_denials, long_sums, colourings)
