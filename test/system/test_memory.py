"""A run that passes ucdb.memory_limit spills, and writes what it would have written in memory."""

import time

import psycopg
import pytest

ROWS = 6000

# Groups are scattered over the table. The first alternatives form a consistent world.
TABLE = f"""
    SELECT setseed(0.3);
    CREATE FUNCTION cell(a text, b text) RETURNS text LANGUAGE sql AS $$
      SELECT CASE WHEN random() < 0.6 THEN a
                  ELSE format('{{%s:%s,%s:%s}}', a, p, b, 1 - p) END
      FROM (SELECT round((0.1 + 0.8 * random())::numeric, 2) AS p) AS share $$;
    CREATE TABLE t AS
    SELECT id, id % 1499 AS shop, id / 3 AS day, CASE WHEN id % 50 < 2 THEN id / 25 END AS ref,
           cell('k' || id % 2000, 'k' || (id % 2000 # 1))::orset AS team,
           cell('s' || id % 2000, 's' || (id % 2000 # 1))::orset AS site,
           cell('c' || id % 1499, 'other')::orset AS city,
           cell('r' || id / 3, 'other')::orset AS rate,
           cell('u' || id, 'u' || (id + 3000) % 6000)::orset AS serial,
           cell('1', CASE WHEN id % 1499 = 7 THEN '9.125' ELSE '9' END)::orset_numeric AS amount,
           cell('ok', 'void')::orset AS grade
    FROM generate_series(0, {ROWS - 1}) AS id ORDER BY random();
    ALTER TABLE t ADD PRIMARY KEY (id);
    CREATE TABLE sites AS SELECT 's' || i AS name FROM generate_series(0, 1999) AS i;
    CREATE TABLE shops AS SELECT i AS id, cell('8', '9')::orset_numeric AS cap
    FROM generate_series(0, 1999) AS i;
    ANALYZE t"""

DEPENDENCY = ["'team -> site'", "$$CHECK (site IS NOT NULL AND site <> 's3x')$$",
              "$$CHECK (grade <> 'void')$$"]
# Whole rows would link all the table here, but no uncertain cell is under both.
CROSSING = ["'shop -> city'", "'day -> rate'", "'CHECK (city IS NOT NULL)'"]
CASES = {
    "dependency": (DEPENDENCY, ""),
    "crossing keys": (CROSSING, ", strategy => 'lossless'"),
    "unique": (["'UNIQUE (upper(serial))'", "'UNIQUE (serial)', confidence => 0.7"], ""),
    "sums": (["'GROUP BY shop HAVING sum(amount) <= 14'"], ", weights => 'prior'"),
    "denial": (["'DENY (t1.day = t2.day AND t1.id < t2.id AND t1.amount > t2.amount)'"], ""),
    "whole table": (DEPENDENCY + ["$$HAVING count(*) >= 2$$, $$id < 9 AND rate = 'other'$$"], ""),
    "presence": (DEPENDENCY + ["'UNIQUE (serial)'"], ""),
    "foreign key": (DEPENDENCY + ["'FOREIGN KEY (site) REFERENCES sites (name)'",
                                  "$$(SELECT grade FROM t) >= (SELECT 'ok')$$, 'id < 4'"], ""),
    # Heedless of filters and NULLs, these keys would put most rows in one cluster.
    "filters": (DEPENDENCY + ["$$UNIQUE (grade)$$, $$id < 5 AND grade = 'void'$$",
                              "'DENY (t1.ref = t2.id AND t1.team = t2.team)'",
                              "'DENY (t1.ref = t2.ref AND t1.amount > t2.amount)'"], ""),
    "own subquery": (["'CHECK (amount <= (SELECT sum(amount) FROM t o WHERE o.ref = t.day))'",
                      "'day -> rate'"], ""),
    "family": (["'CHECK (amount <= (SELECT cap FROM shops s WHERE s.id = t.shop))'",
                "'GROUP BY day HAVING count(*) >= (SELECT cap FROM shops s WHERE s.id = day) - 5',"
                " 'day < 9'",
                "'day -> rate'"], ""),
    "several rows": (DEPENDENCY, ", max_rows => 2"),
    "estimates": (["'GROUP BY shop HAVING sum(amount) <= 14', 'shop < 12'", "'day -> rate'"],
                  ", estimator => 'sampling', strategy => 'lossless'"),
}


