"""Linked tables and rows that may not exist, against PostgreSQL's verdict on every world."""

import itertools
import math
import os
import random

import pytest

from random_families import Database

FIRST = int(os.environ.get("UCDB_SEED", 1))


def databases(db, count, **options):
    """Makes each in turn. A failure shows the last one that was printed."""
    for seed in range(FIRST, FIRST + int(os.environ.get("UCDB_EXAMPLES", count))):
        made = Database(seed, **options)
        print(f"-- seed {seed}\n{made.sql()}")
        made.create(db)
        yield made


def rows(db, query):
    return db.execute(query, prepare=False).fetchall()


def is_consistent(made, db, worlds):
    return [not any(count for rule, count in zip(made.rules, counts) if rule.confidence == 1)
            for counts in made.violations(db, worlds)]


def test_masses_marginals_and_violations_are_those_of_the_worlds(db):
    for made in databases(db, 200):
        worlds = made.worlds()
        violations = made.violations(db, worlds)
        priors = made.weights(worlds, violations, ())
        for table, family in made.families().items():
            weights = made.weights(worlds, violations, family)
            mass = math.fsum(weights)
            [(consistent, log_mass, method)] = rows(
                db,
                f"SELECT consistent, log_consistent_mass, method FROM ucdb_consistency('{table}')")
            assert (consistent, method) == (mass > 0, "exact")
            assert math.exp(log_mass) == pytest.approx(mass, abs=1e-12)
            expected = dict(rows(db, "SELECT constraint_name, sum(probability)"
                                     f" FROM ucdb_violations('{table}') GROUP BY 1"))
            for number, rule in enumerate(made.rules):
                if rule.table == table:
                    assert expected.get(f"c{number}", 0) == pytest.approx(math.fsum(
                        prior * counts[number]
                        for prior, counts in zip(priors, violations)), abs=1e-9)
            if mass == 0:
                continue
            listed = db.execute(
                f"SELECT row_key, column_name, value, posterior FROM ucdb_marginals('{table}')")
            found = {(table, int(key), column, value): posterior
                     for key, column, value, posterior in listed}
            assert found == pytest.approx({
                (*place, value): math.fsum(
                    weight
                    for world, weight in zip(worlds, weights) if world[place] == value) / mass
                for place, cell in made.cells.items() if place[0] == table and len(cell) > 1
                for value in cell}, abs=1e-9)


def written_worlds(made, db, suffix, number="1"):
    """The members' tables as worlds, in which an absent row has any values."""
    worlds = {}
    absent = {place: "false" if place[2] == "p" else next(iter(cell))
              for place, cell in made.cells.items()}
    for table, names in made.columns.items():
        listed = ", ".join(f"{name}::text" for name in names)
        for world, row, *values in rows(db, f"SELECT {number}, id, {listed} FROM {table}_{suffix}"):
            worlds.setdefault(world, dict(absent)).update(
                {(table, row, name): value for name, value in zip(names, values)})
    return list(worlds.values()) or [absent]


def kept_values(made, db):
    kept = {}
    for table, names in made.columns.items():
        for name in names:
            values = {"g": "ARRAY[g::text]", "f": "(f).vals::text[]",
                      "p": "array_remove(ARRAY[CASE WHEN p < 1 THEN 'false' END,"
                           " CASE WHEN p > 0 THEN 'true' END], NULL)"}.get(
                name, f"ARRAY(SELECT value::text FROM ucdb_alternatives({name}))")
            for row, found in rows(db, f"SELECT id, {values} FROM {table}_approx"):
                kept[table, row, name] = found or [None]
    return kept


def test_members_worlds_and_targets_fit_together(db):
    for made in databases(db, 60):
        worlds = made.worlds()
        violations = made.violations(db, worlds)
        if not any(made.weights(worlds, violations, made.names)):
            continue
        best = {}
        scope = "component" if len(made.rules) % 2 else "table"
        for table, family in made.families().items():
            best[frozenset(family)], = rows(
                db, f"SELECT log_probability FROM ucdb_best_world('{table}')")[0]
            db.execute(f"SELECT ucdb_sample_worlds('{table}', 20, seed => 3)")
            [(mass,)] = rows(db, f"SELECT consistent_mass FROM ucdb_approximate('{table}',"
                                 f" strategy => 'consistent', scope => '{scope}')")
            assert mass == pytest.approx(sum(made.weights(worlds, violations, family)))
        weights = made.weights(worlds, violations, made.names)
        assert sum(best.values()) == pytest.approx(math.log(max(weights) / math.fsum(weights)),
                                                   abs=1e-9)
        kept = kept_values(made, db)
        picks = [dict(zip(kept, values)) for values in itertools.product(*kept.values())]
        assert all(is_consistent(made, db, picks + written_worlds(made, db, "best")
                                 + written_worlds(made, db, "samples", "ucdb_world")))


def test_every_function_answers_with_and_without_a_conflict(db):
    dice = random.Random(FIRST)
    for made in databases(db, 50):
        table = made.rules[0].table
        [(consistent,)] = rows(db, f"SELECT consistent FROM ucdb_consistency('{table}')")
        assert bool(rows(db, f"SELECT * FROM ucdb_conflicts('{table}')")) != consistent
        strategy = dice.choice(["best", "lossless", "consistent", "greedy", "resolve_all"])
        [(conflicts, retained)] = rows(
            db, f"SELECT conflicts, consistent_retained FROM ucdb_approximate('{table}',"
                f" strategy => '{strategy}', max_rows => {dice.choice([1, 1, 3])},"
                " on_conflict => 'relax')")
        assert (conflicts == 0) == consistent
        assert retained == pytest.approx(1) if strategy == "lossless" else retained > 0
        for row in made.ids[table]:
            arguments = f"'{table}', '{row}', on_conflict => 'relax'"
            explained = rows(db,
                             f"SELECT column_name, value, posterior FROM ucdb_explain({arguments})")
            marginals = rows(db, "SELECT column_name, value, posterior FROM ucdb_marginals("
                                 f"'{table}', on_conflict => 'relax') WHERE row_key = '{row}'")
            assert {one[:2]: one[2] for one in explained} == pytest.approx(
                {one[:2]: one[2] for one in marginals})
            assert rows(db, f"SELECT ucdb_graph({arguments})")[0][0].startswith("graph conflicts")
