"""What a DBA relies on, across every function: rights, names, schema changes, backups, faults."""

import math
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from psycopg import errors, sql

from servers import force_parallel
from targets import contents, refresh, stale, value

QUESTIONS = [
    "ucdb_consistency({table})", "ucdb_marginals({table})", "ucdb_conflicts({table})",
    "ucdb_violations({table})", "ucdb_explain({table}, '1')", "ucdb_graph({table}, '1')",
    "ucdb_trace({table})", "ucdb_query('SELECT 1 FROM ' || {table}) AS q (one int, p float8)"]
WRITERS = ["ucdb_approximate({table}, incremental => true)", "ucdb_best_world({table})",
           "ucdb_sample_worlds({table}, 3)"]
TARGETS = ["t_approx", "t_best", "t_samples"]

TABLE = """
CREATE TABLE e AS SELECT unnest(ARRAY['x', 'y']) AS x;
CREATE FUNCTION judge(v text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql
  AS $$ BEGIN IF v = 'fail' THEN RAISE 'mine' USING ERRCODE = 'U0001'; END IF; RETURN true; END $$;
CREATE TABLE t (id int PRIMARY KEY, a orset);
INSERT INTO t VALUES (1, '{x:0.5, y:0.3, z:0.2}'), (2, '{x:0.9, y:0.1}');
SELECT ucdb_add_constraint('t', 'once', 'UNIQUE (a)');
SELECT ucdb_add_constraint('t', 'known', 'FOREIGN KEY (a) REFERENCES e (x)');
SELECT ucdb_add_constraint('t', 'judged', 'CHECK (judge(a))');
"""
MASS = pytest.approx(0.5 * 0.1 + 0.3 * 0.9)


def call(db, function, table="t"):
    return db.execute(sql.SQL("SELECT * FROM " + function).format(table=table)).fetchall()


def call_all(db, functions, table="t"):
    return [call(db, function, table) for function in functions]


def mass(db, table="t"):
    return math.exp(call(db, "ucdb_consistency({table})", table)[0][1])


@pytest.fixture
def roles(db, connect):
    """Sessions of two ordinary roles, who may create in the schema public."""
    db.execute("CREATE ROLE ann; CREATE ROLE ben; GRANT CREATE ON SCHEMA public TO ann, ben")
    ann, ben = connect(options="-c role=ann"), connect(options="-c role=ben")
    yield ann, ben
    ann.close()
    ben.close()
    db.execute("DROP OWNED BY ann, ben CASCADE; DROP ROLE ann, ben")


def test_every_function_refuses_a_role_that_cannot_read_it_all(roles):
    ann, ben = roles
    ann.execute(TABLE + "CREATE TABLE truth AS SELECT id, ucdb_best(a) AS a FROM t")
    accuracy = "ucdb_accuracy({table}, 'truth')"
    for grants, functions in [
            ("GRANT SELECT ON e, truth TO ben", [accuracy]),
            ("GRANT SELECT (id) ON t TO ben", [accuracy]),
            ("GRANT SELECT ON t TO ben; ALTER TABLE t ENABLE ROW LEVEL SECURITY", [accuracy]),
            ("ALTER TABLE t DISABLE ROW LEVEL SECURITY; REVOKE ALL ON e, truth FROM ben",
             [accuracy]),
            ("GRANT SELECT ON e, truth TO ben; ALTER TABLE e ENABLE ROW LEVEL SECURITY", [])]:
        ann.execute(grants)
        for function in QUESTIONS + WRITERS + functions:
            with pytest.raises(errors.InsufficientPrivilege):
                call(ben, function)
    ann.execute("ALTER TABLE e DISABLE ROW LEVEL SECURITY")
    assert call_all(ben, QUESTIONS + [accuracy]) == call_all(ann, QUESTIONS + [accuracy])
    call_all(ben, WRITERS)


def test_a_target_needs_the_right_to_create_it(db, roles):
    ann, _ = roles
    ann.execute(TABLE)
    db.execute("REVOKE CREATE ON SCHEMA public FROM ann")
    for function in WRITERS + ["ucdb_generate('made', 10)"]:
        with pytest.raises(errors.InsufficientPrivilege, match="schema public"):
            call(ann, function)


