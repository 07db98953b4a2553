"""Schema changes that could leave a constraint or a target silently meaning something else."""

import threading

import pytest
from psycopg import errors

from targets import refresh, stale, value, wait_until

TABLE = """
CREATE TABLE t (id int PRIMARY KEY, a orset, b orset);
INSERT INTO t VALUES (1, '{x:0.9, y:0.1}', '{x:0.2, y:0.8}');
CREATE TABLE e AS SELECT 'x' AS x;
"""


def mass(db, table="t"):
    return round(value(db, "SELECT exp(log_consistent_mass) FROM ucdb_consistency(%s)", table), 9)


@pytest.mark.parametrize("change", [
    "ADD ATTRIBUTE note text", "RENAME ATTRIBUTE vals TO items", "DROP ATTRIBUTE probs"])
def test_a_constrained_composite_stays_an_or_set(db, change):
    db.execute("""
        CREATE TYPE ints AS (vals int[], probs float8[]); CREATE TABLE t (m ints, a orset);
        INSERT INTO t VALUES (('{1,2}', '{0.5,0.5}'), 'x'), (('{1,3}', '{0.5,0.5}'), 'x');
        SELECT ucdb_add_constraint('t', 'once', 'UNIQUE (m)')""")
    with pytest.raises(errors.FeatureNotSupported, match="used by a ucdb constraint"):
        db.execute(f"ALTER TYPE ints {change}")
    assert mass(db) == 0.75
    db.execute(f"SELECT ucdb_drop_constraint('t', 'once'); ALTER TYPE ints {change}")


def test_a_typed_table_follows_its_type(db):
    db.execute("""
        CREATE TYPE pair AS (a orset, b orset); CREATE TABLE t OF pair;
        INSERT INTO t VALUES ('{x:0.9, y:0.1}', '{x:0.2, y:0.8}');
        SELECT ucdb_add_constraint('t', 'c', $$CHECK (a = 'x')$$);
        ALTER TYPE pair RENAME ATTRIBUTE a TO old CASCADE;
        ALTER TYPE pair RENAME ATTRIBUTE b TO a CASCADE""")
    assert mass(db) == 0.9
    with pytest.raises(errors.FeatureNotSupported, match="used by a ucdb constraint"):
        db.execute("ALTER TYPE pair ALTER ATTRIBUTE old TYPE text CASCADE")


def test_a_rename_that_cannot_be_followed_is_remembered(db):
    db.execute(TABLE + """
        CREATE FUNCTION ok(text) RETURNS boolean IMMUTABLE RETURN $1 = 'x';
        SELECT ucdb_add_constraint('t', 'c', 'CHECK (ok(a))');
        ALTER FUNCTION ok VOLATILE; ALTER TABLE t RENAME id TO key; ALTER FUNCTION ok IMMUTABLE""")
    assert mass(db) == 0.9
    db.execute("""
        ALTER FUNCTION ok VOLATILE; ALTER TABLE t RENAME a TO old; ALTER FUNCTION ok IMMUTABLE;
        ALTER TABLE t RENAME b TO a""")
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="lost track of .* public.t.a"):
        mass(db)
    db.execute("SELECT ucdb_drop_constraint('t', 'c');"
               "SELECT ucdb_add_constraint('t', 'c', 'CHECK (ok(old))')")
    assert mass(db) == 0.9


@pytest.mark.parametrize("change", ["ALTER TABLE e RENAME TO old", "DROP TABLE e"])
def test_a_temporary_tables_constraint_notices_another_connections_change(db, connect, change):
    db.execute(TABLE + "CREATE TEMP TABLE own AS TABLE t;"
               "SELECT ucdb_add_constraint('own', 'c', 'FOREIGN KEY (a) REFERENCES e (x)')")
    connect().execute(f"{change}; CREATE TABLE e AS SELECT 'y' AS x")
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="lost track of"):
        mass(db, "own")


