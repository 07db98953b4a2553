"""Small random uncertain tables under every kind of constraint, as Hypothesis strategies.

    @seeded(100)
    @given(table=tables())
    def test_something(db, table):
        table.create(db)
        listing = list_worlds(db, table)  # from worlds.py

Each constraint comes with a plain query that counts its violated instances, so that PostgreSQL
can judge a world without ucdb. UCDB_EXAMPLES=5000 tries more tables, and UCDB_SEED others.
"""

import os
import re
from dataclasses import dataclass

from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st

SETUP = """
CREATE EXTENSION IF NOT EXISTS citext;
CREATE TYPE floats AS (vals float8[], probs float8[]);
CREATE TYPE citexts AS (vals citext[], probs float8[]);
CREATE TABLE e (word text, whole int, decimal numeric);
INSERT INTO e VALUES ('x', 1, 1.0), ('y', 2, 2.50), ('y', NULL, NULL), (NULL, 2, 1.00);
"""


@dataclass(frozen=True)
class Column:
    declared: str
    plain: str
    values: tuple  # As text. No two in a tuple of spellings share a cell.


# g is certain. The floats add up without rounding, so their sum has no order.
COLUMNS = {
    "a": Column("orset", "text", (("x",), ("y",), ("X",))),
    "b": Column("orset", "text", (("x",), ("y",), ("z",))),
    "n": Column("orset_int", "bigint", (("1",), ("2",), ("0",), ("-1",))),
    "m": Column("orset_int", "bigint", (("1",), ("2",), ("3",))),
    "d": Column("orset_numeric", "numeric", (("1.0", "1.00"), ("2.5",), ("-0.25",), ("NaN",))),
    "f": Column("floats", "float8",
                (("0.5",), ("1.5",), ("0", "-0"), ("Infinity",), ("-Infinity",))),
    "c": Column("citexts", "citext", (("x", "X"), ("y", "Y"))),
    "g": Column("int", "int", (("1",), ("2",))),
}

CONDITIONS = [
    "a <> 'x'", "a = b", "b IN ('x', 'y')", "n < m", "n + m <= 3", "a IS NULL", "b IS NOT NULL",
    "d = 1", "d > n", "f < 1", "c = 'X'", "c IS DISTINCT FROM 'y'", "g = 1", "lower(a) = b",
    "(n <> 0 AND m / n > 1)", "b IN (SELECT word FROM e WHERE word IS NOT NULL)",
    "EXISTS (SELECT FROM e WHERE whole = n)", "m <= (SELECT max(whole) FROM e)",
    "CASE a WHEN 'x' THEN m ELSE 2 END = 2",
]
KEYS = ["a", "b", "n", "d", "c", "f", "g", "lower(a)", "m % 2"]
REFERENCES = [("a", "word"), ("b", "word"), ("n", "whole"), ("d", "decimal"), ("m", "decimal"),
              ("b, m", "word, whole"), ("lower(a)", "word")]
NUMBERS = ["n", "m", "d", "f", "n + m"]
PAIR_CONDITIONS = [
    "t1.a = t2.a", "t1.a = t2.b", "t1.g = t2.g", "t1.d = t2.d", "t1.c = t2.c", "t1.n = t2.id",
    "t1.b <> t2.b", "t1.n < t2.n", "t2.m <= t1.m", "t1.m > t2.n", "t1.d >= t2.d", "t1.f < t2.f",
    "t1.a = 'x'", "t2.m > 1", "t1.n + t2.m = 3", "(t1.a = t2.a OR t1.m < t2.m)",
    "t1.b IS NOT DISTINCT FROM t2.b", "lower(t1.a) = t2.b",
    "EXISTS (SELECT FROM e WHERE word = t1.b AND whole = t2.m)",
]
SIGNS = ["<=", "<", "=", "<>", ">=", ">"]


@dataclass(frozen=True)
class Constraint:
    definition: str  # A set constraint calls its relation {table}.
    violations: str  # Counts the violated instances among the rows of `t` that only_where admits.
    only_where: str = None
    confidence: float = 1


def some(items, most):
    return st.lists(st.sampled_from(items), min_size=1, max_size=most, unique=True)


def all_present(expressions):
    return " AND ".join(f"({expression}) IS NOT NULL" for expression in expressions)


