"""Partitioned sources, here and on two postgres_fdw shards, against the same rows in one table."""

import os
import shutil
import subprocess
from pathlib import Path

import psycopg
import pytest

from servers import Server
from targets import assert_same_report, contents, refresh, run, stale, value, wait_until

COLUMNS = "id int NOT NULL, zone int NOT NULL, k orset, v orset"
ROWS = """INSERT INTO t SELECT i, i % 3, format('{k%s:0.6, k%s:0.4}', i / 9, i / 9 # 1)::orset,
            format('{x:0.%s, y:0.2, z:0.1}', 100 + i)::orset FROM generate_series(0, 71) AS i"""
CONSTRAINTS = """SELECT ucdb_add_constraint('{0}', 'same', '(zone, k) -> v'),
                        ucdb_add_constraint('{0}', 'no_z', 'CHECK (v <> ''z'')')"""
JUDGE = """CREATE FUNCTION judge(v text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
  IF v = 'wait' THEN PERFORM pg_advisory_xact_lock(1); END IF; RETURN true; END $$"""


def check(db, call="ucdb_approximate('t'{})", arguments="", extra="SELECT"):
    """Runs a call, checks it against a plain copy of t, and returns its notices."""
    report, notices = run(db, call.format(arguments))
    with db.transaction(force_rollback=True):
        db.execute("CREATE TABLE whole (LIKE t INCLUDING INDEXES); INSERT INTO whole TABLE t;"
                   + CONSTRAINTS.format("whole"))
        db.execute(extra.format("whole"))
        assert_same_report(report, run(db, f"ucdb_approximate('whole'{arguments})")[0])
        assert contents(db, "t_approx") == contents(db, "whole_approx")
    return notices


def kinds(db):
    """The kinds of the target's leaves: r for a table here, f for one on a shard."""
    return value(db, "SELECT string_agg(relkind::text, '' ORDER BY relkind)"
                     " FROM pg_partition_tree('t_approx'), pg_class WHERE oid = relid AND isleaf")


def test_a_target_follows_its_sources_partitions(db):
    db.execute(f"""
        CREATE TABLE t ({COLUMNS}, PRIMARY KEY (id, zone)) PARTITION BY RANGE (zone);
        CREATE TABLE low (v orset, k orset, zone int NOT NULL, id int NOT NULL);
        ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (MINVALUE) TO (1);
        CREATE TABLE mid PARTITION OF t FOR VALUES FROM (1) TO (2) PARTITION BY HASH (id);
        CREATE TABLE even PARTITION OF mid FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE odd PARTITION OF mid FOR VALUES WITH (MODULUS 2, REMAINDER 1);
        CREATE TABLE rest PARTITION OF t DEFAULT; {ROWS}; {CONSTRAINTS.format("t")}""")
    notices = check(db, arguments=", incremental => true")
    assert 'partitions of "mid" are solved together' in notices and '"t" are' not in notices
    assert kinds(db) == "rrrr"
    assert value(db, "SELECT count(*) FROM pg_constraint WHERE contype = 'p'"
                     " AND conrelid IN (SELECT relid FROM pg_partition_tree('t_approx'))") == 4
    db.execute("CREATE VIEW reader AS SELECT id, v FROM t_approx; CREATE INDEX ON t_approx (k)")
    for change in (
            "UPDATE odd SET v = '{x, y}'", "TRUNCATE even", "UPDATE t SET zone = 2 WHERE id = 3",
            "CREATE TABLE two (LIKE t); INSERT INTO two TABLE rest; TRUNCATE rest;"
            "ALTER TABLE t ATTACH PARTITION two FOR VALUES FROM (2) TO (3)",
            "ALTER TABLE t DETACH PARTITION low", "DROP TABLE mid",
            "ALTER TABLE t ADD COLUMN note text DEFAULT 'new'"):
        db.execute(change)
        assert stale(db, "t_approx") is True, change
        refresh(db, "t", "t_approx")
        assert stale(db, "t_approx") is False, change
    assert kinds(db) == "rr"
    check(db, "ucdb_refresh('t_approx')")
    with pytest.raises(psycopg.errors.WrongObjectType):
        run(db, "ucdb_refresh('t_approx_two')")


@pytest.mark.parametrize("key, bound, reason", [
    ("LIST ((n::text))", "IN ('1.0')", "can link rows"), ("LIST (v)", "IN ('x')", "not certain")])
