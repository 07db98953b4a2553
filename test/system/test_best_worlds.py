"""Best worlds of large components, against optima that other methods find."""

import math
import random
import re

import pytest

from targets import value

BEST = "SELECT proven FROM ucdb_best_world('t')"


@pytest.fixture(autouse=True)
def quick_estimates(db):
    """The best world's probability is not what these tests are about."""
    db.execute("SET ucdb.sample_budget = 20000; SET ucdb.exact_budget = 20000")


def load(db, rows, *constraints):
    """Each row maps the values of its cell x to their weights. Returns their log priors."""
    db.execute("CREATE TABLE t (id int PRIMARY KEY, x orset_int)")
    db.cursor().executemany(
        "INSERT INTO t VALUES (%s, ucdb_orset(%s::bigint[], %s::float8[]))",
        [(number, list(row), list(row.values())) for number, row in enumerate(rows)])
    for number, constraint in enumerate(constraints):
        db.execute("SELECT ucdb_add_constraint('t', %s, %s)", [f"c{number}", constraint])
    return [{x: math.log(weight / sum(row.values())) for x, weight in row.items()} for row in rows]


def log_prior(db):
    return value(db, "SELECT sum(ln(ucdb_prob(t.x, b.x))) FROM t JOIN t_best b USING (id)")


def best_by_state(logs, start, step):
    """The best log prior for each state that step(state, value) can end in."""
    states = {start: 0}
    for row in logs:
        before, states = states, {}
        for state, total in before.items():
            for x, log in row.items():
                if (after := step(state, x)) is not None:
                    states[after] = max(states.get(after, -math.inf), total + log)
    return states


def test_class_counts(db):
    dice = random.Random(1)
    logs = load(db, [{k: dice.random() ** (1 + k) for k in range(3)} for _ in range(90)],
                "GROUP BY x HAVING count(*) BETWEEN 28 AND 33")
    counts = best_by_state(logs, (0, 0, 0), lambda counts, x: None if counts[x] == 33 else tuple(
        count + (k == x) for k, count in enumerate(counts)))
    assert value(db, BEST)
    assert log_prior(db) == pytest.approx(max(v for c, v in counts.items() if min(c) >= 28))


def test_matching(db):
    dice = random.Random(2)
    logs = load(db, [{k: dice.random() for k in range(14)} for _ in range(14)], "UNIQUE (x)")
    taken = best_by_state(logs, 0, lambda used, x: None if used >> x & 1 else used | 1 << x)
    assert value(db, BEST)
    assert log_prior(db) == pytest.approx(taken[2 ** 14 - 1])


def test_invoice(db):
    dice = random.Random(3)
    rows = [{cents + error: dice.random() for error in (0, dice.randint(1, 9) * 10 ** (item % 4),
                                                        -dice.randint(1, 99))}
            for item, cents in enumerate(dice.sample(range(100, 90000), 25))]
    total = sum(next(iter(row)) for row in rows)
    logs = load(db, rows, f"HAVING sum(x) = {total}")
    assert value(db, BEST)
    assert log_prior(db) == pytest.approx(best_by_state(logs, 0, int.__add__)[total])


PUZZLE = "903000002060490103000100000000000900301004000080702430178509300000000759000367000"
SUDOKU = "UNIQUE (id / 9, x)", "UNIQUE (id % 9, x)", "UNIQUE (id / 27, id % 9 / 3, x)"


def clue(digit, sure):
    return {d: 1 if digit == 0 else sure if d == digit else (1 - sure) / 8 for d in range(1, 10)}


def test_sudoku_changes_only_the_clue_that_cannot_stay(db):
    rows = [clue(int(digit), 0.9999) for digit in PUZZLE]
    rows[1] = clue(9, 0.9)  # Beside another 9.
    load(db, rows, *SUDOKU)
    assert value(db, BEST)
    grid = [x for x, in db.execute("SELECT x FROM t_best ORDER BY id")]
    assert all(int(digit) in (0, x) for digit, x in zip(PUZZLE, grid))


def test_a_world_that_was_sampled_serves_where_the_search_has_no_budget(db):
    load(db, [{0: 5, 1: 3, 2: 2}] * 6)
    db.execute("SELECT ucdb_add_constraint('t', 'd', 'DENY (t1.x = t2.x AND t1.id + 1 = t2.id)')")
    db.execute("SET ucdb.sat_budget = 0; RESET ucdb.sample_budget")
    db.execute("SELECT ucdb_best_world('t', estimator => 'sampling')")
    world = [x for x, in db.execute("SELECT x FROM t_best ORDER BY id")]
    assert len(world) == 6 and all(one != other for one, other in zip(world, world[1:]))


def test_an_unproven_world_is_within_its_stated_shortfall(db):
    logs = load(db, [{0: 4.0, 1: 5 + row / 4} for row in range(12)])
    db.execute("SELECT ucdb_add_constraint('t', 'd', 'DENY (t1.x = t2.x)', confidence => 0.05)")
    db.execute("SET ucdb.sat_budget = 1; RESET ucdb.sample_budget")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    assert not value(db, "SELECT proven FROM ucdb_best_world('t', estimator => 'sampling')")
    shortfall, = re.findall(r"falls short by at most ([\d.]+) nats", "\n".join(notices))

    def log_penalty(ones):
        return (math.comb(ones, 2) + math.comb(12 - ones, 2)) * math.log(0.95)

    best = max(log + log_penalty(ones) for ones, log in best_by_state(logs, 0, int.__add__).items())
    found = log_prior(db) + log_penalty(value(db, "SELECT sum(x)::int FROM t_best"))
    assert found - 1e-9 <= best <= found + float(shortfall)
