"""ucdb_query against a listing of all worlds, in each of which PostgreSQL runs the query itself."""

import itertools
import json
import math
import re
from collections import defaultdict

import psycopg
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from random_tables import COLUMNS, CONDITIONS, PAIR_CONDITIONS, seeded, tables
from worlds import list_worlds, store_worlds

# Each gives text, in one spelling for equal values.
OUTPUTS = {"id": "{}.id", "a": "{}.a", "b": "{}.b", "n": "{}.n", "m": "{}.m % 2", "g": "{}.g",
           "d": "trim_scale({}.d)", "f": "{}.f + 0", "c": "lower({}.c)"}


def usable(conditions, table):
    absent = set(COLUMNS) - set(table.columns)
    return [text for text in conditions if not absent & set(re.findall(r"(?<!')\b\w\b", text))]


def of_alias(condition, alias):
    return re.sub(r"(?<!')\b([abnmdfcg]|id)\b", rf"{alias}.\1", condition)


@st.composite
def selects(draw, table, width):
    """One join of up to three mentions of {table}, and perhaps the plain table e."""
    aliases = ["t1", "t2", "t3"][:draw(st.sampled_from([1, 1, 2, 2, 2, 3]))]
    single = usable(CONDITIONS + ["id <> 2", "a IN ('x', 'X')", "n = 1", "m IN (1, 3)"], table)
    conditions = [of_alias(draw(st.sampled_from(single)), draw(st.sampled_from(aliases)))
                  for _ in range(draw(st.integers(0, 2)))]
    pairs = usable(PAIR_CONDITIONS + ["t1.id < t2.id", "t1.id = t2.id", "t1.id + 1 = t2.id"], table)
    for left, right in zip(aliases, aliases[1:]):
        conditions += [text.replace("t2.", f"{right}.").replace("t1.", f"{left}.")
                       for text in draw(st.lists(st.sampled_from(pairs), max_size=2))]
    items = [f"{{table}} AS {alias}" for alias in aliases]
    if "a" in table.columns and draw(st.integers(0, 4)) == 0:
        items[0] += " JOIN e AS p ON p.word = t1.a"
    outputs = [OUTPUTS[draw(st.sampled_from(["id"] + table.columns))]
               .format(draw(st.sampled_from(aliases))) for _ in range(width)]
    outputs = [text if text[-2:] in (".a", ".b") else f"({text})::text" for text in outputs]
    where = draw(st.sampled_from([" AND ", " AND ", " OR "])).join(conditions) or "true"
    return f"SELECT {', '.join(outputs)} FROM {', '.join(items)} WHERE {where}"


@st.composite
def queries(draw, table):
    width = draw(st.integers(0, 2))
    text = " UNION ".join(draw(st.lists(selects(table, width), min_size=1, max_size=2)))
    return width, draw(st.sampled_from(
        ["{}", "{}", "SELECT * FROM ({}) AS s", "WITH w AS ({}) SELECT * FROM w"])).format(text)


def ask(db, width, text, arguments=""):
    columns = "".join(f"c{number} text, " for number in range(width))
    rows = db.execute(f"SELECT * FROM ucdb_query(%s{arguments}) AS t({columns}p float8, e float8)",
                      [text], prepare=False).fetchall()
    assert len({row[:-2] for row in rows}) == len(rows)
    return {row[:-2]: row[-2:] for row in rows}


def listed(db, text, weights):
    """Runs the query in each world of the table `worlds`."""
    plain = text.format(table="(SELECT * FROM worlds WHERE world = k)")
    answers = defaultdict(list)
    for world, *answer in set(db.execute(
            f"SELECT k, q.* FROM generate_series(0, {len(weights) - 1}) AS k, LATERAL ({plain}) q",
            prepare=False)):
        if weights[world] > 0:
            answers[tuple(answer)].append(weights[world])
    return {answer: math.fsum(shares) for answer, shares in answers.items()}


def compare(db, data, table, name, weights):
    for width, text in data.draw(st.lists(queries(table), min_size=4, max_size=4)):
        found = ask(db, width, text.format(table=name))
        assert {answer: p for answer, (p, _) in found.items()} == pytest.approx(
            listed(db, text, weights), abs=1e-9), text
        assert all(error == 0 for _, error in found.values())


def posteriors(db, table):
    table.create(db)
    listing = list_worlds(db, table)
    mass = listing.mass
    assume(mass > 0)
    return [world.prior * world.penalty / mass for world in listing.worlds]


@seeded(80)
@given(table=tables(), data=st.data())
def test_sources(db, table, data):
    compare(db, data, table, "u", posteriors(db, table))


