"""What later versions of PostgreSQL bring, and moving to one. `make test-18` runs all of it."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from psycopg import errors

from released_database import QUESTIONS, SCRIPT, answers
from servers import Server
from targets import refresh, run, stale, value
from test_upgrade import assert_same_answers


def require(db, major):
    if db.info.server_version < major * 10000:
        pytest.skip(f"needs PostgreSQL {major}")


@pytest.mark.parametrize("type_name, text, sqlstate", [
    ("orset", "{a:0.7, b:0.7}", "22P02"), ("orset", "{a", "22P02"), ("orset_int", "x", "22P02"),
    ("orset_int", "{1, 99999999999999999999}", "22003"), ("orset_date", "{2024-13-01}", "22008"),
    ("orset_numeric", '{"vals": [1], "probs": [1e999]}', "22003"), ("orset_bool", "maybe", "22P02"),
    ("orset_timestamptz", '{"vals": [,]}', "22P02")])
def test_bad_input_can_be_a_soft_error(db, type_name, text, sqlstate):
    require(db, 16)
    assert db.execute("SELECT pg_input_is_valid(%(text)s, %(type)s), sql_error_code"
                      " FROM pg_input_error_info(%(text)s, %(type)s)",
                      dict(text=text, type=type_name)).fetchone() == (False, sqlstate)


def test_copy_skips_bad_cells(db):
    require(db, 17)
    db.execute("CREATE TABLE t (a orset, n orset_int)")
    with db.cursor().copy("COPY t FROM STDIN (ON_ERROR ignore)") as copy:
        copy.write("{a:2}\t1\n{a, b}\t{1:0.5}\nx\t{1, y}\n")
    assert db.execute("TABLE t").fetchall() == [("{a:0.5, b:0.5}", "{1:0.5}")]


def test_maintain_allows_a_refresh_and_no_more(db, database, connect):
    require(db, 17)
    db.execute(f"""CREATE TABLE t (id int PRIMARY KEY, c orset); INSERT INTO t VALUES (1, 'a');
                   SELECT ucdb_approximate('t', incremental => true); UPDATE t SET c = 'b';
                   CREATE ROLE {database} LOGIN""")
    janitor = connect(user=database)
    with pytest.raises(errors.InsufficientPrivilege):
        janitor.execute("SELECT ucdb_refresh('t_approx')")
    db.execute(f"GRANT MAINTAIN ON t_approx TO {database}")
    janitor.execute("SELECT ucdb_refresh('t_approx')")
    assert (value(db, "SELECT c FROM t_approx"), stale(db, "t_approx")) == ("b", False)
    db.execute(f"GRANT SELECT ON t TO {database}")
    with pytest.raises(errors.InsufficientPrivilege):
        janitor.execute("SELECT ucdb_approximate('t', strategy => 'lossless')")


def test_a_maintainers_path_does_not_choose_the_owners_functions(db, database, connect):
    require(db, 17)
    db.execute(f"""CREATE TABLE t (id int PRIMARY KEY, c orset); INSERT INTO t VALUES (1, 'a');
                   CREATE FUNCTION loud(a text) RETURNS text STABLE LANGUAGE plpgsql
                     AS 'BEGIN RETURN upper(a); END';
                   CREATE VIEW v AS SELECT id, c, loud('b') FROM t; SELECT ucdb_approximate('v');
                   CREATE ROLE {database} LOGIN; GRANT MAINTAIN ON v_approx TO {database};
                   CREATE SCHEMA mine AUTHORIZATION {database}""")
    connect(user=database).execute("""
        CREATE FUNCTION mine.upper(text) RETURNS text RETURN 'mine';
        SET search_path = mine, pg_catalog, public; SELECT ucdb_refresh('v_approx')""")
    assert value(db, "SELECT loud FROM v_approx") == "B"


def test_virtual_generated_columns(db):
    require(db, 18)
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, zone int GENERATED ALWAYS AS (id / 2) VIRTUAL, c orset);
        INSERT INTO t (id, c) VALUES (2, '{a, b}'), (3, 'a'), (4, '{a, b}');
        CREATE TABLE free (LIKE t INCLUDING ALL); INSERT INTO free (id, c) SELECT id, c FROM t;
        SELECT ucdb_add_constraint('t', 'k', 'zone -> c');
        SELECT ucdb_approximate('t', incremental => true);
        ALTER TABLE t_approx ADD twice int GENERATED ALWAYS AS (2 * zone) VIRTUAL""")
    ask = ("SELECT array_agg(p ORDER BY z) FROM ucdb_query($$SELECT zone FROM {} WHERE c = 'b'$$)"
           " AS (z int, p float8)")
    assert [value(db, ask.format(table)) for table in ("t", "free", "t_approx")] == \
        [[0.5], [0.5, 0.5], [0.5]]
    db.execute("ALTER TABLE t ALTER zone SET EXPRESSION AS (id / 3)")
    assert stale(db, "t_approx") is True
    db.execute("SELECT ucdb_refresh('t_approx')")
    assert db.execute("SELECT twice, c FROM t_approx ORDER BY id").fetchall() == \
        [(0, "{a:0.5, b:0.5}"), (2, "a"), (2, "a")]