def test_constraints_and_targets_go_to_a_new_owner(db, roles):
    ann, ben = roles
    ann.execute(TABLE + """
        CREATE OR REPLACE FUNCTION judge(v text) RETURNS boolean IMMUTABLE LANGUAGE sql
          AS $$SELECT current_user = 'ben'$$""")
    assert mass(db) == 0
    ann.execute("SELECT ucdb_approximate('t', incremental => true, on_conflict => 'relax')")
    db.execute("REASSIGN OWNED BY ann TO ben; DROP OWNED BY ann")
    assert mass(db) == MASS
    ben.execute("UPDATE t SET a = 'y' WHERE id = 2")
    refresh(ben, "t", "t_approx", ", on_conflict => 'relax'")
    for statement in ["ucdb_refresh('t_approx')", "ucdb_drop_constraint('t', 'once')"]:
        with pytest.raises(errors.InsufficientPrivilege):
            call(ann, statement)


def test_a_partition_made_by_a_superusers_refresh_is_the_owners(db, roles):
    ann, _ = roles
    ann.execute("""
        CREATE TABLE p (id int PRIMARY KEY, a orset) PARTITION BY LIST (id);
        CREATE TABLE one PARTITION OF p FOR VALUES IN (1);
        SELECT ucdb_approximate('p', incremental => true);
        CREATE TABLE two PARTITION OF p FOR VALUES IN (2)""")
    db.execute("SELECT ucdb_refresh('p_approx')")
    ann.execute("INSERT INTO p VALUES (2, '{x, y}')")
    refresh(ann, "p", "p_approx")


@pytest.mark.parametrize("name", ['A "b"; \'c\' -- \\ $1.', "é" * 31 + "X", "source"])
def test_an_odd_name_works_for_everything_in_every_function(db, name):
    quoted = sql.Identifier(name).as_string(db)
    table = f"{quoted}.{quoted}"
    db.execute(f"""
        CREATE SCHEMA {quoted};
        CREATE TABLE {table} ("The key" int PRIMARY KEY, {quoted} orset);
        CREATE FUNCTION {table}(text) RETURNS text IMMUTABLE RETURN $1;
        INSERT INTO {table} VALUES (1, '{{x:0.6, y:0.4}}'), (2, '{{x:0.8, y:0.2}}')""")
    db.execute("SELECT ucdb_add_constraint(%s, %s, %s)",
               [table, name, f"UNIQUE ({table}({quoted}))"])
    assert mass(db, table) == pytest.approx(0.44)
    call_all(db, QUESTIONS + WRITERS, table)
    target, best, _ = (rows[0][0] for rows in call_all(db, WRITERS, table))
    db.execute(f"UPDATE {table} SET {quoted} = 'y' WHERE \"The key\" = 2")
    db.execute("SELECT ucdb_refresh(%s)", [target])
    assert value(db, f'SELECT {quoted} FROM {target} WHERE "The key" = 1') == "x"
    assert "<svg" in value(db, "SELECT ucdb_report_html(%s)", target)
    assert db.execute("SELECT * FROM ucdb_accuracy(%s, %s)", [target, best]).fetchall()
    shorter = sql.Identifier(name[:28]).as_string(db)  # It needs room for "_truth".
    made, truth = db.execute("SELECT * FROM ucdb_generate(%s, 20)", [shorter]).fetchone()[:2]
    assert made != truth and mass(db, made) > 0


def test_every_function_works_off_the_search_path_and_after_its_schema_is_renamed(
        server, new_database):
    with server.connect(new_database(extension=False)) as db:
        db.execute("CREATE SCHEMA ext; CREATE EXTENSION ucdb SCHEMA ext;"
                   "SET search_path = public, ext;" + TABLE)
        call_all(db, WRITERS)
        before = call_all(db, QUESTIONS)
        db.execute("""ALTER SCHEMA ext RENAME TO "The ext"; SET search_path = '';
                      UPDATE public.t SET id = id""")
        assert call_all(db, [f'"The ext".{each}' for each in QUESTIONS], "public.t") == before
        others = ["ucdb_refresh('public.t_approx')", "ucdb_report_html('public.t_approx')",
                  "ucdb_accuracy({table}, 'public.t_best')", "ucdb_generate('public.made', 20)"]
        call_all(db, [f'"The ext".{each}' for each in WRITERS + others], "public.t")