def tuple_instances(db, table, number):
    """(values, probability) for each way that a tuple of the target can be. None: it is absent."""
    instances = []
    for row, weight in db.execute("SELECT ucdb_row, ucdb_weight FROM v WHERE id = %s", [number]):
        cells = []
        for name in table.columns:
            declared = COLUMNS[name].declared
            items = (f"ucdb_alternatives({name})" if declared.startswith("orset")
                     else f"LATERAL (SELECT {name}, 1::float8)" if declared == "int"
                     else f"ucdb_alternatives(({name}).vals, ({name}).probs)")
            cell = db.execute(f"SELECT x::text, p FROM v, {items} AS item (x, p)"
                              f" WHERE id = {number} AND ucdb_row = {row}",
                              prepare=False).fetchall()
            cells.append([(value, p / sum(p for _, p in cell)) for value, p in cell])
        instances += [([value for value, _ in choice], weight * math.prod(p for _, p in choice))
                      for choice in itertools.product(*cells)]
    missing = 1 - math.fsum(p for _, p in instances)
    return instances + ([(None, missing)] if missing > 1e-12 else [])


@seeded(60)
@given(table=tables(max_worlds=100), data=st.data(), arguments=st.sampled_from([
    "max_rows => 3", "max_rows => 2, strategy => 'consistent'", "strategy => 'consistent'",
    "strategy => 'consistent', weights => 'prior'", "strategy => 'lossless'"]))
def test_targets(db, table, data, arguments):
    table.create(db)
    db.execute("DROP TABLE IF EXISTS v")
    db.execute(f"SELECT ucdb_approximate('u', 'v', on_conflict => 'relax', {arguments})")
    numbers = range(1, len(table.rows) + 1)
    worlds = list(itertools.product(*(tuple_instances(db, table, number) for number in numbers)))
    store_worlds(db, table, [])
    rows = [{"world": world, "id": number, **dict(zip(table.columns, values))}
            for world, instances in enumerate(worlds)
            for number, (values, _) in zip(numbers, instances) if values is not None]
    db.execute("INSERT INTO worlds SELECT * FROM json_populate_recordset(NULL::worlds, %s)",
               [json.dumps(rows)], prepare=False)
    compare(db, data, table, "v", [math.prod(p for _, p in instances) for instances in worlds])


@seeded(60)
@given(table=tables(), data=st.data(), copy=st.sampled_from([
    "SELECT ucdb_approximate('u', 'v', on_conflict => 'relax', strategy => 'lossless')",
    "SELECT ucdb_approximate('u', 'v', on_conflict => 'relax', strategy => 'consistent')",
    "SELECT ucdb_approximate('u', 'v', on_conflict => 'relax', max_rows => 3)",
    "CREATE TABLE v (LIKE u INCLUDING ALL); INSERT INTO v TABLE u"]))
def test_answers_with_the_key_match_those_from_lineage(db, table, data, copy):
    table.create(db)
    db.execute(f"DROP TABLE IF EXISTS v; {copy}")
    for _ in range(4):
        outputs = data.draw(st.lists(st.sampled_from(
            table.columns + [OUTPUTS[name].format("v") for name in table.columns]), max_size=3))
        conditions = data.draw(st.lists(st.sampled_from(usable(CONDITIONS, table) + ["id <> 2"]),
                                        max_size=2))
        rest = "".join(f", {text}" for text in outputs)
        rest += f" FROM v WHERE {' AND '.join(conditions) or 'true'}"
        keyed, general = (ask(db, 1 + len(outputs), f"SELECT {key}{rest}")
                          for key in ("id", "id + 0"))
        assert keyed == {answer: (pytest.approx(p, abs=1e-12), 0)
                         for answer, (p, _) in general.items()}, rest


@pytest.mark.parametrize("setting, arguments", [
    ("ucdb.exact_budget = 0", ""), ("ucdb.sampling_error = 0.02", ", estimator => 'sampling'")])
def test_estimates_are_within_their_errors(db, setting, arguments):
    db.execute(f"SET {setting}")
    deviations = []

    @seeded(25)
    @given(table=tables(), data=st.data())
    def check(table, data):
        weights = posteriors(db, table)
        width, text = data.draw(queries(table))
        try:
            found = ask(db, width, text.format(table="u"), arguments)
        except psycopg.errors.ConfigurationLimitExceeded:
            assume(False)
        expected = listed(db, text, weights)
        assert found.keys() == expected.keys(), text
        for answer, (probability, error) in found.items():
            if error is not None:
                assert probability == pytest.approx(expected[answer], abs=5 * error + 1e-9), text
                deviations.append(error)

    check()
    assert any(error > 0 for error in deviations)
