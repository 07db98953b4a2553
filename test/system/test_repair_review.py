"""ucdb_repair where the table leaves doubt: it does no harm, and lists what a person should see."""

import pytest

import dirty_tables as dirty
from test_repair import changes, declare, repair

# Three zips to a city, but for Ely, which has one.
ZIPS = """
CREATE TABLE t (id int PRIMARY KEY, zip text, city text);
INSERT INTO t SELECT n, 10000 + n % 28 * 137, CASE WHEN n % 28 = 27 THEN 'Ely' ELSE
  (ARRAY['Leeds', 'York', 'Bath', 'Hull', 'Derby', 'Truro', 'Wells', 'Ripon', 'Exeter']
  )[n % 28 % 9 + 1] END
FROM generate_series(0, 363) n;
"""

EXCEPTIONS = {
    "reduced": ("price", lambda dice, price: f"{float(price) * 0.8:.2f}"),
    "haggled": ("price", lambda dice, price: f"{float(price) * dice.uniform(0.5, 0.95):.2f}"),
    "rounded": ("price", lambda dice, price: f"{float(price) + dice.randint(1, 9):.2f}"),
    "renamed": ("customer", lambda dice, name: dirty.words(dice, 1, dirty.LATIN)[0] + " plc"),
}


def to_review(db):
    return db.execute("SELECT row_key::int, column_name, new_value FROM t_repaired_changes"
                      " WHERE NOT applied ORDER BY 1, 2").fetchall()


@pytest.mark.parametrize("error_rate", [0, 0.02])
@pytest.mark.parametrize("kind", EXCEPTIONS)
def test_true_exceptions_to_a_learned_rule_stay(db, kind, error_rate):
    clean = dirty.with_exceptions(dirty.orders(11, 1500), 12, 0.035, *EXCEPTIONS[kind])
    dirty.create(db, "t", clean, dirty.spoilt(clean, 13, error_rate, list(dirty.ERRORS)))
    repair(db)
    score = dirty.score(db, "t")
    # Of some 50 exceptions, only those that look just like the table's errors may be taken for one.
    assert score.broken <= (8 if error_rate else 1) and score.right >= 0.8 * score.errors


def test_the_odd_row_of_a_group_is_not_passed_over(db):
    db.execute(ZIPS + "UPDATE t SET city = 'York' WHERE id = 0")
    declare(db, "zip -> city")
    repair(db)
    assert changes(db) == [("0", "city", "York", "Leeds")]


@pytest.mark.parametrize("declared", [True, False])
def test_a_placeholder_for_a_key_is_listed(db, declared):
    db.execute(ZIPS + "UPDATE t SET zip = 'N/A' WHERE id IN (0, 1, 27)")
    if declared:
        declare(db, "zip -> city")
    assert repair(db)["cells_changed"] == 0
    listed = to_review(db)
    assert [row[:2] for row in listed] == [(0, "zip"), (1, "zip"), (27, "zip")]
    assert listed[2][2] == "13699"


def test_a_placeholder_for_a_key_is_mended_where_others_hide_values(db):
    db.execute(ZIPS + "UPDATE t SET zip = '?' WHERE id IN (0, 27);"
                      "UPDATE t SET city = '?' WHERE id BETWEEN 30 AND 35")
    declare(db, "zip -> city")
    repair(db)
    assert [change for change in changes(db) if change[1] == "zip"] == [("27", "zip", "?", "13699")]


@pytest.mark.parametrize("definition", ["zip -> city", "lower(zip) -> city"])
def test_rows_that_share_a_placeholder_for_a_key_are_left_alone(db, definition):
    db.execute(ZIPS + "UPDATE t SET zip = 'NA' WHERE zip = '10000' OR id = 1")
    declare(db, definition)
    result = repair(db)
    assert (result["cells_changed"], result["cells_to_review"]) == (0, 0)


