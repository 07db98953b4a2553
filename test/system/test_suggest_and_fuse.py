"""ucdb_suggest_constraints and ucdb_fuse."""

import random

import psycopg
import pytest

import dirty_tables as dirty
from test_repair import warnings_of


def suggestions(db, arguments="'t'"):
    return db.execute(f"SELECT * FROM ucdb_suggest_constraints({arguments})").fetchall()


def test_planted_rules_are_found_and_no_others(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, zip text, "City" text, land text, size int,
                                  rate int, tag text, noise int, same text, extra json);
        INSERT INTO t SELECT n, to_char(z, 'FM00000'), 'City ' || repeat('x', z % 20),
          repeat('y', z % 4 + 1), s, abs(hashint4(z % 20 * 10 + s)) % 9, md5(n::text),
          abs(hashint4(-n)) % 7, 'same', '1'
        FROM generate_series(1, 2000) n,
          LATERAL (SELECT abs(hashint4(n)) % 100, abs(hashint4(n + 5000)) % 5) x (z, s);
        UPDATE t SET zip = 'n/a ' || id WHERE id <= 10;
        UPDATE t SET land = 'q' || id WHERE id BETWEEN 11 AND 30""")
    found = suggestions(db)
    assert {row[0]: row[2:] for row in found} == {
        'zip -> "City"': (1990, 0), '"City" -> land': (1980, 20),
        '("City", size) -> rate': (2000, 0),
        "UNIQUE (tag)": (2000, 0), "CHECK (zip ~ '^[0-9]{5}$')": (1990, 10)}
    assert [row[1] for row in found] == sorted((row[1] for row in found), reverse=True)
    assert len(suggestions(db, "'t', 1")) == 3
    for definition, confidence, supporting, violating in found:
        assert confidence == pytest.approx(supporting / (supporting + violating))
        db.execute("SELECT ucdb_add_constraint('t', %s, %s)", [definition, definition])
    assert db.execute("SELECT count(*) FROM ucdb_violations('t')"
                      " WHERE constraint_name LIKE 'CHECK%'").fetchone() == (10,)


def test_suggestions_need_no_key_and_no_rows(db):
    clean = dirty.people(1, 600)
    dirty.create(db, "u", clean, dirty.spoilt(clean, 2, 0.01, list(dirty.ERRORS)), declare=False)
    db.execute("CREATE VIEW t AS SELECT zip, city, age FROM u;"
               "CREATE VIEW nothing AS SELECT * FROM u WHERE false")
    assert "zip -> city" in [row[0] for row in suggestions(db)]
    assert suggestions(db, "'nothing'") == []
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        suggestions(db, "'t', -1")


def create_claims(db, rows, value_type):
    db.execute(f"CREATE TABLE c (item int, who text, said {value_type})")
    with db.cursor().copy("COPY c FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def fuse(db, more=""):
    return db.execute(f"SELECT * FROM ucdb_fuse('c', 'item', 'who', 'said'{more})").fetchone()


@pytest.mark.parametrize("has_labels", [True, False])
def test_good_sources_outweigh_many_bad_ones(db, has_labels):
    dice = random.Random(1)
    accuracies = {"good1": 0.95, "good2": 0.9} | {f"bad{at}": 0.45 for at in range(5)}
    first = (lambda item: 0) if has_labels else (lambda item: 3 * item)
    rows = [(item, who, first(item) + (item + (dice.random() > right) * dice.randint(1, 2)) % 3)
            for item in range(400) for who, right in accuracies.items()]
    create_claims(db, rows, "int")
    assert fuse(db) == ("c_fused", "c_fused_sources", 400, 2800)
    right, majority = db.execute("""
        SELECT avg((ucdb_best(said) % 3 = item % 3)::int), avg((usual % 3 = item % 3)::int)
        FROM c_fused JOIN (SELECT item, mode() WITHIN GROUP (ORDER BY said) AS usual FROM c
                           GROUP BY item) m USING (item)""").fetchone()
    assert right >= 0.92 and right >= float(majority) + 0.04
    for who, claims, accuracy in db.execute("TABLE c_fused_sources"):
        assert claims == 400 and accuracy == pytest.approx(accuracies[who], abs=0.2)


def test_copiers_count_once(db):
    dice = random.Random(2)
    rows = []
    for item in range(300):
        copied = f"{item}" if dice.random() < 0.6 else f"{item} copied"
        rows += [(item, f"copier{at}", copied) for at in range(4)]
        rows += [(item, f"own{at}", f"{item}" if dice.random() < 0.8 else f"{item} by {at}")
                 for at in range(5)]
    create_claims(db, rows, "text")
    fuse(db)
    assert db.execute("SELECT avg((ucdb_best(said) = item::text)::int) FROM c_fused"
                      ).fetchone()[0] >= 0.97


@pytest.mark.parametrize("has_labels", [True, False])
@pytest.mark.parametrize("copying_slips", [0, 0.1])
def test_copiers_who_are_the_plurality_count_once(db, has_labels, copying_slips):
    """Exact copies give themselves away. Sloppy ones need a few known items."""
    dice = random.Random(3)
    first = (lambda item: 0) if has_labels else (lambda item: 3 * item)

    def blurred(label, rate):
        return (label + (dice.random() < rate) * dice.randint(1, 2)) % 3

    rows = []
    for item in range(300):
        copied = blurred(item % 3, 0.4)
        rows += [(item, f"copier{at}", first(item) + blurred(copied, copying_slips))
                 for at in range(5)]
        rows += [(item, f"own{at}", first(item) + blurred(item % 3, 0.05)) for at in range(3)]
    create_claims(db, rows, "int")
    db.execute("CREATE TABLE k AS SELECT DISTINCT item, said FROM c"
               " WHERE item < 30 AND said % 3 = item % 3")
    fuse(db, ", known => 'k'" if copying_slips else "")
    assert db.execute("SELECT avg((ucdb_best(said) % 3 = item % 3)::int) FROM c_fused"
                      ).fetchone()[0] >= 0.95


@pytest.mark.parametrize("good, bad", [(2, 1), (3, 2), (5, 3)])
def test_sources_that_agree_because_they_are_right_are_believed(db, good, bad):
    dice = random.Random(4)
    create_claims(db, [(item, f"s{at}", (item + (at >= good and dice.random() < 0.3)) % 2)
                       for item in range(300) for at in range(good + bad)], "int")
    fuse(db)
    assert db.execute("SELECT count(*) FROM c_fused WHERE ucdb_best(said) <> item % 2"
                      ).fetchone() == (0,)


@pytest.mark.parametrize("has_hard_items", [True, False])
def test_fused_probabilities_are_honest(db, has_hard_items):
    dice = random.Random(5)
    rows = []
    for item in range(1500):
        right = dice.betavariate(3, 1) if has_hard_items else 0.75
        rows += [(item, who, (item + (dice.random() > right)) % 2)
                 for who in dice.sample(range(40), 7)]
    create_claims(db, rows, "int")
    fuse(db)
    stated, right, right_if_sure = db.execute("""
        SELECT avg(p), avg(is_right)::float8, avg(is_right) FILTER (WHERE p > 0.9)::float8
        FROM c_fused, LATERAL (SELECT ucdb_prob(said, ucdb_best(said)),
                                      (ucdb_best(said) = item % 2)::int) x (p, is_right)
        """).fetchone()
    assert -0.1 * has_hard_items - 0.03 <= stated - right <= 0.02
    assert right_if_sure >= 0.95


@pytest.mark.parametrize("labels, sources, votes, rare_share", [
    (20, 30, 3, 0), (3, 1500, 3, 0), (2, 30, 5, 0.03)])
def test_confusions_are_not_made_up(db, labels, sources, votes, rare_share):
    """With many labels, few votes from each source, or a rare label."""
    dice = random.Random(7)
    truths = [int(dice.random() < rare_share) if rare_share else dice.randrange(labels)
              for _ in range(1500)]
    create_claims(db, [
        (item, who, (truth + (dice.random() > 0.75) * dice.randint(1, labels - 1)) % labels)
        for item, truth in enumerate(truths) for who in dice.sample(range(sources), votes)], "int")
    fuse(db)
    answers = db.execute("SELECT ucdb_best(said), ucdb_prob(said, ucdb_best(said)) FROM c_fused"
                         " ORDER BY item").fetchall()
    right = sum(best == truth for (best, _), truth in zip(answers, truths)) / len(truths)
    assert right >= (0.95 if rare_share else 0.85)
    assert sum(p for _, p in answers) / len(truths) == pytest.approx(right, abs=0.05)


def test_more_sources_than_get_a_confusion_matrix(db):
    dice = random.Random(6)
    create_claims(db, [(item, who, item % 20 if dice.random() < 0.7 else dice.randrange(20))
                       for item in range(3000) for who in dice.sample(range(4000), 5)], "int")
    fuse(db)
    stated, right = db.execute("SELECT avg(ucdb_prob(said, ucdb_best(said))),"
                               " avg((ucdb_best(said) = item % 20)::int)::float8 FROM c_fused"
                               ).fetchone()
    assert right >= 0.95 and stated == pytest.approx(right, abs=0.04)


def test_uncontested_claims_earn_no_trust(db):
    create_claims(db, [(item, "hermit", f"{item}") for item in range(100, 400)]
                  + [(item, who, f"{item}") for item in range(10) for who in "ab"]
                  + [(item, "hermit", f"not {item}") for item in range(10)], "text")
    fuse(db)
    assert db.execute("SELECT count(*) FROM c_fused WHERE ucdb_best(said) <> item::text"
                      ).fetchone() == (0,)
    assert db.execute("SELECT accuracy FROM c_fused_sources WHERE source = 'hermit'"
                      ).fetchone()[0] < 0.2


def test_a_known_label_that_nobody_claims_is_warned_of_and_does_not_spread(db):
    create_claims(db, [(item, who, item % 3) for item in range(20) for who in "abc"], "int")
    db.execute("CREATE TABLE k (item numeric, said int); INSERT INTO k VALUES (0, 7), (1, 1)")
    messages = warnings_of(db)
    fuse(db, ", known => 'k'")
    assert len(messages) == 1 and "no source claims" in messages[0] and "'7'" in messages[0]
    assert db.execute("SELECT item, ucdb_prob(said, 7) FROM c_fused WHERE ucdb_prob(said, 7) > 0"
                      ).fetchall() == [(0, 1)]
    db.execute("INSERT INTO k VALUES (1, 2)")
    with pytest.raises(psycopg.errors.CardinalityViolation, match="'1'"):
        fuse(db, ", known => 'k'")


def test_a_wide_table_of_columns_that_determine_each_other(db):
    columns = ", ".join(f"n % 20 + {at} AS c{at}" for at in range(150))
    db.execute(f"CREATE TABLE t AS SELECT {columns} FROM generate_series(1, 200) n")
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    assert {row[0] for row in suggestions(db)} == {
        rule for at in range(1, 150) for rule in (f"c0 -> c{at}", f"c{at} -> c0")}
    assert any('before "c60"' in notice for notice in notices)


@pytest.mark.parametrize("call, stage", [("ucdb_fuse('c', 'item', 'who', 'said')", "weighing"),
                                         ("ucdb_suggest_constraints('c')", "looking for rules")])
def test_progress_cancelling_and_exact_repeats(db, call, stage):
    db.execute("CREATE TABLE c AS SELECT n / 5 AS item, abs(hashint4(n)) % 50 AS who,"
               " (n / 5 + (hashint4(-n) % 4 = 0)::int) % 4 AS said, n / 5 % 99 AS a, n % 7 AS b,"
               " n % 11 AS d, n % 13 AS e FROM generate_series(1, 100000) n")

    def result():
        rows = db.execute(f"SELECT * FROM {call}").fetchall()
        return db.execute("SELECT f::text FROM c_fused f").fetchall() if "fuse" in call else rows

    first = result()
    assert first and result() == first
    db.add_notice_handler(lambda notice: stage in notice.message_primary and db.cancel())
    db.execute("SET ucdb.progress_interval = '1ms'")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(f"SELECT {call}")


def test_known_items_nulls_and_a_second_run(db):
    create_claims(db, [(1, "a", True), (1, "b", True), (1, "c", False), (2, "a", True),
                       (2, "c", False), (2, "c", False), (3, "a", None), (None, "a", True),
                       (4, None, False)], "boolean")
    assert fuse(db)[2:] == (4, 7)
    db.execute("CREATE VIEW v AS SELECT item, ucdb_prob(said, true) AS yes FROM c_fused;"
               "SELECT ucdb_add_constraint('c_fused', 'few', 'HAVING count(*) <= 9');"
               "CREATE TABLE k AS SELECT 1 AS item, false AS said")
    before = dict(db.execute("TABLE v").fetchall())
    assert before[1] > 0.5 and 0 < before[4] < 0.5
    fuse(db, ", known => 'k'")
    after = dict(db.execute("TABLE v").fetchall())
    assert after[1] == 0 and after[2] < before[2]
    assert db.execute("SELECT said IS NULL FROM c_fused WHERE item = 3").fetchone() == (True,)
    assert db.execute("SELECT name FROM ucdb_constraints").fetchall() == [("few",)]


def test_claims_that_may_not_exist_are_refused(db):
    db.execute("CREATE TABLE c (item int, who text, said text, p ucdb_presence)")
    with pytest.raises(psycopg.errors.WrongObjectType, match="may not exist"):
        fuse(db)


def test_an_item_of_several_columns(db):
    db.execute("""CREATE TABLE c ("Left" int, r text, who int, said date);
        INSERT INTO c VALUES (1, 'x', 1, '2020-01-01'), (1, 'y', 1, '2020-01-02'),
                             (1, 'y', 2, '2020-01-02')""")
    assert db.execute("""SELECT * FROM ucdb_fuse('c', '"Left", R', 'who', 'said', 'f')"""
                      ).fetchone() == ("f", "f_sources", 2, 3)
    assert db.execute("SELECT pg_get_constraintdef(oid), (SELECT pg_typeof(said)::text FROM f"
                      " LIMIT 1) FROM pg_constraint WHERE conrelid = 'f'::regclass AND"
                      " contype = 'p'").fetchone() == ('PRIMARY KEY ("Left", r)', "orset_date")
    db.execute("DELETE FROM c")
    assert db.execute("SELECT items FROM ucdb_fuse('c', 'r', 'who', 'said')").fetchone() == (0,)


@pytest.mark.parametrize("arguments, state", [
    ("'item, nowhere', 'who', 'said'", "42703"), ("'', 'who', 'said'", "42703"),
    ("'item', 'item', 'said'", "42701"), ("'item', 'who', 'notes'", "42804"),
    ("'item', NULL, 'said'", "22004"), ("'item', 'who', 'said', 'c'", "42P07"),
])
def test_fuse_refusals(db, arguments, state):
    db.execute("CREATE TABLE c (item int, who text, said text, notes json)")
    with pytest.raises(psycopg.Error) as caught:
        db.execute(f"SELECT ucdb_fuse('c', {arguments})")
    assert caught.value.sqlstate == state
