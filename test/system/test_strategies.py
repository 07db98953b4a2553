"""The strategies and the multi-row model, judged by what ucdb_approximate writes."""

import json
import math

import psycopg
import pytest
from hypothesis import given

from random_tables import SETUP, seeded, tables
from servers import ROOT
from targets import contents, run
from worlds import list_worlds

STRATEGIES = ["best", "lossless", "consistent", "greedy", "resolve_all"]
CASES = {case["table"]: case for case in map(json.loads, (ROOT / "test/cases/cases.jsonl").open())}


def approximate(db, table, strategy="best", scope="table", **more):
    arguments = "".join(f", {name} => {value!r}" for name, value in more.items())
    return run(db, f"ucdb_approximate('{table}', strategy => '{strategy}', scope => '{scope}'"
                   f"{arguments})")[0]


def rows(db, query):
    return db.execute(query).fetchall()


def near(expected):
    return pytest.approx(expected, abs=1e-9)


def test_known_cases(db):
    for name, case in CASES.items():
        with db.transaction(force_rollback=True):
            db.execute(case["sql"])
            assert approximate(db, name)["quality"] == near(case["best_quality"]), case["sql"]
            assert approximate(db, name, "consistent")["consistent_retained"] == near(
                case["consistent_retained"]), case["sql"]
            for strategy in ("greedy", "resolve_all"):
                assert approximate(db, name, strategy)["quality"] <= case["best_quality"] + 1e-9


def test_greedy_takes_the_employees_through_the_papers_three_steps(db):
    db.execute(CASES["paper_three_levels"]["sql"])
    steps = rows(db, "SELECT * FROM ucdb_trace('paper_three_levels', 'greedy')")
    assert steps == [(1, "c1", near(0.4), near(1), near(0.264), near(0.736), "exact"),
                     (2, "c2", near(0.12), near(1), near(0.144), near(0.856), "exact"),
                     (3, "c3", near(0.144), near(1), near(0), near(1), "exact")]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_papers_final_approximation(db, strategy):
    db.execute(CASES["paper_three_levels"]["sql"])
    report = approximate(db, "paper_three_levels", strategy, weights="prior")
    assert (report["gamma"], report["quality"]) == near((1 / 0.336, 1))
    assert rows(db, "SELECT name, job_title, division, degree FROM paper_three_levels_approx"
                    " ORDER BY id") == [
        ("jim", "{instructor:0.7}", "training", "{MBA:0.8}"),
        ("jim", "manager", "marketing", "MBA"),
        ("{jill:0.5, jim:0.5}", "consultant", "innovation", "{PhD:0.6}")]


# The published fix keeps "training", whose instances have the higher sum of marginals.
@pytest.mark.parametrize("strategy, dropped, quality", [
    ("best", [], 0.85), ("greedy", [], 0.85), ("consistent", [("manager",)], 0.7 / 0.85),
    ("resolve_all", [("marketing",)], 0.5 / 0.85)])
