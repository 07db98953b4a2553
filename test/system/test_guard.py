"""The guards between PostgreSQL's errors and C++, and the memory limit, seen from a session."""

import re
import threading
from pathlib import Path

import psycopg
import pytest

from servers import run_as_server_user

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
READ_WIDE = "SELECT ucdb_prob(literal::orset, '7') FROM wide"


def value(db, query, *parameters):
    return db.execute(query, parameters or None).fetchone()[0]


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
    db.execute("""CREATE TABLE votes (vals int[], probs float8[]);
                  ALTER TABLE votes ALTER vals SET STORAGE external,
                                    ALTER probs SET STORAGE external;
                  INSERT INTO votes SELECT array_agg(hashint4(i) % 1000), array_agg(1e-9::float8)
                  FROM generate_series(1, 1000000) AS i""")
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
