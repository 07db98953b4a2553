"""ucdb_repair: what it mends, what it leaves, and that its three tables agree."""

import functools
import random

import psycopg
import pytest

import dirty_tables as dirty

TABLES = {
    "people": dirty.people,
    "accented": functools.partial(dirty.people, syllables=dirty.ACCENTED),
    "cyrillic": functools.partial(dirty.people, syllables=dirty.CYRILLIC),
    "orders": dirty.orders,
    "serial": dirty.serial,
}

ADDRESSES = """
CREATE TABLE t (id int PRIMARY KEY, zip text, city text);
INSERT INTO t SELECT n, 'Z' || n % 3, (ARRAY['Leeds', 'York', 'Bath'])[n % 3 + 1]
FROM generate_series(1, 36) n;
"""


def repair(db, arguments="'t'"):
    cursor = db.execute(f"SELECT * FROM ucdb_repair({arguments})")
    return dict(zip((column.name for column in cursor.description), cursor.fetchone()))


def changes(db, table="t_repaired"):
    return db.execute(f"SELECT row_key, column_name, old_value, new_value FROM {table}_changes"
                      " WHERE applied ORDER BY 1, 2").fetchall()


def declare(db, definition, name="rule", only_where=None):
    db.execute("SELECT ucdb_add_constraint('t', %s, %s, %s)", [name, definition, only_where])


def warnings_of(db):
    messages = []
    db.add_notice_handler(lambda notice: notice.severity == "WARNING" and messages.append(
        f"{notice.message_primary} {notice.message_detail}"))
    return messages


@pytest.fixture
def addresses(db):
    db.execute(ADDRESSES)
    return db


@pytest.mark.parametrize("kind", dirty.ERRORS)
def test_each_kind_of_error_is_mended(db, kind):
    clean = dirty.people(1, 800)
    dirty.create(db, "t", clean, dirty.spoilt(clean, 2, 0.04, [kind], ["city"]))
    repair(db)
    score = dirty.score(db, "t")
    assert score.errors >= 20 and score.broken == 0
    assert score.precision >= 0.97 and score.recall >= 0.85


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("table", TABLES)
def test_mixed_errors_and_no_harm(db, table, declared):
    clean = TABLES[table](3, 1200)
    dirty.create(db, "t", clean, dirty.spoilt(clean, 4, 0.025, list(dirty.ERRORS)), declared)
    result = repair(db)
    score = dirty.score(db, "t")
    assert result["cells_changed"] == score.changed
    assert score.precision >= 0.95 and score.recall >= 0.3
    dirty.create(db, "u", clean, clean.rows, declared)
    assert repair(db, "'u'")["cells_changed"] == 0


def test_the_candidates_give_the_listed_probabilities(db):
    clean = dirty.orders(5, 600)
    dirty.create(db, "t", clean, dirty.spoilt(clean, 6, 0.08, list(dirty.ERRORS)))
    declare(db, "CHECK (price < 80)")
    result = repair(db)
    assert result["cells_to_review"] > 0 and result["method"] == "exact"
    assert db.execute("SELECT consistent FROM ucdb_consistency('t_repaired_candidates')"
                      ).fetchone() == (True,)
    listed = db.execute("""
        SELECT c.probability, coalesce(m.posterior, CASE WHEN c.old_value IS NULL THEN 1 END),
               c.applied, c.reason
        FROM t_repaired_changes c LEFT JOIN ucdb_marginals('t_repaired_candidates') m
          ON (m.row_key, m.column_name) = (c.row_key, c.column_name)
          AND m.value IS NOT DISTINCT FROM c.new_value
        """).fetchall()
    assert len(listed) == result["cells_changed"] + result["cells_to_review"]
    for probability, posterior, applied, reason in listed:
        assert probability == pytest.approx(posterior, abs=1e-9)
        assert applied == (probability >= 0.8) and reason


