"""A script that replaces its tables every night, as dbt and pandas do, and declares again."""

import math

import pytest
from psycopg import errors

from targets import refresh, run, stale, value

NIGHTLY = """
    CREATE TABLE item_new (id int, tint orset) {partitioning};
    INSERT INTO item_new VALUES (1, '{{{good}:0.4, grey:0.6}}');
    ALTER TABLE IF EXISTS item RENAME TO item_old; ALTER TABLE item_new RENAME TO item;
    DROP TABLE IF EXISTS item_old CASCADE"""
DECLARE = "SELECT ucdb_set_constraint('item', 'no_grey', $$tint <> 'grey'$$)"
LOST = 'applied constraint "no_grey", which "item" no longer has'


def rebuild(db, good, partitioned=False):
    db.execute(NIGHTLY.format(good=good, partitioning=(
        f"PARTITION BY LIST (id); CREATE TABLE {good} PARTITION OF item_new DEFAULT"
        if partitioned else "")))


@pytest.mark.parametrize("partitioned", [(False, False), (True, True), (False, True)])
@pytest.mark.parametrize("call, target", [
    ("ucdb_approximate('item', incremental => true)", "item_approx"),
    ("ucdb_best_world('item', 'chosen')", "chosen"),
    ("ucdb_sample_worlds('item', 1)", "item_samples")])
def test_a_rebuilt_source_takes_over_its_target(db, call, target, partitioned):
    rebuild(db, "red", partitioned[0])
    db.execute(f"""{DECLARE}; SELECT {call}; CREATE VIEW dashboard AS TABLE {target};
                   CREATE INDEX by_id ON {target} (id); GRANT SELECT ON {target} TO PUBLIC""")
    rebuild(db, "blue", partitioned[1])
    db.execute(f"{DECLARE}; {DECLARE}; SELECT {call}")
    assert db.execute("SELECT tint::text FROM dashboard").fetchall() == [("blue",)]
    assert value(db, "SELECT 'by_id'::regclass IS NOT NULL"
                     f" AND has_table_privilege('public', '{target}', 'SELECT')")
    if target == "item_approx":
        db.execute("UPDATE item SET tint = '{green, grey}'; SELECT ucdb_refresh('item_approx')")
        assert value(db, "SELECT tint FROM dashboard") == "green"


def test_what_is_not_taken_over(db, database):
    rebuild(db, "red", partitioned=True)
    db.execute("SELECT ucdb_approximate('item')")
    rebuild(db, "blue")
    with pytest.raises(errors.UndefinedTable, match="Run ucdb_approximate"):
        db.execute("SELECT ucdb_refresh('item_approx')")
    with pytest.raises(errors.DuplicateTable):
        db.execute("SELECT ucdb_best_world('item', 'item_approx')")
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="not partitioned as"):
        db.execute("SELECT ucdb_approximate('item')")
    db.execute(f"CREATE ROLE {database}; GRANT ALL ON item, item_approx TO {database};"
               f"SET ROLE {database}")
    with pytest.raises(errors.InsufficientPrivilege):
        db.execute("SELECT ucdb_approximate('item')")


def test_a_run_misses_a_constraint_that_went_with_something_else(db):
    rebuild(db, "red")
    db.execute(f"{DECLARE}; SELECT ucdb_approximate('item')")
    rebuild(db, "blue")
    assert LOST in run(db, "ucdb_approximate('item')")[1]
    assert LOST not in run(db, "ucdb_approximate('item')")[1]

    db.execute("""CREATE TABLE tints AS SELECT 'blue' AS name;
                  SELECT ucdb_set_constraint('item', 'no_grey', 'tint IN (TABLE tints)');
                  SELECT ucdb_refresh('item_approx'); SELECT ucdb_best_world('item');
                  SELECT ucdb_set_constraint('item', 'late', 'tint IN (TABLE tints)');
                  DROP TABLE tints CASCADE""")
    notices = run(db, "ucdb_refresh('item_approx')")[1]
    assert LOST in notices and "late" not in notices
    warnings = []
    db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    db.execute("SELECT ucdb_best_world('item')")
    assert any(LOST in warning for warning in warnings)

    db.execute(f"{DECLARE}; SELECT ucdb_refresh('item_approx');"
               "SELECT ucdb_drop_constraint('item', 'no_grey')")
    assert LOST not in run(db, "ucdb_refresh('item_approx')")[1]


