"""ucdb must not harm the rest of a database: its replication, dumps, maintenance and sessions."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from psycopg import errors

from targets import refresh, run, stale, value, wait_until

TRACKED = """CREATE TABLE t (id int PRIMARY KEY, c orset); INSERT INTO t VALUES (1, '{a, b}');
             SELECT ucdb_add_constraint('t', 'once', 'UNIQUE (c)');
             SELECT ucdb_approximate('t', incremental => true)"""


def wait_until_blocked(db, other):
    wait_until(db, "SELECT cardinality(pg_blocking_pids(%s)) > 0", other.info.backend_pid)


def test_temporary_tables_do_not_reach_a_subscriber(new_server):
    server = new_server()
    server.connect().execute("ALTER SYSTEM SET wal_level = logical")
    server.connect().execute("ALTER SYSTEM SET wal_retrieve_retry_interval = 50")
    server.stop()
    server.start()
    for name in ("publisher", "subscriber"):
        server.create_database(name)
        server.connect(name).execute("CREATE TABLE orders (id int PRIMARY KEY, c orset)")
    scratch = TRACKED.replace("CREATE TABLE", "CREATE TEMP TABLE") + "; UPDATE t SET c = 'a'"
    with server.connect("publisher") as early, server.connect("publisher") as db, \
            server.connect("subscriber") as subscriber:
        early.execute(scratch)
        db.execute("CREATE PUBLICATION everything FOR ALL TABLES")
        db.execute("SELECT pg_create_logical_replication_slot('s', 'pgoutput')")
        subscriber.execute(f"CREATE SUBSCRIPTION s CONNECTION '{server.dsn('publisher')}'"
                           " PUBLICATION everything WITH (create_slot = false)")
        wait_until(subscriber, "SELECT bool_and(srsubstate IN ('r', 's')) FROM pg_subscription_rel")
        db.execute(scratch)
        assert stale(db, "t_approx") and "Recomputed" not in refresh(db, "t", "t_approx")
        assert value(db, "SELECT count(*) FROM ucdb_constraints") == 1
        db.execute("SELECT ucdb_best_world('t'); ALTER TABLE t RENAME c TO d; DROP TABLE t")
        db.execute("SELECT ucdb_add_constraint('orders', 'once', 'UNIQUE (c)');"
                   "INSERT INTO orders VALUES (1, 'x')")
        wait_until(subscriber, "SELECT count(*) = 1 FROM orders")
        assert subscriber.execute("SELECT name FROM ucdb_constraints").fetchall() == [("once",)]
        assert value(subscriber, "SELECT count(*) FROM ucdb_change_log") == 0
    assert "ERROR" not in (server.directory / "log").read_text()


def test_a_dump_follows_the_extensions_renamed_schema(server, db, database, new_database):
    db.execute(TRACKED + "; UPDATE t SET c = 'b'; ALTER SCHEMA public RENAME TO app")
    copy = new_database(extension=False)
    subprocess.run(["psql", "-Xq", "-v", "ON_ERROR_STOP=1", copy], check=True,
                   input=subprocess.check_output(["pg_dump", database]), stdout=subprocess.DEVNULL)
    with server.connect(copy, options="-c search_path=app") as restored:
        assert stale(restored, "t_approx") is True
        refresh(restored, "t", "t_approx")


def test_a_clean_restore_replaces_what_constraints_refer_to(db, database, tmp_path):
    db.execute("""CREATE TABLE zone (code text); INSERT INTO zone VALUES ('a');
                  CREATE TABLE t AS SELECT '{a:0.3, b:0.7}'::orset AS c;
                  SELECT ucdb_add_constraint('t', 'k', 'FOREIGN KEY (c) REFERENCES zone (code)')""")
    subprocess.run(["pg_dump", "--no-sync", "-Fc", "-f", tmp_path / "dump", database], check=True)
    for options in ([], ["--table=zone"]):
        subprocess.run(["pg_restore", "--clean", "--exit-on-error", *options, "-d", database,
                        tmp_path / "dump"], check=True)
        assert value(db, "SELECT count(*) FROM zone") == 1
        assert value(db, "SELECT exp(log_consistent_mass) FROM ucdb_consistency('t')") == \
            pytest.approx(0.3)
    with pytest.raises(errors.DependentObjectsStillExist):
        db.execute("DROP TABLE zone")


@pytest.mark.parametrize("table", ["ucdb_change_log", "ucdb_target_catalog", "ucdb_refresh_state",
                                   "ucdb_constraint_catalog"])
def test_an_index_that_a_failed_reindex_left_is_ignored(db, connect, table):
    db.execute(TRACKED)
    with (writer := connect()).transaction():
        writer.execute(f"LOCK {table} IN ROW EXCLUSIVE MODE")
        db.execute("SET lock_timeout = 20")
        with pytest.raises(errors.LockNotAvailable):
            db.execute(f"REINDEX TABLE CONCURRENTLY {table}")
    db.execute("RESET lock_timeout")
    db.execute(f"REINDEX TABLE CONCURRENTLY {table}")
    assert value(db, "SELECT count(*) FROM pg_index WHERE NOT indisvalid") > 0
    db.execute("INSERT INTO t VALUES (2, 'a')")
    assert stale(db, "t_approx") is True
    refresh(db, "t", "t_approx")
    db.execute("ALTER TABLE t DROP c")
    assert value(db, "SELECT count(*) FROM ucdb_constraints") == 0


def test_a_serializable_writer_and_refresh_both_commit(db, connect):
    db.execute(TRACKED)
    writer = connect()
    writer.execute("BEGIN ISOLATION LEVEL SERIALIZABLE; INSERT INTO t VALUES (2, 'a')")
    db.execute("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT ucdb_refresh('t_approx'); COMMIT")
    writer.execute("INSERT INTO t VALUES (3, 'c'); COMMIT")
    db.execute("SET default_transaction_isolation = serializable")
    assert "Recomputed" not in refresh(db, "t", "t_approx")
    assert value(db, "SELECT count(*) FROM t_approx") == 3
    db.execute("ALTER TABLE t DROP c")
    assert value(db, "SELECT count(*) FROM ucdb_constraints") == 0


RENAMES = {"cargo": ["RENAME TO load", "SET SCHEMA other", "RENAME dest TO goal"],
           "port": ["RENAME TO \"New port\"", "SET SCHEMA other", "RENAME code TO label"],
           "closed": ["RENAME TO shut", "RENAME code TO \"select\""]}


@pytest.mark.parametrize("first, second", [("cargo", "port"), ("port", "cargo"),
                                           ("port", "closed")])
def test_two_transactions_each_rename_their_own_table(db, connect, first, second):
    one, other = connect(), connect()
    for mine, theirs in [(a, b) for a in RENAMES[first] for b in RENAMES[second]]:
        db.execute("""
            CREATE SCHEMA s; CREATE SCHEMA other;
            CREATE TABLE s.port (code text PRIMARY KEY, depth int);
            INSERT INTO s.port VALUES ('a', 9), ('b', 9), ('c', 1);
            CREATE TABLE s.closed AS SELECT 'b' AS code;
            CREATE TABLE s.cargo AS SELECT '{a:0.1, b:0.2, c:0.3, d:0.4}'::orset AS dest;
            SELECT ucdb_add_constraint('s.cargo', 'real', 'FOREIGN KEY (dest) REFERENCES s.port'),
              ucdb_add_constraint('s.cargo', 'open', 'CHECK (EXISTS (SELECT FROM s.port p
                LEFT JOIN s.closed USING (code)
                WHERE p.code = dest AND depth > 5 AND closed.code IS NULL))'),
              ucdb_add_constraint('s.cargo', 'within',
                                  '(SELECT dest FROM s.cargo) <= (SELECT code FROM s.port)')""")
        cargo = value(db, "SELECT 's.cargo'::regclass::oid")
        one.execute(f"BEGIN; LOCK s.{first}")
        other.execute(f"BEGIN; LOCK s.{second}")
        with ThreadPoolExecutor() as pool:
            for done in [pool.submit(one.execute, f"ALTER TABLE s.{first} {mine}; COMMIT"),
                         pool.submit(other.execute, f"ALTER TABLE s.{second} {theirs}; COMMIT")]:
                done.result()
        mass = f"SELECT exp(log_consistent_mass) FROM ucdb_consistency({cargo})"
        assert value(db, mass) == pytest.approx(0.1), (mine, theirs)
        db.execute("SELECT ucdb_add_constraint(relation, name || ' again', definition)"
                   " FROM ucdb_constraints")
        assert value(db, mass) == pytest.approx(0.1), (mine, theirs)
        assert value(db, "SELECT count(DISTINCT uses) FROM ucdb_constraint_catalog"
                         " WHERE name LIKE 'open%'") == 1, (mine, theirs)
        db.execute("DROP SCHEMA s, other CASCADE")


@pytest.mark.parametrize("arguments", ["", ", incremental => true"])
def test_a_concurrent_index_build_waits_for_a_run(db, connect, arguments):
    db.execute("""
        CREATE TABLE t AS SELECT i AS id, '{a, b}'::orset AS c FROM generate_series(1, 10000) AS i;
        CREATE FUNCTION gate(text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql
          AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN true; END';
        SELECT ucdb_add_constraint('t', 'k', 'CHECK (gate(c))'); SELECT ucdb_approximate('t')""")
    runner, builder = connect(), connect()
    with ThreadPoolExecutor() as pool:
        with db.transaction():
            db.execute("SELECT pg_advisory_xact_lock(1)")
            running = pool.submit(run, runner, f"ucdb_approximate('t'{arguments})")
            wait_until_blocked(db, runner)
            building = pool.submit(builder.execute, "CREATE INDEX CONCURRENTLY ON t_approx (id)")
            wait_until_blocked(db, builder)
        assert running.result()[0]["tuples"] == 10000
        building.result()
    assert value(db, "SELECT bool_and(indisvalid) FROM pg_index")


def test_a_drop_or_a_rename_reads_no_unrelated_constraint_or_target(db):
    db.execute(TRACKED)
    read = ("SELECT coalesce(sum(seq_tup_read + idx_tup_fetch), 0) FROM pg_stat_xact_user_tables"
            " WHERE relname LIKE 'ucdb%'")
    with db.transaction():
        before = value(db, read)
        db.execute("CREATE TABLE w (a int PRIMARY KEY, b text); ALTER TABLE w RENAME b TO c;"
                   "ALTER TABLE w ALTER c TYPE varchar; ALTER TABLE w RENAME TO v; DROP TABLE v;"
                   "CREATE FUNCTION f() RETURNS int RETURN 1; DROP FUNCTION f")
        assert value(db, read) == before
        db.execute("DROP TABLE t")
        assert value(db, read) > before


@pytest.mark.parametrize("encoding, odd, plain", [
    ("SQL_ASCII", "Oslo\u00a0", "Oslo"), ("KOI8R", "Омск\u00a0", "Омск"),
    ("EUC_CN", "“长城”饭店", "饭店"), ("LATIN7", "„Rīga", "Rīga"), ("LATIN1", "\u0091é", "é"),
    ("WIN866", "\u00a0{a, b}", "Омск")])
def test_text_reads_back_the_same_in_another_encoding(server, db, new_database, encoding, odd,
                                                      plain):
    old = new_database(options=f"TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'")
    cells = ("SELECT ucdb_orset(ARRAY[%(odd)s, %(plain)s]::text[], '{3, 1}')::text,"
             " ucdb_certain(%(odd)s::text)::text")
    with server.connect(old, client_encoding="UTF8") as other:
        written = other.execute(cells, dict(odd=odd, plain=plain)).fetchone()
        assert written == db.execute(cells, dict(odd=odd, plain=plain)).fetchone()
        for reader in (db, other):
            assert [value(reader, "SELECT ucdb_prob(%s::orset, %s::text)", text, odd)
                    for text in written] == [0.75, 1]


def test_a_targets_rules_see_a_refresh(db):
    db.execute(TRACKED + """; CREATE TABLE seen (id int);
        CREATE RULE note AS ON INSERT TO t_approx DO ALSO INSERT INTO seen VALUES (new.id);
        SELECT ucdb_refresh('t_approx'); INSERT INTO t VALUES (2, 'z');
        SELECT ucdb_refresh('t_approx')""")
    assert value(db, "SELECT count(*) FROM seen WHERE id = 2") == 1