@pytest.mark.parametrize("period", [67, 200])
def test_a_few_exceptions_to_the_only_rule_stay(db, period):
    db.execute(f"""CREATE TABLE t (id int PRIMARY KEY, product text, price numeric);
        INSERT INTO t SELECT n, md5((n % 30)::text),
          n % 30 * 10 + 10 - CASE WHEN n % {period} = 0 THEN n / 400.0 + 1.01 ELSE 0 END
        FROM generate_series(1, 1500) n""")
    result = repair(db)
    assert (result["cells_changed"], result["cells_to_review"]) == (0, 1500 // period)


def test_a_row_with_a_wrong_key_and_other_errors(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, k int, a text, b text, c text, d text,
                                  e text, f text, g text);
        INSERT INTO t SELECT n, n % 50, md5('a' || n % 50), md5('b' || n % 50), md5('c' || n % 50),
          md5('d' || n % 50), md5('e' || n % 50), md5('f' || n % 50), md5('g' || n % 50)
        FROM generate_series(1, 500) n;
        UPDATE t SET k = 30 WHERE id IN (7, 8, 9);
        UPDATE t SET a = md5('a20') WHERE id = 7; UPDATE t SET a = NULL WHERE id = 8;
        UPDATE t SET a = md5('a21'), b = md5('b22'), c = md5('c23') WHERE id = 10""")
    declare(db, "k -> (a, b, c, d, e, f, g)")
    repair(db)
    assert [change[:2] for change in changes(db)] == [
        ("7", "a"), ("7", "k"), ("8", "a"), ("8", "k"), ("9", "k")]
    assert [row[:2] for row in to_review(db)] == [(10, "a"), (10, "b"), (10, "c")]
    assert db.execute("SELECT reason FROM t_repaired_changes WHERE old_value IS NULL"
                      ).fetchone()[0].startswith("9 other rows with the mended k have")


@pytest.mark.parametrize("seen, likely", [
    ("Manchestr", "Manchester"), ("Lodnon", "London"), ("Leds", "Leeds"), ("Iceland", "Ireland")])
def test_a_lone_misspelling_is_listed_and_not_applied(db, seen, likely):
    db.execute(f"""CREATE TABLE t (id int PRIMARY KEY, place text);
        INSERT INTO t SELECT n, CASE WHEN n = 0 THEN '{seen}'
          ELSE (ARRAY['Leeds', 'London', 'Manchester', 'Ireland'])[n % 4 + 1] END
        FROM generate_series(0, 199) n""")
    assert repair(db)["cells_changed"] == 0
    assert to_review(db) == [(0, "place", likely)]


@pytest.mark.parametrize("unit", ["kg", "Pfund"])
@pytest.mark.parametrize("usual", [" g", ""])
def test_a_number_in_another_unit_is_listed_and_not_applied(db, usual, unit):
    db.execute(f"""CREATE TABLE t (id int PRIMARY KEY, weight text);
        INSERT INTO t SELECT n, 100 + n * 7 || '{usual}' FROM generate_series(3, 100) n;
        INSERT INTO t VALUES (0, '0'), (1, '2 {unit}'), (2, '250 grams')""")
    declare(db, "CHECK (weight ~ '^[0-9]+$')")
    repair(db)
    assert to_review(db) == [(1, "weight", "2")]
    assert ("2", "weight", "250 grams", "250") in changes(db)


def test_rows_that_still_violate_can_be_listed(db):
    db.execute(ZIPS + "INSERT INTO t VALUES (400, 'a', 'Leeds'), (401, 'a', 'York')")
    declare(db, "zip -> city")
    for _ in range(2):
        assert repair(db)["rows_still_violating"] == 2
        db.execute("SELECT ucdb_copy_constraints('t', 't_repaired')")
        assert db.execute("SELECT row_keys FROM ucdb_violations('t_repaired')"
                          ).fetchall() == [(["400", "401"],)]
