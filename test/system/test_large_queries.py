"""Negation, aggregates and summaries past any listing of worlds, and the views of queries."""

import math
import random
import subprocess
import time
from collections import defaultdict

import psycopg
import pytest

from targets import value

SUMMARY = "SELECT (s).*, p FROM ucdb_query(%s) AS t(s ucdb_summary, p float8)"


def distribution(db, query, arguments=""):
    rows = db.execute(f"SELECT * FROM ucdb_query(%s{arguments}) AS t(v bigint, p float8, e float8)",
                      [query]).fetchall()
    assert all(error == 0 for _, _, error in rows)
    return {answer: p for answer, p, _ in rows}


def binomial(n, p, shift=0, step=1):
    return {shift + step * k: math.exp(math.lgamma(n + 1) - math.lgamma(k + 1)
                                       - math.lgamma(n - k + 1)
                                       + k * math.log(p) + (n - k) * math.log1p(-p))
            for k in range(n + 1)}


def notices(db):
    seen = []
    db.add_notice_handler(lambda notice: seen.append(notice.message_primary))
    return seen


def coins(db, rows, p=0.25):
    db.execute(f"CREATE TABLE t AS SELECT id, '{{1:{p}, 0:{1 - p}}}'::orset_int AS n"
               f" FROM generate_series(1, {rows}) AS id; ALTER TABLE t ADD PRIMARY KEY (id)")


@pytest.mark.parametrize("query, expected", [
    ("SELECT count(*) FROM t WHERE n = 1", binomial(2000, 0.25)),
    ("SELECT sum(3 * n + 1) FROM t", binomial(2000, 0.25, 2000, 3)),
    ("SELECT count(t.id) FROM (VALUES (1)) v (n) LEFT JOIN t USING (n) GROUP BY v.n",
     binomial(2000, 0.25)),
    ("SELECT count(*) FROM t a WHERE id % 2 = 0 AND NOT EXISTS"
     " (SELECT FROM t b WHERE b.id = a.id - 1 AND b.n = a.n)", binomial(1000, 0.375)),
    ("SELECT max(id) FROM t WHERE n = 1",
     {None: 0, **{k: 0.25 * 0.75 ** (2000 - k) for k in range(1, 2001)}}),
    ("SELECT id / 1000 FROM t WHERE id < 2000 GROUP BY 1 HAVING sum(n) > 260",
     {group: sum(p for k, p in binomial(size, 0.25).items() if k > 260)
      for group, size in enumerate((999, 1000))})])
def test_aggregates_over_many_rows(db, query, expected):
    coins(db, 2000)
    assert distribution(db, query) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("query, expected", [
    ("SELECT 1 WHERE NOT EXISTS (SELECT FROM t WHERE n = 1)", 0.75 ** 2000),
    ("SELECT 1 WHERE 1 NOT IN (SELECT n FROM t)", 0.75 ** 2000),
    ("SELECT 1 FROM t WHERE n = 0 EXCEPT SELECT 1 FROM t WHERE n = 1", 0.75 ** 2000),
    ("SELECT n FROM t WHERE id = 7 AND n = (SELECT max(n) FROM t) AND n = 0 UNION ALL"
     " SELECT 1 FROM t WHERE false", 0.75 ** 2000)])
def test_negation_keeps_a_rare_answers_digits(db, query, expected):
    coins(db, 2000)
    assert list(distribution(db, query).values()) == [pytest.approx(expected, rel=1e-9, abs=0)]