def test_equal_keys_in_different_partitions_are_solved_together(db, key, bound, reason):
    db.execute(f"""
        CREATE TABLE t (n numeric, v orset) PARTITION BY {key};
        CREATE TABLE one PARTITION OF t FOR VALUES {bound};
        CREATE TABLE rest PARTITION OF t DEFAULT;
        INSERT INTO t VALUES (1.0, 'x'), (1.00, '{{x, y}}');
        SELECT ucdb_add_constraint('t', 'same', 'n -> v')""")
    assert reason in run(db, "ucdb_approximate('t')")[1]
    assert value(db, "SELECT count(*) FROM t_approx WHERE v = 'x'") == 2


def test_memory_follows_the_largest_partition(db):
    db.execute("CREATE TABLE t (zone int, k int, v orset) PARTITION BY LIST (zone)")
    for zone in range(10):
        db.execute(f"CREATE TABLE t{zone} PARTITION OF t FOR VALUES IN ({zone})")
    db.execute("INSERT INTO t SELECT i % 10, i / 20, '{x, y}' FROM generate_series(1, 40000) AS i;"
               "SELECT ucdb_add_constraint('t', 'same', '(zone, k) -> v');"
               "SET ucdb.memory_limit = '3MB'")
    run(db, "ucdb_approximate('t', strategy => 'lossless')")
    assert value(db, "SELECT max(ucdb_id) FROM t_approx") == 4000
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded):
        run(db, "ucdb_approximate('t', strategy => 'lossless', scope => 'table')")


@pytest.fixture(scope="module")
def shard_servers():
    servers = [Server(Path(os.environ["UCDB_TMP"]) / f"shard_{number}") for number in (0, 1)]
    for server in servers:
        server.create()
        server.start()
    yield servers
    for server in servers:
        server.stop("immediate")
        shutil.rmtree(server.directory)  # Each module that imports this fixture makes its own.


@pytest.fixture
def shards(db, database, shard_servers):
    """Zones 0 and 1 of t are on the shards s0 and s1, and zone 2 is here."""
    db.execute("CREATE EXTENSION postgres_fdw;"
               f"CREATE TABLE t ({COLUMNS}) PARTITION BY LIST (zone);"
               f"CREATE TABLE t2 PARTITION OF t FOR VALUES IN (2); {JUDGE}")
    for zone, server in enumerate(shard_servers):
        server.create_database(database, extension=False)
        with server.connect(database) as shard:
            schema = ("public", '"the ext"')[zone]
            shard.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}; {JUDGE};"
                          f"CREATE EXTENSION ucdb SCHEMA {schema};"
                          f"SET search_path = public, {schema};"
                          f'CREATE TABLE "the rows" ({COLUMNS})')
        db.execute(f"""
            CREATE SERVER s{zone} FOREIGN DATA WRAPPER postgres_fdw
              OPTIONS (host '127.0.0.1', port '{server.port}', dbname '{database}');
            CREATE USER MAPPING FOR PUBLIC SERVER s{zone}
              OPTIONS (user 'postgres', password '{server.password}');
            CREATE FOREIGN TABLE t{zone} PARTITION OF t FOR VALUES IN ({zone}) SERVER s{zone}
              OPTIONS (table_name 'the rows')""")
    db.execute(f"{ROWS}; {CONSTRAINTS.format('t')}")
    return shard_servers


def test_shards_keep_their_results(db, database, shards):
    assert "this server" not in check(db, arguments=", incremental => true, max_rows => 2")
    assert kinds(db) == "ffr"
    with shards[0].connect(database) as shard:
        assert value(shard, "SELECT tuples FROM ucdb_approximations") == 24
        shard.execute('''UPDATE "the rows" SET v = 'y' WHERE id = 0''')
    assert stale(db, "t_approx") is None
    assert "Recomputed 24 of 72" in check(db, "ucdb_refresh('t_approx')", ", max_rows => 2")
    rows = contents(db, "t_approx")
    with db.transaction(force_rollback=True):
        db.execute("DELETE FROM t WHERE id < 9")
        check(db)
    assert contents(db, "t_approx") == rows


