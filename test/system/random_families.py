"""Small random databases of two and three linked tables, and PostgreSQL's verdict on each world.

Each constraint comes with a plain query that counts its violated instances. The oracle runs it with
the tables' names bound to the rows of one world, and never calls ucdb.
"""

import itertools
import json
import math
import random
import re
from dataclasses import dataclass

# name: (declared type, plain type, values). `g` is certain, and `p` is the presence.
COLUMNS = {
    "k": ("orset_int", "bigint", ["1", "2", "3"]),
    "n": ("orset_int", "bigint", ["1", "2", "0", "-1", "3"]),
    "m": ("orset_int", "bigint", ["1", "2", "3"]),
    "d": ("orset_numeric", "numeric", ["1.0", "2.5", "1.5", "-0.5", "2", "0"]),
    "x": ("orset_numeric", "numeric", ["1", "2", "NaN", "Infinity", "-Infinity"]),
    "f": ("floats", "float8", ["0.5", "1.5", "1", "0", "Infinity"]),
    "w": ("orset", "text", ["a", "b", "c"]),
    "g": ("int", "int", ["1", "2"]),
}
SIGNS = ["=", "=", "<=", "<", "<>", ">=", ">"]

# T is the constraint's table, and o and q are the tables of its subqueries.
TIES = ["o.g = T.id", "o.k = T.id", "o.g = T.g", "o.k = T.k", "T.k = o.id", "o.k = T.g AND o.m > 1",
        "o.g = T.g AND o.w = T.w", "o.g = T.g AND T.m > 1", "o.id > 1"]
KEYS = ["o.id = T.k", "o.id = T.g", "o.id = T.m AND o.w <> 'a'"]
TOTALS = ["sum(o.n)", "sum(o.m)", "sum(o.d)", "sum(o.x)", "count(*)", "count(o.n)",
          "sum(o.m) FILTER (WHERE o.w = 'a')", "coalesce(sum(o.n), 0)", "coalesce(sum(o.m), 2)",
          "2 * sum(o.d)", "sum(o.m) - count(*)"]
LONERS = ["avg(o.n)", "avg(o.d)", "avg(o.x)", "count(DISTINCT o.m)", "count(DISTINCT o.w)",
          "min(o.n)", "max(o.m)", "max(o.d)", "sum(o.f)", "max(o.f)", "coalesce(min(o.m), 2)"]