def chain(db, rows):
    """No two neighbours are both 1. Returns the distribution of the number of ones."""
    coins(db, rows)
    db.execute("SELECT ucdb_add_constraint('t', 'even', 'GROUP BY id / 2 HAVING sum(n) <= 1');"
               "SELECT ucdb_add_constraint('t', 'odd', 'GROUP BY (id + 1) / 2 HAVING sum(n) <= 1')")
    weights = {k: math.comb(rows - k + 1, k) / 3 ** k for k in range((rows + 1) // 2 + 1)}
    return {k: weight / sum(weights.values()) for k, weight in weights.items()}


def test_aggregates_over_one_large_component(db):
    ones = chain(db, 120)
    assert distribution(db, "SELECT sum(n) FROM t") == pytest.approx(ones, abs=1e-9)
    assert distribution(db, "SELECT 1 WHERE 1 NOT IN (SELECT n FROM t)") == {
        1: pytest.approx(ones[0], rel=1e-9, abs=0)}
    last = distribution(db, "SELECT max(id) FROM t WHERE n = 1")
    assert last[None] == pytest.approx(ones[0], rel=1e-9, abs=0)
    assert {1: last[120]} == pytest.approx(
        distribution(db, "SELECT 1 FROM t WHERE id = 120 AND n = 1"))


def spread(values):
    mean = math.fsum(v * p for v, p in values.items())
    quantiles, below = [], 0
    for v in sorted(values):
        below += values[v]
        quantiles += [v] * sum(below >= level for level in (0.05, 0.5, 0.95)[len(quantiles):])
    return mean, math.sqrt(math.fsum((v - mean) ** 2 * p for v, p in values.items())), quantiles


def test_a_summary_of_one_large_component(db):
    mean, deviation, quantiles = spread(chain(db, 600))
    db.execute("SET ucdb.exact_budget = 50000")
    found = db.execute(SUMMARY, ["SELECT ucdb_summarize(sum(n)) FROM t"]).fetchone()
    assert found[:2] == (pytest.approx(mean, abs=1e-9), 0)
    assert found[2] == pytest.approx(deviation, rel=0.03)
    assert found[3:6] == pytest.approx(quantiles, abs=1)


def test_rows_that_are_tied_move_together(db):
    coins(db, 1000)
    db.execute("SELECT ucdb_add_constraint('t', 'same', '(id - 1) / 10 -> n')")
    p = 1 / (1 + 3 ** 10)
    found = db.execute(SUMMARY, ["SELECT ucdb_summarize(sum(n)) FROM t"]).fetchone()
    assert found == pytest.approx((1000 * p, 0, 10 * math.sqrt(100 * p * (1 - p)), 0, 0, 0, 1))


@pytest.mark.parametrize("outlier", [1, 3000])
def test_quantiles_past_the_budget(db, outlier):
    dice = random.Random(outlier)
    rows = [(dice.randint(1, 60), dice.choice([0.5, 0.1, 0.02])) for _ in range(150)]
    rows.append((outlier, 0.2))
    db.execute("CREATE TABLE t (n orset_numeric); SET ucdb.exact_budget = 100")
    db.cursor().executemany("INSERT INTO t VALUES (%s)",
                            [[f"{{{n / 100}:{p}, 0:{1 - p}}}"] for n, p in rows])
    sums = {0: 1.0}
    for n, p in rows:
        sums, before = defaultdict(float), sums
        for total, share in before.items():
            sums[total] += share * (1 - p)
            sums[total + n] += share * p
    mean, deviation, quantiles = spread({total / 100: p for total, p in sums.items()})
    found = db.execute(SUMMARY, ["SELECT ucdb_summarize(sum(n)) FROM t"]).fetchone()
    assert found[:3] == pytest.approx((mean, 0, deviation), abs=1e-9)
    assert found[3:6] == pytest.approx(quantiles, abs=deviation / 10)


@pytest.mark.parametrize("number, rest, scale, shift", [
    ("sum(n * id)::float8 / 100 + 1", "", 0.01, 1), ("coalesce(sum(n * id), 0)", "", 1, 0),
    ("sum(n * id)", "HAVING count(*) > 1", 1, 0),
    ("sum(n * id)", "GROUP BY ROLLUP (id / 9999)", 1, 0),
    ("sum(n * id)", "HAVING count(*) FILTER (WHERE n = 1) > 5", 1, 0)])
def test_the_mean_of_a_large_sum_is_exact(db, number, rest, scale, shift):
    coins(db, 1000)
    key = "id / 9999" if "ROLLUP" in rest else "0"
    other = "avg(n * id)" if not rest else "1"
    found = db.execute(
        "SELECT DISTINCT (s).mean, (s).std_error FROM ucdb_query(%s)"
        " AS t(key int, s ucdb_summary, other ucdb_summary, p float8)",
        [f"SELECT {key}, ucdb_summarize({number}), ucdb_summarize({other})"
         f" FROM t {rest}"]).fetchall()
    assert found == [(pytest.approx(500500 * 0.25 * scale + shift, abs=1e-9), 0)]


def test_a_sum_of_floats_of_all_sizes(db):
    coins(db, 200)
    found = db.execute(SUMMARY, ["SELECT ucdb_summarize(sum(n * 10 ^ (id % 40 - 35)::float8 / 3))"
                                 " FROM t"]).fetchone()
    assert found[:2] == (pytest.approx(5 * 0.25 * 1e5 / 27, rel=1e-12), 0)


def test_an_outlier_leaves_quantiles_exact(db):
    coins(db, 1000, 0.5)
    db.execute("INSERT INTO t VALUES (0, '{0:0.96, 1000000:0.04}')")
    found = db.execute(SUMMARY, ["SELECT ucdb_summarize(sum(n)) FROM t"]).fetchone()
    assert found[3:6] == (474, 501, 537)


def test_two_values_in_a_sampled_world(db):
    coins(db, 2, 0.02)
    db.execute("SET ucdb.exact_budget = 0")
    with pytest.raises(psycopg.errors.CardinalityViolation):
        db.execute(SUMMARY, ["SELECT ucdb_summarize(id) FROM t WHERE n = 1"])


def test_only_the_answers_past_the_budget_are_sampled(db):
    coins(db, 3000)
    db.execute("SET ucdb.exact_budget = 1000; SET ucdb.sampling_error = 0.05")
    warnings = notices(db)
    small, large = db.execute(
        "SELECT p, e FROM ucdb_query('SELECT id > 4 FROM t GROUP BY 1"
        " HAVING 4 * sum(n) > count(*)') AS t(large bool, p float8, e float8) ORDER BY large")
    assert small == (pytest.approx(67 / 256), 0)
    truth = sum(p for k, p in binomial(2996, 0.25).items() if k > 749)
    assert 0 < abs(large[0] - truth) < 4 * large[1] < 0.1
    assert warnings == ["the answers are estimated from 768 sampled worlds, so one with a"
                        " probability below 0.0039 may have been missed"]


@pytest.mark.parametrize("query", [
    "SELECT sum(n) OVER () FROM t WHERE id <= 5",
    "SELECT sum(n) FROM (SELECT n FROM t ORDER BY id LIMIT 5) AS s",
    "SELECT sum(n) OVER () FROM t WHERE id IN (SELECT generate_series(1, 5))"])
def test_only_the_cells_that_a_query_reads_count(db, query):
    coins(db, 3000)
    assert distribution(db, query) == pytest.approx(binomial(5, 0.25), abs=1e-9)


def test_only_consistent_combinations_count(db):
    coins(db, 60)
    db.execute("SELECT ucdb_add_constraint('t', 'one', 'HAVING sum(n) = 1')")
    assert distribution(db, "SELECT id FROM t ORDER BY n DESC LIMIT 1") == pytest.approx(
        {number: 1 / 60 for number in range(1, 61)})


def test_a_value_that_no_sample_met_leaves_an_error(db):
    coins(db, 3000)
    db.execute("SET ucdb.exact_budget = 1000; SET ucdb.sampling_error = 0.05")
    p, error = db.execute("SELECT * FROM ucdb_query('SELECT WHERE NOT EXISTS"
                          " (SELECT FROM t HAVING sum(n) > 870)')"
                          " AS t(p float8, e float8)").fetchone()
    assert p == 1 and 0 < error < 0.01


def test_sampled_worlds(db):
    coins(db, 40)
    query = "SELECT id FROM t ORDER BY n DESC, id LIMIT 1"
    ask = "SELECT * FROM ucdb_query(%s, seed => %s) AS t(id int, p float8, e float8)"
    db.execute("SET ucdb.sampling_error = 0.03")
    found = db.execute(ask, [query, 1]).fetchall()
    assert all(abs(p - 0.25 * 0.75 ** (number - 1)) < 4 * error for number, p, error in found)
    assert db.execute(ask, [query, 1]).fetchall() == found != db.execute(ask, [query, 2]).fetchall()
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded):
        distribution(db, query, ", estimator => 'exact'")


def test_tables_of_a_family_share_their_worlds(db):
    db.execute("""
        CREATE TABLE vendor (name text PRIMARY KEY, there ucdb_presence);
        CREATE TABLE bill (id int PRIMARY KEY, vendor orset);
        INSERT INTO vendor VALUES ('a', 0.5), ('b', NULL); INSERT INTO bill VALUES (1, '{a, b}');
        SELECT ucdb_add_constraint('bill', 'known',
                                   'FOREIGN KEY (vendor) REFERENCES vendor (name)')""")
    for query in ("SELECT count(name) FROM bill LEFT JOIN vendor ON name = bill.vendor",
                  "SELECT count(*) OVER () FROM vendor JOIN bill ON name = bill.vendor"):
        assert distribution(db, query) == {1: 1}
    assert distribution(db, "SELECT count(*) FROM vendor") == pytest.approx({1: 1 / 3, 2: 2 / 3})
    assert distribution(db, "SELECT 1 FROM vendor, bill WHERE name = 'a' AND bill.vendor = 'a'") \
        == pytest.approx({1: 1 / 3})


def test_too_many_answers(db):
    db.execute("CREATE TABLE t AS SELECT format('{%s, 0}', id * 7919 % 100003)::orset_int AS n"
               " FROM generate_series(1, 5000) AS id; SET statement_timeout = '20s'")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded) as raised:
        distribution(db, "SELECT sum(n) FROM t")
    assert "ucdb_summarize" in raised.value.diag.message_hint


