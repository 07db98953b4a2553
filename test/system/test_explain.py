"""ucdb_violations, ucdb_conflicts, ucdb_explain and ucdb_graph, against all worlds and Graphviz."""

import math
import subprocess
from xml.etree import ElementTree

import pytest
from hypothesis import given

from random_tables import COLUMNS, seeded, tables
from worlds import list_worlds


def drawn_texts(dot):
    done = subprocess.run(["dot", "-Tsvg"], input=dot.encode(), capture_output=True, check=True)
    assert done.stderr == b""
    return [text.text for text in ElementTree.fromstring(done.stdout).findall(".//{*}text")]


def graph(db, table, key):
    return db.execute("SELECT ucdb_graph(%s, %s)", [table, key]).fetchone()[0]


@seeded(100)
@given(table=tables())
def test_violations_and_conflicts_match_the_worlds(db, table):
    table.create(db)
    listing = list_worlds(db, table)
    chances = dict(db.execute(
        "SELECT constraint_name, sum(probability) FROM ucdb_violations('u') GROUP BY 1"))
    for index in range(len(table.constraints)):
        expected = math.fsum(world.prior * world.violations[index] for world in listing.worlds)
        assert chances.get(f"c{index + 1}", 0) == pytest.approx(expected, abs=1e-9)
        assert (f"c{index + 1}" in chances) == (expected > 0)

    conflicts = db.execute("SELECT array_agg(DISTINCT substr(constraint_name, 2)::int - 1)"
                           " FROM ucdb_conflicts('u') GROUP BY conflict").fetchall()
    assert bool(conflicts) == (listing.mass == 0)
    for named, in conflicts:
        assert all(table.constraints[index].confidence == 1 for index in named)
        assert all(any(world.violations[index] for index in named) for world in listing.worlds)
    relaxed = db.execute("SELECT consistent FROM ucdb_consistency('u', on_conflict => 'relax')")
    assert relaxed.fetchone()[0]


@seeded(80)
@given(table=tables())
def test_explanations_match_the_worlds(db, table):
    table.create(db)
    listing = list_worlds(db, table)
    if listing.mass == 0:
        return
    posteriors = listing.posteriors()
    db.execute("DROP TABLE IF EXISTS u_approx; SELECT ucdb_approximate('u')")
    rows = db.execute("SELECT id, column_name, value, prior, posterior, kept, constraint_names"
                      " FROM u, ucdb_explain('u', id::text)").fetchall()
    assert {row[:3]: row[4] for row in rows} == pytest.approx(posteriors, abs=1e-9)
    for number, column, value, prior, posterior, kept, names in rows:
        named = [int(name[1:]) - 1 for name in names]
        assert bool(named) == (abs(posterior - prior) > 1e-9)
        if posterior == 0:
            assert not kept
            assert all(any(world.violations[index] for index in named)
                       for world in listing.worlds if world.values[number, column] == value)
        if column in "abnm" and value is not None:
            stored = db.execute(f"SELECT coalesce({column} @> %s::{COLUMNS[column].plain}, false)"
                                " FROM u_approx WHERE id = %s", [value, number], prepare=False)
            assert kept == stored.fetchone()[0]


def test_text_stays_text_in_a_graph(db):
    values = ['"]; x -- y [label="', "back\\slash \\N \\", "<b>&amp;</b> {a|b}", "žluť 猫"]
    db.execute('CREATE TABLE t (key text PRIMARY KEY, "a ""b""" orset, c orset)')
    db.execute("INSERT INTO t VALUES (%s, ucdb_orset(%s::text[], '{1,1,1,1,1,1}'), '{x, y}')",
               ['k"\\', values + ["two\nlines", "猫" * 20000]])
    db.execute("SELECT ucdb_add_constraint('t', %s, %s)",
               ['rule "&lt;\\', """CHECK (c = 'x' OR length("a ""b\""") = 6)"""])
    texts = drawn_texts(graph(db, "t", 'k"\\'))
    for value in values + ["two lines", "猫" * 80 + "..."]:
        assert f'a "b" = {value}' in texts
    assert 'row k"\\' in texts
    assert texts.count('rule "&lt;\\') == 5


def test_a_graph_of_a_crowd_stays_small_and_says_so(db):
    db.execute("CREATE TABLE t AS SELECT ucdb_orset(ARRAY[0, i], '{1,1}') AS k"
               " FROM generate_series(1, 5000) AS i;"
               "SELECT ucdb_add_constraint('t', 'alone', 'UNIQUE (k)')")
    texts = drawn_texts(graph(db, "t", "4000"))
    assert {"row 4000", "alone", "Some values and links are left out."} <= set(texts)
    assert len(texts) < 100
    words, rows = db.execute("SELECT explanation, cardinality(row_keys)"
                             " FROM ucdb_explain('t', '4000') WHERE value = '0'").fetchone()
    assert rows == 4999
    assert words.startswith('Less likely, from 50% to 0.02%: it can break "alone" (with rows 1, 2,'
                            " 3 and 4996 more).")


def test_the_memory_limit_stops_the_solver_cleanly(db):
    db.execute("CREATE TABLE t AS SELECT ucdb_orset(array_agg(v), array_agg(1)) AS hole"
               " FROM generate_series(1, 14) AS i, generate_series(1, 13) AS v GROUP BY i;"
               "SELECT ucdb_add_constraint('t', 'apart', 'DENY (t1.hole - t2.hole = 0)');"
               "SET ucdb.sat_budget = 100000000; SET statement_timeout = '60s'")
    for kilobytes in range(200, 1000, 100):
        db.execute(f"SET ucdb.memory_limit = {kilobytes}")
        with pytest.raises(Exception, match="ucdb.memory_limit"):
            db.execute("SELECT ucdb_conflicts('t')")
    db.execute("RESET ucdb.memory_limit; SET statement_timeout = '200ms'")
    with pytest.raises(Exception, match="statement timeout"):
        db.execute("SELECT ucdb_conflicts('t')")

    warnings = []
    db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    db.execute("RESET statement_timeout; SET ucdb.sat_budget = 1000")
    assert db.execute("SELECT * FROM ucdb_conflicts('t')").fetchall() == []
    assert warnings == ['it is undecided whether parts of "t" hold a conflict']


def test_a_group_that_would_fall_short_names_its_other_rows(db):
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, g int, a orset);
        INSERT INTO t VALUES (1, 1, '{x, y}'), (2, 1, '{x, z}'), (3, 2, 'x'), (4, 2, '{x, z}');
        SELECT ucdb_add_constraint('t', 'two',
          'GROUP BY g HAVING count(*) FILTER (WHERE a = ''x'') >= 2')""")
    assert db.execute("SELECT value, row_keys FROM ucdb_explain('t', '1')").fetchall() == [
        ("x", ["2"]), ("y", ["2"])]


def test_a_slight_change_is_not_worded_as_none(db):
    db.execute("""
        CREATE TABLE t (a orset); INSERT INTO t VALUES ('{x, y}'), ('{x:0.00001, z:0.99999}');
        SELECT ucdb_add_constraint('t', 'once', 'UNIQUE (a)')""")
    words, = db.execute("SELECT explanation FROM ucdb_explain('t', '1') LIMIT 1").fetchone()
    assert words.startswith("Less likely, but still about 50%:")