CHECKS = [
    "T.n {sign} {total}", "T.d {sign} {total}", "{total} {sign} T.m", "T.m {sign} {loner}",
    "{loner} {sign} T.d", "{loner} {sign} 2", "T.n + 1 {sign} {total} + T.m",
    "abs(T.d - {total}) {sign} 1", "{total} BETWEEN T.n AND 3", "{total} NOT BETWEEN 1 AND T.m",
    "T.m > 1 AND T.m = {total}", "T.n = 0 OR 2 / T.n {sign} {total}", "T.x {sign} {total}",
    "T.m IS NOT DISTINCT FROM {total}", "{total} IN (1, 3)", "{total} IS NOT NULL",
    "CASE WHEN T.m = 1 THEN {total} {sign} 2 ELSE {exists2} END",
    "CASE WHEN {total} > 1 THEN T.m = 1 ELSE T.m > 1 END",
    "T.m * {total} {sign} 2", "{total} {sign} {total2}", "{total} {sign} {lookup2}",
    "{loner} {sign} {lookup2}", "T.f {sign} (SELECT sum(o.f) FROM {o} o WHERE {tie})",
    "T.f {order} (SELECT avg(o.f) FROM {o} o WHERE {tie})",
    "T.f = (SELECT avg(o.f) FROM {o} o WHERE {tie})",
    "T.n {sign} {lookup}", "{lookup} IS NOT NULL", "coalesce({lookup}, 1) {sign} T.m",
    "{lookup} + {lookup2} {sign} T.m", "{exists}", "NOT {exists}", "T.m = 1 OR {exists}",
    "{exists} = (T.m > 1)", "{exists} OR NOT {exists2}", "{exists} AND T.m {sign} {total2}",
    "{exists} OR T.m {sign} {loner2}", "T.n IN (SELECT o.m FROM {o} o)",
    "T.w NOT IN (SELECT o.w FROM {o} o WHERE {tie})", "(T.m IN (SELECT o.d FROM {o} o)) IS TRUE",
    "(T.k, T.w) IN (SELECT o.k, o.w FROM {o} o)", "T.m <> ALL (SELECT o.m FROM {o} o WHERE {tie})",
]
REFERENCES = [("k", "id"), ("g", "id"), ("w", "w"), ("g", "k"), ("k, w", "k, w"), ("n", "d")]
# With the group's key in place of K.
HAVINGS = [
    "sum(T.n) {sign} sum(T.m)", "sum(T.d) = sum(T.m)", "sum(T.m) {sign} 2 * count(*)",
    "max(T.n) {sign} min(T.m)", "count(*) = 1 OR max(T.m) > 2", "count(*) NOT BETWEEN 2 AND 2",
    "sum(T.m) {sign} K", "count(*) {sign} {quota}", "count(T.n) {sign} {quota}",
    "sum(T.m) {sign} {quota}", "avg(T.m) {sign} {quota}", "max(T.n) {sign} {quota}",
    "count(DISTINCT T.m) {sign} {quota}", "count(*) {sign} coalesce({quota}, 1)",
    "count(*) {sign} (SELECT n FROM quota WHERE quota.k = K)",
    "count(*) <= 2 AND sum(T.n) < {quota}",
    "sum(T.m) {sign} (SELECT sum(o.m) FROM {o} o WHERE o.k = K)",
    "count(*) {sign} (SELECT count(*) FROM {o} o WHERE o.g = K)",
    "EXISTS (SELECT FROM {o} o WHERE o.k = K)",
]
# Of one table, which presence changes too.
OWN = [
    ("CHECK (T.n < T.m)", "SELECT count(*) FROM {rows} WHERE NOT T.n < T.m"),
    ("UNIQUE (T.m)", "SELECT count(*)"
     " FROM (SELECT FROM {rows} WHERE m IS NOT NULL GROUP BY m HAVING count(*) > 1) v"),
    ("T.g -> T.w", "SELECT count(*)"
     " FROM (SELECT FROM {rows} WHERE g IS NOT NULL GROUP BY g HAVING count(DISTINCT T.w) > 1) v"),
    ("GROUP BY T.g HAVING sum(T.m) >= 3",
     "SELECT count(*) FROM (SELECT FROM {rows} GROUP BY g HAVING sum(m) < 3) v"),
    ("DENY (t1.m < t2.m AND t1.id > t2.id)", "SELECT count(*) FROM (SELECT T.m, id FROM {rows}) t1,"
     " (SELECT T.m, id FROM {rows}) t2 WHERE t1.m < t2.m AND t1.id > t2.id"),
    ("PRIMARY KEY (T.m)", "SELECT count(*) FROM (SELECT FROM {rows} GROUP BY coalesce(m, -id)"
     " HAVING count(*) > 1 OR count(m) = 0) v"),
    ("FOREIGN KEY (T.m) REFERENCES quota (k)",
     "SELECT count(*) FROM {rows} WHERE m NOT IN (SELECT k FROM quota)"),
    ("(SELECT T.m FROM T) >= (SELECT k FROM quota)",
     "SELECT EXISTS (SELECT k FROM quota EXCEPT SELECT m FROM {rows})::int"),
    ("HAVING count(*) >= 2", "SELECT (count(*) < 2)::int FROM {rows}"),
]


@dataclass(frozen=True)
class Rule:
    table: str
    definition: str
    violations: str
    only_where: str
    confidence: float


def subqueries(dice, other, suffix):
    tie = dice.choice(TIES)
    parts = {"total": f"(SELECT {dice.choice(TOTALS)} FROM {other} o WHERE {tie})",
             "loner": f"(SELECT {dice.choice(LONERS)} FROM {other} o WHERE {tie})",
             "lookup": f"(SELECT o.n FROM {other} o WHERE {dice.choice(KEYS)})",
             "exists": f"EXISTS (SELECT FROM {other} o WHERE {tie})"}
    return {name + suffix: text for name, text in parts.items()}