@pytest.mark.parametrize("query, stage", [
    ("SELECT rank() OVER (ORDER BY n) FROM t", "running the query in sampled worlds"),
    ("SELECT count(*) FROM t WHERE n = 1", "aggregating")])
def test_progress_and_cancel(db, query, stage):
    coins(db, 80000)
    seen = notices(db)
    db.execute("SET ucdb.progress_interval = 50")
    db.add_notice_handler(lambda notice: notice.message_primary.startswith(stage) and db.cancel())
    started = time.monotonic()
    with pytest.raises(psycopg.errors.QueryCanceled):
        distribution(db, query)
    assert seen[-1].startswith(stage) and time.monotonic() - started < 20
    assert distribution(db, "SELECT max(n) FROM t WHERE id = 1") == {0: 0.75, 1: 0.25}


VIEWS = """
    CREATE SCHEMA own; SET search_path = own, public;
    CREATE TABLE t (id int PRIMARY KEY, a orset);
    INSERT INTO t VALUES (1, '{x:0.75, y:0.25}'), (2, 'y');
    CREATE TABLE e AS SELECT 'x' AS a UNION SELECT 'y';
    CREATE FUNCTION twice(bigint) RETURNS bigint IMMUTABLE RETURN 2 * $1;
    SELECT ucdb_add_constraint('t', 'any', 'CHECK (a <> ''z'')');
    SELECT ucdb_approximate('t', strategy => 'lossless'); SELECT ucdb_flatten('t_approx');
    SELECT ucdb_create_view('counts',
      $$SELECT a, twice(count(*)) AS n FROM t JOIN e USING (a) GROUP BY a$$);
    SELECT ucdb_create_view('top', 'SELECT id FROM t ORDER BY a, id DESC LIMIT 1');
    RESET search_path"""
