"""Random queries over small uncertain tables, and PostgreSQL's own answers in every world.

The tables are r (a source), s (a source whose rows may not exist), v (a target with several rows
for a tuple) and the plain p. Each has the columns id, k and x, and gives k and x some NULLs.
"""

import itertools
import json
import math
import random
from collections import defaultdict

TABLES = ["r", "r", "r", "s", "s", "v", "p"]
CONSTRAINTS = [
    ("UNIQUE (k)", lambda rows: len(ks := [k for k, _ in rows if k is not None]) == len(set(ks))),
    ("CHECK (x <> 0)", lambda rows: all(x != 0 for _, x in rows)),
    ("CHECK (k <= x)", lambda rows: all(None in row or row[0] <= row[1] for row in rows)),
    ("GROUP BY id / 9 HAVING count(x) >= 2",
     lambda rows: sum(x is not None for _, x in rows) >= 2)]


def random_cell(dice, doubt):
    values = dice.sample([0, 1, 2, 3, None], dice.choice([2, 2, 3]) if dice.random() < doubt else 1)
    weights = [dice.randint(1, 9) for _ in values]
    return [(value, weight / sum(weights)) for value, weight in zip(values, weights)]


def literal(cell):
    return "{%s}" % ", ".join(f"{'NULL' if value is None else value}:{p!r}" for value, p in cell)


def instances(number, row, weight=1.0):
    return [((number, k, x), weight * p * q) for k, p in row[0] for x, q in row[1]]


def product(tuples):
    """The worlds of independent tuples, as (rows, probability)."""
    return [([row for row, _ in choice if row], math.prod(p for _, p in choice))
            for choice in itertools.product(*tuples)]


class Database:
    def __init__(self, db, seed, most_worlds=300):
        dice = random.Random(seed)
        while not 20 <= self.draw(dice) <= most_worlds:
            pass
        self.db = db
        self.create()

    def draw(self, dice):
        def row(doubt):
            return random_cell(dice, doubt), random_cell(dice, doubt)

        self.r = [row(0.45) for _ in range(dice.randint(3, 4))]
        self.constraint, holds = dice.choice(CONSTRAINTS)
        self.confidence = dice.choice([1, 1, 0.75]) if "GROUP" in self.constraint else 1
        self.s = [(row(0.2), dice.choice([1, 1, 0.3, 0.8])) for _ in range(3)]
        self.v = [[(row(0.1), weight) for weight in dice.choice([[1], [0.6], [0.5, 0.25]])]
                  for _ in range(2)]
        self.p = [(number, dice.choice([0, 1, 2, None]), dice.randint(0, 3))
                  for number in (1, 2, 3)]
        of_r = [(rows, p * (1 if holds([row[1:] for row in rows]) else 1 - self.confidence))
                for rows, p in product(instances(n, row) for n, row in enumerate(self.r, 1))]
        of_r = [(rows, p) for rows, p in of_r if p > 0]
        of_s = product(instances(n, row, there) + [(None, 1 - there)] * (there < 1)
                       for n, (row, there) in enumerate(self.s, 1))
        of_v = product([one for row, weight in rows for one in instances(n, row, weight)]
                       + [(None, 1 - sum(weight for _, weight in rows))] * (rows[0][1] < 1)
                       for n, rows in enumerate(self.v, 1))
        self.parts = of_r, of_s, of_v
        return len(of_r) * len(of_s) * len(of_v)

    def create(self):
        columns = "id int, k orset_int, x orset_int"
        self.db.execute(f"""
            DROP TABLE IF EXISTS r, s, v, p, worlds CASCADE;
            CREATE TABLE r ({columns}, PRIMARY KEY (id));
            CREATE TABLE s ({columns}, there ucdb_presence);
            CREATE TABLE v ({columns}, ucdb_row smallint, ucdb_weight float8,
                            PRIMARY KEY (id, ucdb_row));
            CREATE TABLE p (id int, k bigint, x bigint);
            CREATE TABLE worlds (world int, name text, id int, k bigint, x bigint);
            CREATE INDEX ON worlds (world, name); SET jit = off""")
        insert = self.db.cursor().executemany
        insert("INSERT INTO r VALUES (%s, %s, %s)",
               [(n, *map(literal, row)) for n, row in enumerate(self.r, 1)])
        insert("INSERT INTO s VALUES (%s, %s, %s, %s)",
               [(n, *map(literal, row), there) for n, (row, there) in enumerate(self.s, 1)])
        insert("INSERT INTO v VALUES (%s, %s, %s, %s, %s)",
               [(n, *map(literal, row), at, weight) for n, rows in enumerate(self.v, 1)
                for at, (row, weight) in enumerate(rows, 1)])
        insert("INSERT INTO p VALUES (%s, %s, %s)", self.p)
        self.db.execute("SELECT ucdb_add_constraint('r', 'c', %s, confidence => %s)",
                        [self.constraint, self.confidence])
        worlds = list(itertools.product(*self.parts))
        weights = [math.prod(p for _, p in world) for world in worlds]
        self.weights = [weight / math.fsum(weights) for weight in weights]
        rows = [dict(zip(("world", "name", "id", "k", "x"), (number, name, *row)))
                for number, world in enumerate(worlds) for name, (own, _) in zip("rsv", world)
                for row in own]
        self.db.execute("INSERT INTO worlds"
                        " SELECT * FROM json_populate_recordset(NULL::worlds, %s)",
                        [json.dumps(rows)], prepare=False)
        self.db.execute("ANALYZE worlds")

    def by_world(self, text):
        """The distinct rows of each world, with the world's probability."""
        tables = ", ".join(f"{name} AS MATERIALIZED (SELECT id, k, x FROM worlds"
                           f" WHERE world = w AND name = '{name}')" for name in "rsv")
        return [(tuple(row), self.weights[world]) for world, *row in self.db.execute(
            f"SELECT DISTINCT w, q.* FROM generate_series(0, {len(self.weights) - 1}) AS w,"
            f" LATERAL (WITH {tables} SELECT * FROM ({text}) AS q) AS q", prepare=False)]

    def answers(self, text):
        shares = defaultdict(list)
        for row, weight in self.by_world(text):
            shares[row].append(weight)
        return {row: math.fsum(own) for row, own in shares.items()}


