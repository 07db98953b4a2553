"""What drivers send for ordinary values, and log scores."""

import json
import math
import operator
from datetime import date, datetime, timezone
from decimal import Decimal

import pandas
import psycopg
import pytest
import sqlalchemy

from targets import value

SIGNS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le,
         ">": operator.gt, ">=": operator.ge}
NUMBERS = ["2::smallint", "2", "2::bigint", "2.0", "2::real", "2::float8"]
DAYS = ["date '2024-05-02'", "timestamp '2024-05-02'", "timestamptz '2024-05-02'"]
# Each column, and the ways to write its value in row 2.
SPELLINGS = {"n": NUMBERS, "kg": NUMBERS, "day": DAYS, "at": DAYS, "ok": ["true"],
             "tag": ["'2'::text", "'2'::varchar"]}


@pytest.fixture
def obs(db):
    db.execute("""SET TimeZone = 'Asia/Tokyo';
                  CREATE TABLE obs (id int, tag orset, n orset_int, kg orset_numeric,
                                    day orset_date, at orset_timestamptz, ok orset_bool)""")


@pytest.fixture
def three_rows(db, obs):
    db.execute("""INSERT INTO obs SELECT i, i::text, i, i, date '2024-04-30' + i,
                                         date '2024-04-30' + i, CASE WHEN i < 3 THEN i = 2 END
                  FROM generate_series(1, 3) i""")


def test_every_comparison_takes_plain_values_and_uses_an_index(db, three_rows):
    def check(condition, expected):
        query = f"SELECT id FROM obs WHERE {condition}"
        assert sorted(row[0] for row in db.execute(query)) == expected, condition
        plan = str(db.execute(f"EXPLAIN {query}").fetchall())
        assert "<>" in condition or "Index Cond" in plan, condition

    db.execute("SET enable_seqscan = off")
    for column, spellings in SPELLINGS.items():
        db.execute(f"CREATE INDEX ON obs ({column}); CREATE INDEX ON obs USING gin ({column})")
        ids = [1, 2] if column == "ok" else [1, 2, 3]
        for two in spellings:
            for sign, holds in SIGNS.items():
                check(f"{column} {sign} {two}", [i for i in ids if holds(i, 2)])
                check(f"{two} {sign} {column}", [i for i in ids if holds(2, i)])
            check(f"{column} @> {two}", [2])
            assert value(db, f"SELECT sum(id * ucdb_prob({column}, {two})) FROM obs") == 2
            assert value(db, f"SELECT sum(id) FROM obs WHERE {column} = ANY (ARRAY[{two}])") == 2


def test_a_bound_is_compared_with_the_most_probable_value(db, obs):
    db.execute("""INSERT INTO obs (id, n, tag) VALUES (1, '{5:0.6, 1:0.4}', '{b:0.6, a:0.4}'),
                    (2, '{5:0.001}', '{b:0.001}'), (3, '{6:0.6, 5:0.4}', '{c:0.6, b:0.4}')""")
    for column, bound in [("n", "5"), ("tag", "'b'::text")]:
        for sign in ["<", "<=", ">", ">="]:
            assert value(db, f"""SELECT bool_and(
                ({column} {sign} {bound}) = (ucdb_best({column}) {sign} {bound})
                AND ({bound} {sign} {column}) = ({bound} {sign} ucdb_best({column}))) FROM obs""")


def test_every_spelling_is_stored_as_the_same_cell(db, three_rows):
    for column, spellings in SPELLINGS.items():
        for two in spellings:
            for cell in [two, f"ucdb_certain({two})", f"ucdb_orset(ARRAY[{two}], ARRAY[3])",
                         f"ucdb_orset_log(ARRAY[{two}], ARRAY[-3])",
                         f"(SELECT ucdb_orset_agg({two}, 3))",
                         f"(SELECT ucdb_orset_log_agg({two}, -3))"]:
                assert value(db, f"""INSERT INTO obs ({column}) VALUES ({cell}) RETURNING
                                     {column} = (SELECT {column} FROM obs WHERE id = 2)"""), cell