def test_setting_a_constraint_changes_only_what_differs(db):
    rebuild(db, "red")
    db.execute(f"{DECLARE}; SELECT ucdb_approximate('item', incremental => true)")
    version = "SELECT xmin::text FROM ucdb_constraint_catalog"
    before = value(db, version)
    db.execute("SELECT ucdb_set_constraint('item', 'no_grey', $$CHECK (tint<>'grey')$$)")
    assert (value(db, version), stale(db, "item_approx")) == (before, False)
    with pytest.raises(errors.UndefinedColumn):
        db.execute("SELECT ucdb_set_constraint('item', 'no_grey', 'hue > 1')")
    db.execute("SELECT ucdb_set_constraint('item', 'no_grey', $$tint <> 'grey'$$, NULL, 0.5)")
    assert stale(db, "item_approx") is True
    refresh(db, "item", "item_approx")
    assert value(db, "SELECT ucdb_prob(tint, 'red') FROM item_approx") > 0.5


def mass(db, table):
    return math.exp(value(db, f"SELECT log_consistent_mass FROM ucdb_consistency('{table}')"))


def test_copied_constraints_read_their_own_table(db):
    db.execute("""
        CREATE TABLE old (id int, boss orset_int); INSERT INTO old VALUES (1, '1'), (7, '1');
        SELECT ucdb_add_constraint('old', 'known', 'boss IN (SELECT id FROM old)', 'id > 0'),
               ucdb_add_constraint('old', 'few', '(SELECT boss FROM old) <= (VALUES (1), (7))');
        CREATE TABLE new (extra text, boss orset_int, id int);
        INSERT INTO new VALUES ('', '{1:0.5, 2:0.3, 7:0.2}', 1), ('', '1', 2);
        SELECT ucdb_copy_constraints('old', 'new'); SELECT ucdb_copy_constraints('old', 'new');
        CREATE TABLE narrow (id int)""")
    with pytest.raises(errors.UndefinedColumn):
        db.execute("SELECT ucdb_copy_constraints('old', 'narrow')")
    db.execute("DROP TABLE old")
    assert mass(db, "new") == pytest.approx(0.5)
    assert value(db, "SELECT count(*) FROM ucdb_constraints WHERE relation = 'new'::regclass") == 2


@pytest.mark.parametrize("definition, confidence, expected", [
    ("a > 1", 1, 0.3 * 0.4 + 0.2 * 0.4),
    ("(SELECT 1) < a", 1, 0.3 * 0.4 + 0.2 * 0.4),
    ("UNIQUE (a)", 1, 1 - 0.5 * 0.6),
    ("PRIMARY KEY (a)", 1, 0.3 * 0.6),
    ("primary key (id, a)", 1, 0.8 * 0.6),
    # Each NULL, and each value that two rows share, is one violation.
    ("PRIMARY KEY (a)", 0.5, 0.3 * 0.6 + (0.5 * 0.6 + 0.8 * 0.4 + 0.2 * 0.6) / 2 + 0.2 * 0.4 / 4)])
def test_bare_conditions_and_primary_keys(db, definition, confidence, expected):
    db.execute("CREATE TABLE t (id int, a orset_int);"
               "INSERT INTO t VALUES (1, '{1:0.5, 2:0.3, NULL:0.2}'), (2, '{1:0.6, NULL:0.4}')")
    db.execute("SELECT ucdb_add_constraint('t', 'k', %s, NULL, %s)", [definition, confidence])
    db.execute("ALTER TABLE t RENAME a TO b")
    assert mass(db, "t") == pytest.approx(expected)
    assert run(db, "ucdb_approximate('t')")[0]["consistent_mass"] == pytest.approx(expected)


@pytest.mark.parametrize("definition, kind, warns", [
    ("meta -> tag IS NOT NULL", "dependency", True), ("meta -> 'k' IS NULL", "dependency", True),
    ("meta -> tag", "dependency", False), ("CHECK (meta -> tag IS NULL)", "check", False),
    ("(SELECT max(x) FROM e) >= (length(tag) + 1)", "check", False)])
def test_a_bare_condition_that_looks_like_another_kind(db, definition, kind, warns):
    db.execute("CREATE TABLE t (meta jsonb, tag orset); CREATE TABLE e (x int)")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("SELECT ucdb_add_constraint('t', 'k', %s)", [definition])
    assert value(db, "SELECT kind FROM ucdb_constraints") == kind
    assert notices == ['constraint "k" of relation "t" is read as a dependency'] * warns