def random_rule(dice, table, other, third):
    only_where = dice.choice([None, None, None, "T.m <> 2"])
    rows = f"(SELECT * FROM T WHERE {only_where or 'true'}) AS T"
    signs = {"sign": dice.choice(SIGNS), "order": dice.choice(["<", "<=", ">", ">="]), "o": other}
    kind = dice.random()
    if kind < 0.55:
        form = dice.choice(CHECKS)
        if "loner" in form and "lookup2" in form and third == other:
            third = table if other != table else other
            form = form if third != other else CHECKS[0]
        condition = form.format(**signs, tie=dice.choice(TIES), **subqueries(dice, other, ""),
                                **subqueries(dice, third, "2"))
        if re.search(r"\b(BETWEEN|IN \(1)", form) and "- count(*)" in condition:
            condition = condition.replace("- count(*)", "")  # One total may be in two comparisons.
        definition = f"CHECK ({condition})"
        violations = f"SELECT count(*) FROM {rows} WHERE ({condition}) IS FALSE"
    elif kind < 0.65:
        own, theirs = ([f"{row}.{name}" for name in names.split(", ")]
                       for row, names in zip("To", dice.choice(REFERENCES)))
        definition = (f"FOREIGN KEY ({', '.join(own)}) REFERENCES {other}"
                      f" ({', '.join(theirs).replace('o.', '')})")
        violations = (f"SELECT count(*) FROM {rows} WHERE ROW({', '.join(own)}) IS NOT NULL AND NOT"
                      f" EXISTS (SELECT FROM {other} o"
                      f" WHERE ({', '.join(own)}) = ({', '.join(theirs)}))")
    elif kind < 0.87:
        key = dice.choice(["T.k", "T.g", "T.g", "2"])
        form = dice.choice([one for one in HAVINGS if "DISTINCT" not in one or other != table])
        having = form.format(**signs, quota=f"(SELECT o.m FROM {other} o WHERE o.id = K)")
        having = re.sub(r"\bK\b", key, having)
        grouping = "" if key == "2" else f"GROUP BY {key} "
        definition = f"{grouping}HAVING {having}"
        violations = (f"SELECT count(*) FROM (SELECT FROM {rows} {grouping}"
                      f"HAVING ({having}) IS FALSE) AS v")
    else:
        definition, violations = dice.choice(OWN)
        violations = violations.format(rows=rows)
    named = [text and re.sub(r"\bT\b", table, text)
             for text in (definition, violations, only_where)]
    return Rule(table, *named, dice.choice([1, 1, 0.5, 0.9]))


def literal(column, cell):
    if column == "p":
        return repr(cell.get("true", 0))
    values = ["NULL" if value is None else value for value in cell]
    if column == "g" or values == ["NULL"]:
        return values[0]
    if column == "f":
        return f"ROW('{{{','.join(values)}}}', '{{{','.join(map(repr, cell.values()))}}}')"
    return "'{" + ", ".join(f"{value}:{p!r}" for value, p in zip(values, cell.values())) + "}'"