def prepare(db, constraints):
    db.execute(TABLE)
    for number, arguments in enumerate(constraints):
        db.execute(f"SELECT ucdb_add_constraint('t', 'c{number}', {arguments})")
    db.execute("SET ucdb.sampling_error = 0.2")
    db.execute("SET log_temp_files = 0; SET client_min_messages = log")


def outcome(db, call, target, limit, threads=2):
    """The report, the target, the warnings, and whether a temporary file was used."""
    said = []
    listener = lambda notice: said.append((notice.severity, notice.message_primary))  # noqa: E731
    db.execute(f"SET ucdb.memory_limit = '{limit}'; SET ucdb.threads = {threads}")
    db.execute("SET maintenance_work_mem = '64MB'; SET work_mem = '64MB'")
    db.add_notice_handler(listener)
    report = db.execute(f"SELECT to_jsonb(r) - 'target' - 'elapsed' FROM {call} AS r").fetchone()
    db.remove_notice_handler(listener)
    rows = db.execute(f"SELECT r::text FROM {target} AS r ORDER BY 1").fetchall()
    return ((report, rows, [text for severity, text in said if severity == "WARNING"]),
            any(text.startswith("temporary file") for _, text in said))


def assert_same_when_spilled(db, arguments):
    whole, spilled = outcome(db, f"ucdb_approximate('t', 'a'{arguments})", "a", "1GB", threads=1)
    assert not spilled
    batched, spilled = outcome(db, f"ucdb_approximate('t', 'b'{arguments})", "b", "900kB")
    assert spilled
    assert batched == whole
    return whole


@pytest.mark.parametrize("case", CASES)
def test_a_spilled_run_is_the_same(db, case):
    constraints, arguments = CASES[case]
    prepare(db, constraints)
    if case == "presence":
        db.execute("ALTER TABLE t ADD p ucdb_presence; UPDATE t SET p = 0.8 WHERE id % 7 = 0")
    (report,), _, _ = assert_same_when_spilled(db, arguments)
    assert report["components"] > 500


def test_a_source_without_a_key_spills(db):
    prepare(db, DEPENDENCY)
    db.execute("ALTER TABLE t DROP CONSTRAINT t_pkey")
    assert_same_when_spilled(db, "")


def test_a_row_in_two_clashes_is_exempted_from_both(db):
    prepare(db, CROSSING)
    # Each of these rows clashes with one other row under each key, and those are far apart.
    db.execute("""UPDATE t SET city = 'other', rate = 'other' WHERE shop < 40 OR day > 1900;
        UPDATE t SET city = 'x', rate = 'x' WHERE id IN (5997, 5998);
        DELETE FROM t WHERE id IN (1, 2, 1500, 1501, 5999)""")
    _, _, warnings = assert_same_when_spilled(db, ", on_conflict => 'relax'")
    assert any("exempted" in warning for warning in warnings)


@pytest.mark.parametrize("function", ["ucdb_marginals", "ucdb_consistency"])
def test_questions_about_the_whole_table_spill(db, function):
    prepare(db, DEPENDENCY + CROSSING)
    whole = db.execute(f"SELECT * FROM {function}('t')").fetchall()
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("SET ucdb.memory_limit = '900kB'; SET work_mem = '64MB'")
    assert db.execute(f"SELECT * FROM {function}('t')").fetchall() == whole
    assert any(notice.startswith("temporary file") for notice in notices)


@pytest.mark.parametrize("case", ["dependency", "family"])
def test_a_best_world_spills(db, case):
    prepare(db, CASES[case][0])
    ((report,), rows, _), _ = outcome(db, "ucdb_best_world('t', 'a')", "a", "1GB")
    ((batched,), same, _), spilled = outcome(db, "ucdb_best_world('t', 'b')", "b", "900kB")
    assert spilled and same == rows
    assert batched.pop("log_probability") == pytest.approx(report.pop("log_probability"), abs=1e-9)
    assert batched == report