class Grammar:
    """Every query has the columns id, k and x. With `any_sql`, lineage cannot express some."""

    def __init__(self, seed, any_sql=False):
        self.dice = random.Random(seed)
        self.any_sql = any_sql
        self.aliases = itertools.count()

    def pick(self, *options):
        option = self.dice.choice(options)
        return option() if callable(option) else option

    def column(self, scope):
        return f"{self.dice.choice(scope[-3:])}.{self.pick('id', 'k', 'k', 'x', 'x')}"

    def value(self, scope, depth):
        def one():
            return self.column(scope)

        if depth > 0 and self.dice.random() < 0.12:
            return self.pick(
                lambda: f"({self.subquery(scope, depth, self.aggregate)})",
                lambda: f"(SELECT x FROM {self.pick('r', 's', 'v')} WHERE id = {one()})",
                lambda: f"({self.test_of_subquery(scope, depth)})::int")
        return self.pick(one, one, one, one, one, lambda: f"coalesce({one()}, 2)",
                         lambda: f"{one()} + {one()}", lambda: f"{one()} % 2", "1")

    def subquery(self, scope, depth, output):
        item, own = self.item(scope, depth - 1)
        conditions = [self.condition(scope + own, depth - 1)] * self.dice.randint(0, 1)
        if self.dice.random() < 0.65:
            conditions.append(f"{self.column(own)} {self.pick('=', '=', '<')} {self.column(scope)}")
        return f"SELECT {output(own)} FROM {item} WHERE {' AND '.join(conditions) or 'true'}"

    def test_of_subquery(self, scope, depth):
        def pair(own):
            return f"{self.column(own)}, {self.column(own)}"

        negation = self.pick("", "NOT ")
        return self.pick(
            lambda: f"{negation}EXISTS ({self.subquery(scope, depth, self.column)})",
            lambda: f"{negation}EXISTS ({self.subquery(scope, depth, self.column)})",
            lambda: f"{self.column(scope)} {negation}IN"
                    f" ({self.subquery(scope, depth, self.column)})",
            lambda: f"({pair(scope)}) {negation}IN ({self.subquery(scope, depth, pair)})",
            lambda: f"{negation}{self.column(scope)} {self.pick('<', '>=', '<>', '=')}"
                    f" {self.pick('ANY', 'ALL')} ({self.subquery(scope, depth, self.column)})")

    def condition(self, scope, depth):
        if depth > 0 and self.dice.random() < 0.45:
            return self.test_of_subquery(scope, depth)
        return self.pick(
            lambda: f"{self.value(scope, depth)} {self.pick('=', '<', '<>')} {self.column(scope)}",
            lambda: f"{self.column(scope)} {self.pick('=', '>', '<>')} {self.dice.randint(0, 2)}",
            lambda: f"{self.column(scope)} IS {self.pick('', 'NOT ')}NULL",
            lambda: f"({self.condition(scope, depth)} OR {self.condition(scope, 0)})")

    def item(self, scope, depth):
        alias = f"t{next(self.aliases)}"
        if depth <= 0 or self.dice.random() < 0.35:
            return f"{self.pick(*TABLES)} AS {alias}", [alias]
        if self.dice.random() < 0.4:
            return f"LATERAL ({self.query(scope, depth - 1)}) AS {alias}", [alias]
        kind = self.pick("", "LEFT", "LEFT", "RIGHT", "FULL")
        left, first = self.item(scope, depth - 1)
        right, second = self.item(scope + first * (kind in ("", "LEFT")), depth - 1)
        on = f"{self.column(first)} = {self.column(second)}"
        if kind != "FULL" and self.dice.random() < 0.4:
            on += f" AND {self.condition(first + second, depth - 1)}"
        return f"({left} {kind} JOIN {right} ON {on})", first + second

    def aggregate(self, scope):
        column = self.column(scope)
        call = self.pick("count(*)", f"count({column})", f"sum({column})", f"sum({column})",
                         f"min({column})", f"max({column})", f"count(DISTINCT {column})",
                         f"sum(DISTINCT {column})", f"avg({column})", f"sum({column} * 0.25)")
        if self.dice.random() < 0.15:
            call += f" FILTER (WHERE {self.condition(scope, 0)})"
        return call

    def select(self, scope, depth):
        item, own = self.item(scope, depth)
        every = scope[-1:] + own
        where = " AND ".join(self.condition(every, depth)
                             for _ in range(self.pick(0, 0, 1, 1, 2))) or "true"
        outputs = [self.value(own, depth) for _ in range(3)]
        rest = distinct = ""
        if self.dice.random() < 0.35:
            keys = [self.column(own) for _ in range(self.pick(0, 1, 1, 2))]
            outputs = keys + [self.pick(self.aggregate(own), self.aggregate(own), "0")
                              for _ in range(3 - len(keys))]
            if keys:
                rest = f" GROUP BY {self.pick('', '', 'ROLLUP')}({', '.join(keys)})"
            if self.dice.random() < 0.4:
                rest += f" HAVING {self.aggregate(own)} {self.pick('>', '=', '<')} 2"
        elif self.dice.random() < 0.2:
            distinct = "DISTINCT"
        elif self.any_sql and self.dice.random() < 0.5:
            outputs[2] = self.pick(f"rank() OVER (ORDER BY {self.column(own)})",
                                   f"sum({self.column(own)})"
                                   f" OVER (PARTITION BY {self.column(own)})",
                                   f"generate_series(1, {self.column(own)})")
        if self.any_sql and self.dice.random() < 0.3:
            distinct = distinct or self.pick("", "DISTINCT ON (1)")
            rest += f" ORDER BY 1, 2, 3 LIMIT {self.dice.randint(1, 3)}"
        named = ", ".join(f"{text} AS {name}" for text, name in zip(outputs, ("id", "k", "x")))
        return f"SELECT {distinct} {named} FROM {item} WHERE {where}{rest}"

    def query(self, scope=(), depth=2):
        scope = list(scope)
        if depth > 0 and self.dice.random() < 0.2:
            def side():
                if self.dice.random() < 0.4:
                    return self.query(scope, depth - 1)
                return f"SELECT 0 AS id, {self.pick('k', '1')} AS k, x FROM {self.pick(*TABLES)}"

            operation = self.pick("UNION", "EXCEPT", "INTERSECT") + self.pick("", " ALL")
            return f"({side()}) {operation} ({side()})"
        if depth > 0 and self.dice.random() < 0.06:
            return (f"WITH w AS ({self.query(scope, depth - 1)}) SELECT a.id, a.k, b.x"
                    " FROM w AS a LEFT JOIN w AS b USING (k)")
        if self.any_sql and self.dice.random() < 0.06:
            return ("WITH RECURSIVE w AS (SELECT id, k, x FROM r WHERE id = 1 UNION"
                    " SELECT r.id, r.k, r.x FROM w JOIN r ON r.id = w.k) TABLE w")
        return self.select(scope, depth)
