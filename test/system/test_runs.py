"""Whole runs: the same answer however they are done, and what is left when they fail."""

import os
import re
import signal
import subprocess

import psycopg
import pytest

from targets import (assert_same_report, contents, load_mixed, refresh, run, stale, value,
                     wait_until)


def test_threads_physical_order_and_batches_change_nothing(db):
    load_mixed(db, 9000, 0.3)
    db.execute("SET ucdb.threads = 1")
    report, _ = run(db, "ucdb_approximate('mixed')")
    rows = contents(db, "mixed_approx")
    db.execute("SET ucdb.threads = 3; CREATE INDEX shuffled ON mixed (md5(id::text));"
               "CLUSTER mixed USING shuffled")
    assert run(db, "ucdb_approximate('mixed')")[0] == report
    assert contents(db, "mixed_approx") == rows
    # Every batch now starts elsewhere.
    db.execute("INSERT INTO mixed (id) SELECT -i FROM generate_series(1, 1001) AS i;"
               "SELECT ucdb_approximate('mixed'); DELETE FROM mixed_approx WHERE id < 0")
    assert contents(db, "mixed_approx") == rows


def test_streamed_constraints_give_what_held_ones_do(db):
    load_mixed(db, 400, 0.5)
    streamed, _ = run(db, "ucdb_approximate('mixed', 'streamed', 'lossless')")
    held, _ = run(db, "ucdb_approximate('mixed', 'held', 'lossless', 'table')")
    assert_same_report(streamed, held)
    assert contents(db, "streamed") == contents(db, "held")


def test_row_checks_stream_within_a_limit_that_one_large_group_exceeds(db):
    db.execute("""
        CREATE TABLE t AS SELECT i / 2 AS k, '{x, y, z}'::orset AS v
                          FROM generate_series(1, 99999) AS i;
        SELECT ucdb_add_constraint('t', 'c', $$CHECK (v <> 'z')$$);
        SET ucdb.memory_limit = '6MB'; SET ucdb.progress_interval = '1ms'""")
    _, notices = run(db, "ucdb_approximate('t')")
    assert re.search(r'writing "t": \d+% done, \d+ rows', notices)
    db.execute("SELECT ucdb_add_constraint('t', 'd', 'sign(k + 1) -> v');"
               "DELETE FROM t WHERE k = 5")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match="ucdb.memory_limit"):
        run(db, "ucdb_approximate('t')")
    assert value(db, "SELECT count(*) FROM t_approx") == 99999
    db.execute("DELETE FROM t WHERE k > 500")
    assert run(db, "ucdb_approximate('t')")[0]["tuples"] == 999


STAGES = ["reading", "solving", "writing", "indexing the links", "replacing"]


def test_a_cancel_in_each_stage_leaves_the_old_target(db, connect):
    load_mixed(db, 12000, 1)
    db.execute("SELECT ucdb_approximate('mixed', incremental => true);"
               "DELETE FROM mixed WHERE id = 0; SET ucdb.progress_interval = '1ms'")
    for stage in STAGES:
        later = STAGES[STAGES.index(stage):]
        sent = []

        def cancel(notice):
            if not sent and notice.message_primary.startswith(tuple(later)):
                sent.append(stage)
                os.kill(db.info.backend_pid, signal.SIGINT)

        db.add_notice_handler(cancel)
        with pytest.raises(psycopg.errors.QueryCanceled):
            db.execute("SELECT ucdb_approximate('mixed', incremental => true); SELECT pg_sleep(9)")
        db.remove_notice_handler(cancel)
        assert value(db, "SELECT count(*) FROM mixed_approx") == 12000
        assert value(db, "SELECT count(*) FROM pg_class WHERE relname ~ '^pg_temp_'") == 0
    db.execute("SET statement_timeout = '20ms'")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute("SELECT ucdb_approximate('mixed')")
    db.execute("RESET statement_timeout")
    assert "Recomputed 7 of" in run(db, "ucdb_refresh('mixed_approx')")[1]


# The check fails, or waits for a lock, when it meets a value that says so.
TRAPPED = """
CREATE FUNCTION judge(v text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
  IF v = 'wait' THEN PERFORM pg_advisory_xact_lock(1); END IF;
  IF v = 'fail' THEN RAISE 'mine' USING ERRCODE = 'U0001'; END IF;
  RETURN v <> 'y'; END $$;
CREATE TABLE t AS SELECT i AS id, '{x, y}'::orset AS v FROM generate_series(1, 12000) AS i;
ALTER TABLE t ADD PRIMARY KEY (id);
SELECT ucdb_add_constraint('t', 'c', 'CHECK (judge(v))');
SELECT ucdb_approximate('t', incremental => true);
"""


