"""The guards between PostgreSQL's errors and C++, and the memory limit, seen from a session."""

import re
import subprocess
import threading
from pathlib import Path

import psycopg
import pytest

from servers import run_as_server_user
from targets import value, wait_until

# A type whose comparison runs a statement of our choice, underneath ucdb's C++ frames.
TRAP = """
CREATE TYPE trap AS (statement text);
CREATE FUNCTION trap_cmp(a trap, b trap) RETURNS int LANGUAGE plpgsql AS
  'BEGIN EXECUTE a.statement; RETURN 0; END';
CREATE FUNCTION trap_eq(a trap, b trap) RETURNS boolean RETURN trap_cmp(a, b) = 0;
CREATE OPERATOR === (LEFTARG = trap, RIGHTARG = trap, FUNCTION = trap_eq);
CREATE OPERATOR CLASS trap_ops DEFAULT FOR TYPE trap USING btree AS
  OPERATOR 3 ===, FUNCTION 1 trap_cmp(trap, trap);
CREATE FUNCTION inside_ucdb(statement text, size int DEFAULT 2) RETURNS float8
  RETURN ucdb_entropy(array_fill(ROW(statement)::trap, ARRAY[size]),
                      array_fill(1.0 / size, ARRAY[size]));
"""
WIDE = """CREATE TABLE wide AS SELECT '{' || string_agg(i::text, ', ') || '}' AS literal
          FROM generate_series(1, 100000) i"""
VOTES = """CREATE TABLE votes (vals int[], probs float8[]);
           ALTER TABLE votes ALTER vals SET STORAGE external,
                             ALTER probs SET STORAGE external;
           INSERT INTO votes SELECT array_agg(hashint4(i) % 1000), array_agg(1e-9::float8)
           FROM generate_series(1, 1000000) AS i"""
READ_WIDE = "SELECT ucdb_prob(literal::orset, '7') FROM wide"


def memory(db, field):
    status = Path(f"/proc/{db.info.backend_pid}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+) kB", status)[1]) * 1024


def test_an_error_keeps_its_sqlstate_detail_hint_and_context(db):
    db.execute(TRAP)
    with pytest.raises(psycopg.Error) as caught:
        value(db, "SELECT inside_ucdb(%s)", """DO $$ BEGIN
              RAISE '100%% mine' USING ERRCODE = 'U1234', DETAIL = 'why', HINT = 'how'; END $$""")
    error = caught.value.diag
    assert (error.sqlstate, error.message_primary, error.message_detail, error.message_hint) == (
        "U1234", "100% mine", "why", "how")
    assert "trap_cmp" in error.context
    assert value(db, "SELECT inside_ucdb('SELECT')") == 0


def test_an_error_of_ours_passes_through_postgres_and_us_again(db):
    db.execute(TRAP)
    with pytest.raises(psycopg.errors.InvalidTextRepresentation) as caught:
        value(db, "SELECT inside_ucdb(%s)", "SELECT '{%s%n:2}'::orset")
    assert "%s%n:2}" in caught.value.diag.message_detail
    assert "ucdb_orset" in caught.value.diag.message_hint


def test_an_error_that_is_handled_below_us_leaves_the_call_going(db):
    db.execute(TRAP)
    assert value(db, "SELECT inside_ucdb(%s)", """DO $$ BEGIN PERFORM '{'::text::orset;
                 EXCEPTION WHEN invalid_text_representation THEN NULL; END $$""") == 0


def test_endless_recursion_is_an_error(db):
    db.execute(TRAP)
    db.execute("CREATE FUNCTION again() RETURNS float8 RETURN inside_ucdb('SELECT again()')")
    with pytest.raises(psycopg.errors.StatementTooComplex):
        db.execute("SELECT again()")
    assert value(db, "SELECT ucdb_best('{a}')") == "a"


def test_the_memory_limit_is_named_and_can_be_raised(db):
    db.execute(WIDE)
    db.execute("SET ucdb.memory_limit = '1MB'")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match="ucdb.memory_limit"):
        db.execute(READ_WIDE)
    assert value(db, "SELECT ucdb_best('{a}')") == "a"
    db.execute("RESET ucdb.memory_limit")
    assert value(db, READ_WIDE) == 1e-5


def test_a_refused_allocation_is_an_error(connect):
    connect().execute(WIDE)
    db = connect()
    db.execute("SELECT ucdb_best('{a}')")
    # Enough for PostgreSQL to fetch the literal, but not for ucdb to read it.
    limit = ["prlimit", "--pid", db.info.backend_pid]
    run_as_server_user(*limit, f"--as={memory(db, 'VmSize') + 4 * 2**20}:")
    with pytest.raises(psycopg.errors.OutOfMemory, match="below ucdb.memory_limit"):
        db.execute(READ_WIDE)
    run_as_server_user(*limit, "--as=unlimited:")
    assert value(db, READ_WIDE) == 1e-5