def test_a_constraint_cannot_read_a_volatile_view(db):
    db.execute(TABLE + "CREATE VIEW coin AS SELECT x FROM e WHERE random() < 0.5")
    with pytest.raises(errors.InvalidObjectDefinition, match="volatile"):
        db.execute("SELECT ucdb_add_constraint('t', 'c', 'FOREIGN KEY (a) REFERENCES coin (x)')")


def test_a_rename_does_not_wait_for_a_table_of_a_like_name(db, connect):
    db.execute("""
        CREATE TABLE orders_2024 (a orset); CREATE TABLE orders (i int);
        CREATE FUNCTION orders_2024() RETURNS int RETURN 1;
        SELECT ucdb_add_constraint('orders_2024', 'c', 'UNIQUE (a)')""")
    other = connect(options="-c lock_timeout=5s")
    with db.transaction():
        db.execute("TRUNCATE orders_2024")
        other.execute("ALTER TABLE orders RENAME i TO j; ALTER FUNCTION orders_2024 RENAME TO f")
    assert value(db, "SELECT f()") == 1


def test_two_renames_at_once_are_both_followed(db, connect):
    db.execute(TABLE + """
        CREATE FUNCTION f(text) RETURNS boolean IMMUTABLE RETURN $1 = 'x';
        CREATE FUNCTION g(text) RETURNS boolean IMMUTABLE RETURN $1 = 'y';
        SELECT ucdb_add_constraint('t', 'c', 'CHECK (f(a) AND g(b))')""")
    other, watcher = connect(), connect()
    second = threading.Thread(target=other.execute, args=["ALTER FUNCTION g RENAME TO g2"])
    with db.transaction():
        db.execute("ALTER FUNCTION f RENAME TO f2")
        second.start()
        wait_until(watcher, "SELECT pg_blocking_pids(%s) <> '{}'", other.info.backend_pid)
    second.join()
    assert value(db, "SELECT definition FROM ucdb_constraints") == "CHECK ((f2(a) AND g2(b)))"
    assert mass(db) == 0.72


@pytest.mark.parametrize("dependent", [
    "() INHERITS (t_approx)",
    "(id int, ucdb_row smallint, FOREIGN KEY (id, ucdb_row) REFERENCES t_approx)"])
def test_reshaping_a_target_takes_no_other_tables_rows(db, dependent):
    db.execute(TABLE + f"""SELECT ucdb_approximate('t'); CREATE TABLE kept {dependent};
        INSERT INTO kept (id, ucdb_row) VALUES (1, 1); ALTER TABLE t ADD n int""")
    with pytest.raises(errors.DependentObjectsStillExist):
        db.execute("SELECT ucdb_refresh('t_approx')")
    assert value(db, "SELECT count(*) FROM kept") == 1


def test_reshaping_a_target_keeps_its_owners_not_null(db):
    db.execute(TABLE + """SELECT ucdb_approximate('t'); ALTER TABLE t_approx ALTER a SET NOT NULL;
        ALTER TABLE t ADD n int; SELECT ucdb_refresh('t_approx'); UPDATE t SET a = NULL""")
    with pytest.raises(errors.NotNullViolation):
        db.execute("SELECT ucdb_refresh('t_approx')")


def test_a_constraint_added_after_the_snapshot_is_recorded_as_used(db, connect):
    arguments = ", strategy => 'lossless'"
    tracked = f"SELECT ucdb_approximate('t', incremental => true{arguments})"
    db.execute(TABLE + tracked)
    other = connect()
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    other.execute("SELECT ucdb_add_constraint('t', 'c', $$CHECK (a = 'y')$$)")
    db.execute(tracked + "; COMMIT")
    other.execute("SELECT ucdb_drop_constraint('t', 'c')")
    assert stale(db, "t_approx")
    refresh(db, "t", "t_approx", arguments)


