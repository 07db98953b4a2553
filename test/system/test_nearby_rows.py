"""Questions about a few rows of a tracked source read a few, and answer as a full read does."""

import psycopg
import pytest

ROWS = 4000

FILL = f"""
    INSERT INTO t SELECT id, id % 2, format('{{k%s:0.7,k%s:0.3}}', id / 4, id / 4 # 1)::orset,
           format('{{s%s:0.%s,x:0.2}}', id / 4, 1 + id % 7)::orset
    FROM generate_series(0, {ROWS - 1}) AS id;
    SELECT ucdb_add_constraint('t', 'one_site', '(part, team) -> site');
    SELECT ucdb_approximate('t', incremental => true)"""
COLUMNS = "id int, part int, team orset, site orset"
TABLES = {
    "plain": (f"CREATE TABLE t ({COLUMNS}, PRIMARY KEY (id))", "41"),
    "two-column key": (f"CREATE TABLE t ({COLUMNS}, PRIMARY KEY (part, id))", "(1,41)"),
    "partitioned": (f"""CREATE TABLE t ({COLUMNS}, PRIMARY KEY (part, id)) PARTITION BY LIST (part);
        CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
        CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1)""", "(1,41)"),
}
READ = """SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables
          WHERE relname IN ('t', 't0', 't1')"""


def answers(db, key, arguments=""):
    """What the questions give, or their error, and how many rows they read."""
    with db.transaction(force_rollback=True):
        before, = db.execute(READ).fetchone()
        try:
            with db.transaction():
                found = [db.execute(f"SELECT * FROM {name}('t', %s{arguments})", [key]).fetchall()
                         for name in ("ucdb_explain", "ucdb_graph")]
        except psycopg.Error as error:
            found = (error.sqlstate, error.diag.message_primary, error.diag.message_detail)
        return found, db.execute(READ).fetchone()[0] - before


def untracked_answers(db, key, arguments=""):
    with db.transaction(force_rollback=True):
        db.execute("DROP TABLE t_approx")
        found, read = answers(db, key, arguments)
    assert read >= ROWS / 2
    return found


def assert_reads_few(db, key, arguments=""):
    found, read = answers(db, key, arguments)
    assert found == untracked_answers(db, key, arguments)
    assert read < 400
    return found


@pytest.fixture
def key(db, request):
    create, key = TABLES[getattr(request, "param", "plain")]
    db.execute(f"{create}; {FILL}; ANALYZE t")
    return key


@pytest.mark.parametrize("key", TABLES, indirect=True)
def test_changes_since_the_run_count(db, key):
    seen = [assert_reads_few(db, key)]
    for change in ["UPDATE t SET site = '{s10:0.9,x:0.1}' WHERE id = 43",
                   "UPDATE t SET team = '{k750:0.5,k10:0.5}' WHERE id = 3001",
                   "INSERT INTO t VALUES (9001, 1, 'k750', '{s750:0.1,x:0.9}')",
                   "DELETE FROM t WHERE id = 45"]:
        db.execute(change)
        seen.append(assert_reads_few(db, key))
        assert seen[-1] != seen[-2]
    db.execute("SELECT ucdb_refresh('t_approx')")
    assert assert_reads_few(db, key) == seen[-1]


def test_a_contradiction_anywhere_is_raised(db, key):
    db.execute("UPDATE t SET team = 'far', site = id::text::orset WHERE id IN (3001, 3003)")
    found, _ = answers(db, key)
    assert found[0] == "23000"
    assert found == untracked_answers(db, key)
    assert_reads_few(db, key, ", on_conflict => 'relax'")
    db.execute("SELECT ucdb_approximate('t', incremental => true, on_conflict => 'relax')")
    assert answers(db, key)[0] == found


@pytest.mark.parametrize("missing", ["99999", "041", "forty-one"])
def test_a_key_that_no_row_has(db, key, missing):
    assert answers(db, missing)[0][0] == "P0002"


@pytest.mark.parametrize("change", [
    "SELECT ucdb_add_constraint('t', 'c', 'UNIQUE (part)', $$id IN (41, 3001) AND site = 'x'$$)",
    """ALTER TABLE t DISABLE TRIGGER USER;
       UPDATE t SET team = 'k10' WHERE id = 3001; ALTER TABLE t ENABLE TRIGGER USER""",
])
def test_clusters_that_no_longer_hold_are_not_used(db, key, change):
    before, _ = answers(db, key)
    db.execute(change)
    assert before != answers(db, key)[0] == untracked_answers(db, key)


@pytest.mark.parametrize("table", ["t", "t_approx"])
def test_a_trigger_sees_changes_that_the_log_does_not_show(db, key, table):
    db.execute(f"""
        CREATE TABLE seen (graph text);
        CREATE FUNCTION look() RETURNS trigger LANGUAGE plpgsql AS
          $$ BEGIN INSERT INTO seen SELECT ucdb_graph('t', '41'); RETURN NULL; END $$;
        CREATE TRIGGER a AFTER UPDATE ON {table} FOR EACH ROW EXECUTE FUNCTION look();
        SELECT ucdb_refresh('t_approx');
        UPDATE t SET team = 'k10' WHERE id = 3001""")
    db.execute("SELECT ucdb_refresh('t_approx')")
    assert db.execute("SELECT DISTINCT * FROM seen").fetchall() == untracked_answers(db, key)[1]


def test_an_old_snapshot_keeps_its_answer(db, connect, key):
    reader = connect()
    reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    before, _ = answers(reader, key)
    db.execute("UPDATE t SET team = 'alone' WHERE id = 41")
    db.execute("SELECT ucdb_refresh('t_approx')")
    assert answers(reader, key)[0] == before != answers(db, key)[0]


def test_on_a_standby(db, server, database, new_server, key):
    db.execute("UPDATE t SET team = 'k10' WHERE id = 3001")
    with new_server(standby_of=server).connect(database) as standby:
        found, read = answers(standby, key)
    assert read < 400
    assert found == untracked_answers(db, key)