@st.composite
def checks(draw):
    condition = draw(st.sampled_from([" OR ", " AND "])).join(draw(some(CONDITIONS, 3)))
    return f"CHECK ({condition})", f"SELECT count(*) FROM t WHERE ({condition}) IS FALSE"


def count_groups(keys, violated, where="true"):
    grouping = f"GROUP BY {', '.join(keys)}" if keys else ""
    return f"SELECT count(*) FROM (SELECT FROM t WHERE {where} {grouping} HAVING {violated}) AS v"


@st.composite
def dependencies(draw):
    keys, values = draw(some(KEYS, 2)), draw(some(KEYS, 2))
    differ = " OR ".join(f"count(DISTINCT {value}) > 1" for value in values)
    return (f"({', '.join(keys)}) -> ({', '.join(values)})",
            count_groups(keys, differ, all_present(keys)))


@st.composite
def uniques(draw):
    keys = draw(some(KEYS, 2))
    return f"UNIQUE ({', '.join(keys)})", count_groups(keys, "count(*) > 1", all_present(keys))


@st.composite
def inclusions(draw):
    own, other = draw(st.sampled_from(REFERENCES))
    return (f"FOREIGN KEY ({own}) REFERENCES e ({other})",
            f"SELECT count(*) FROM t WHERE {all_present(own.split(', '))}"
            f" AND NOT EXISTS (SELECT FROM e WHERE ({own}) = ({other}))")


@st.composite
def comparisons(draw):
    function = draw(st.sampled_from(["count", "sum", "avg", "min", "max"]))
    arguments, constants, signs = NUMBERS, ["2", "1", "3", "0", "1.5"], SIGNS
    if function == "count":
        arguments = ["*", "a", "DISTINCT a", "DISTINCT d", "DISTINCT c"]
    elif function in ("min", "max") and draw(st.booleans()):
        arguments, constants = ["a", "b", "c"], ["'x'", "'y'"]
    call = f"{function}({draw(st.sampled_from(arguments))})"
    if call == "avg(f)":
        signs = [sign for sign in SIGNS if sign != "<>"]
    call += draw(st.sampled_from(["", "", "", " FILTER (WHERE b <> 'y')"]))
    sign, constant = draw(st.sampled_from(signs)), draw(st.sampled_from(constants))
    low, high = sorted([constant, draw(st.sampled_from(constants))])
    return draw(st.sampled_from([f"{call} {sign} {constant}", f"{constant} {sign} {call}",
                                 f"{call} BETWEEN {low} AND {high}"]))


@st.composite
def aggregates(draw):
    keys = draw(st.lists(st.sampled_from(KEYS), max_size=2, unique=True))
    having = " AND ".join(draw(st.lists(comparisons(), min_size=1, max_size=2)))
    grouping = f"GROUP BY {', '.join(keys)} " if keys else ""
    return f"{grouping}HAVING {having}", count_groups(keys, f"({having}) IS FALSE")


@st.composite
def sets(draw):
    own, other = draw(st.sampled_from(REFERENCES))
    where = draw(st.sampled_from(["true"] + CONDITIONS))
    sign = draw(st.sampled_from(["<=", "<", "=", ">="]))
    left = f"SELECT {own} FROM t WHERE {where} AND {all_present(own.split(', '))}"
    right = f"SELECT {other} FROM e WHERE {all_present(other.split(', '))}"
    extra, missing = f"EXISTS ({left} EXCEPT {right})", f"EXISTS ({right} EXCEPT {left})"
    violated = {"<=": extra, "<": f"{extra} OR NOT {missing}", "=": f"{extra} OR {missing}",
                ">=": missing}[sign]
    return (f"(SELECT {own} FROM {{table}} WHERE {where}) {sign} (SELECT {other} FROM e)",
            f"SELECT ({violated})::int")


@st.composite
def denials(draw):
    condition = " AND ".join(draw(some(PAIR_CONDITIONS, 4)))
    return (f"DENY ({condition})",
            "SELECT count(DISTINCT (least(t1.id, t2.id), greatest(t1.id, t2.id)))"
            f" FROM t AS t1, t AS t2 WHERE t1.id <> t2.id AND {condition}")