def test_a_fix_that_loses_more_than_it_gains(db, strategy, dropped, quality):
    db.execute(CASES["paper_inexact"]["sql"])
    assert approximate(db, "paper_inexact", strategy)["quality"] == near(quality)
    assert rows(db, "SELECT 'manager' FROM paper_inexact_approx WHERE id = 1"
                    " AND NOT job_title @> 'manager'::text UNION SELECT 'marketing'"
                    " FROM paper_inexact_approx WHERE id = 2"
                    " AND NOT division @> 'marketing'::text") == dropped


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_two_rows_capture_the_tuple_that_one_cannot(db, strategy):
    db.execute(CASES["paper_one_tuple"]["sql"])
    assert approximate(db, "paper_one_tuple", strategy)["quality"] == near(
        0.58 if strategy == "lossless" else 0.4 / 0.58)
    assert approximate(db, "paper_one_tuple", strategy, max_rows=2, weights="prior")[
        "quality"] == near(1)
    assert rows(db, "SELECT division, degree, ucdb_weight FROM paper_one_tuple_approx"
                    " ORDER BY ucdb_row") == [
        ("{marketing:0.4}", "{BA:0.7, MBA:0.3}", near(0.4 / 0.58)),
        ("{training:0.6}", "{MBA:0.3}", near(0.18 / 0.58))]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_rows_serve_a_dependency_and_a_check_of_three_columns(db, strategy):
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, a orset, b orset, c orset);
        INSERT INTO t VALUES (1, 'k', 'x', 'p'), (2, '{k, l}', '{x, y}', 'p'),
                             (3, '{m, n}', '{x, NULL}', '{p, q}');
        SELECT ucdb_add_constraint('t', 'fd', 'a -> b');
        SELECT ucdb_add_constraint('t', 'three', $$CHECK ((a, b, c) <> ('m', 'x', 'q'))$$)""")
    assert approximate(db, "t", strategy, max_rows=2)["quality"] < 0.99
    assert approximate(db, "t", strategy, max_rows=3)["quality"] == near(1)
    assert rows(db, "SELECT count(*) FROM t_approx GROUP BY id ORDER BY id") == [(1,), (2,), (3,)]


def test_the_threshold(db):
    db.execute(CASES["paper_one_tuple"]["sql"])
    for strategy in ("best", "greedy"):
        assert approximate(db, "paper_one_tuple", strategy, min_retained=0.68)[
            "values_dropped"] == 1
        assert approximate(db, "paper_one_tuple", strategy, min_retained=0.7)["values_dropped"] == 0
    for strategy in ("consistent", "resolve_all"):
        with pytest.raises(psycopg.errors.InvalidParameterValue, match="retains 0.689655"):
            approximate(db, "paper_one_tuple", strategy, min_retained=0.7)
        assert approximate(db, "paper_one_tuple", strategy, min_retained=1, max_rows=2)[
            "quality"] == near(1)


@pytest.mark.parametrize("strategy", ["best", "consistent", "greedy", "resolve_all"])
def test_a_tie_is_broken_by_key_whatever_the_order_of_rows(db, strategy):
    results = []
    for order in ("ASC", "DESC"):
        db.execute(f"""
            DROP TABLE IF EXISTS t, t_approx;
            CREATE TABLE t AS SELECT id, format('{{k%s:0.4, own%s:0.6}}', id % 3, id)::orset AS a
              FROM generate_series(1, 60) AS id ORDER BY id {order};
            ALTER TABLE t ADD PRIMARY KEY (id);
            SELECT ucdb_add_constraint('t', 'one', 'UNIQUE (a)')""")
        assert approximate(db, "t", strategy, "component")["values_dropped"] > 0
        results.append(contents(db, "t_approx"))
    assert results[0] == results[1]


def written_rows(db, table):
    """Each row of the target: its id, its weight, and the worlds whose tuple it holds."""
    holds = " AND ".join(
        "true" if name == "g" else
        f"(EXISTS (SELECT FROM unnest((r.{name}).vals) v WHERE v IS NOT DISTINCT FROM w.{name})"
        f" OR (r.{name} IS NULL AND w.{name} IS NULL))" if name in "fc" else
        f"(EXISTS (SELECT FROM ucdb_alternatives(r.{name}) WHERE value IS NOT DISTINCT FROM"
        f" w.{name}) OR (r.{name} IS NULL AND w.{name} IS NULL))" for name in table.columns)
    return [(row, weight, set(worlds)) for row, weight, worlds in db.execute(
        f"SELECT id, ucdb_weight, ARRAY(SELECT world FROM worlds w WHERE w.id = r.id AND {holds})"
        " FROM u_approx r", prepare=False)]


def check_report(db, table, listing, report):
    """Returns the worlds that the target keeps."""
    kept = set(range(len(listing.worlds)))
    by_tuple = {}
    for row, weight, worlds in written_rows(db, table):
        assert not by_tuple.setdefault(row, set()) & worlds, "rows share an instance"
        by_tuple[row] |= worlds
        mass = math.fsum(listing.worlds[n].prior * listing.worlds[n].penalty for n in worlds)
        assert mass > 0 and weight == near(mass / listing.mass)
    assert len(by_tuple) == len(table.rows)
    kept = [listing.worlds[number] for number in kept.intersection(*by_tuple.values())]
    retained = math.fsum(world.prior * world.penalty for world in kept) / listing.mass
    inconsistent = math.fsum(world.prior * (1 - world.penalty) for world in kept)
    assert retained > 0
    assert (report["consistent_retained"], report["inconsistent_retained"],
            report["quality"]) == near((retained, inconsistent, retained - inconsistent))
    return kept


@seeded(50)
@given(table=tables(max_rows=3, confidences=(1, 1, 1, 0.8)))
def test_the_report_and_the_weights_are_those_of_the_written_table(db, table):
    with db.transaction(force_rollback=True):
        table.create(db)
        listing = list_worlds(db, table)
        if listing.mass == 0:
            return
        with_fewer_rows = 0
        for max_rows in (1, 2, 4):
            qualities = []
            for strategy in STRATEGIES:
                report = approximate(db, "u", strategy, max_rows=max_rows)
                kept = check_report(db, table, listing, report)
                if strategy in ("consistent", "resolve_all"):
                    assert all(world.penalty > 0 for world in kept)
                qualities.append(report["quality"])
            assert qualities[0] >= max(*qualities, with_fewer_rows) - 1e-9
            with_fewer_rows = qualities[0]
        check_report(db, table, listing, approximate(db, "u", "best", "component", max_rows=2))


@pytest.mark.parametrize("seed, violations", [(1, 8), (2, 25), (3, 60), (4, None)])
def test_best_is_at_or_above_greedy_on_generated_tables(db, seed, violations):
    db.execute("SELECT ucdb_generate('g', tuples => 1000, constraints => 25, max_arity => 3,"
               " seed => %s, violations => %s)", [seed, violations])
    for scope, figure in (("table", "quality"), ("component", "mean_quality")):
        best, greedy = (approximate(db, "g", name, scope)[figure] for name in ("best", "greedy"))
        assert best >= greedy - 1e-12


@pytest.mark.parametrize("scope", ["table", "component"])
@pytest.mark.parametrize("strategy", ["greedy", "resolve_all"])
def test_a_trace_ends_at_the_report(db, strategy, scope):
    db.execute("SELECT ucdb_generate('g', tuples => 200, constraints => 9, violations => 30)")
    report = approximate(db, "g", strategy, scope)
    steps = rows(db, "SELECT utility, consistent_retained, inconsistent_retained, quality"
                     f" FROM ucdb_trace('g', '{strategy}', '{scope}')")
    assert steps[-1][1:] == near((report["consistent_retained"], report["inconsistent_retained"],
                                  report["quality"]))
    assert (min(step[0] for step in steps) > 0) == (strategy == "greedy")
    if scope == "table":
        assert report["consistent_mass"] + sum(step[0] for step in steps) == near(report["quality"])


def test_a_long_trace_says_which_steps_are_estimates(db):
    db.execute((ROOT / "test/workloads/dependency.sql").read_text().replace(":n", "5000"))
    steps = rows(db, "SELECT method FROM ucdb_trace('chain', 'resolve_all')")
    assert ("approximate",) in steps and steps[-1] == ("exact",)
    assert approximate(db, "chain", "resolve_all")["inconsistent_retained"] == 0
    assert rows(db, "SELECT log_consistent_mass FROM ucdb_consistency('chain_approx')") == [(0,)]


@pytest.mark.parametrize("arguments, cause", [
    ("'best'", "no steps to trace"), ("'quick'", "unknown strategy"),
    ("scope => 'row'", "unknown scope"), ("NULL", "strategy")])
def test_a_trace_refuses_by_name(db, arguments, cause):
    db.execute("CREATE TABLE t (a orset)")
    assert rows(db, "SELECT * FROM ucdb_trace('t')") == []
    with pytest.raises(psycopg.DataError, match=cause):
        db.execute(f"SELECT * FROM ucdb_trace('t', {arguments})")


def test_an_order_between_two_wide_cells_is_cut_in_the_middle(db):
    db.execute("""
        CREATE TABLE t AS SELECT ucdb_orset_agg(v::bigint, 1 + v % 7) AS a,
                                 ucdb_orset_agg(v::bigint, 1 + v % 5) AS b
          FROM generate_series(1, 200) AS v;
        SELECT ucdb_add_constraint('t', 'ordered', 'CHECK (a < b)')""")
    # The largest rectangle in a triangle is half of it, and the next largest an eighth.
    assert approximate(db, "t", "consistent")["consistent_retained"] > 0.49
    assert approximate(db, "t", "consistent", max_rows=2)["consistent_retained"] > 0.62
    assert approximate(db, "t", "best", max_rows=2)["quality"] > 0.8


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_rows_under_the_papers_sampling(db, strategy):
    db.execute("""
        CREATE TABLE t AS SELECT id, '{k:0.6, l:0.4}'::orset AS a, '{x:0.7, y:0.3}'::orset AS b,
                                 '{p, q}'::orset AS c FROM generate_series(1, 3) AS id;
        SELECT ucdb_add_constraint('t', 'fd', 'a -> b');
        SELECT ucdb_add_constraint('t', 'pair', $$CHECK (b = 'x' OR c = 'p')$$)""")
    exact = approximate(db, "t", strategy, max_rows=2)
    sampled = approximate(db, "t", strategy, max_rows=2, estimator="sampling")
    assert sampled["method"] != "exact"
    assert sampled["quality"] == pytest.approx(exact["quality"], abs=0.05)
    if strategy in ("consistent", "resolve_all"):
        assert sampled["inconsistent_retained"] == 0


def test_best_finds_the_split_of_a_hard_rule_among_soft_ones(db):
    db.execute(SETUP + """
        CREATE TABLE u (a orset, b orset, m orset_int, d orset_numeric, c citexts);
        INSERT INTO u VALUES (ucdb_orset(ARRAY[NULL, 'y', 'x'], '{1, 1, 5}'),
            ucdb_orset(ARRAY[NULL, 'z'], '{2, 1}'), ucdb_orset(ARRAY[NULL, 2], '{1, 5}'),
            '{-0.25, NaN}', ROW('{x, Y, NULL}', '{0.125, 0.25, 0.625}'));
        SELECT ucdb_add_constraint('u', 'hard',
            $$(SELECT d FROM u WHERE a <> 'x') < (SELECT decimal FROM e)$$, 'b IS NOT NULL');
        SELECT ucdb_add_constraint('u', 'soft', $$GROUP BY m % 2, c
            HAVING 0 < count(DISTINCT c) FILTER (WHERE b <> 'y') AND 'x' = min(b)$$, NULL, 0.9)""")
    for strategy in ("lossless", "best"):
        assert approximate(db, "u", strategy, max_rows=2)["quality"] == near(1 / 7)
