"""Constraints across sessions, dumps and servers."""

import math
import subprocess
import threading

import pytest
from psycopg import errors

SCHEMA = """
CREATE SCHEMA "The ext"; CREATE EXTENSION ucdb SCHEMA "The ext"; CREATE SCHEMA data;
SET search_path = data, "The ext";
CREATE TABLE e AS SELECT 'x' AS x;
CREATE FUNCTION big(bigint) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT $1 > 1';
CREATE TABLE "U u" (junk int, id int PRIMARY KEY, a orset, n orset_int);
ALTER TABLE "U u" DROP junk;
INSERT INTO "U u" VALUES (1, '{x, y}', '{1, 2}'), (2, '{x, z}', '{2, 3}');
CREATE VIEW v AS TABLE "U u";
CREATE TEMP TABLE passing (a orset);
SELECT ucdb_add_constraint('passing', 'c', 'UNIQUE (a)');
SELECT ucdb_add_constraint('v', 'c', 'UNIQUE (a)');
SELECT ucdb_add_constraint('"U u"', 'key', 'FOREIGN KEY (a) REFERENCES e (x)', 'id = 1');
SELECT ucdb_add_constraint('"U u"', 'big', 'CHECK (big(n))', confidence => 1 / 3::float8);
SELECT ucdb_add_constraint('"U u"', 'fd', 'a -> n');
RESET search_path;
"""
TABLE = """
CREATE TABLE u (id int PRIMARY KEY, a orset); INSERT INTO u VALUES (1, '{x, y}');
"""


def answers(session):
    return [session.execute(query).fetchall() for query in [
        """SELECT * FROM "The ext".ucdb_marginals('data."U u"')""",
        """SELECT * FROM "The ext".ucdb_marginals('data.v')""",
        """SELECT * FROM "The ext".ucdb_constraint_catalog
           WHERE NOT temporary ORDER BY relation::text, name"""]]


@pytest.mark.parametrize("parallel", [False, True])
def test_dump_and_restore(server, new_database, tmp_path, parallel):
    old, new = new_database(extension=False), new_database(extension=False)
    dump = tmp_path / "dump"
    if parallel:
        save, load = ["-Fd", "-j2"], ["pg_restore", "-j2", "--exit-on-error", dump]
    else:
        save, load = [], ["psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", dump]
    with server.connect(old) as before:
        before.execute(SCHEMA)
        subprocess.run(["pg_dump", "--no-sync", *save, "-f", dump, server.dsn(old)], check=True)
        subprocess.run([*load, "-d", server.dsn(new)], check=True)
        with server.connect(new) as after:
            assert answers(after) == answers(before)
            with pytest.raises(errors.DependentObjectsStillExist):
                after.execute("DROP FUNCTION data.big")
            after.execute("ALTER TABLE data.e RENAME x TO y")
            assert answers(after)[0] == answers(before)[0]


def test_a_vanished_temporary_table_leaves_nothing(db):
    with db.transaction():
        db.execute("CREATE TEMP TABLE t (a orset) ON COMMIT DROP;"
                   "SELECT ucdb_add_constraint('t', 'c', 'UNIQUE (a)')")
    assert db.execute("TABLE ucdb_constraints").fetchall() == []
    db.execute(TABLE + "SELECT ucdb_add_constraint('u', 'd', 'UNIQUE (a)')")
    assert db.execute("SELECT name FROM ucdb_constraint_catalog").fetchall() == [("d",)]


def test_a_rename_that_waits_for_a_new_constraint_still_rewrites_it(db, connect):
    db.execute(TABLE)
    renamer = connect()
    rename = threading.Thread(target=renamer.execute, args=["ALTER TABLE u RENAME a TO b"])
    with db.transaction():
        db.execute("SELECT ucdb_add_constraint('u', 'c', $$CHECK (a = 'x')$$)")
        rename.start()
        while not db.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone():
            rename.join(0.01)
    rename.join()
    assert db.execute("SELECT * FROM ucdb_consistency('u')").fetchone()[1] == math.log(0.5)


def test_questions_work_on_a_standby(server, database, db, new_server):
    db.execute(TABLE + """
        CREATE VIEW v AS TABLE u; CREATE TABLE e AS SELECT 'x' AS x;
        SELECT ucdb_add_constraint('u', 'c', 'FOREIGN KEY (a) REFERENCES e (x)');
        SELECT ucdb_add_constraint('v', 'c', 'CHECK (a IN (TABLE e))')""")
    with new_server(standby_of=server).connect(database) as standby:
        for source in "uv":
            query = "SELECT value, posterior FROM ucdb_marginals(%s)"
            assert standby.execute(query, [source]).fetchall() == [("x", 1), ("y", 0)]
        with pytest.raises(errors.ReadOnlySqlTransaction):
            standby.execute("SELECT ucdb_drop_constraint('u', 'c')")


@pytest.mark.parametrize("definition", [
    "DENY (t1.id + t2.id + t1.n < 0)", "CHECK (id + n + (SELECT count(*) FROM u WHERE id > 0 "
    "AND id % 3 <> big.id) > 0)"])
def test_grounding_can_be_cancelled(db, definition):
    db.execute("CREATE TABLE big AS SELECT id, '{1, 2}'::orset_int AS n"
               " FROM generate_series(1, 50000) AS id; CREATE TABLE u AS SELECT id FROM big")
    db.execute("SELECT ucdb_add_constraint('big', 'c', %s)", [definition])
    db.execute("SET statement_timeout = 200")
    with pytest.raises(errors.QueryCanceled):
        db.execute("SELECT ucdb_consistency('big')")
    db.execute("RESET statement_timeout")
    assert db.execute("SHOW search_path").fetchone() == ('"$user", public',)


@pytest.mark.parametrize("function", ["ucdb_marginals", "ucdb_approximate"])
def test_a_relatives_constraints_are_not_ignored_in_silence(db, function):
    db.execute("""
        CREATE TABLE p (k int, a orset) PARTITION BY LIST (k);
        CREATE TABLE q PARTITION OF p DEFAULT PARTITION BY LIST (k);
        CREATE TABLE r PARTITION OF q DEFAULT;
        CREATE VIEW v AS TABLE q; CREATE VIEW w AS TABLE r; CREATE VIEW x AS TABLE v;
        CREATE TABLE y (a orset); CREATE VIEW z AS TABLE y;
        SELECT ucdb_add_constraint('q', 'c', 'UNIQUE (a)'); SET client_min_messages = warning""")
    warnings = []
    db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    for source in "pqrvwxyz":
        db.execute(f"SELECT {function}('{source}')")
    assert warnings == [f'the constraints of public.q are not applied to "{source}"'
                        for source in "prvwx"]