CONTENTS = {"counts": [("x", 2, 0.75, 0), ("y", 2, 0.75, 0), ("y", 4, 0.25, 0)],
            "top": [(1, 0.75, 0), (2, 0.25, 0)],
            "t_approx_flat": [(1, "x", 0.75), (2, "y", 1)]}


def contents(db):
    return {name: sorted(db.execute(f"TABLE own.{name}")) for name in CONTENTS}


def test_views_survive_a_dump_and_work_on_a_standby(db, database, server, new_database, new_server):
    db.execute(VIEWS + "; ALTER TABLE own.t RENAME a TO b; ALTER TABLE own.e RENAME TO f")
    assert contents(db) == CONTENTS
    copy = new_database(extension=False)
    dump = subprocess.run(["pg_dump", server.dsn(database)], check=True, capture_output=True).stdout
    subprocess.run(["psql", "-Xq", "--set=ON_ERROR_STOP=1", server.dsn(copy)], input=dump,
                   check=True, capture_output=True)
    replica = new_server(standby_of=server)
    with server.connect(copy) as restored, replica.connect(database) as standby:
        assert contents(restored) == contents(standby) == CONTENTS


def test_views_have_the_readers_rights(db):
    db.execute(VIEWS)

    def read(view, setup):
        with db.transaction(force_rollback=True):
            db.execute(f"CREATE ROLE reader; GRANT USAGE ON SCHEMA own TO reader;"
                       f" GRANT SELECT ON own.{view} TO reader; {setup}; SET LOCAL ROLE reader")
            return value(db, f"SELECT count(*) FROM own.{view}")

    def policy(table, condition):
        return (f"; ALTER TABLE own.{table} ENABLE ROW LEVEL SECURITY;"
                f" CREATE POLICY p ON own.{table} USING ({condition})")

    grant = "GRANT SELECT ON own.t, own.e, own.t_approx TO reader"
    assert read("counts", grant) == 3 and read("counts", grant + policy("e", "a = 'x'")) == 1
    assert read("t_approx_flat", grant + policy("t_approx", "id = 1")) == 1
    for view, setup in [("counts", ""), ("t_approx_flat", ""),
                        ("top", grant + policy("t", "id = 1"))]:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            read(view, setup)