@pytest.fixture
def older(request):
    """A running server of an earlier version, with this tree's build for it."""
    if "UCDB_OLDER_STAGE" not in os.environ:
        pytest.skip("needs two versions of PostgreSQL")
    directory = Path(os.environ["UCDB_TMP"]) / f"older_{id(request)}"
    stage = shutil.copytree(os.environ["UCDB_OLDER_STAGE"], f"{directory}_stage")
    subprocess.run(["chmod", "-R", "a+rX", stage], check=True)
    server = Server(directory)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UCDB_STAGE", stage)
        patch.setenv("PG_CONFIG", os.environ["UCDB_OLDER_PG_CONFIG"])
        server.create("--data-checksums")
    server.start()
    server.create_database("kept")
    yield server
    server.stop("immediate")
    shutil.rmtree(directory)


@pytest.mark.parametrize("way", ["pg_upgrade", "pg_dump", "the older pg_dump"])
def test_a_database_moves_to_a_later_server(older, way):
    with older.connect("kept") as db:
        db.execute(SCRIPT)
        expected = answers(db, QUESTIONS)
    later = Server(Path(f"{older.directory}_later"))
    later.create("--data-checksums")
    if way == "pg_upgrade":
        later.upgrade_from(older)
    later.start()
    if way != "pg_upgrade":
        later.create_database("kept", extension=False)
        program = (later if way == "pg_dump" else older).binaries / "pg_dump"
        dump = subprocess.check_output([program, older.dsn("kept")])
        lines = [line for line in dump.splitlines(True) if b"restrict " not in line[:12]]
        subprocess.run(["psql", "-Xq", "-v", "ON_ERROR_STOP=1", later.dsn("kept")], check=True,
                       input=b"".join(lines), stdout=subprocess.DEVNULL)
    with later.connect("kept") as db:
        assert_same_answers(db, expected)
        refresh(db, "town", "town_approx", ", 'lossless'")
        db.execute("UPDATE town SET city = 'x' WHERE id = 2")
        assert "Recomputed 2 of 19" in refresh(db, "town", "town_approx", ", 'lossless'")
    later.stop("immediate")
    shutil.rmtree(later.directory)


@pytest.mark.parametrize("older_coordinates", [False, True])
def test_a_coordinator_and_a_shard_of_different_versions(server, database, older,
                                                         older_coordinates):
    sides = [(older, "kept"), (server, database)]
    (coordinator, here), (shard, there) = sides if older_coordinates else reversed(sides)
    zones = "CREATE TABLE zone AS SELECT 'a' AS code;"
    with shard.connect(there) as db:
        db.execute(zones + "CREATE TABLE t (k int, c orset);"
                           "INSERT INTO t VALUES (1, '{a, b}'), (1, '{a, z}')")
    with coordinator.connect(here) as db:
        db.execute(zones + f"""
            CREATE EXTENSION postgres_fdw;
            CREATE SERVER s FOREIGN DATA WRAPPER postgres_fdw
              OPTIONS (host '{shard.directory}', port '{shard.port}', dbname '{there}');
            CREATE USER MAPPING FOR postgres SERVER s;
            CREATE TABLE t (k int, c orset) PARTITION BY LIST (k);
            CREATE FOREIGN TABLE t1 PARTITION OF t DEFAULT SERVER s OPTIONS (table_name 't');
            SELECT ucdb_add_constraint('t', 'same', 'k -> c'),
                   ucdb_add_constraint('t', 'known', 'c IN (SELECT code FROM zone)')""")
        report, notices = run(db, "ucdb_approximate('t')")
        assert "this server" not in notices and report["consistent_mass"] == pytest.approx(0.25)
        assert db.execute("SELECT c, ucdb_weight FROM t_approx").fetchall() == [("a", 1)] * 2