class Database:
    def __init__(self, seed, most_worlds=200):
        dice = random.Random(seed)
        self.names = ["a", "b", "c"][:dice.choice([2, 2, 3])]
        self.rules = []
        for number in range(dice.choice([1, 1, 2]) + len(self.names) - 2):
            table, other = dice.sample(self.names[:2] if number == 0 else self.names, 2)
            other = table if dice.random() < 0.12 else other
            self.rules.append(random_rule(dice, table, other, dice.choice(self.names)))
        text = " ".join(f"{rule.definition} {rule.violations}" for rule in self.rules)
        self.columns = {table: self.columns_read(table, text) + ["p"] * (dice.random() < 0.5)
                        for table in self.names}
        self.ids = {table: range(1, 1 + dice.choice([3, 3, 3, 2, 2, 4, 1, 0]))
                    for table in self.names}
        self.cells = {}
        places = [(table, row, column) for table in self.names for row in self.ids[table]
                  for column in self.columns[table]]
        worlds = 1
        for place in dice.sample(places, len(places)):
            self.cells[place] = self.random_cell(dice, place[2], most_worlds // worlds)
            worlds *= len(self.cells[place])

    @staticmethod
    def columns_read(table, text):
        read = set(re.findall(rf"\b{table}\.(\w+)", text))
        if re.search(rf"\b{table} o\b", text):
            read |= set(re.findall(r"\bo\.(\w+)", text))
        for names in re.findall(rf"REFERENCES {table} \((.*?)\)", text):
            read |= set(names.split(", "))
        names = [name for name in COLUMNS if name in read]
        return names if set(names) - {"g"} else names + ["m"]

    @staticmethod
    def random_cell(dice, column, most):
        if column == "p":
            chance = dice.choice([0.25, 0.5, 0.875, 0.75, 1] if most > 1 else [1, 1, 1, 0])
            return {value: p for value, p in (("false", 1 - chance), ("true", chance)) if p > 0}
        size = 1 if column == "g" else min(most, dice.choice([1, 2, 2, 3]))
        values = dice.sample(COLUMNS[column][2] + [None] * (dice.random() < 0.5), size)
        weights = [dice.choice([1, 2, 5]) for _ in values]
        return {value: weight / sum(weights) for value, weight in zip(values, weights)}

    def sql(self):
        lines = []
        for table, names in self.columns.items():
            types = "".join(f", {name} {COLUMNS[name][0] if name != 'p' else 'ucdb_presence'}"
                            for name in names)
            lines.append(f"CREATE TABLE {table} (id int PRIMARY KEY{types});")
            for row in self.ids[table]:
                values = ", ".join(literal(name, self.cells[table, row, name]) for name in names)
                lines.append(f"INSERT INTO {table} VALUES ({row}, {values});")
        for number, rule in enumerate(self.rules):
            only_where = f"$${rule.only_where}$$" if rule.only_where else "NULL"
            lines.append(f"SELECT ucdb_add_constraint('{rule.table}', 'c{number}',"
                         f" $${rule.definition}$$, {only_where}, {rule.confidence});")
        return "\n".join(lines)

    def create(self, db):
        db.execute("SET jit = off; DROP SCHEMA IF EXISTS family CASCADE; CREATE SCHEMA family;"
                   "SET search_path = family, public;"
                   "CREATE TYPE floats AS (vals float8[], probs float8[]);"
                   "CREATE TABLE quota AS SELECT * FROM (VALUES (1, 2), (2, 1)) AS v (k, n);"
                   + self.sql())

    def families(self):
        """Each table's family: it reads an or-set of another, or rows that may not exist."""
        family = {table: {table} for table in self.names}
        for rule in self.rules:
            read = re.findall(r"\(SELECT ([^;]*?FROM (\w) o\b(?:(?!\(SELECT).)*)", rule.definition)
            read += [("o." + names.replace(", ", " o."), table) for table, names
                     in re.findall(r"REFERENCES (\w) \((.*)\)", rule.definition)]
            for text, other in read:
                if "p" in self.columns[other] or re.search(r"\bo\.[knmdxfw]\b", text):
                    joined = family[rule.table] | family[other]
                    family.update({table: joined for table in joined})
        return family

    def worlds(self):
        return [dict(zip(self.cells, values)) for values in itertools.product(*self.cells.values())]

    def violations(self, db, worlds):
        """For each world, the number of violated instances of each rule."""
        bound = []
        for table, names in self.columns.items():
            plain = [name for name in names if name != "p"]
            rows = [{"world": number, "id": row,
                     **{name: world[table, row, name] for name in plain}}
                    for number, world in enumerate(worlds) for row in self.ids[table]
                    if world.get((table, row, "p"), "true") == "true"]
            types = "".join(f", {name} {COLUMNS[name][1]}" for name in plain)
            bound.append(f"all_{table} AS MATERIALIZED (SELECT * FROM json_to_recordset("
                         f"$${json.dumps(rows)}$$) AS r (world int, id int{types}))")
        one = ", ".join(f"{table} AS MATERIALIZED (SELECT * FROM all_{table} WHERE world = number)"
                        for table in self.names)
        counts = ", ".join(f"(WITH {one} {rule.violations})" for rule in self.rules)
        return db.execute(f"WITH {', '.join(bound)} SELECT {counts} FROM generate_series(0,"
                          f" {len(worlds) - 1}) AS number ORDER BY number",
                          prepare=False).fetchall()

    def weights(self, worlds, violations, tables):
        """Each world's prior, times the penalties of the rules of these tables."""
        return [math.prod(self.cells[place][value] for place, value in world.items())
                * math.prod((1 - rule.confidence) ** count
                            for rule, count in zip(self.rules, counts) if rule.table in tables)
                for world, counts in zip(worlds, violations)]
