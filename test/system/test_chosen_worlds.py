"""ucdb_best_world and ucdb_sample_worlds against a listing of all worlds."""

import json
import math
from collections import Counter, defaultdict

import psycopg
import pytest
from hypothesis import assume, given

from random_tables import seeded, tables
from servers import ROOT
from targets import contents, run, value
from worlds import list_worlds


def chi_square_tail(statistic, freedom):
    """By Wilson and Hilferty's approximation."""
    spread = 2 / (9 * freedom)
    return math.erfc(((statistic / freedom) ** (1 / 3) - 1 + spread) / math.sqrt(2 * spread)) / 2


def assert_fits(counts, probabilities):
    """Rare outcomes are pooled. Fails one fair sample in 10,000."""
    total = sum(counts.values())
    assert all(probabilities.get(outcome, 0) > 0 for outcome in counts)
    bins = [[0, 0]]
    for outcome in sorted(probabilities, key=probabilities.get):
        if bins[-1][1] >= 10:
            bins.append([0, 0])
        bins[-1][0] += counts[outcome]
        bins[-1][1] += total * probabilities[outcome]
    statistic = sum((seen - expected) ** 2 / expected for seen, expected in bins)
    assert len(bins) == 1 or chi_square_tail(statistic, len(bins) - 1) > 1e-4


def written_worlds(db, table, name, number):
    cells = ", ".join(f"{column}::text" for column in table.columns)
    worlds = defaultdict(dict)
    for world, row, *values in db.execute(f"SELECT {number}, id, {cells} FROM {name}",
                                          prepare=False):
        worlds[world].update({(row, column): text for column, text in zip(table.columns, values)})
    return [frozenset(world.items()) for world in worlds.values()]


def test_best_worlds_of_known_cases(db):
    for line in (ROOT / "test/cases/cases.jsonl").open():
        case = json.loads(line)
        with db.transaction(force_rollback=True):
            db.execute(case["sql"])
            proven, probability = db.execute(
                "SELECT proven, exp(log_probability) FROM ucdb_best_world(%s)",
                [case["table"]]).fetchone()
            assert proven
            assert probability == pytest.approx(case["best_world_posterior"], abs=1e-9)


@seeded(30)
@given(table=tables())
def test_random_tables(db, table):
    assume(table.rows)
    table.create(db)
    db.execute("DROP TABLE IF EXISTS u_best, u_samples")
    listing = list_worlds(db, table)
    mass = listing.mass
    if mass == 0:
        with pytest.raises(psycopg.errors.IntegrityConstraintViolation):
            db.execute("SELECT ucdb_best_world('u')")
        return
    posteriors = {frozenset(world.values.items()): world.prior * world.penalty / mass
                  for world in listing.worlds}
    reported = value(db, "SELECT exp(log_probability) FROM ucdb_best_world('u')")
    best, = written_worlds(db, table, "u_best", "1")
    assert [posteriors[best], reported] == pytest.approx([max(posteriors.values())] * 2, abs=1e-9)
    db.execute("SELECT ucdb_sample_worlds('u', 1000)")
    assert_fits(Counter(written_worlds(db, table, "u_samples", "ucdb_world")), posteriors)


@pytest.mark.parametrize("estimator", ["auto", "sampling"])
def test_rows_that_look_alike_are_drawn_independently(db, estimator):
    db.execute("CREATE TABLE t AS SELECT '{0, 1, 2}'::orset_int AS n, '{0, 1}'::orset_int AS free"
               " FROM generate_series(1, 3);"
               "SELECT ucdb_add_constraint('t', 'low', 'CHECK (n < 2)');"
               f"SELECT ucdb_sample_worlds('t', 4000, estimator => '{estimator}')")
    counts = Counter(number for number, in db.execute(
        "SELECT sum((2 * n + free) * 4 ^ (ucdb_id - 1))::int FROM t_samples GROUP BY ucdb_world"))
    assert_fits(counts, dict.fromkeys(range(64), 1 / 64))


def test_seeds_and_replacement(db):
    db.execute("CREATE TABLE t AS SELECT id, '{a, b, c}'::orset AS x"
               " FROM generate_series(1, 40) AS id;"
               "ALTER TABLE t ADD PRIMARY KEY (id);"
               "SELECT ucdb_add_constraint('t', 'pairs', 'UNIQUE (x, id / 2)')")

    def draw(seed, threads):
        db.execute(f"SET ucdb.threads = {threads};"
                   f"SELECT ucdb_sample_worlds('t', 5, seed => {seed})")
        return contents(db, "t_samples")

    assert draw(1, 1) == draw(1, 4) != draw(2, 1)
    assert db.execute("SELECT count(*), min(ucdb_world), max(ucdb_world), pg_typeof(min(x))::text"
                      " FROM t_samples").fetchone() == (200, 1, 5, "text")


def test_relaxed_rows_alone_break_constraints(db):
    db.execute("CREATE TABLE t (id int PRIMARY KEY, n orset_int);"
               "INSERT INTO t VALUES (1, '{7:0.6, 8:0.4}'), (2, '{9:0.9, 1:0.1}');"
               "SELECT ucdb_add_constraint('t', 'low', 'CHECK (n < 5)')")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("SELECT ucdb_best_world('t', on_conflict => 'relax')")
    assert db.execute("TABLE t_best ORDER BY id").fetchall() == [(1, 7), (2, 1)]
    assert "exempted 1 row" in notices[0]


@pytest.mark.parametrize("call, sqlstate", [
    ("ucdb_best_world('t', 'mine')", "42P07"),
    ("ucdb_best_world('t', 't')", "42P07"),
    ("ucdb_best_world('t', 't_approx')", "42P07"),
    ("ucdb_sample_worlds('t', 2, 't_best')", "42P07"),
    ("ucdb_sample_worlds('t', 0)", "22023"),
    ("ucdb_sample_worlds('t', NULL)", "22004"),
    ("ucdb_sample_worlds('t', 2)", "42701"),
    ("ucdb_best_world(NULL)", "22004"),
    ("ucdb_best_world('mine')", "42809"),
    ("ucdb_best_world('t', estimator => 'guess')", "22023")])
def test_refusals_change_nothing(db, call, sqlstate):
    db.execute("CREATE TABLE t (x orset, ucdb_world int); INSERT INTO t VALUES ('{a, b}', 1);"
               "CREATE TABLE mine AS SELECT 1 AS kept; SELECT ucdb_best_world('t')")
    run(db, "ucdb_approximate('t')")
    before = [contents(db, name) for name in ("t", "mine", "t_best", "t_approx")]
    with pytest.raises(psycopg.Error) as raised:
        db.execute(f"SELECT {call}")
    assert raised.value.sqlstate == sqlstate
    assert [contents(db, name) for name in ("t", "mine", "t_best", "t_approx")] == before
