"""Seeded clean tables, spoilt in known ways, and the score of a repair against them."""

import itertools
import random
from dataclasses import dataclass

LATIN = "an ber ton ley ham mor is el wick ford ro sa li ne ca dor vin ash by ter".split()
ACCENTED = "mün chen köl ßa łó dź são ñe ré üb ar ka é os lin gö te bo".split()
CYRILLIC = "мо ск ва ки ев ор ел ту ла со чи ни".split()

ERRORS = {
    "swap": lambda dice, text, at: text[:at] + text[at + 1:at + 2] + text[at] + text[at + 2:],
    "drop": lambda dice, text, at: text[:at] + text[at + 1:] or text,
    "mistype": lambda dice, text, at: text[:at] + dice.choice("qwertyuiop") + text[at + 1:],
    "insert": lambda dice, text, at: text[:at] + dice.choice("asdfghjkl") + text[at:],
    "case": lambda dice, text, at: dice.choice([text.upper(), text.lower()]),
    "space": lambda dice, text, at: dice.choice([text + " ", " " + text]),
    "placeholder": lambda dice, text, at: dice.choice(["N/A", "?", "unknown"]),
    "null": lambda dice, text, at: None,
    "other": None,  # Another row's value.
}


@dataclass
class Clean:
    columns: dict[str, str]  # With their types. The key, id, is added.
    rows: list[list]
    rules: list[str]


def words(dice, count, syllables):
    made = {}
    while len(made) < count:
        made["".join(dice.choices(syllables, k=dice.randint(2, 4))).capitalize()] = None
    return list(made)


def skewed(dice, values, power):
    """Draws values by Zipf's law, so that many are rare and right."""
    weights = list(itertools.accumulate((rank + 1) ** -power for rank in range(len(values))))
    return lambda: dice.choices(values, cum_weights=weights)[0]


