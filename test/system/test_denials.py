"""Denials that are not grounded or solved pair by pair."""

import math
import random

import pytest

from targets import value


def marginals(db):
    return {key: posterior for *key, posterior in db.execute(
        "SELECT row_key, column_name, value, posterior FROM ucdb_marginals('t')")
        for key in [tuple(key)]}


def test_a_denial_on_one_row_needs_a_second_row_and_is_then_a_check(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, kind orset, sport orset);
        SELECT ucdb_add_constraint('t', 'd', $$DENY (t1.kind = 'fish' AND t1.sport = 'walk')$$);
        INSERT INTO t VALUES (1, '{fish:0.8, dog:0.2}', '{walk:0.9, swim:0.1}')""")
    assert marginals(db)["1", "kind", "fish"] == pytest.approx(0.8)
    db.execute("INSERT INTO t SELECT i, kind, sport FROM t, generate_series(2, 4000) i")
    db.execute("SET ucdb.memory_limit = '16MB'")  # Far too little for all pairs.
    assert marginals(db)["1", "kind", "fish"] == pytest.approx(0.08 / 0.28)


def test_a_row_whose_partners_are_all_exempt_is_free(db):
    db.execute("""CREATE TABLE t (id int PRIMARY KEY, x orset_int);
        INSERT INTO t SELECT i, '0' FROM generate_series(1, 12) i;
        INSERT INTO t VALUES (13, '{0, 1}');
        SELECT ucdb_add_constraint('t', 'd', 'DENY (t1.x = 0)')""")
    assert value(db, "SELECT posterior FROM ucdb_marginals('t', on_conflict => 'relax')"
                     " WHERE row_key = '13' AND value = '0'") == pytest.approx(0.5)


@pytest.mark.parametrize("scope", [None, "y <> 2", "y <> 2 OR id = 3", "y <> 2 OR id < 2"])
@pytest.mark.parametrize("condition", [
    "t1.x = 0", "t2.x = 0", "t1.x = 0 AND t2.x = 1", "t1.x < 2 AND t2.x > 0",
    "t1.x = 0 AND t2.x < 2", "t1.x = 0 OR t2.y = 1", "t1.y = t2.y AND t1.x = 0",
    "t1.y = t2.y AND (t1.x = 0 OR t2.x = 1)"])
def test_conditions_on_one_row_each_agree_with_all_pairs(db, condition, scope):
    dice = random.Random(condition)
    db.execute("CREATE TABLE t (id int PRIMARY KEY, x orset_int, y orset_int)")
    for row in range(14):
        x = [0, 2, 1 if row % 4 == 0 else 3]
        y = [0, 2] if row % 5 else [1, 2]
        db.execute("INSERT INTO t VALUES (%s, ucdb_orset(%s::bigint[], %s::float8[]), "
                   "ucdb_orset(%s::bigint[], %s::float8[]))",
                   [row, x, [dice.random() for _ in x], y, [dice.random() for _ in y]])
    results = []
    # No search sees through CASE, so the second is grounded pair by pair.
    for text in (condition, f"CASE WHEN t1.id + t2.id >= 0 THEN {condition} END"):
        with db.transaction(force_rollback=True):
            db.execute("SET LOCAL ucdb.exact_budget = 10000000")
            db.execute("SELECT ucdb_add_constraint('t', 'd', %s, only_where => %s)",
                       [f"DENY ({text})", scope])
            results.append(db.execute(
                "SELECT log_consistent_mass, method FROM ucdb_consistency('t')").fetchone())
    assert results[0] == (pytest.approx(results[1][0]), "exact")


def test_a_soft_order_is_exact_where_wild_values_link_all_rows(db):
    """Each uncertain salary is right, a little high, or below that of 300 lower rates."""
    db.execute("""CREATE TABLE t AS
        SELECT id, (id * 10)::orset_int AS salary, id AS rate FROM generate_series(1, 600) id;
        ALTER TABLE t ADD PRIMARY KEY (id);
        UPDATE t SET salary = ucdb_orset(ARRAY[id * 10, id * 10 + 15, -id]::bigint[],
                                         ARRAY[0.5, 0.3, 0.2]::float8[])
          WHERE id > 400 AND id % 3 = 0 AND id < 600;
        SELECT ucdb_add_constraint('t', 'd', 'DENY (t1.salary > t2.salary AND t1.rate < t2.rate)',
                                   confidence => 0.9)""")
    uncertain = value(db, "SELECT count(*) FROM t WHERE id > 400 AND id % 3 = 0 AND id < 600")
    assert db.execute("SELECT method, log_consistent_mass FROM ucdb_consistency('t')").fetchone() \
        == ("exact", pytest.approx(uncertain * math.log(0.53), abs=1e-9))
    posteriors = marginals(db)
    assert posteriors["402", "salary", "4035"] == pytest.approx(0.03 / 0.53, abs=1e-9)
    assert 0 < posteriors["402", "salary", "-402"] < 1e-100


def test_values_that_are_set_aside_keep_their_digits(db):
    """A wild salary clashes with the 30 certain rows, and with nothing else that is likely."""
    db.execute("""CREATE TABLE t AS
        SELECT id, CASE WHEN id <= 30 THEN id::orset_int ELSE ucdb_orset(
          ARRAY[id, id - 100]::bigint[], ARRAY[0.75, 0.25]::float8[]) END AS salary
        FROM generate_series(1, 50) id;
        ALTER TABLE t ADD PRIMARY KEY (id);
        SELECT ucdb_add_constraint('t', 'd', 'DENY (t1.salary > t2.salary AND t1.id < t2.id)',
                                   confidence => 0.99)""")
    rare = 0.01 ** 30 / 3
    assert marginals(db)["31", "salary", "-69"] == pytest.approx(rare, rel=1e-9, abs=0)
    assert value(db, """SELECT p FROM ucdb_query('SELECT a.id FROM t a, t b WHERE a.id = 31
        AND a.salary < 0 AND b.id = 50 AND b.salary > 0') AS answer(id int, p float8)""") \
        == pytest.approx(rare, rel=1e-9, abs=0)