@pytest.mark.parametrize("number", ["1234567::real", "1234567890123456::float8", "0.1::real"])
def test_a_float_is_found_where_it_was_stored(db, number):
    assert value(db, f"""SELECT o = {number} AND ucdb_prob(o, {number}) = 1
                         FROM CAST({number} AS orset_numeric) AS o""")


def test_comparisons_follow_a_renamed_schema(db):
    db.execute("""ALTER SCHEMA public RENAME TO "a.b"; ALTER SCHEMA "a.b" RENAME TO t;
                  ALTER SCHEMA t RENAME TO app; SET search_path = app""")
    assert value(db, """SELECT tag = 'a'::text AND kg @> 1.5::float8
                               AND ucdb_prob(kg, 1.5::float8) = 1
                        FROM (VALUES ('a'::orset, '1.5'::orset_numeric)) AS cells (tag, kg)""")


def test_a_comparison_with_text_follows_the_collation(db):
    db.execute("""CREATE TABLE t (o orset COLLATE "POSIX"); CREATE INDEX ON t (o);
                  SET enable_seqscan = off""")
    assert "Index Cond" in str(db.execute("EXPLAIN SELECT FROM t WHERE o = 'a'::text").fetchall())


@pytest.mark.parametrize("column, others, cause", [
    ("n", ["3.5", "3.5::real", "3.0000000000000004::float8"], "not a whole number"),
    ("day", ["timestamp '2024-05-02 00:00:01'", "timestamptz '2024-05-02 00:00+00'"],
     "has a time of day")])
def test_nothing_is_rounded(db, three_rows, column, others, cause):
    for other in others:
        for statement in [f"INSERT INTO obs ({column}) VALUES ({other})",
                          f"SELECT {column} = {other} FROM obs",
                          f"SELECT {column} @> {other} FROM obs",
                          f"SELECT ucdb_prob({column}, {other}) FROM obs"]:
            with pytest.raises(psycopg.errors.InvalidParameterValue, match=cause):
                db.execute(statement)
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=cause):
        db.execute(f"INSERT INTO obs ({column}) VALUES (ucdb_orset(ARRAY[{others[0]}], '{{1}}'))")


def test_whole_numbers_keep_every_digit(db):
    assert db.execute("""
        SELECT 9007199254740991::float8::orset_int, 9223372036854775807.0::orset_int,
               ucdb_orset(ARRAY[1234567890123456::float8], '{1}')::orset_int,
               '{3.0:0.25, 3:0.25, -10.00:0.25}'::orset_int, '3.0'::jsonb::orset_int
        """).fetchone() == (
        "9007199254740991", "9223372036854775807", "1234567890123456", "{3:0.5, -10:0.25}", "3")
    for bad in ["'3.5'", "'1.000'", "'.0'", "'NaN'::float8", "'NaN'::numeric", "1e19::float8"]:
        with pytest.raises((psycopg.DataError, psycopg.NotSupportedError)):
            db.execute(f"SELECT {bad}::orset_int")