def test_temporary_tables_do_not_shadow_the_catalogs(db):
    db.execute(TABLE)
    before = call_all(db, QUESTIONS)
    for name in ["ucdb_constraint_catalog", "ucdb_target_catalog", "ucdb_change_log",
                 "ucdb_refresh_state", "pg_class", "pg_constraint", "pg_attribute", "pg_proc",
                 "pg_trigger", "pg_inherits", "pg_depend", "name", "oid", "regclass", "e"]:
        db.execute(f"CREATE TEMP TABLE {name} ()")
    assert call_all(db, QUESTIONS) == before
    call_all(db, WRITERS)
    for change in ["UPDATE t SET a = 'y' WHERE id = 2", "ALTER TABLE t ADD n int"]:
        db.execute(change)
        assert value(db, "SELECT stale FROM ucdb_approximations") is True
        refresh(db, "t", "t_approx")


def test_constraints_follow_and_hold_every_kind_of_object(db):
    db.execute("""
        CREATE SCHEMA s; CREATE COLLATION plain FROM "C"; CREATE DOMAIN word AS text;
        CREATE OPERATOR === (FUNCTION = texteq, LEFTARG = text, RIGHTARG = text);
        CREATE TEXT SEARCH CONFIGURATION words (COPY = simple); CREATE TYPE pair AS (l text, r int);
        CREATE VIEW v AS SELECT 'x' AS x; CREATE MATERIALIZED VIEW m AS TABLE v;
        CREATE TABLE e AS TABLE v; CREATE TABLE t (a orset, p pair);
        INSERT INTO t VALUES ('{x:0.25, y:0.75}', ('x', 1))""")
    for condition, statements, drop in [
            ("a COLLATE plain < 'y'", ["COLLATION plain RENAME TO c", "COLLATION c SET SCHEMA s"],
             "COLLATION s.c"),
            ("a::word = 'x'", ["DOMAIN word RENAME TO d", "DOMAIN d SET SCHEMA s"], "DOMAIN s.d"),
            ("a === 'x'", ["OPERATOR === (text, text) SET SCHEMA s"],
             "OPERATOR s.=== (text, text)"),
            ("to_tsvector('words', a) @@ 'x'", ["TEXT SEARCH CONFIGURATION words RENAME TO w"],
             "TEXT SEARCH CONFIGURATION w"),
            ("a = (p).l", ["TYPE pair RENAME ATTRIBUTE l TO k", "TYPE pair SET SCHEMA s"],
             "TYPE s.pair"),
            ("a IN (TABLE m)", ["MATERIALIZED VIEW m RENAME x TO y",
                                "MATERIALIZED VIEW m SET SCHEMA s"], "MATERIALIZED VIEW s.m"),
            ("a IN (TABLE v)", ["VIEW v RENAME x TO y", "VIEW v RENAME TO u"], "VIEW u"),
            ("EXISTS (SELECT FROM e WHERE x = a)", ["TABLE e ADD a text DEFAULT 'x'"], "TABLE e")]:
        db.execute("SELECT ucdb_add_constraint('t', 'c', %s)", [f"CHECK ({condition})"])
        for statement in statements:
            db.execute(f"ALTER {statement}")
            assert mass(db) == pytest.approx(0.25), statement
        with pytest.raises(errors.DependentObjectsStillExist):
            db.execute(f"DROP {drop}")
        db.execute(f"DROP {drop} CASCADE")
        assert value(db, "SELECT count(*) FROM ucdb_constraint_catalog") == 0, drop