def test_a_batch_whose_pairs_do_not_fit_is_cut(db):
    prepare(db, ["'DENY (t1.id / 40 = t2.id / 40 AND t1.id < t2.id AND t1.day > t2.day - 99)',"
                 " confidence => 0.001"])
    assert_same_when_spilled(db, ", strategy => 'lossless'")


@pytest.mark.parametrize("moved", [0, 2999])
def test_rows_come_in_key_order_however_they_are_stored(db, moved):
    prepare(db, DEPENDENCY)
    scattered = db.execute("SELECT * FROM ucdb_marginals('t')").fetchall()
    db.execute("CLUSTER t USING t_pkey")
    assert db.execute("SELECT * FROM ucdb_marginals('t')").fetchall() == scattered
    db.execute("UPDATE t SET shop = shop WHERE id = %s", [moved])
    assert db.execute("SELECT * FROM ucdb_marginals('t')").fetchall() == scattered


def test_a_contradiction_names_its_rows(db):
    prepare(db, CROSSING)
    db.execute("UPDATE t SET rate = id::text::orset WHERE id IN (4500, 4501)")
    db.execute("SET ucdb.memory_limit = '900kB'")
    with pytest.raises(psycopg.errors.IntegrityConstraintViolation) as raised:
        db.execute("SELECT ucdb_approximate('t')")
    assert '"c1" on row' in raised.value.diag.message_detail
    assert "450" in raised.value.diag.message_detail


def test_a_spilled_run_is_tracked(db):
    prepare(db, DEPENDENCY)
    assert_same_when_spilled(db, ", incremental => true")
    db.execute("UPDATE t SET site = format('{s%s:0.5,x:0.5}', id)::orset WHERE id IN (5, 700)")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    refreshed, _ = outcome(db, "ucdb_refresh('b')", "b", "900kB")
    assert not any("full run" in notice for notice in notices)
    assert refreshed == outcome(db, "ucdb_refresh('a')", "a", "1GB")[0]
    assert refreshed[1] == outcome(db, "ucdb_approximate('t', 'c')", "c", "1GB")[0][1]


def test_one_component_that_does_not_fit_names_its_constraints(db):
    prepare(db, CROSSING + ["'HAVING sum(amount) <= 9000'"])
    db.execute("SET ucdb.memory_limit = '300kB'")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded) as raised:
        db.execute("SELECT ucdb_approximate('t')")
    assert 'linked by constraint "c3" must' in raised.value.diag.message_detail


def test_temporary_files_are_limited_and_removed(db):
    prepare(db, DEPENDENCY)
    db.execute("SET ucdb.memory_limit = '900kB'; SET temp_file_limit = '64kB'")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded, match="temp_file_limit"):
        db.execute("SELECT ucdb_approximate('t')")
    assert db.execute("SELECT count(*) FROM pg_ls_tmpdir()").fetchone() == (0,)


def test_a_session_that_is_ended_while_workers_solve_leaves_the_server_up(db, connect):
    db.execute("""
        CREATE TABLE t AS SELECT id, '{1, 2, 3}'::orset_int AS v
                          FROM generate_series(1, 9000) AS id;
        CREATE FUNCTION ends(id int) RETURNS boolean LANGUAGE sql AS
          $$ SELECT id < 8000 OR pg_terminate_backend(pg_backend_pid())
             AND pg_sleep(5)::text = '' $$;
        ALTER FUNCTION ends IMMUTABLE;
        SELECT ucdb_add_constraint('t', 'c', 'CHECK (ends(id) AND v < 3)')""")
    with pytest.raises(psycopg.OperationalError, match="administrator command"):
        connect().execute("SET ucdb.threads = 3; SELECT ucdb_approximate('t')")
    time.sleep(0.2)
    assert db.execute("SELECT to_regclass('t_approx')").fetchone() == (None,)
