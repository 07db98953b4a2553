"""ucdb_query at sizes past a listing of worlds, and its plans, privileges and cancellation."""

import math
import random
import time

import psycopg
import pytest

from servers import ROOT
from targets import value
from test_nearby_rows import COLUMNS, FILL, READ
from test_shards import CONSTRAINTS, shard_servers, shards  # noqa: F401


def chance(db, query, arguments=""):
    """Of a query without columns: the probability that it has a row, and the standard error."""
    return db.execute(f"SELECT * FROM ucdb_query(%s{arguments}) AS t(p float8, e float8)",
                      [query]).fetchone() or (0, 0)


def by_denial(db, table, definition):
    """The same probability another way: what a constraint against every derivation takes away."""
    mass = f"SELECT log_consistent_mass FROM ucdb_consistency('{table}', estimator => 'exact')"
    with db.transaction(force_rollback=True):
        before = value(db, mass)
        db.execute("SELECT ucdb_add_constraint(%s, 'never', %s)", [table, definition])
        return -math.expm1(value(db, mass) - before)


def load_graph(db, nodes, edges, share):
    db.execute(f"CREATE TABLE node AS SELECT id, '{{on:{share}, off:{1 - share}}}'::orset AS state"
               f" FROM generate_series(1, {nodes}) AS id; CREATE TABLE edge (l int, r int)")
    db.cursor().executemany("INSERT INTO edge VALUES (%s, %s)", edges)
    return ("SELECT FROM node a, edge, node b WHERE a.id = l AND b.id = r"
            " AND a.state = 'on' AND b.state = 'on'")


def random_edges(nodes, count):
    dice = random.Random(1)
    return [dice.sample(range(1, nodes + 1), 2) for _ in range(count)]


@pytest.mark.parametrize("table, condition", [
    ("chain", "t1.id = 7 AND t2.id = 9 AND t1.b <> t2.b AND t1.a = '8'"),
    ("chain", "t1.id = 7 AND t2.id = 250 AND t1.b = t2.b"),
    ("chain", "t1.id + 1 = t2.id AND t1.id < 60 AND t1.b = 'y' AND t2.b = 'y' AND t1.a = t2.a"),
    ("groups", "t1.id + 3 = t2.id AND t1.b = 'y' AND t2.b = 'y' AND t1.a LIKE 'q%'"),
    ("crowd", "t1.id + 1 = t2.id AND t1.b = 'w' AND t2.b = 'w'")])
def test_large_components(db, table, condition):
    db.execute((ROOT / "test/workloads/dependency.sql").read_text()
               .replace(":n)", "60)" if table == "crowd" else "300)"))
    found = chance(db, f"SELECT FROM {table} t1, {table} t2 WHERE {condition}")
    assert found == (pytest.approx(by_denial(db, table, f"DENY ({condition})"), abs=1e-9), 0)
    assert 0 < found[0] < 1


def test_a_long_lineage_over_soft_constraints_and_free_cells(db):
    db.execute("""
        CREATE TABLE t AS SELECT id, '{x:0.5, y:0.3, z:0.2}'::orset AS a, '{1, 2}'::orset_int AS n,
          '{on:0.1, off:0.6, NULL:0.3}'::orset AS free FROM generate_series(1, 40) AS id;
        SELECT ucdb_add_constraint('t', 'alike', 'id / 3 -> (a, n)', confidence => 0.7)""")
    condition = "t1.id + 1 = t2.id AND t1.a <> t2.a AND t1.n < t2.n AND t2.free = 'on'"
    assert chance(db, f"SELECT FROM t t1, t t2 WHERE {condition}") == (
        pytest.approx(by_denial(db, "t", f"DENY ({condition})"), abs=1e-9), 0)


def test_a_long_lineage_over_cells_of_many_values(db):
    db.execute("""
        CREATE TABLE t AS SELECT id, ucdb_orset_agg(v, v) AS n
          FROM generate_series(1, 36) AS id, generate_series(1, 40) AS v GROUP BY id;
        SELECT ucdb_add_constraint('t', 'same', 'id / 2 -> n > 20')""")
    condition = "t1.id + 1 = t2.id AND t1.n = 40 AND t2.n >= 39"
    assert chance(db, f"SELECT FROM t t1, t t2 WHERE {condition}", ", estimator => 'exact'") == (
        pytest.approx(by_denial(db, "t", f"DENY ({condition})"), abs=1e-9), 0)


def test_sampling_keeps_a_rare_answer_and_drops_an_impossible_one(db):
    db.execute("CREATE TABLE t AS SELECT id, '{a:1e-9, b:0.5, c:0.5}'::orset AS x"
               " FROM generate_series(1, 2) AS id;"
               "SELECT ucdb_add_constraint('t', 'u', 'UNIQUE (x)')")
    found = dict(db.execute(
        "SELECT pair, p FROM ucdb_query('SELECT l.x || r.x FROM t l, t r WHERE l.id < r.id',"
        " estimator => 'sampling') AS t(pair text, p float8, e float8)"))
    assert found.keys() == {"ab", "ac", "ba", "ca", "bc", "cb"}
    assert 0 < found["ab"] < 1e-4


