"""A constraint that the others make all but certain leaves the kept values as they were."""

import math

import pytest

from targets import run, value

KEPT = """SELECT id, ucdb_row, kind @> 'fish', kind @> 'dog', sport @> 'walk', sport @> 'swim'
          FROM pet_approx ORDER BY 1, 2"""
UNMENDED = "SELECT count(*) FROM pet_approx WHERE kind @> 'fish' AND sport @> 'walk'"
LOOSE = ["HAVING count(*) FILTER (WHERE kind = 'dog') >= 1",
         "HAVING count(*) FILTER (WHERE kind = 'fish') <= 200",
         "HAVING count(*) FILTER (WHERE kind = 'fish' AND sport = 'walk') = 0",
         "GROUP BY id % 2 HAVING count(*) FILTER (WHERE sport = 'walk') >= 1",
         "UNIQUE (tag)"]


@pytest.fixture
def pets(db):
    db.execute("""CREATE TABLE pet (id int PRIMARY KEY, kind orset, sport orset, tag orset_int);
        INSERT INTO pet SELECT i, '{fish:0.8, dog:0.2}', '{walk:0.9, swim:0.1}',
          ucdb_orset(ARRAY[i, 0]::bigint[], ARRAY[1, 1e-10]::float8[])
        FROM generate_series(1, 300) i;
        SELECT ucdb_add_constraint('pet', 'no_legs', $$CHECK (kind <> 'fish' OR sport <> 'walk')$$),
               ucdb_add_constraint('pet', 'tagged', $$CHECK (tag > 0 OR kind = 'dog')$$)""")
    return db


def add(db, *constraints):
    for number, constraint in enumerate(constraints):
        db.execute("SELECT ucdb_add_constraint('pet', %s, %s)", [f"loose_{number}", constraint])


@pytest.mark.parametrize("arguments", ["", ", strategy => 'greedy'", ", max_rows => 2"])
@pytest.mark.parametrize("constraints", [[one] for one in LOOSE] + [LOOSE[:2]])
def test_kept_values_stay(pets, constraints, arguments):
    before, _ = run(pets, f"ucdb_approximate('pet'{arguments})")
    kept = pets.execute(KEPT).fetchall()
    add(pets, *constraints)
    after, _ = run(pets, f"ucdb_approximate('pet'{arguments})")
    assert pets.execute(KEPT).fetchall() == kept
    assert after["log_consistent_mass"] == pytest.approx(before["log_consistent_mass"])
    assert after["mean_quality"] == pytest.approx(before["mean_quality"])


def test_a_key_on_a_combination_that_no_row_can_have(pets):
    run(pets, "ucdb_approximate('pet')")
    kept = pets.execute(KEPT).fetchall()
    pets.execute("SELECT ucdb_add_constraint('pet', 'one', 'UNIQUE (id / 1000)', "
                 "only_where => $$kind = 'fish' AND sport = 'walk'$$)")
    run(pets, "ucdb_approximate('pet')")
    assert pets.execute(KEPT).fetchall() == kept


def test_a_rule_of_many_groups_in_an_estimated_component(db):
    """Two rare tags clash in each of 150 groups, which tie all the rows together."""
    db.execute("""CREATE TABLE pet AS
        SELECT id, '{fish:0.8, dog:0.2}'::orset AS kind, '{walk:0.9, swim:0.1}'::orset AS sport,
               ucdb_orset(ARRAY[-1 - id, id, (id + 1) % 150, (id * 37 + 11) % 150]::bigint[],
                          ARRAY[1, 1e-9, 1e-9, 1e-9]::float8[]) AS tag
        FROM generate_series(0, 149) id;
        ALTER TABLE pet ADD PRIMARY KEY (id);
        SELECT ucdb_add_constraint('pet', 'no_legs', $$CHECK (kind <> 'fish' OR sport <> 'walk')$$),
               ucdb_add_constraint('pet', 'tagged', $$CHECK (tag < 0 OR kind = 'dog')$$)""")
    run(db, "ucdb_approximate('pet')")
    kept = db.execute(KEPT).fetchall()
    add(db, "UNIQUE (tag)")
    report, _ = run(db, "ucdb_approximate('pet')")
    assert report["method"] == "sampled"
    assert db.execute(KEPT).fetchall() == kept


def test_weights_count_once_where_values_come_back(db):
    db.execute("""CREATE TABLE pet AS SELECT id, x AS a, y AS b, x AS c, y AS d
        FROM generate_series(1, 400) id, CAST('{1:0.8, 0:0.2}' AS orset_int) x,
             CAST('{1:0.9, 0:0.1}' AS orset_int) y""")
    add(db, "CHECK (a + b < 2)", "CHECK (c + d < 2)",
        "HAVING count(*) FILTER (WHERE a + c = 2) >= 1")
    run(db, "ucdb_approximate('pet')")
    assert value(db, "SELECT min(ucdb_weight) FROM pet_approx") == pytest.approx((0.2 / 0.28) ** 2)


def test_a_rule_that_matters_is_heeded(pets):
    add(pets, "HAVING count(*) FILTER (WHERE kind = 'fish') = 150")
    run(pets, "ucdb_approximate('pet', strategy => 'consistent')")
    assert value(pets, "SELECT count(*) FROM pet_approx WHERE kind @> 'fish'") == 150


def test_the_last_consistent_world_is_not_dropped(pets):
    add(pets, "HAVING count(*) FILTER (WHERE kind = 'fish') >= 1")
    report, notices = run(pets, "ucdb_approximate('pet')")
    assert value(pets, "SELECT count(*) FROM pet_approx WHERE kind @> 'fish'") == 1
    assert value(pets, UNMENDED) == 1
    assert math.log(report["consistent_retained"]) == pytest.approx(
        299 * math.log(0.2 / 0.28) + math.log(0.08 / 0.28))
    assert "rows still admit a violation" in notices
