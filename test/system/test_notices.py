"""The NOTICE of a run, and the WARNING for numbers whose error is unknown."""

import pytest

from targets import run


@pytest.mark.parametrize("arguments, rows, dropped, ending", [
    ("strategy => 'lossless'", 2, "1 value dropped as impossible and 0", "rows still admit"),
    ("strategy => 'best'", 2, "1 value dropped as impossible and 1", "no row admits"),
    ("max_rows => 2", 3, "1 value dropped as impossible and 0", "no row admits")])
def test_a_run_says_what_it_changed(db, arguments, rows, dropped, ending):
    """Row 1 is in marketing with probability 0.4 / 0.58, and row 2 cannot have a BA."""
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, division orset, degree orset);
        INSERT INTO t VALUES (1, '{training:0.6, marketing:0.4}', '{BA:0.9, MBA:0.1}'),
                             (2, 'training', '{BA:0.2, MBA:0.8}');
        SELECT ucdb_add_constraint('t', 'c', $$CHECK (division <> 'training' OR degree = 'MBA')$$)
    """)
    _, notices = run(db, f"ucdb_approximate('t', {arguments})")
    assert notices == (f'"t_approx" has {rows} rows (exact): 1 cell changed its most probable '
                       f'value; {dropped} by choice; {ending} a violation\n')


def test_a_refresh_knows_of_violations_in_rows_that_it_left_alone(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, a orset_int, b orset_int);
        INSERT INTO t SELECT i, '{1, 2}', '{1, 2}' FROM generate_series(1, 50) i;
        SELECT ucdb_add_constraint('t', 'c', 'CHECK (a = b)')""")
    run(db, "ucdb_approximate('t', strategy => 'lossless', incremental => true)")
    db.execute("UPDATE t SET a = '2', b = '{1:0.9, 2:0.1}' WHERE id = 1")
    assert run(db, "ucdb_refresh('t_approx')")[1] == (
        '"t_approx" has 50 rows (exact): 1 cell changed its most probable value; 1 value dropped '
        'as impossible and 0 by choice; rows still admit a violation\n'
        'Recomputed 1 of 50 tuples. The counts of cells and values are for those.')


@pytest.fixture
def warnings(db):
    """Two partitions that budgets this small cannot vouch for, and a row that is exact."""
    db.execute("""CREATE TABLE t (p int, id int, x orset_int, PRIMARY KEY (p, id))
          PARTITION BY LIST (p);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);
        CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2);
        INSERT INTO t SELECT p, id, ucdb_orset(ARRAY[0, 1, 2]::bigint[], ARRAY[id, 30, 9]::float8[])
          FROM generate_series(1, 2) p, generate_series(1, 60) id;
        INSERT INTO t VALUES (1, 0, '{7, 8}');
        SELECT ucdb_add_constraint('t', 'plain', 'CHECK (x <> 7)'),
               ucdb_add_constraint('t', 'tangled', 'DENY (t1.p = t2.p AND t1.x = t2.x AND '
                                   't1.id * t2.id % 7 < 4)', confidence => 0.8);
        SET ucdb.exact_budget = 1; SET ucdb.sample_budget = 1; SET ucdb.sat_budget = 1000""")
    raised = []
    db.add_notice_handler(lambda notice: notice.severity == "WARNING" and raised.append(
        f"{notice.message_primary} {notice.message_detail} {notice.message_hint}"))
    return raised


@pytest.mark.parametrize("call", [
    "ucdb_consistency('t')", "ucdb_marginals('t')", "ucdb_approximate('t')", "ucdb_best_world('t')",
    "ucdb_explain('t', '(1,1)')", "ucdb_trace('t')",
    "ucdb_query('SELECT id FROM t WHERE x = 1') AS a(id int, p float8)",
    "ucdb_query('SELECT id FROM t WHERE x = 1') AS a(id int, p float8, error float8)"])
def test_one_warning_names_the_constraint_rows_and_setting(db, warnings, call):
    db.execute(f"SELECT * FROM {call}")
    warning, = warnings
    assert '"tangled" on rows (1,1), (1,2)' in warning and '"plain"' not in warning
    assert "approximate" in warning and "ucdb.sample_budget" in warning


def test_exact_numbers_raise_no_warning(db, warnings):
    db.execute("DELETE FROM t WHERE id > 1; RESET ucdb.exact_budget")
    assert run(db, "ucdb_approximate('t')")[0]["method"] == "exact"
    assert not warnings