def test_calls_of_the_first_release_resolve_as_they_did(db, three_rows):
    """A view's text shows the type that each literal took, and so the overload."""
    db.execute("""CREATE TYPE mood AS ENUM ('a'); CREATE DOMAIN weight AS orset_numeric;
                  ALTER TABLE obs ADD w weight""")
    for expression, resolved in {
            "kg @> '0.1'": "(kg @> 0.1)", "w @> '0.1'": "((w)::orset_numeric @> 0.1)",
            "kg @> 5": "(kg @> (5)::numeric)", "n @> 5": "(n @> (5)::bigint)",
            "n @> NULL": "(n @> NULL::bigint)", "day @> NULL": "(day @> NULL::date)",
            "'{1.5}' @> 1.5": "('1.5'::orset_numeric @> 1.5)",
            "n = '{1, 2}'": "(n = '{1:0.5, 2:0.5}'::orset_int)",
            "NULL < w": "(NULL::orset_numeric < (w)::orset_numeric)",
            "tag = 'a'": "(tag = 'a'::orset)", "'a'::mood = 'a'": "('a'::mood = 'a'::mood)",
            "'a'::varchar = 'b'": "(('a'::character varying)::text = 'b'::text)",
            "ucdb_prob(kg, NULL)": "ucdb_prob(kg, NULL::numeric)",
            "ucdb_prob(kg, 5)": "ucdb_prob(kg, (5)::numeric)",
            "ucdb_prob(n, '5')": "ucdb_prob(n, '5'::text)",
            "ucdb_prob('{1.5}', 1.5)": "ucdb_prob('1.5'::orset_numeric, 1.5)",
            "ucdb_prob(NULL, localtimestamp)":
            "ucdb_prob(NULL::orset_timestamptz, (LOCALTIMESTAMP)::timestamp with time zone)",
            "ucdb_certain('1')": "ucdb_certain('1'::text)",
            "ucdb_certain(1.5)": "ucdb_certain(1.5)",
            "ucdb_orset(NULL, NULL)": "ucdb_orset(NULL::text, NULL::double precision[])",
            "ucdb_orset_agg('1', 1)": "ucdb_orset_agg('1'::text, (1)::double precision)"}.items():
        with db.transaction(force_rollback=True):
            db.execute(f"CREATE VIEW v AS SELECT {expression} AS x FROM obs")
            text = value(db, "SELECT pg_get_viewdef('v')").replace("obs.", "")
            assert f"SELECT {resolved} AS x" in text
    db.execute("""PREPARE p AS SELECT kg @> $1, n @> $2, day @> $3, n = $4, $5 < tag,
                                      ucdb_prob(kg, $6), ucdb_prob(day, $7) FROM obs""")
    assert value(db, "SELECT parameter_types::text FROM pg_prepared_statements WHERE name = 'p'") \
        == "{numeric,bigint,date,orset_int,orset,numeric,date}"


def objects(*items):
    """psycopg sends a list of strings as node-postgres sends an array of objects."""
    return [json.dumps(item) for item in items]


def test_an_array_of_objects_is_an_orset(db, obs):
    def pairs(first, second):
        return objects({"value": first, "probability": 0.7}, {"probability": 0.3, "value": second})

    assert db.execute("INSERT INTO obs (tag, n) VALUES (%s, %s) RETURNING tag, n",
                      [pairs("elk", "owl"), pairs(1, None)]).fetchone() == (
        "{elk:0.7, owl:0.3}", "{1:0.7, NULL:0.3}")
    for bad in [objects({"label": "elk", "score": 0.7}), pairs("elk", "owl") + ["yak"],
                objects({"value": "elk", "probability": 0.7, "source": "a"})]:
        with pytest.raises(psycopg.DataError, match="invalid or-set"):
            db.execute("INSERT INTO obs (tag) VALUES (%s)", [bad])
    assert value(db, "SELECT count(*) FROM ucdb_alternatives(%s::orset)",
                 objects({"a": 1}, {"a": 2})) == 2


def test_stored_texts_that_look_like_json_read_back(db):
    warnings = []
    db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    elk, owl = objects({"value": "elk", "probability": 0.7}, {"value": "owl", "probability": 0.3})
    for texts in [[elk], [elk, owl], [f"[{elk}, {owl}]"]]:
        assert warnings == []
        assert value(db, """SELECT bool_and(o::text::orset = o) FROM generate_series(1, 3) i,
                            ucdb_orset(%s::text[], array_fill(i, ARRAY[%s])) o""",
                     texts, len(texts))
    assert warnings == ["a JSON array of values and probabilities is taken as one certain text"]


