"""A table looks empty to a snapshot that is older than its TRUNCATE or rewrite."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from psycopg import errors

from targets import value, wait_until

TABLES = """
    CREATE TABLE t (id int PRIMARY KEY, c orset);
    INSERT INTO t VALUES (1, '{good:0.4, bad:0.6}');
    CREATE VIEW inner_view AS TABLE t; CREATE VIEW v AS TABLE inner_view;
    CREATE TABLE lists (c text) PARTITION BY LIST (c);
    CREATE TABLE banned PARTITION OF lists DEFAULT; INSERT INTO banned VALUES ('bad');
    CREATE VIEW ban_view AS TABLE lists;
    CREATE FUNCTION listed(word text) RETURNS boolean STABLE LANGUAGE plpgsql
      AS $$ BEGIN RETURN EXISTS (SELECT FROM public."banned" b WHERE b.c = word); END $$;
    CREATE FUNCTION allowed(word text) RETURNS boolean STABLE LANGUAGE sql
      AS 'SELECT NOT Listed(word)';
    CREATE FUNCTION parsed(word text) RETURNS boolean STABLE
      RETURN word NOT IN (SELECT c FROM ban_view);
    CREATE FUNCTION hidden(word text) RETURNS boolean STABLE LANGUAGE plpgsql AS $$
      DECLARE free boolean;
      BEGIN EXECUTE 'SELECT $1 NOT IN (TABLE ban' || 'ned)' INTO free USING word; RETURN free; END
    $$"""
RELOAD = "TRUNCATE banned; INSERT INTO banned VALUES ('bad')"
GOOD_IS_CERTAIN = [
    "SELECT posterior = 1 FROM ucdb_marginals('t') WHERE value = 'good'",
    "SELECT bool_and(c = 'good') FROM ucdb_query('SELECT c FROM t') AS (c text, p float8)",
    "SELECT abs(log_consistent_mass - ln(0.4)) < 1e-9 FROM ucdb_approximate('t')",
    "SELECT log_probability > -1e-9 FROM ucdb_best_world('t')",
]


def during(connect, change, question):
    """The answer to a question that has to wait for the change's transaction."""
    writer, reader = connect(), connect()
    with ThreadPoolExecutor() as pool:
        with writer.transaction():
            writer.execute(change)
            answer = pool.submit(value, reader, question)
            wait_until(writer, "SELECT cardinality(pg_blocking_pids(%s)) > 0",
                       reader.info.backend_pid)
        return answer.result()


@pytest.mark.parametrize("check", ["c NOT IN (TABLE banned)", "c NOT IN (TABLE ban_view)",
                                   "allowed(c)", "parsed(c)"])
def test_what_a_constraint_reads_is_locked_first(db, connect, check):
    db.execute(TABLES)
    db.execute("SELECT ucdb_add_constraint('t', 'k', %s)", [f"CHECK ({check})"])
    for question in GOOD_IS_CERTAIN:
        assert during(connect, RELOAD, question), question
    assert during(connect, "ALTER TABLE lists ADD n serial; ALTER TABLE lists DROP n",
                  GOOD_IS_CERTAIN[0])


@pytest.mark.parametrize("question", [
    "SELECT tuples FROM ucdb_approximate('v')", "SELECT tuples FROM ucdb_best_world('v')",
    "SELECT tuples FROM ucdb_sample_worlds('v', 2)",
    "SELECT count(*) / 2 FROM ucdb_marginals('v')"])
def test_a_views_tables_are_locked_first(db, connect, question):
    db.execute(TABLES)
    assert during(connect, "TRUNCATE t; INSERT INTO t VALUES (1, '{good, bad}')", question) == 1


@pytest.mark.parametrize("query", ["SELECT c FROM t JOIN lists USING (c)",
                                   "SELECT c FROM t WHERE NOT allowed(c)"])
def test_what_a_query_reads_is_locked_first(db, connect, query):
    db.execute(TABLES)
    assert during(connect, RELOAD, f"SELECT sum(p) FROM ucdb_query('{query}')"
                                   " AS (c text, p float8)") == pytest.approx(0.6)


def test_a_table_that_could_not_be_foreseen_is_refused(db, connect):
    db.execute(TABLES + "; SELECT ucdb_add_constraint('t', 'k', 'CHECK (hidden(c))')")
    with pytest.raises(errors.SerializationFailure, match="banned"):
        during(connect, RELOAD, GOOD_IS_CERTAIN[0])
    assert value(db, GOOD_IS_CERTAIN[0])


def test_a_constraint_follows_a_rename_that_it_waited_for(db, connect):
    db.execute(TABLES + "; SELECT ucdb_add_constraint('t', 'k', 'c NOT IN (TABLE banned)')")
    assert during(connect, "ALTER TABLE banned RENAME TO old; CREATE TABLE banned (c text)",
                  GOOD_IS_CERTAIN[0])


def test_a_word_that_is_no_table_locks_none(db, connect):
    db.execute(TABLES + "; SELECT ucdb_add_constraint('t', 'k', 'allowed(c)');"
                        "CREATE TABLE word (); SET lock_timeout = '5s'")
    connect().execute("BEGIN; LOCK word")
    assert value(db, GOOD_IS_CERTAIN[0])


@pytest.mark.parametrize("change, own_change, harmless", [
    (RELOAD, "", False), ("VACUUM FULL banned", "", True),
    (RELOAD, "GRANT SELECT ON banned TO PUBLIC; INSERT INTO banned VALUES ('worse')", False),
    ("DROP TABLE banned; CREATE TABLE banned PARTITION OF lists DEFAULT", "", False),
    ("CREATE TABLE more PARTITION OF lists FOR VALUES IN ('x')", RELOAD, True)])
def test_a_transactions_older_snapshot_is_refused(db, connect, change, own_change, harmless):
    db.execute(TABLES + "; SELECT ucdb_add_constraint('t', 'k', 'CHECK (parsed(c))')")
    db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    connect().execute(change)
    db.execute(own_change)
    if harmless:
        assert value(db, GOOD_IS_CERTAIN[0])
    else:
        with pytest.raises(errors.SerializationFailure):
            value(db, GOOD_IS_CERTAIN[0])