def test_a_rolled_back_subtransaction_leaves_constraints_and_tracking_as_they_were(db):
    db.execute(TABLE + "SELECT ucdb_approximate('t', incremental => true)")
    with db.transaction():
        db.execute("UPDATE t SET a = '{x:0.8, y:0.2}' WHERE id = 2")
        before = mass(db)
        for undone in ["SELECT ucdb_refresh('t_approx')", "ALTER TABLE t RENAME a TO b",
                       "DROP TABLE e CASCADE", "DROP TABLE t_approx", "DROP TABLE t",
                       "SELECT ucdb_approximate('t', incremental => false)"]:
            with db.transaction(force_rollback=True):
                db.execute(undone)
            assert (mass(db), stale(db, "t_approx")) == (before, True), undone
    assert "full run" not in refresh(db, "t", "t_approx")


def test_a_refreshed_materialized_view_is_read_anew(db):
    db.execute(TABLE + """
        CREATE MATERIALIZED VIEW m AS TABLE t WITH NO DATA;
        SELECT ucdb_add_constraint('m', 'once', 'UNIQUE (a)')""")
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="not been populated"):
        mass(db, "m")
    db.execute("""REFRESH MATERIALIZED VIEW m; SELECT ucdb_approximate('m', incremental => true);
                  UPDATE t SET a = 'x' WHERE id = 2; REFRESH MATERIALIZED VIEW m""")
    assert mass(db, "m") == pytest.approx(0.5)
    refresh(db, "m", "m_approx")


def restore(database, dump, options, load):
    subprocess.run(["pg_dump", "--no-sync", "-Fc", "-f", dump, *options, database], check=True)
    subprocess.run(["pg_restore", "--exit-on-error", *load, dump], check=True)


def test_a_reader_of_all_data_dumps_and_a_clean_restore_replaces(db, database, roles, tmp_path):
    ann, _ = roles
    ann.execute(TABLE)
    call_all(ann, WRITERS)
    before = call_all(ann, QUESTIONS), [contents(ann, target) for target in TARGETS]
    db.execute("GRANT pg_read_all_data TO ben")
    restore(database, tmp_path / "dump", ["--role=ben"], ["--clean", "-d", database])
    assert (call_all(ann, QUESTIONS), [contents(ann, target) for target in TARGETS]) == before
    assert stale(ann, "t_approx") is False
    call_all(ann, WRITERS)


def test_an_owner_dumps_one_tracked_table(server, database, roles, new_database, tmp_path):
    ann, _ = roles
    ann.execute(TABLE + "SELECT ucdb_approximate('t', incremental => true)")
    copy = new_database()
    restore(database, tmp_path / "dump", ["--role=ann", "--table=t"], ["--no-owner", "-d", copy])
    with server.connect(copy) as db:
        assert contents(db, "t") == contents(ann, "t")
        db.execute("UPDATE t SET a = 'x'; TRUNCATE t")
        assert value(db, "SELECT count(*) FROM ucdb_change_log") == 0


def test_an_error_in_a_users_function_passes_through_every_function(db):
    db.execute(TABLE)
    call_all(db, WRITERS)
    before = [contents(db, target) for target in TARGETS]
    db.execute("INSERT INTO t VALUES (3, '{fail, x}')")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    with db.transaction():
        for function in QUESTIONS + WRITERS:
            with pytest.raises(errors.Error, match='constraint "judged"') as caught:
                with db.transaction():
                    call(db, function)
            assert caught.value.sqlstate == "U0001"
    assert [contents(db, target) for target in TARGETS] == before
    assert notices == []


# Far too hard for the solver: 15 pigeons in 14 holes, in each of four lofts.
ENDLESS = """
CREATE TABLE t AS SELECT id, id % 4 AS loft, ucdb_orset(array_agg(v), array_agg(1)) AS hole
  FROM generate_series(1, 60) AS id, generate_series(1, 14) AS v GROUP BY id;
SELECT ucdb_add_constraint('t', 'apart', 'DENY (t1.loft = t2.loft AND t1.hole - t2.hole = 0)');
SET ucdb.sat_budget = 1000000000; SET ucdb.threads = 3;
"""