def people(seed, count, syllables=LATIN):
    dice = random.Random(seed)
    cities = [(city, dice.choice("ACMN") + dice.choice("ADEKY"))
              for city in words(dice, count // 40, syllables)]
    place = skewed(dice, [(str(code), *dice.choice(cities))
                          for code in dice.sample(range(10000, 19999), count // 12)], 0.6)
    name = skewed(dice, words(dice, count // 3, syllables), 0.8)
    status = skewed(dice, ["active", "closed", "pending", "on hold", "inactive"], 2)
    return Clean(dict.fromkeys(["name", "zip", "city", "state", "status"], "text") | {"age": "int"},
                 [[name(), *place(), status(), dice.randint(18, 90)] for _ in range(count)],
                 ["zip -> (city, state)"])


def orders(seed, count):
    dice = random.Random(seed)
    kinds = words(dice, 12, LATIN)
    product = skewed(dice, [(f"P-{at:04d}", name, dice.choice(kinds), f"{dice.randint(1, 80)}.99")
                            for at, name in enumerate(words(dice, count // 20, LATIN))], 0.8)
    customer = skewed(dice, [(1000 + at, name + " Ltd", f"2020-{dice.randint(1, 12):02d}-01")
                             for at, name in enumerate(words(dice, count // 8, LATIN))], 0.6)
    return Clean({"sku": "varchar(10)", "product": "text", "kind": "text", "price": "numeric(6,2)",
                  "account": "int", "customer": "text", "since": "date"},
                 [[*product(), *customer()] for _ in range(count)],
                 ["sku -> (product, kind, price)", "account -> (customer, since)"])


def serial(seed, count):
    """Every true value is one digit away from others, and most are rare."""
    dice = random.Random(seed)
    numbers = [int(dice.paretovariate(0.7) * 3) % 900 for _ in range(count)]
    return Clean(dict.fromkeys(["code", "name", "mail", "team"], "text"),
                 [[f"C{n}", f"Customer {n}", f"c{n}@example.org", f"Team {n % 17}"]
                  for n in numbers],
                 ["code -> (name, mail, team)"])


def shipments(seed, count):
    """Chains of rules, a key of two columns, several scripts, and rare values that are right."""
    dice = random.Random(seed)
    lands = [(name, name[:2].upper() + str(at)) for at, name in enumerate(words(dice, 9, ACCENTED))]
    towns = words(dice, count // 60, ACCENTED) + words(dice, count // 120, CYRILLIC)
    depot = skewed(dice, [(f"{dice.choice('DKRT')}{at * 7 + 100}-{dice.choice('ab')}", town,
                           *dice.choice(lands)) for at, town in enumerate(towns)], 1)
    carriers = [f"{name} Freight" for name in words(dice, 14, LATIN)]
    tariff = skewed(dice, [(carrier, size, dice.randint(4, 60), dice.random() < 0.4)
                           for carrier in carriers for size in ("small", "medium", "large")], 0.5)
    street = skewed(dice, words(dice, count // 4, LATIN), 0.7)
    return Clean(dict.fromkeys(["depot", "town", "land", "land_code", "carrier", "size"], "text")
                 | {"fee": "int", "is_insured": "boolean", "address": "text", "sent": "date"},
                 [[*depot(), *tariff(), f"{dice.randint(1, 200)} {street()} Road",
                   f"2021-{dice.randint(1, 12):02d}-{dice.randint(1, 28):02d}"]
                  for _ in range(count)],
                 ["depot -> town", "town -> land", "land -> land_code",
                  "(carrier, size) -> (fee, is_insured)"])


def with_exceptions(clean, seed, rate, column, change):
    """Some of the column's true values become change(dice, value), and no rule is declared."""
    dice = random.Random(seed)
    at = list(clean.columns).index(column)
    return Clean(clean.columns, [
        row[:at] + [change(dice, row[at]) if dice.random() < rate else row[at]] + row[at + 1:]
        for row in clean.rows], [])


def spoilt(clean, seed, rate, kinds, columns=None):
    dice = random.Random(seed)
    rows = [list(row) for row in clean.rows]
    for at, (name, type_name) in enumerate(clean.columns.items()):
        is_text = type_name.startswith(("text", "varchar"))
        for row in rows if columns is None or name in columns else []:
            if dice.random() < rate:
                kind = dice.choice(kinds)
                if kind == "other" or (not is_text and kind != "null"):
                    row[at] = dice.choice(clean.rows)[at]
                else:
                    row[at] = ERRORS[kind](dice, row[at], dice.randrange(len(str(row[at]))))
    return rows


def create(db, name, clean, rows, declare=True):
    """Makes the table with these rows, and <name>_truth with the clean ones."""
    columns = ", ".join(f"{column} {kind}" for column, kind in clean.columns.items())
    for table, content in ((name, rows), (f"{name}_truth", clean.rows)):
        db.execute(f"CREATE TABLE {table} (id int PRIMARY KEY, {columns})")
        with db.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for number, row in enumerate(content, 1):
                copy.write_row([number, *row])
    for number, rule in enumerate(clean.rules if declare else []):
        db.execute("SELECT ucdb_add_constraint(%s, %s, %s)", [name, f"r{number}", rule])


@dataclass
class Score:
    cells: int
    errors: int
    changed: int
    right: int
    broken: int  # Changed although they were true.

    @property
    def precision(self):
        return self.right / self.changed if self.changed else 1

    @property
    def recall(self):
        return self.right / self.errors

    @property
    def f1(self):
        return 2 * self.right / (self.changed + self.errors)


def score(db, name, repaired=None, truth=None):
    """Compares cell by cell. Numbers are compared as numbers, and NaN equals itself."""
    def plain(value):
        if value != value:
            return "NaN"
        try:
            return float(value) if value.strip() == value and value[-1].isdigit() else value
        except (AttributeError, IndexError, ValueError):
            return value

    tables = (name, repaired or f"{name}_repaired", truth or f"{name}_truth")
    cells = [[plain(value) for row in db.execute(f"SELECT * FROM {table} ORDER BY id")
              for value in row[1:]] for table in tables]
    triples = list(zip(*cells, strict=True))
    changes = [(seen, new, true) for seen, new, true in triples if new != seen]
    return Score(len(triples), sum(seen != true for seen, _, true in triples), len(changes),
                 sum(new == true for _, new, true in changes),
                 sum(seen == true for seen, _, true in changes))