@pytest.mark.parametrize("log_scores", [
    [-1000, -1001], [1000, 999, -math.inf], [-math.inf, -3, -3.5], [-1e308, 1e308],
    [60 * i for i in range(12)], [-i / 7 for i in range(200)]])
def test_log_scores_are_a_softmax(db, log_scores):
    log_scores = list(map(float, log_scores))
    labels = [i % 50 for i in range(len(log_scores))]
    scores = [math.exp(score - max(log_scores)) for score in log_scores]
    expected = {label: sum(scores[label::50]) / sum(scores)
                for label, score in zip(labels, log_scores) if score > -math.inf}
    for cell in ["ucdb_orset_log(vals => %s, log_scores => %s)",
                 "(SELECT ucdb_orset_log_agg(v, s) FROM unnest(%s, %s) AS t (v, s))"]:
        found = dict(db.execute(f"SELECT * FROM ucdb_alternatives({cell})", [labels, log_scores]))
        assert found == pytest.approx(expected, rel=1e-12, abs=1e-300)


def test_bad_log_scores_are_refused(db):
    for score in ["NaN", "Infinity", "-Infinity"]:
        for call in [f"ucdb_orset_log('{{a}}', '{{{score}}}')",
                     f"ucdb_orset_log_agg('a', '{score}')"]:
            with pytest.raises(psycopg.errors.InvalidParameterValue, match="invalid or-set"):
                db.execute(f"SELECT {call}")
    with pytest.raises(psycopg.DataError, match="use ucdb_orset_log"):
        db.execute("SELECT ucdb_orset('{a}', '{-1}')")


def test_psycopg(db, obs):
    db.execute("INSERT INTO obs (n, kg, day) VALUES (%s, ucdb_orset(%s, %s), %s)",
               [3.0, [1.5, 0.1], [3, 1], datetime(2024, 5, 6)])
    assert db.execute("""SELECT n, kg, day, ucdb_prob(kg, %s) FROM obs
                         WHERE n = %s AND n IN (%s, %s) AND kg @> %s AND day BETWEEN %s AND %s""",
                      [0.1, 3, Decimal(3), 4, 1.5, date(2024, 5, 6),
                       datetime(2024, 5, 6, 15, tzinfo=timezone.utc)]).fetchall() == [
        ("3", "{1.5:0.75, 0.1:0.25}", "2024-05-06", 0.25)]


@pytest.mark.parametrize("method", [None, "multi"])
def test_pandas_and_sqlalchemy(database, db, obs, method):
    engine = sqlalchemy.create_engine(f"postgresql:///{database}",
                                      poolclass=sqlalchemy.pool.NullPool)
    frame = pandas.DataFrame({"id": [1, 2], "tag": ["{a:0.5, b:0.5}", None], "n": [3, None],
                              "kg": [1.5, None], "day": pandas.to_datetime(["2024-05-06", None]),
                              "ok": [True, False]})
    frame.to_sql("obs", engine, if_exists="append", index=False, method=method)
    assert db.execute("SELECT tag, n, kg, day, ok FROM obs ORDER BY id").fetchall() == [
        ("{a:0.5, b:0.5}", "3", "1.5", "2024-05-06", "true"), (None, None, None, None, "false")]
    table = sqlalchemy.table("obs", *map(sqlalchemy.column, frame))
    query = sqlalchemy.select(table.c.id).where(
        table.c.n.in_([3, 4]), table.c.kg > 1.25, table.c.day == datetime(2024, 5, 6),
        table.c.ok == sqlalchemy.true())
    with engine.connect() as connection:
        assert connection.execute(query).all() == [(1,)]


def test_everything_of_ucdb_has_the_prefix_that_migration_tools_filter_by(db):
    assert db.execute("""SELECT relname FROM pg_class WHERE relkind IN ('r', 'v', 'p', 'm', 'f')
                         AND relnamespace = 'public'::regnamespace
                         AND NOT starts_with(relname, 'ucdb_')""").fetchall() == []