def test_an_error_in_a_function_leaks_nothing(db):
    db.execute(TRAPPED + "UPDATE t SET v = 'fail' WHERE id = 9000")
    warnings = []
    db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    fail_often = """DO $$ BEGIN FOR i IN 1..%s LOOP
        BEGIN PERFORM ucdb_approximate('t'); EXCEPTION WHEN SQLSTATE 'U0001' THEN END;
        BEGIN PERFORM ucdb_refresh('t_approx'); EXCEPTION WHEN SQLSTATE 'U0001' THEN END;
        END LOOP; END $$"""
    used = "SELECT sum(used_bytes) FROM pg_backend_memory_contexts"
    db.execute("SET ucdb.memory_limit = '5MB';" + fail_often % 2)
    before = value(db, used)
    db.execute(fail_often % 12)
    assert value(db, used) < before + 200_000
    assert warnings == []
    db.execute("UPDATE t SET v = 'z' WHERE id = 9000")
    assert "Recomputed 1 of" in run(db, "ucdb_refresh('t_approx')")[1]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_backend_leaves_the_old_target(new_server, server, database, how):
    if how == signal.SIGKILL:
        server = new_server()
        server.create_database(database)
    with server.connect(database) as db, server.connect(database) as victim:
        db.execute(TRAPPED + "UPDATE t SET v = 'wait' WHERE id = 9000")
        db.execute("SELECT pg_advisory_lock(1)")
        victim.pgconn.send_query(b"SELECT ucdb_approximate('t')")
        wait_until(db, "SELECT count(*) FROM pg_locks WHERE NOT granted")
        os.kill(victim.info.backend_pid, how)
        while victim.pgconn.get_result():
            pass
        victim.close()
    if how == signal.SIGKILL:
        server.stop("immediate")
        server.start()
    with server.connect(database) as db:
        assert value(db, "SELECT count(*) FROM t_approx WHERE v = 'x'") == 12000
        assert "Recomputed 1 of" in run(db, "ucdb_refresh('t_approx')")[1]


def test_a_large_target_is_replaced_under_its_readers(db, connect):
    db.execute(TRAPPED + "SELECT ucdb_approximate('t'); DELETE FROM t WHERE id > 11000")
    reader, late = connect(), connect()
    count = "SELECT count(*) FROM t_approx"
    reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    assert value(reader, count) == 12000
    db.execute("SET lock_timeout = '5s'; SELECT ucdb_refresh('t_approx')")
    assert (value(reader, count), value(db, count)) == (12000, 11000)
    reader.execute("COMMIT")
    # A snapshot from before the files were swapped must not find the table empty.
    late.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    db.execute("SELECT ucdb_approximate('t')")
    assert value(late, count) == 11000


BACKED_UP = '''
CREATE SCHEMA "the ext"; CREATE EXTENSION ucdb SCHEMA "the ext";
ALTER DATABASE {database} SET search_path = public, "the ext"; SET search_path = public, "the ext";
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TABLE allowed AS SELECT unnest(ARRAY['x', 'y']) AS v;
CREATE TABLE t (id int, m mood, v orset, PRIMARY KEY (id, m)) PARTITION BY LIST (m);
CREATE TABLE sad PARTITION OF t FOR VALUES IN ('sad');
CREATE TABLE glad PARTITION OF t DEFAULT;
INSERT INTO t SELECT i, m, '{{x:0.6, y:0.3, z:0.1}}' FROM generate_series(1, 9) i,
                                                          unnest(enum_range(NULL::mood)) m;
SELECT ucdb_add_constraint('t', 'same', '(m, id / 2) -> v', confidence => 0.9);
SELECT ucdb_add_constraint('t', 'known', 'FOREIGN KEY (v) REFERENCES allowed (v)');
SELECT ucdb_approximate('t', 'behind', incremental => true);
UPDATE t SET v = 'y' WHERE id = 1;
SELECT ucdb_approximate('t', 'level', incremental => true);
SELECT ucdb_approximate('t', 'pg_temp.fleeting');
'''
LISTED = "SELECT * FROM ucdb_approximations WHERE target::text <> 'fleeting' ORDER BY target::text"


def check_restored(db, listed, rows):
    assert db.execute(LISTED).fetchall() == listed
    assert (stale(db, "behind"), stale(db, "level")) == (True, False)
    assert contents(db, "behind") == rows
    refresh(db, "t", "behind")
    db.execute("UPDATE sad SET v = 'x' WHERE id = 4")
    assert stale(db, "level") is True
    assert "Recomputed 2 of 18" in refresh(db, "t", "behind")
    db.execute("DROP TABLE behind, level; INSERT INTO t VALUES (10, 'sad', 'x')")
    assert value(db, "SELECT count(*) FROM ucdb_change_log") == 0


@pytest.mark.parametrize("dump, restore", [
    ("--format=plain", "psql -X -v ON_ERROR_STOP=1 -f"),
    ("--format=directory --jobs=2", "pg_restore --exit-on-error --jobs=2")])
def test_dump_and_restore(server, new_database, tmp_path, dump, restore):
    original, copy = new_database(extension=False), new_database(extension=False)
    with server.connect(original) as db:
        db.execute(BACKED_UP.format(database=original))
        listed, rows = db.execute(LISTED).fetchall(), contents(db, "behind")
        subprocess.run(["pg_dump", *dump.split(), "--no-sync", "--file", tmp_path / "dump",
                        original], check=True)
    subprocess.run([*restore.split(), tmp_path / "dump", "--dbname", copy], check=True,
                   stdout=subprocess.DEVNULL)
    with server.connect(copy) as db:
        db.execute('SET search_path = public, "the ext"')
        check_restored(db, listed, rows)


def test_a_standby_reads_and_pg_upgrade_keeps_targets(new_server):
    old, new = new_server(), new_server(start=False)
    old.create_database("kept", extension=False)
    with old.connect("kept") as db:
        db.execute(BACKED_UP.format(database="kept"))
        listed, rows = db.execute(LISTED).fetchall(), contents(db, "behind")
    with new_server(standby_of=old).connect("kept") as db:
        assert db.execute(LISTED).fetchall() == listed
        for call in ("ucdb_refresh('behind')", "ucdb_approximate('t')"):
            with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
                run(db, call)
    new.upgrade_from(old)
    new.start()
    with new.connect("kept") as db:
        check_restored(db, listed, rows)