def test_a_change_has_a_reason_and_the_source_stays(addresses):
    db = addresses
    db.execute("UPDATE t SET city = 'Leds' WHERE id = 3")
    declare(db, "zip -> city")
    assert repair(db) == {
        "target": "t_repaired", "changes": "t_repaired_changes",
        "candidates": "t_repaired_candidates", "tuples": 36, "cells_changed": 1,
        "cells_to_review": 0, "rows_still_violating": 0, "method": "exact"}
    assert db.execute("SELECT row_key, column_name, old_value, new_value, reason"
                      " FROM t_repaired_changes").fetchall() == [
        ("3", "city", "Leds", "Leeds", "11 other rows with this zip have Leeds (rule rule)")]
    assert db.execute("SELECT city FROM t WHERE id = 3").fetchone() == ("Leds",)
    assert db.execute("SELECT * FROM ucdb_query('SELECT city FROM t_repaired_candidates"
                      " WHERE id = 3') AS a(city text, probability float8)"
                      ).fetchall() == [("Leeds", pytest.approx(1, abs=1e-9))]


def test_a_tie_is_not_applied_and_still_violates(db):
    db.execute("CREATE TABLE t (id int PRIMARY KEY, zip text, city text);"
               "INSERT INTO t VALUES (1, 'a', 'Leeds'), (2, 'a', 'York'), (3, 'b', 'Leeds'),"
               " (4, 'c', 'York')")
    declare(db, "zip -> city")
    result = repair(db)
    assert (result["cells_changed"], result["rows_still_violating"]) == (0, 2)


def test_fill_nulls(addresses):
    db = addresses
    db.execute("UPDATE t SET city = NULL WHERE id = 3")
    declare(db, "zip -> city")
    assert repair(db, "'t', fill_nulls => false")["cells_changed"] == 0
    repair(db)
    assert changes(db) == [("3", "city", None, "Leeds")]


@pytest.mark.parametrize("definition, only_where", [
    ("lower(zip) -> city", None),
    ("zip -> city", "id < 30"),
    ("DENY (t1.zip = t2.zip AND t1.city <> t2.city)", None),
    ("CHECK (zip <> 'Z0' OR city = 'Leeds')", None),
])
def test_other_ways_to_say_a_dependency(addresses, definition, only_where):
    db = addresses
    db.execute("UPDATE t SET city = 'Hull' WHERE id = 3")
    declare(db, definition, only_where=only_where)
    assert repair(db)["rows_still_violating"] == 0
    assert changes(db) == [("3", "city", "Hull", "Leeds")]


@pytest.mark.parametrize("definition, only_where", [("lower(zip) -> city", None),
                                                    ("zip -> city", "id < 30")])
def test_a_null_is_filled_under_a_computed_key(addresses, definition, only_where):
    db = addresses
    db.execute("UPDATE t SET city = NULL WHERE id = 3; UPDATE t SET city = id WHERE id >= 30"
               if only_where else "UPDATE t SET city = NULL, zip = 'z0' WHERE id = 3")
    declare(db, definition, only_where=only_where)
    repair(db)
    assert db.execute("SELECT new_value, applied, reason LIKE '%(rule rule)'"
                      " FROM t_repaired_changes WHERE (row_key, column_name) = ('3', 'city')"
                      ).fetchall() == [("Leeds", True, True)]


def test_a_check_finds_the_number_and_the_placeholder(db):
    db.execute("CREATE TABLE t (id int PRIMARY KEY, size text);"
               "INSERT INTO t VALUES (1, '12'), (2, '16 oz'), (3, 'N/A'), (4, '$1,200.50'),"
               " (5, 'large'), (6, '3 to 4'), (7, ' 8')")
    declare(db, "CHECK (size ~ '^[0-9.]+$')")
    result = repair(db)
    assert changes(db) == [("2", "size", "16 oz", "16"), ("3", "size", "N/A", None),
                           ("4", "size", "$1,200.50", "1200.50"), ("7", "size", " 8", "8")]
    assert result["rows_still_violating"] == 2


def test_a_foreign_key_supplies_values(db):
    db.execute("CREATE TABLE town (name text PRIMARY KEY);"
               "INSERT INTO town VALUES ('Leeds'), ('Sheffield'), ('York'), ('Hull');"
               "CREATE TABLE t (id int PRIMARY KEY, city text);"
               "INSERT INTO t VALUES (1, 'Leeds'), (2, 'Leds'), (3, 'Shefield'), (4, 'Paris'),"
               " (5, 'York')")
    declare(db, "FOREIGN KEY (city) REFERENCES town")
    assert repair(db)["rows_still_violating"] == 1
    assert changes(db) == [("2", "city", "Leds", "Leeds"), ("3", "city", "Shefield", "Sheffield")]