@pytest.mark.parametrize("failing", [
    "PERFORM ('{' || repeat('a, ', 2000) || '}')::orset",          # Thrown by the engine.
    "PERFORM ('{' || repeat('1, ', 2000) || 'x}')::orset_int",     # Raised by PostgreSQL.
    "PERFORM inside_ucdb('SELECT 1 / 0', 4000)",                   # Raised by a user's function.
    "PERFORM ('{' || repeat('a, ', 50000) || 'a}')::orset",        # Over the limit.
])
def test_errors_leak_nothing(db, failing):
    """Each failure unwinds over 100 kB, so a leak would fill the limit and show in the size."""
    db.execute(TRAP)
    db.execute("SET ucdb.memory_limit = '1MB'")
    fail_often = f"""DO $$ BEGIN FOR i IN 1..150 LOOP
                       BEGIN {failing}; ASSERT false; EXCEPTION WHEN OTHERS THEN NULL; END;
                     END LOOP; END $$"""
    db.execute(fail_often)
    before = memory(db, "RssAnon")
    db.execute(fail_often)
    assert memory(db, "RssAnon") - before < 4 * 2**20
    assert value(db, "SELECT ('{' || repeat('a, ', 2000) || 'a}')::orset::text") == "a"


def cpu_ticks(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


def test_interrupts_stop_a_long_call(db, connect):
    """The sort is one call into ucdb, and PostgreSQL itself checks for no interrupt during it."""
    db.execute(VOTES)
    sort = "SELECT ucdb_entropy(vals, probs) FROM votes"
    pid = db.info.backend_pid
    start = cpu_ticks(pid)
    db.execute(sort)
    whole = cpu_ticks(pid) - start

    start = cpu_ticks(pid)
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(f"SET statement_timeout = '60ms'; {sort}")
    assert cpu_ticks(pid) - start < whole / 2

    other = connect()
    ending = threading.Timer(0.06, other.execute, [f"SELECT pg_terminate_backend({pid})"])
    ending.start()
    with pytest.raises(psycopg.OperationalError, match="administrator command"):
        db.execute(f"{sort}; SELECT pg_sleep(10)")
    ending.join()
    assert value(other, "SELECT ucdb_best('{a}')") == "a"


def test_a_lost_client_ends_the_session_only_after_unwinding(server, db, database):
    """Worker threads are joined by the unwinding, so no C++ frame may lie under the FATAL."""
    db.execute(VOTES)
    client = subprocess.Popen(["psql", "-X", database, "-c", """
        SET client_connection_check_interval = 10; SET backtrace_functions = 'ProcessInterrupts';
        -- Detoasted beforehand, since PostgreSQL services interrupts while it does that.
        SELECT sum(ucdb_entropy(vals, probs)) FROM generate_series(1, 1000), (
          SELECT vals || 1 AS vals, probs || 1e-9::float8 AS probs FROM votes OFFSET 0) v"""])
    find = ("SELECT max(pid) FROM pg_stat_activity WHERE query LIKE '%backtrace_functions%'"
            " AND pid <> pg_backend_pid() AND query_start < now() - interval '0.1 s'")
    wait_until(db, find)
    pid = value(db, find)
    client.kill()
    client.wait()
    wait_until(db, "SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = %s", pid)
    log = (server.directory / "log").read_text()
    backtrace = log[log.index(f"[{pid}] FATAL:  connection to client lost"):]
    assert "BACKTRACE" in backtrace and backtrace.count("ucdb.so") <= 2


def test_an_error_in_ending_a_query_is_raised(server, db, database):
    """The foreign scan's cursor is closed last of all, on a connection that is gone by then."""
    db.execute(f"""
        CREATE EXTENSION postgres_fdw;
        CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{server.directory}',
          port '{server.port}', dbname '{database}', application_name '{database}');
        CREATE USER MAPPING FOR postgres SERVER self;
        CREATE TABLE words AS SELECT 'a' AS word;
        CREATE FOREIGN TABLE far (word text) SERVER self OPTIONS (table_name 'words');
        CREATE FUNCTION cut_off(word text) RETURNS boolean STABLE LANGUAGE sql AS $$
          SELECT count(pg_terminate_backend(pid, 5000)) >= 0 FROM pg_stat_activity
          WHERE application_name = '{database}' AND word = 'b' $$;
        CREATE TABLE t AS SELECT '{{a, b}}'::orset AS c;
        SELECT ucdb_add_constraint('t', 'k', 'CHECK (c IN (TABLE far) OR cut_off(c))')""")
    db.execute("BEGIN")
    with pytest.raises(psycopg.OperationalError, match="CLOSE c"):
        db.execute("SELECT * FROM ucdb_marginals('t')")


def test_a_memory_error_names_the_constraint(db):
    db.execute("""
        CREATE TABLE t AS SELECT i, '{1, 2}'::orset_int AS c FROM generate_series(1, 1000) AS i;
        SELECT ucdb_add_constraint('t', 'all_pairs', 'DENY ((t1.i + t2.i * t2.c) % 3 = t1.c)'),
               ucdb_add_constraint('t', 'small', 'CHECK (c > 0)');
        SET ucdb.memory_limit = '4MB'""")
    for call in ["ucdb_marginals('t')", "ucdb_approximate('t')", "ucdb_best_world('t')"]:
        with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match='"all_pairs"'):
            db.execute(f"SELECT * FROM {call}")


@pytest.mark.parametrize("condition, warns", [("t2.c = 1", True), ("t1.c < t2.c", False)])
def test_a_denial_of_one_row_is_warned_of(db, condition, warns):
    hints = []
    db.add_notice_handler(lambda notice: hints.append((notice.severity, notice.message_hint)))
    db.execute(f"""CREATE TABLE t (c orset_int);
                   SELECT ucdb_add_constraint('t', 'k', 'DENY ({condition})')""")
    assert [(level, "CHECK (NOT" in hint) for level, hint in hints] == [("WARNING", True)] * warns