KINDS = {"check": checks, "dependency": dependencies, "unique": uniques, "inclusion": inclusions,
         "aggregate": aggregates, "set": sets, "denial": denials}


@st.composite
def constraints(draw, kinds=tuple(KINDS), confidences=(1, 1, 0.5, 0.9)):
    definition, violations = draw(KINDS[draw(st.sampled_from(kinds))]())
    only_where = draw(st.sampled_from(CONDITIONS)) if draw(st.integers(0, 3)) == 3 else None
    return Constraint(definition, violations, only_where, draw(st.sampled_from(confidences)))


def cell_literal(column, cell):
    """`cell` maps each value's text, or None, to its probability."""
    if list(cell) == [None]:
        return "NULL"
    items = ["NULL" if value is None else value for value in cell]
    if column.declared == column.plain:
        return items[0]
    if column.declared.startswith("orset"):
        return "'{" + ", ".join(f"{i}:{p!r}" for i, p in zip(items, cell.values())) + "}'"
    return f"ROW('{{{','.join(items)}}}', '{{{','.join(map(repr, cell.values()))}}}')"


@dataclass(frozen=True)
class Table:
    columns: list  # Names, after the primary key `id`, which counts the rows from 1.
    rows: list  # Each maps a column's name to its cell.
    constraints: list  # Named c1, c2, ...
    name: str = "u"

    def sql(self):
        columns = ", ".join(f"{name} {COLUMNS[name].declared}" for name in self.columns)
        lines = [f"CREATE TABLE {self.name} (id int PRIMARY KEY, {columns});"]
        for number, row in enumerate(self.rows, 1):
            cells = ", ".join(cell_literal(COLUMNS[name], row[name]) for name in self.columns)
            lines.append(f"INSERT INTO {self.name} VALUES ({number}, {cells});")
        for number, item in enumerate(self.constraints, 1):
            only_where = f"$${item.only_where}$$" if item.only_where else "NULL"
            lines.append(f"SELECT ucdb_add_constraint('{self.name}', 'c{number}',"
                         f" $${item.definition.format(table=self.name)}$$,"
                         f" {only_where}, {item.confidence});")
        return "\n".join(lines)

    def create(self, db):
        """Replaces any earlier table of its name."""
        if db.execute("SELECT to_regtype('floats')").fetchone()[0] is None:
            db.execute(SETUP)
        db.execute(f"DROP TABLE IF EXISTS {self.name} CASCADE; {self.sql()}")

    def __repr__(self):
        return f"\n{self.sql()}\n"


@st.composite
def cells(draw, column, most):
    choices = draw(some(column.values + ((None,),), most))
    weights = [draw(st.sampled_from([1, 2, 5])) for _ in choices]
    return {draw(st.sampled_from(spellings)): weight / sum(weights)
            for spellings, weight in zip(choices, weights)}


@st.composite
def tables(draw, kinds=tuple(KINDS), confidences=(1, 1, 0.5, 0.9), max_constraints=3, max_rows=4,
           max_worlds=200):
    """A table has the columns that its constraints read. It may have no consistent world."""
    rules = draw(st.lists(constraints(kinds, confidences), min_size=1, max_size=max_constraints))
    words = re.findall(r"\w+", " ".join(f"{rule.definition} {rule.only_where}" for rule in rules))
    names = [name for name in COLUMNS if name in words]
    names = names if set(names) - {"g"} else ["a"] + names
    rows = [{} for _ in range(draw(st.sampled_from([*range(max_rows, 1, -1)] * 3 + [1, 0])))]
    worlds = 1
    for row, name in draw(st.permutations([(row, name) for row in rows for name in names])):
        most = 1 if name == "g" else min(3, max_worlds // worlds)
        row[name] = draw(cells(COLUMNS[name], most))
        worlds *= len(row[name])
    return Table(names, rows, rules)


def seeded(examples):
    """Settings for a test that takes fixtures, and tries the same examples on every run."""
    def decorate(test):
        limits = settings(max_examples=int(os.environ.get("UCDB_EXAMPLES", examples)),
                          database=None, deadline=None, report_multiple_bugs=False,
                          suppress_health_check=list(HealthCheck))
        return seed(int(os.environ.get("UCDB_SEED", 1)))(limits(test))
    return decorate