def test_what_crosses_shards_is_solved_here_and_can_go_back(db, database, shards):
    check(db)
    db.execute("CREATE VIEW reader AS TABLE t_approx")
    assert "scope => 'table'" in check(db, arguments=", scope => 'table', strategy => 'lossless'")
    crossing = "SELECT ucdb_add_constraint('{}', 'across', 'UNIQUE (k)', 'id < 2')"
    db.execute(crossing.format("t"))
    assert 'constraint "across" can link rows' in check(db, extra=crossing)
    assert kinds(db) == "rrr"
    db.execute("SELECT ucdb_drop_constraint('t', 'across')")
    check(db)
    assert kinds(db) == "ffr"
    with shards[0].connect(database) as shard:
        assert value(shard, "SELECT count(*) FROM ucdb_approximations") == 1


def test_a_shard_uses_a_referenced_table_only_if_it_is_the_same(db, database, shards):
    allowed = "CREATE TABLE allowed AS SELECT '{}'::text AS v"
    known = "SELECT ucdb_add_constraint('{}', 'known', 'FOREIGN KEY (v) REFERENCES allowed (v)')"
    db.execute(allowed.format("x") + ";" + known.format("t"))
    assert "cannot be used" in check(db, extra=known)
    for server, content in zip(shards, "xy"):
        with server.connect(database) as shard:
            shard.execute(allowed.format(content))
    notices = check(db, extra=known)
    assert 'on shard "s1", a table or function' in notices and '"s0"' not in notices
    assert kinds(db) == "frr"


def test_an_ordinary_role_uses_shards_as_far_as_it_may(db, database, shards):
    db.execute(f"CREATE ROLE {database}; GRANT CREATE ON SCHEMA public TO {database};"
               f"GRANT SELECT ON t TO {database}; GRANT USAGE ON FOREIGN SERVER s0 TO {database};"
               f"SET ROLE {database}")
    assert 'lacks USAGE on server "s1"' in check(db)
    assert kinds(db) == "frr"


@pytest.mark.parametrize("message, error", [
    (["another protocol"], psycopg.errors.FeatureNotSupported),
    (["ucdb shard protocol 1", "0", "x"], psycopg.errors.ProtocolViolation),
    (["ucdb shard protocol 1", None], psycopg.errors.NullValueNotAllowed)])
def test_a_shard_refuses_a_malformed_request(db, message, error):
    assert db.execute("TABLE ucdb_shard_work").fetchall() == []
    with pytest.raises(error), db.transaction():
        db.execute("INSERT INTO ucdb_shard_work VALUES (%s)", [message])
        db.execute("TABLE ucdb_shard_work")


def test_errors_name_the_shard(db, database, shards):
    check(db)
    rows = contents(db, "t_approx")
    db.execute("DELETE FROM t WHERE id = 0; UPDATE t SET v = 'z' WHERE id = 1")
    with pytest.raises(psycopg.errors.IntegrityConstraintViolation, match='^shard "s1": '):
        run(db, "ucdb_approximate('t')")
    assert contents(db, "t_approx") == rows
    assert 'relaxed 1 conflict in "t1"' in check(db, arguments=", on_conflict => 'relax'")
    with shards[0].connect(database) as shard:
        shard.execute("DROP EXTENSION ucdb CASCADE")
    with pytest.raises(psycopg.Error, match='shard "s0" does not have the extension'):
        run(db, "ucdb_approximate('t')")


def test_shards_work_at_once_and_a_run_survives_one_that_stops(db, database, shards):
    check(db)
    rows = contents(db, "t_approx")
    db.execute("SELECT ucdb_add_constraint('t', 'judged', 'CHECK (judge(v))');"
               "UPDATE t SET v = '{wait, x}' WHERE id < 2")
    with shards[0].connect(database) as first, shards[1].connect(database) as second:
        for shard in (first, second):
            shard.execute("SELECT pg_advisory_lock(1)")
        db.pgconn.send_query(b"SELECT ucdb_approximate('t')")
        for shard in (first, second):
            wait_until(shard, "SELECT count(*) FROM pg_locks WHERE NOT granted")
        first.close()
        shards[1].stop("immediate")
        second.close()
    assert b'shard "s1": ' in db.pgconn.get_result().error_message
    assert db.pgconn.get_result() is None
    with pytest.raises(psycopg.OperationalError, match='^shard "s1": '):
        run(db, "ucdb_approximate('t')")
    shards[1].start()
    assert contents(db, "t_approx") == rows
    check(db)