def test_rare_answers_keep_their_digits(db):
    db.execute("CREATE TABLE t AS SELECT id, '{a:1e-40, b:0.5, c:0.5}'::orset AS x"
               " FROM generate_series(1, 50) AS id")
    pairs = "SELECT FROM t l, t r WHERE l.id + 1 = r.id AND l.x = 'a' AND r.x = 'a'"
    assert chance(db, pairs) == (pytest.approx(49e-80, rel=1e-9, abs=0), 0)
    db.execute("SELECT ucdb_add_constraint('t', 'same', 'id / 100 -> x = ''c''')")
    assert chance(db, pairs) == (pytest.approx(49e-80 * 2, rel=1e-9, abs=0), 0)
    nine = ", ".join(f"t t{i}" for i in range(1, 10))
    each = " AND ".join(f"t{i}.id = {i} AND t{i}.x = 'a'" for i in range(1, 10))
    assert 0 < chance(db, f"SELECT FROM {nine} WHERE {each}")[0] < 1e-300


def test_a_join_of_two_large_sets_is_exact(db):
    query = load_graph(db, 400, [], 0.001)
    db.execute("INSERT INTO edge SELECT * FROM generate_series(1, 200) AS l,"
               " generate_series(201, 400) AS r")
    assert chance(db, query) == (pytest.approx((1 - 0.999 ** 200) ** 2, rel=1e-9), 0)


@pytest.mark.parametrize("constrained", [False, True])
def test_estimates_are_labelled(db, constrained):
    query = load_graph(db, 30, random_edges(30, 70), 0.05)
    if constrained:
        db.execute("SELECT ucdb_add_constraint('node', 'few',"
                   " 'GROUP BY id / 3 HAVING count(*) FILTER (WHERE state = ''on'') <= 1')")
    exact, error = chance(db, query, ", estimator => 'exact'")
    assert error == 0
    db.execute("SET ucdb.exact_budget = 50")
    found = [chance(db, query, f", seed => {seed}") for seed in range(20)]
    assert len(set(found)) > 10 and chance(db, query, ", seed => 0") == found[0]
    assert all(0 < error < 0.01 and abs(p - exact) < 4 * error for p, error in found)

    notices = []
    db.add_notice_handler(lambda notice: notices.append((notice.severity, notice.message_primary)))
    db.execute("SELECT * FROM ucdb_query(%s) AS t(p float8)", [query])
    assert notices == [("WARNING", "the probability of 1 answer is an estimate")]
    db.execute("SET ucdb.exact_budget = 1")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded):
        chance(db, query, ", estimator => 'exact'")


def test_indexes_and_parallel_workers(db):
    db.execute("""
        CREATE TABLE t AS SELECT id, format('{k%s, k%s}', id, id + 1)::orset AS a
          FROM generate_series(1, 20000) AS id;
        CREATE INDEX by_id ON t (id); CREATE INDEX by_a ON t USING gin (a);
        CREATE TABLE wanted AS SELECT 'k7' AS a, 7 AS id; ANALYZE""")
    scans = ("SELECT pg_stat_get_xact_numscans('t'::regclass),"
             " pg_stat_get_xact_numscans(%s::regclass)")
    for index, condition, expected in [
            ("by_a", "t.a = 'k7'", 0.75), ("by_a", "t.a IN ('k7', 'k9')", 0.9375),
            ("by_a", "t.a = wanted.a", 0.75), ("by_id", "t.id = wanted.id AND t.a < 'k8'", 0.5)]:
        with db.transaction():
            before = db.execute(scans, [index]).fetchone()
            assert chance(db, f"SELECT FROM t, wanted WHERE {condition}") == (expected, 0)
            after = db.execute(scans, [index]).fetchone()
        assert after[0] == before[0] and after[1] > before[1], condition

    db.execute("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;"
               " SET min_parallel_table_scan_size = 0")
    with pytest.raises(psycopg.errors.DivisionByZero):
        chance(db, "SELECT FROM t WHERE 1 / (id - 19000) = length(a)")
    assert chance(db, "SELECT FROM t WHERE upper(a) = 'K7'") == (0.75, 0)


def test_answers_with_the_key_are_not_held_in_memory(db):
    db.execute("""
        CREATE TABLE t AS SELECT id, format('{k%s:0.75, z:0.25}', id)::orset AS a
          FROM generate_series(1, 100000) AS id;
        ALTER TABLE t ADD PRIMARY KEY (id); SET ucdb.memory_limit = '4MB'""")
    total = "SELECT count(*), sum(p) FROM ucdb_query(%s) AS t(id int, a text, p float8)"
    for cost in (1000, 0):
        db.execute(f"SET parallel_setup_cost = {cost}; SET parallel_tuple_cost = {cost};"
                   " SET min_parallel_table_scan_size = 0")
        assert db.execute(total, ["SELECT id, a FROM t"]).fetchone() == (200000, 100000)
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded):
        db.execute(total, ["SELECT id + 0, a FROM t"])