@pytest.mark.parametrize("definition", [
    "UNIQUE (zip, city)", "GROUP BY zip HAVING count(*) <= 2", "CHECK (city <> 'York')",
    "DENY (t1.zip < t2.zip AND t1.city > t2.city)", "(SELECT city FROM t) <= (SELECT 'Bath')"])
def test_a_constraint_that_cannot_be_met_does_no_harm(addresses, definition):
    declare(addresses, definition)
    result = repair(addresses)
    assert result["cells_changed"] == 0 and result["rows_still_violating"] > 0
    assert addresses.execute("SELECT consistent FROM ucdb_consistency('t_repaired_candidates')"
                             ).fetchone() == (True,)


@pytest.mark.parametrize("value, evidence", [
    ("CASE WHEN n % 10 < 3 AND n > 120 THEN 'Other' || n % 10 ELSE 'City' || n % 10 END",
     "more than scattered errors explain"),
    ("CASE WHEN n <= 10 THEN 'Town' ELSE 'City' END || n % 10", "they all have the land abroad"),
])
def test_a_false_rule_is_warned_of_and_not_forced(db, value, evidence):
    db.execute(f"""CREATE TABLE t (id int PRIMARY KEY, zip int, city text, land text);
        INSERT INTO t SELECT n, n % 10, {value}, CASE WHEN n <= 10 THEN 'abroad' ELSE 'home' END
        FROM generate_series(1, 200) n""")
    declare(db, "zip -> city", "by_zip")
    messages = warnings_of(db)
    assert repair(db)["cells_changed"] == 0
    assert len(messages) == 1 and '"by_zip"' in messages[0] and evidence in messages[0]