def test_a_timeout_stops_every_function_that_infers(db):
    db.execute(ENDLESS)
    inferring = [each for each in QUESTIONS + WRITERS if "violations" not in each]
    for function in inferring + ["ucdb_generate('made', 2000000)"]:
        with pytest.raises(errors.QueryCanceled), db.transaction():
            db.execute("SET LOCAL statement_timeout = 150")
            call(db, function)


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def test_workers_block_signals_and_end_with_the_call(db):
    db.execute(ENDLESS + """
        SELECT ucdb_drop_constraint('t', 'apart');
        SELECT ucdb_add_constraint('t', 'soft', 'UNIQUE (loft, hole)', confidence => 0.5);
        SET ucdb.sampling_error = 1e-6; SET ucdb.sample_budget = 2000000000""")
    pid = db.info.backend_pid

    def workers():
        return [task for task in Path(f"/proc/{pid}/task").iterdir() if task.name != str(pid)]

    def masks_of_busy_workers():
        """A thread that has not run yet blocks everything, whatever it was given."""
        try:
            return [int(re.search(r"SigBlk:\s+(\w+)", (task / "status").read_text())[1], 16)
                    for task in workers()
                    if int((task / "stat").read_text().rpartition(")")[2].split()[11]) > 0]
        except (FileNotFoundError, ProcessLookupError):
            return []

    db.pgconn.send_query(b"SELECT ucdb_marginals('t', 'sampling')")
    try:
        masks = until(masks_of_busy_workers)
    finally:
        db.cancel()
        while db.pgconn.get_result():
            pass
    for number in [signal.SIGINT, signal.SIGTERM, signal.SIGALRM, signal.SIGUSR1, signal.SIGHUP,
                   signal.SIGQUIT, signal.SIGURG]:
        assert all(mask >> (number - 1) & 1 for mask in masks), number
    until(lambda: not workers())


def test_every_question_works_on_a_standby_and_with_parallel_plans(server, database, db,
                                                                   new_server):
    db.execute(TABLE)
    call_all(db, WRITERS)
    reads = QUESTIONS + ["ucdb_accuracy('t_approx', 't_best')", "ucdb_approximations",
                         "ucdb_constraints", "ucdb_report_html('t_approx')"]
    expected = call_all(db, reads)
    parallel = (f"{force_parallel(db)}; SET parallel_setup_cost = 0;"
                "SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0")
    with new_server(standby_of=server).connect(database) as standby:
        assert call_all(standby, reads) == expected
        standby.execute(parallel)
        assert call_all(standby, reads) == expected
        for function in WRITERS + ["ucdb_generate('made', 10)"]:
            with pytest.raises(errors.ReadOnlySqlTransaction):
                call(standby, function)
    db.execute(parallel)
    call_all(db, WRITERS + ["ucdb_refresh('t_approx')"])


def test_a_superuser_lends_no_rights_to_anothers_target(db, roles):
    ann, ben = roles
    ann.execute("""
        CREATE TABLE t (a orset); INSERT INTO t VALUES ('x'); GRANT SELECT ON t TO ben;
        CREATE VIEW v AS SELECT a, current_user::text AS reader FROM t;
        SELECT ucdb_approximate('v'), ucdb_best_world('v')""")
    db.execute("SELECT ucdb_refresh('v_approx'), ucdb_best_world('v')")
    assert db.execute("SELECT reader FROM v_approx UNION SELECT reader FROM v_best").fetchall() == [
        ("ann",)]
    ben.execute("SELECT ucdb_approximate('t')")
    ann.execute("REVOKE ALL ON t FROM ben")
    with pytest.raises(errors.InsufficientPrivilege):
        db.execute("SELECT ucdb_refresh('t_approx')")


def test_partitions_need_no_usage_on_their_schema(db, roles):
    db.execute("""
        CREATE SCHEMA closed; CREATE TABLE p (k int, a orset) PARTITION BY LIST (k);
        CREATE TABLE closed.p1 PARTITION OF p DEFAULT; INSERT INTO p VALUES (1, '{x, y}');
        GRANT SELECT ON p TO ann""")
    ann, _ = roles
    assert value(ann, "SELECT tuples FROM ucdb_approximate('p')") == 1
