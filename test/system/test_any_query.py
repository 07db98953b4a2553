"""Queries from a grammar of all shapes, against PostgreSQL's own answer in every world."""

import math
import os
from collections import defaultdict

import pytest

from random_queries import Database, Grammar

# UCDB_SEEDS=100:200 tries others.
SEEDS = range(*map(int, os.environ.get("UCDB_SEEDS", "0:6").split(":")))
COLUMNS = "id numeric, k numeric, x numeric, p float8, e float8"


def ask(db, text, arguments=""):
    rows = db.execute(f"SELECT * FROM ucdb_query(%s{arguments}) AS t({COLUMNS})", [text],
                      prepare=False).fetchall()
    assert len({row[:-2] for row in rows}) == len(rows), text
    return {row[:-2]: row[-2:] for row in rows}


def notices(db):
    """Those from now on."""
    seen = []
    db.add_notice_handler(lambda notice: seen.append(notice.message_primary))
    return seen


@pytest.mark.parametrize("any_sql", [False, True])
def test_answers_are_exact(db, any_sql):
    if not any_sql:  # Lineage alone must answer, as it would have to on large tables.
        db.execute("ALTER FUNCTION ucdb_query_world_value RENAME TO out_of_reach")
    for seed in SEEDS:
        database = Database(db, seed)
        for number in range(15 if any_sql else 40):
            text = Grammar(f"{seed} {number}", any_sql).query()
            expected = {row: (pytest.approx(p, abs=1e-9), 0)
                        for row, p in database.answers(text).items()}
            assert ask(db, text) == expected, f"seed {seed}: {text}"


def summary_of(values):
    mass = math.fsum(values.values())
    mean = math.fsum(value * p for value, p in values.items()) / mass
    variance = math.fsum((value - mean) ** 2 * p for value, p in values.items()) / mass
    return [mean, 0, math.sqrt(variance)] + [
        min(value for value in values
            if math.fsum(p for own, p in values.items() if own <= value) >= (level - 1e-12) * mass)
        for level in (0.05, 0.5, 0.95)]


def test_summaries_are_exact(db):
    for seed in SEEDS:
        database = Database(db, seed)
        for number in range(20):
            grammar = Grammar(f"{seed} {number}", any_sql=number % 5 == 0)
            item, own = grammar.item([], 2)
            key, total = grammar.column(own), grammar.aggregate(own)
            text = grammar.pick(
                f"SELECT {key}, {{}}({total}) FROM {item} GROUP BY 1",
                f"SELECT {key}, {{}}({total}) FROM {item} GROUP BY 1 HAVING count(*) > 1",
                f"SELECT 0, {{}}(coalesce({total}, 0)) FROM {item}",
                f"SELECT {key}, {{}}(2 * coalesce({total}, 0) / 8.0 - 1) FROM {item} GROUP BY 1",
                f"SELECT count({key}), {{}}({total}) FROM {item}",
                f"SELECT coalesce({key}, 7 + grouping({key})), {{}}({total}) FROM {item}"
                f" GROUP BY ROLLUP ({key})",
                f"SELECT o.id, {{}}((SELECT {total} FROM {item} WHERE {key} = o.k)) FROM v AS o",
                f"SELECT o.id, {{}}(n) FROM s AS o, (SELECT {key} AS id, {total} AS n FROM {item}"
                " GROUP BY 1) AS g WHERE o.id = g.id AND o.x > 0")
            values = defaultdict(lambda: defaultdict(float))
            for (group, value), weight in database.by_world(text.format("")):
                values[group][value if value is None else float(value)] += weight
            expected = {}
            for group, own in values.items():
                mass = math.fsum(own.values())
                own.pop(None, 0)
                expected[group] = pytest.approx(
                    (summary_of(own) if own else [None] * 6) + [mass], abs=1e-9)
            found = db.execute("SELECT g, (s).*, p FROM ucdb_query(%s)"
                               " AS t(g numeric, s ucdb_summary, p float8)",
                               [text.format("ucdb_summarize")], prepare=False)
            assert {row[0]: list(row[1:]) for row in found} == expected, f"seed {seed}: {text}"


@pytest.mark.parametrize("setting, arguments", [
    ("SET ucdb.exact_budget = 0", ""), ("", ", estimator => 'sampling'")])
def test_standard_errors_cover_the_errors(db, setting, arguments):
    db.execute(f"SET ucdb.sampling_error = 0.05; {setting}")
    warnings = notices(db)
    distances = []
    for seed in SEEDS:
        database = Database(db, seed, most_worlds=120)
        for number in range(20):
            text = Grammar(f"{seed} {number}", number % 3 == 0).query(depth=1)
            expected = database.answers(text)
            warnings.clear()
            found = ask(db, text, f"{arguments}, seed => {number}")
            assert found.keys() <= expected.keys(), text
            for row, truth in expected.items():
                if row not in found:
                    assert truth < 0.02 and warnings, text
                elif (error := found[row][1]) is not None:
                    distance = abs(found[row][0] - truth)
                    assert distance <= (5 * error + 0.002 if error else 1e-9), text
                    distances += [distance / error] if error else []
    assert len(distances) > 100
    assert sum(distance <= 2 for distance in distances) >= 0.9 * len(distances)