def test_known_cells_stay_and_teach(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, zip text, city text);
        INSERT INTO t VALUES (1, 'a', 'Leeds'), (2, 'a', 'York'), (3, 'a', 'York'),
                             (4, 'b', 'Bath'), (5, 'c', 'Hull'), (6, 'd', 'Leeds');
        CREATE TABLE k (id bigint, city varchar, zip text);
        INSERT INTO k VALUES (1, 'Leeds', 'a'), (4, 'Bristol', NULL), (5, NULL, NULL)""")
    declare(db, "zip -> city")
    repair(db, "'t', known => 'k'")
    assert changes(db) == [("2", "city", "York", "Leeds"), ("3", "city", "York", "Leeds"),
                           ("4", "city", "Bath", "Bristol")]
    db.execute("INSERT INTO k VALUES (1, 'York', NULL)")
    with pytest.raises(psycopg.errors.CardinalityViolation):
        repair(db, "'t', known => 'k'")


def test_copiers_do_not_outvote_good_sources(db):
    db.execute("""CREATE TABLE t (id serial PRIMARY KEY, site text, item int, price int);
        INSERT INTO t (site, item, price)
        SELECT site, item, item * 10 + CASE
            WHEN site LIKE 'copy%' THEN (item % 3 = 0)::int
            WHEN abs(hashtext(site || item)) % 10 = 0 THEN 2 + ascii(right(site, 1)) % 7 ELSE 0 END
        FROM generate_series(1, 120) item, (
          SELECT 'copy' || n FROM generate_series(1, 5) n
          UNION ALL SELECT 'own' || n FROM generate_series(1, 4) n) s (site)
        WHERE site LIKE 'copy%' OR item % 12 <> 0;
        INSERT INTO t (site, item, price) SELECT 'extra' || n, item, item * 10
        FROM generate_series(1, 2) n, generate_series(1, 120) item WHERE item % 2 = 0""")
    declare(db, "item -> price")
    repair(db, "'t', source_column => 'site'")
    assert db.execute("SELECT avg((price = item * 10)::int)::float8 FROM t_repaired"
                      " WHERE item % 6 = 3").fetchone()[0] >= 0.9


def test_copiers_who_are_the_plurality_do_not_win(db):
    db.execute("""CREATE TABLE t (id serial PRIMARY KEY, site text, item int, price int);
        INSERT INTO t (site, item, price)
        SELECT 'site' || site, item, item * 20 + CASE WHEN site <= 5 THEN (item % 3 = 0)::int
            WHEN abs(hashint4(site * 1000 + item)) % 20 = 0 THEN site ELSE 0 END
        FROM generate_series(1, 200) item, generate_series(1, 8) site""")
    declare(db, "item -> price")

    def right_if_disputed(arguments):
        repair(db, "'t', source_column => 'site', " + arguments)
        return db.execute("SELECT avg((price = item * 20)::int)::float8 FROM t_repaired"
                          " WHERE item % 3 = 0").fetchone()[0]

    # The five may as well be flawless, and the three copy. So it is left to review, until known.
    assert right_if_disputed("min_probability => 0.5") >= 0.8
    assert right_if_disputed("min_probability => 0.8") <= 0.45
    db.execute("CREATE TABLE k AS SELECT id, item * 20 AS price FROM t"
               " WHERE item <= 30 AND site = 'site1'")
    assert right_if_disputed("known => 'k'") >= 0.9


def test_known_rows_expose_sloppy_copiers(db):
    dice = random.Random(1)
    rows = []
    for item in range(300):
        def claim(accuracy):
            return item * 100 + (dice.random() > accuracy) * dice.randint(1, 60)
        copied = claim(0.5)
        claims = [claim(0.8) for _ in range(3)] + [copied] + [
            copied if dice.random() < 0.8 else claim(0.5) for _ in range(4)]
        rows += [[site, item, price] for site, price in enumerate(claims)]
    clean = dirty.Clean(dict.fromkeys(["site", "item", "price"], "int"),
                        [[site, item, item * 100] for site, item, _ in rows], ["item -> price"])
    dirty.create(db, "t", clean, rows)
    db.execute("CREATE TABLE k AS SELECT id, price FROM t_truth WHERE item < 40")
    repair(db, "'t', source_column => 'site', known => 'k'")
    score = dirty.score(db, "t")
    assert score.precision >= 0.9 and score.recall >= 0.6


def test_types_are_kept_and_mended(db):
    db.execute("""CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('sad', 'glad');
        CREATE DOMAIN positive AS int CHECK (VALUE > 0);
        CREATE TABLE t ("Key" text, n int, k smallint, f float8, s timestamp, u uuid, m mood,
          c char(4), i citext, b boolean, p positive, j json, a int[], PRIMARY KEY ("Key", n));
        INSERT INTO t SELECT 'a b', n, k, k / 3.0, '2020-01-01'::timestamp + k * interval '1 hour',
          md5(k::text)::uuid, (enum_range(NULL::mood))[k % 2 + 1], 'c' || k,
          CASE WHEN n % 2 = 0 THEN 'X' ELSE 'x' END || k, k % 2 = 0, k + 1, '{"x": 1}', ARRAY[n]
        FROM generate_series(1, 100) n, LATERAL (SELECT n % 5) z (k);
        CREATE TABLE clean AS TABLE t""")
    for at, column in enumerate("fsumcibp"):
        db.execute(f"UPDATE t SET {column} = (SELECT {column} FROM clean WHERE n = 1)"
                   f" WHERE n = {5 * at + 5}")
    declare(db, "k -> (f, s, u, m, c, i, b, p)")
    declare(db, "CHECK (s + interval '1 day' > '2020-01-01' AND m >= 'sad' AND f < 'Infinity')",
            "c")
    db.execute("SET DateStyle = 'German'; SET extra_float_digits = 0")
    assert repair(db)["cells_changed"] == 8
    assert ('("a b",35)', "b", "false", "true") in changes(db)
    assert "have true" in db.execute("SELECT reason FROM t_repaired_changes"
                                     " WHERE column_name = 'b'").fetchone()[0]
    columns = '"Key", n, k, f, s, u, m, c, i, b, p, j::text, a'
    assert db.execute(f"SELECT {columns} FROM t_repaired EXCEPT SELECT {columns} FROM clean"
                      ).fetchall() == []
    types = "SELECT attname, atttypid, atttypmod FROM pg_attribute WHERE attrelid = %s::regclass"
    assert (sorted(db.execute(types, ["t"]).fetchall())
            == sorted(db.execute(types, ["t_repaired"]).fetchall()))
    assert db.execute("SELECT consistent FROM ucdb_consistency('t_repaired_candidates')"
                      ).fetchone() == (True,)


def test_a_second_run_keeps_views_and_repeats_exactly(db):
    clean = dirty.people(7, 500)
    dirty.create(db, "t", clean, dirty.spoilt(clean, 8, 0.05, list(dirty.ERRORS)))
    repair(db, "'t', 'fixed'")
    views = [f"v{at}" for at in range(3)]
    for view, table in zip(views, ["fixed", "fixed_changes", "fixed_candidates"]):
        db.execute(f"CREATE VIEW {view} AS TABLE {table}")

    def contents():
        return [sorted(db.execute(f"SELECT v::text FROM {view} v").fetchall()) for view in views]

    before = contents()
    db.execute("SET ucdb.threads = 1; UPDATE t SET age = age WHERE id % 2 = 0")
    repair(db, "'t', 'fixed'")
    assert contents() == before
    with db.transaction(force_rollback=True):
        db.execute("DELETE FROM t")
        assert repair(db, "'t', 'fixed'")["tuples"] == 0
    assert contents() == before


@pytest.mark.parametrize("setup, arguments, state", [
    ("ALTER TABLE t DROP CONSTRAINT t_pkey", "'t'", "55000"),
    ("ALTER TABLE t ADD o orset", "'t'", "42809"),
    ("ALTER TABLE t ADD p ucdb_presence DEFAULT 1", "'t'", "42809"),
    ("CREATE TABLE k (id int, city text, p ucdb_presence)", "'t', known => 'k'", "42809"),
    ("CREATE TABLE k (id int, city orset)", "'t', known => 'k'", "42804"),
    ("CREATE TABLE u (name orset);"
     "SELECT ucdb_add_constraint('t', 'r', 'FOREIGN KEY (city) REFERENCES u (name)')",
     "'t'", "0A000"),
    ("CREATE TABLE t_repaired_changes ()", "'t'", "42P07"),
    ("CREATE TABLE k (city text)", "'t', known => 'k'", "42703"),
    ("CREATE TABLE k (id int, town text)", "'t', known => 'k'", "42703"),
    ("ALTER TABLE t ADD j json", "'t', source_column => 'j'", "42804"),
    ("SELECT", "'t', source_column => 'nowhere'", "42703"),
    ("SELECT", "'t', source_column => 'id'", "22023"),
    ("SELECT", "'t', min_probability => 1.5", "22023"),
    ("SELECT", "'t', min_probability => 'NaN'", "22023"),
    ("SELECT", "'t', fill_nulls => NULL", "22004"),
    ("SELECT", "NULL", "22004"),
    ("SET default_transaction_read_only = on", "'t'", "25006"),
])
def test_refusals(addresses, setup, arguments, state):
    addresses.execute(setup)
    with pytest.raises(psycopg.Error) as caught:
        repair(addresses, arguments)
    assert caught.value.sqlstate == state
    assert addresses.execute("SELECT to_regclass('t_repaired')").fetchone() == (None,)


def test_privileges(addresses):
    db = addresses
    with db.transaction(force_rollback=True):
        db.execute("""CREATE ROLE author; CREATE ROLE reader;
            GRANT ALL ON SCHEMA public TO author, reader; ALTER TABLE t OWNER TO author;
            SET ROLE author;
            CREATE FUNCTION ok(text) RETURNS boolean STABLE LANGUAGE plpgsql
              AS $$BEGIN ASSERT current_user = 'author'; RETURN true; END$$""")
        declare(db, "CHECK (ok(city))")
        declare(db, "zip -> city", "plain")
        db.execute("SET ROLE reader")
        with pytest.raises(psycopg.errors.InsufficientPrivilege), db.transaction():
            repair(db)
        db.execute("RESET ROLE; GRANT SELECT ON t TO reader; SET ROLE reader")
        assert repair(db)["tuples"] == 36
        assert db.execute("SELECT name FROM ucdb_constraints"
                          " WHERE relation = 't_repaired_candidates'::regclass"
                          ).fetchall() == [("plain",)]
        db.execute("SET ROLE author")
        with pytest.raises(psycopg.errors.InsufficientPrivilege), db.transaction():
            repair(db)


def test_row_security_and_an_unreadable_known(addresses):
    db = addresses
    with db.transaction(force_rollback=True):
        db.execute("""CREATE ROLE reader; GRANT ALL ON SCHEMA public TO reader;
            GRANT SELECT ON t TO reader; CREATE TABLE k AS SELECT 1 AS id, 'Hull' AS city;
            SET ROLE reader""")
        with pytest.raises(psycopg.errors.InsufficientPrivilege), db.transaction():
            repair(db, "'t', known => 'k'")
        db.execute("""RESET ROLE; ALTER TABLE t ENABLE ROW LEVEL SECURITY;
            CREATE POLICY few ON t USING (id <= 10); SET ROLE reader""")
        with pytest.raises(psycopg.errors.InsufficientPrivilege, match="row-level security"):
            repair(db)


def test_it_shows_progress_and_can_be_cancelled(db):
    db.execute("CREATE TABLE t AS SELECT n AS id, n % 5000 AS zip, md5((n % 5000)::text) AS city"
               " FROM generate_series(1, 100000) n; ALTER TABLE t ADD PRIMARY KEY (id)")
    notices = []

    def cancel_when_learning(notice):
        notices.append(notice.message_primary)
        if "looking for rules" in notices[-1] or "learning" in notices[-1]:
            db.cancel()

    db.add_notice_handler(cancel_when_learning)
    db.execute("SET ucdb.progress_interval = '1ms'")
    with pytest.raises(psycopg.errors.QueryCanceled):
        repair(db)
    assert any('reading "t"' in notice for notice in notices)


def test_the_report_shows_the_changes_as_text(addresses):
    db = addresses
    db.execute("UPDATE t SET city = '<b>Hull</b>' WHERE id = 3;"
               "UPDATE t SET city = NULL WHERE id = 4")
    declare(db, "zip -> city", "<i>")
    repair(db)
    page = db.execute("SELECT ucdb_report_html('t_repaired')").fetchone()[0]
    for text in ("Changes by column", "Changes by rule", "&lt;b&gt;Hull&lt;/b&gt;", "&lt;i&gt;",
                 "11 other rows with this zip have York"):
        assert text in page
    assert "<b>" not in page and "<i>" not in page
    db.execute("DROP TABLE t_repaired_changes")
    with pytest.raises(psycopg.errors.UndefinedTable):
        db.execute("SELECT ucdb_report_html('t_repaired')")


def test_a_word_is_mended_in_a_value_that_no_other_row_has(db):
    clean = dirty.people(9, 800)
    dirty.create(db, "t", clean, dirty.spoilt(clean, 10, 0.04, ["swap", "drop"], ["city"]))
    db.execute("ALTER TABLE t ADD street text;"
               "UPDATE t SET street = id || ' ' || name || ' Street';"
               "UPDATE t SET street = replace(street, 'Street', 'Stret') WHERE id = 7")
    repair(db)
    assert db.execute("SELECT row_key, new_value LIKE '7 % Street' FROM t_repaired_changes"
                      " WHERE column_name = 'street' AND applied").fetchall() == [("7", True)]


def test_what_looks_like_a_placeholder_may_be_a_value(addresses):
    db = addresses
    db.execute("UPDATE t SET city = 'NA' WHERE zip = 'Z0';"
               "UPDATE t SET city = 'Hull' WHERE id = 3")
    declare(db, "zip -> city")
    repair(db)
    assert changes(db) == [("3", "city", "Hull", "NA")]


def test_known_finds_a_time_in_any_zone(db):
    db.execute("""SET timezone = 'Europe/Berlin'; SET DateStyle = 'German';
        CREATE TABLE t (at timestamptz PRIMARY KEY, city text);
        INSERT INTO t VALUES ('2020-01-02', 'Leeds');
        CREATE TABLE k AS SELECT at, 'York' AS city FROM t""")
    assert repair(db, "'t', known => 'k'")["cells_changed"] == 1


@pytest.mark.parametrize("key_type, key, same", [
    ("numeric", "1.0", "1.00"), ("citext", "Abc", "aBC"), ("interval", "1 day", "24 hours")])
def test_known_matches_keys_by_their_type(db, key_type, key, same):
    db.execute(f"""CREATE EXTENSION citext;
        CREATE TABLE t (id {key_type}, part int, city text, PRIMARY KEY (id, part));
        CREATE TABLE k (id {key_type}, part int, city text);
        INSERT INTO t VALUES ('{key}', 1, 'Leeds'), ('{key}', 2, 'Bath');
        INSERT INTO k VALUES ('{same}', 1, 'York'), (NULL, 2, 'Hull')""")
    messages = warnings_of(db)
    repair(db, "'t', known => 'k'")
    assert [change[2:] for change in changes(db)] == [("Leeds", "York")]
    assert len(messages) == 1 and "1 key" in messages[0]


def test_a_constraint_that_leaves_the_candidates_is_named(addresses):
    db = addresses
    declare(db, "zip -> city")
    repair(db)
    db.execute("SELECT ucdb_add_constraint('t_repaired_candidates', 'mine', 'city <> zip')")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    repair(db)
    assert ['"mine"' in notice for notice in notices if "dropping" in notice] == [True]


@pytest.mark.parametrize("definition", [
    "CHECK (city = (SELECT city FROM place WHERE place.zip = t.zip))",
    "CHECK (EXISTS (SELECT FROM place WHERE place.zip = t.zip AND place.city = t.city))",
    "CHECK (size = (SELECT sum(size) FROM place WHERE place.city = t.city))",
    "GROUP BY city HAVING count(*) = (SELECT size FROM place WHERE place.city = t.city)",
    "GROUP BY city HAVING sum(size) = sum(other)",
])
def test_constraints_that_read_plain_tables_or_compare_aggregates(addresses, definition):
    db = addresses
    db.execute("""ALTER TABLE t ADD size int DEFAULT 12, ADD other int DEFAULT 12;
        CREATE TABLE place AS SELECT DISTINCT zip, city, size FROM t;
        UPDATE t SET city = 'Leds' WHERE id = 3""")
    declare(db, definition)
    assert repair(db)["rows_still_violating"] == 0
    assert changes(db) == [("3", "city", "Leds", "Leeds")]
    assert db.execute("SELECT consistent FROM ucdb_consistency('t_repaired_candidates')"
                      ).fetchone() == (True,)


def test_a_table_that_is_linked_to_the_candidates_leaves_a_second_run_alone(addresses):
    db = addresses
    db.execute("UPDATE t SET city = 'Leds' WHERE id = 3;"
               "CREATE TABLE u AS SELECT ucdb_orset(ARRAY['Leeds', 'Paris'], '{0.5, 0.5}') AS city")
    repair(db)
    db.execute("SELECT ucdb_add_constraint('u', 'r',"
               " 'FOREIGN KEY (city) REFERENCES t_repaired_candidates (city)')")
    assert repair(db)["cells_changed"] == 1
    assert db.execute("SELECT value FROM ucdb_marginals('u') WHERE posterior > 0"
                      ).fetchall() == [("Leeds",)]


def test_a_known_key_is_not_rounded_to_another(db):
    db.execute("""CREATE TABLE t (id numeric(5, 2) PRIMARY KEY, city text);
        INSERT INTO t VALUES (1, 'Leeds'); CREATE TABLE k AS SELECT 1.004 AS id, 'York' AS city""")
    assert repair(db, "'t', known => 'k'")["cells_changed"] == 0


def test_knowing_the_only_placeholder_leaves_the_other_repairs(addresses):
    db = addresses
    db.execute("UPDATE t SET city = NULL WHERE id = 3; UPDATE t SET zip = '?' WHERE id = 1;"
               "CREATE TABLE k AS SELECT 1 AS id, 'HU1' AS zip")
    declare(db, "zip -> city")
    repair(db, "'t', known => 'k'")
    assert changes(db) == [("1", "zip", "?", "HU1"), ("3", "city", None, "Leeds")]