def test_cancel(db):
    query = load_graph(db, 300, random_edges(300, 3000), 0.01)
    db.execute("SET ucdb.exact_budget = 2000000000; SET statement_timeout = 200")
    started = time.monotonic()
    with pytest.raises(psycopg.errors.QueryCanceled):
        chance(db, query)
    assert time.monotonic() - started < 10
    assert chance(db, "SELECT FROM node WHERE id = 1 AND state = 'on'") == (0.01, 0)


def test_privileges(db):
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, a orset); INSERT INTO t VALUES (1, '{x, y}');
        SELECT ucdb_add_constraint('t', 'any', 'UNIQUE (a)'); SELECT ucdb_approximate('t');
        CREATE TABLE free AS TABLE t; CREATE TABLE plain AS SELECT 'x' AS a UNION SELECT 'y'""")

    def attempt(setup, query):
        with db.transaction(force_rollback=True):
            db.execute(f"CREATE ROLE asker; {setup}; SET LOCAL ROLE asker")
            return chance(db, query)

    for table in ("t", "t_approx", "free", "plain"):
        query = f"SELECT FROM {table} WHERE a = 'x'"
        assert attempt(f"GRANT SELECT ON {table} TO asker", query)[0] > 0
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            attempt("", query)
    for table in ("t", "t_approx", "free"):
        for setup in (f"GRANT SELECT (id) ON {table} TO asker",
                      f"GRANT SELECT ON {table} TO asker;"
                      f" ALTER TABLE {table} ENABLE ROW LEVEL SECURITY"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                attempt(setup, f"SELECT FROM {table} WHERE a = 'x'")
    assert attempt("GRANT SELECT ON t, plain TO asker; ALTER TABLE plain ENABLE ROW LEVEL SECURITY;"
                   " CREATE POLICY one ON plain USING (a = 'x')",
                   "SELECT FROM t JOIN plain USING (a)") == (0.5, 0)


def test_standby(db, database, server, new_server):
    db.execute("CREATE TABLE t (a orset); INSERT INTO t VALUES ('{x, y}'), ('{x, y}');"
               "SELECT ucdb_add_constraint('t', 'once', 'UNIQUE (a)');"
               "SELECT ucdb_approximate('t', strategy => 'lossless')")
    with new_server(standby_of=server).connect(database) as standby:
        assert chance(standby, "SELECT FROM t WHERE a = 'x'") == (1, 0)
        assert chance(standby, "SELECT FROM t_approx WHERE a = 'x'") == (0.75, 0)
        assert "<svg" in value(standby, "SELECT ucdb_report_html('t_approx')")
        with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
            standby.execute("SELECT ucdb_best_world('t')")


def test_a_target_on_shards(db, shards):  # noqa: F811
    db.execute("CREATE TABLE whole (LIKE t); INSERT INTO whole TABLE t;"
               + CONSTRAINTS.format("whole"))
    for table in ("t", "whole"):
        db.execute(f"SELECT ucdb_approximate('{table}', max_rows => 2)")
    query = "SELECT FROM {0} l JOIN {0} r USING (v) WHERE l.id + 9 = r.id AND v = 'y' AND l.id < 12"
    for suffix in ("", "_approx"):
        expected = chance(db, query.format(f"whole{suffix}"))
        assert 0 < expected[0] < 1
        assert chance(db, query.format(f"t{suffix}")) == pytest.approx(expected, abs=1e-9)
    assert "Entropy" in value(db, "SELECT ucdb_report_html('t_approx')")


@pytest.mark.parametrize("query", [
    "SELECT site FROM t WHERE id = 41", "SELECT max(site) FROM t WHERE id IN (41, 43, 900)",
    "SELECT b.site FROM t a JOIN t b USING (id) WHERE a.id = 41 AND a.team = 'k11'",
    "SELECT site FROM t WHERE id BETWEEN 40 AND 42 ORDER BY site LIMIT 1"])
def test_a_few_rows_of_a_tracked_source(db, query):
    db.execute(f"CREATE TABLE t ({COLUMNS}, PRIMARY KEY (id)); {FILL}; ANALYZE t;"
               "UPDATE t SET team = 'k10' WHERE id = 3001")

    def ask(before=""):
        with db.transaction(force_rollback=True):
            db.execute(before)
            read = value(db, READ)
            found = dict(db.execute("SELECT * FROM ucdb_query(%s) AS t(site text, p float8)",
                                    [query]))
            return found, value(db, READ) - read

    found, read = ask()
    assert read < 400 and len(found) > 1
    assert found == pytest.approx(ask("DROP TABLE t_approx")[0], abs=1e-12)
    db.execute("UPDATE t SET team = 'far', site = id::text::orset WHERE id IN (3001, 3003)")
    with pytest.raises(psycopg.errors.IntegrityConstraintViolation):
        ask()