def test_a_shard_whose_definitions_differ_is_not_used(db, database, shards):
    setup = ("CREATE TABLE allowed ({}); INSERT INTO allowed VALUES ('x', 'y');"
             "CREATE FUNCTION inner_one(text) RETURNS boolean IMMUTABLE RETURN $1 <> '{}';"
             "CREATE FUNCTION outer_one(v text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql"
             " AS 'BEGIN RETURN inner_one(v); END'")
    known = ("SELECT ucdb_add_constraint('{}', 'known',"
             " 'CHECK (v IN (SELECT a FROM allowed) AND outer_one(k))')")
    db.execute(setup.format("a text, b text", "k0") + ";" + known.format("t"))
    for server, parts in zip(shards, [("b text, a text", "k0"), ("a text, b text", "k1")]):
        with server.connect(database) as shard:
            shard.execute(setup.format(*parts))
    check(db, extra=known)
    assert kinds(db) == "rrr"


def test_a_shards_table_can_be_replaced_by_one_in_another_column_order(db, database, shards):
    tied = "SELECT ucdb_add_constraint('{}', 'apart', 'CHECK (k <> v)')"
    db.execute("DELETE FROM t; INSERT INTO t VALUES (0, 0, '{x, y}', '{x, y}');" + tied.format("t"))
    check(db, arguments=", strategy => 'consistent'", extra=tied)
    with shards[0].connect(database) as shard:
        shard.execute('CREATE TABLE copy AS SELECT v, k, zone, id FROM "the rows";'
                      'DROP TABLE "the rows"; ALTER TABLE copy RENAME TO "the rows"')
    check(db, arguments=", strategy => 'consistent'", extra=tied)
    assert kinds(db) == "ffr"


def results_on(shard, database):
    with shard.connect(database) as db:
        return value(db, "SELECT count(*) FROM pg_tables WHERE tablename LIKE '%approx%'")


def test_results_go_with_their_target(db, database, connect, shards):
    check(db)
    with db.transaction(force_rollback=True):
        db.execute("DROP TABLE t_approx")
    assert [results_on(shard, database) for shard in shards] == [1, 1]
    db.execute("ALTER TABLE t DETACH PARTITION t1; ALTER TABLE t DETACH PARTITION t0;"
               "ALTER TABLE t ATTACH PARTITION t0 FOR VALUES IN (0, 5)")
    check(db)
    assert [results_on(shard, database) for shard in shards] == [1, 0]
    connect().execute("DROP TABLE t_approx")
    assert [results_on(shard, database) for shard in shards] == [0, 0]


def test_a_shard_that_cannot_be_reached_does_not_stop_a_drop(db, database, shards):
    check(db)
    db.execute("ALTER SERVER s0 OPTIONS (SET dbname 'missing')")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("DROP TABLE t_approx")
    assert [results_on(shard, database) for shard in shards] == [1, 0]
    assert len(notices) == 1 and "stays on its shard" in notices[0]


def test_a_superuser_refreshes_anothers_sharded_target(db, database, shards):
    owner = f"{database}_owner"
    db.execute(f"""CREATE ROLE {owner}; GRANT ALL ON SCHEMA public TO {owner};
                   GRANT SELECT ON t TO {owner}; GRANT USAGE ON FOREIGN SERVER s0, s1 TO {owner};
                   CREATE TABLE audit (tag text); GRANT INSERT ON audit TO {owner};
                   CREATE FUNCTION note() RETURNS event_trigger LANGUAGE plpgsql
                     AS 'BEGIN INSERT INTO audit VALUES (TG_TAG); END';
                   CREATE EVENT TRIGGER note ON ddl_command_end EXECUTE FUNCTION note();
                   SET ROLE {owner}; SELECT ucdb_approximate('t'); RESET ROLE""")
    assert "this server" not in check(db, "ucdb_refresh('t_approx')")
    assert kinds(db) == "ffr"


def test_a_copy_of_the_coordinator_leaves_the_results(server, db, database, shards, new_database):
    check(db)
    copy = new_database(extension=False)
    subprocess.run(["psql", "-Xq", copy], input=subprocess.check_output(["pg_dump", database]),
                   stdout=subprocess.DEVNULL, check=True)
    with server.connect(copy) as other:
        other.execute("DROP TABLE t_approx")
    assert value(db, "SELECT count(*) FROM t_approx") == 72