def test_rows_that_a_commit_deletes_are_noticed(db):
    db.execute("CREATE TEMP TABLE s (id int PRIMARY KEY, a orset) ON COMMIT DELETE ROWS;"
               "CREATE TEMP TABLE lasting (LIKE s INCLUDING ALL)")
    with db.transaction():
        for table in ("s", "lasting"):
            db.execute(f"INSERT INTO {table} VALUES (1, 'x');"
                       f"SELECT ucdb_approximate('{table}', incremental => true)")
            assert stale(db, f"{table}_approx") is False
    assert (stale(db, "s_approx"), stale(db, "lasting_approx")) == (True, False)
    with db.transaction():
        db.execute("INSERT INTO s VALUES (2, '{x, y}')")
        refresh(db, "s", "s_approx")


def test_a_first_run_in_a_statement_that_writes_the_source(db):
    db.execute(TABLE + "WITH added AS (INSERT INTO t VALUES (2, 'y', 'y'))"
               " SELECT * FROM ucdb_approximate('t', incremental => true)")
    refresh(db, "t", "t_approx")
    assert value(db, "SELECT count(*) FROM t_approx") == 2


def test_a_rewrite_is_noticed_without_the_state_that_a_dump_leaves_out(db):
    db.execute(TABLE + "SELECT ucdb_approximate('t', incremental => true);"
               "DELETE FROM ucdb_refresh_state")
    assert stale(db, "t_approx") is False
    db.execute("ALTER TABLE t ALTER a TYPE orset USING 'changed'")
    assert stale(db, "t_approx")


@pytest.mark.parametrize("setup, check, change", [
    ("CREATE SCHEMA s; CREATE TABLE s.e AS SELECT 'y' AS x",
     "a IN (TABLE e) AND a NOT IN (TABLE s.e)", "UPDATE e SET x = 'y'; UPDATE s.e SET x = 'x'"),
    ("CREATE TABLE heir () INHERITS (e); INSERT INTO e VALUES ('y')",
     "a IN (SELECT x FROM ONLY e)", "DELETE FROM e WHERE x = 'y'; INSERT INTO heir VALUES ('y')"),
    ("CREATE FUNCTION i(text) RETURNS boolean IMMUTABLE RETURN $1 = 'x';"
     "CREATE FUNCTION o(v text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql"
     " AS 'BEGIN RETURN i(v); END'",
     "o(a)", "CREATE OR REPLACE FUNCTION i(text) RETURNS boolean IMMUTABLE RETURN $1 = 'y'"),
    ("CREATE TEXT SEARCH CONFIGURATION words (COPY = simple)",
     "a = 'y' OR length(to_tsvector('words', a)) > 0",
     "ALTER TEXT SEARCH CONFIGURATION words DROP MAPPING FOR asciiword"),
    ("CREATE DOMAIN d AS text", "a::d = 'x'", "ALTER DOMAIN d ADD CHECK (VALUE <> '')")])
def test_a_change_to_what_a_constraint_uses_makes_its_target_stale(db, setup, check, change):
    db.execute(TABLE + setup)
    db.execute("SELECT ucdb_add_constraint('t', 'c', %s)", [f"CHECK ({check})"])
    db.execute("SELECT ucdb_approximate('t', incremental => true)")
    assert stale(db, "t_approx") is False
    db.execute(change)
    assert stale(db, "t_approx")
    refresh(db, "t", "t_approx")


def test_a_partitioned_target_follows_a_new_primary_key(db):
    db.execute("""
        CREATE TABLE t (a int, b int, z int, v orset, PRIMARY KEY (a, z)) PARTITION BY LIST (z);
        CREATE TABLE t0 PARTITION OF t DEFAULT; SELECT ucdb_approximate('t');
        ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (b, z);
        INSERT INTO t VALUES (1, 1, 0, 'x'), (1, 2, 0, 'x')""")
    refresh(db, "t", "t_approx")
