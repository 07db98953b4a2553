"""Totals against sums of more rows than worlds can be listed for, checked by convolution."""

import math
import random
from collections import Counter

import pytest


def weighed(items, pinned=None):
    """Each item's weights for being absent and present. `pinned` is one that must exist."""
    return [((1 - chance) * (number != pinned), chance, amounts)
            for number, (chance, amounts) in enumerate(items)]


def convolved(items):
    """The weight of each sum, with None for no row."""
    sums = {None: 1.0}
    for absent, chance, amounts in items:
        following = Counter()
        for total, mass in sums.items():
            following[total] += mass * absent
            for amount, share in amounts.items():
                following[(total or 0) + amount] += mass * chance * share
        sums = following
    return sums


def orset(values):
    return "{" + ", ".join(f"{value}:{share}" for value, share in values.items()) + "}"


def create(db, totals, invoice_chance, items, confidence):
    db.execute("CREATE TABLE invoice (id int PRIMARY KEY, total orset_int, p ucdb_presence);"
               "CREATE TABLE item (id int PRIMARY KEY, invoice int, amount orset_int,"
               " p ucdb_presence);"
               f"INSERT INTO invoice VALUES (1, '{orset(totals)}', {invoice_chance});"
               + "".join(f"INSERT INTO item VALUES ({number}, 1, '{orset(amounts)}', {chance});"
                         for number, (chance, amounts) in enumerate(items))
               + "SELECT ucdb_add_constraint('invoice', 'adds_up',"
               " 'CHECK (total = (SELECT sum(amount)"
                 f" FROM item WHERE item.invoice = invoice.id))', confidence => {confidence})")


@pytest.mark.parametrize("lowest, invoice_chance, item_chance, confidence", [
    (1, 1, 0.3, 1), (1, 0.5, 1, 1), (-300, 0.9, 0.2, 1), (0, 0.9, 0.2, 0.999), (-300, 1, 0.9, 0.9)])
def test_rows_that_may_be_absent_leave_a_long_sum_exact(db, lowest, invoice_chance, item_chance,
                                                        confidence):
    dice = random.Random(lowest)
    items = [(item_chance, dict(zip(dice.sample(range(lowest, 400), 3), (0.5, 0.3, 0.2))))
             for _ in range(30)]
    items[0] = (item_chance, {lowest: 0.5, 7: 0.5})
    likely = sum(next(iter(amounts)) for _, amounts in items[:round(30 * item_chance)])
    totals = {likely: 0.6, likely + 11: 0.3, 0: 0.1}
    create(db, totals, invoice_chance, items, confidence)

    def mass_of(sums):
        whole = math.fsum(sums.values())
        holds = sums[None] + sum(share * sums[total] for total, share in totals.items())
        return whole - invoice_chance * confidence * whole + invoice_chance * confidence * holds

    mass = mass_of(convolved(weighed(items)))
    present = mass_of(convolved(weighed(items, 3))) / mass
    assert db.execute(
        "SELECT log_consistent_mass, method FROM ucdb_consistency('item')").fetchone() == (
        pytest.approx(math.log(mass), abs=1e-9), "exact")
    assert db.execute("SELECT method FROM ucdb_approximate('item',"
                      " strategy => 'lossless')").fetchone() == ("exact",)
    assert db.execute("SELECT p FROM item_approx WHERE id = 3").fetchone()[0] == pytest.approx(
        present, abs=1e-9)
    assert db.execute("SELECT proven FROM ucdb_best_world('item')").fetchone() == (True,)
    db.execute("SELECT ucdb_sample_worlds('item', 400), ucdb_sample_worlds('invoice', 400)")
    [(share,)] = db.execute("SELECT count(*) / 400.0::float8 FROM item_samples WHERE id = 3")
    assert share == pytest.approx(present, abs=0.1)
    broken = db.execute("SELECT count(*) FROM invoice_samples v WHERE total <> (SELECT sum(amount)"
                        " FROM item_samples i WHERE i.ucdb_world = v.ucdb_world)").fetchone()[0]
    assert (broken == 0) == (confidence == 1)


@pytest.mark.parametrize("confidence", [1, 0.999])
def test_the_mass_that_a_choice_retains_is_that_of_its_values(db, confidence):
    dice = random.Random(2)
    items = [(0.9, dict(zip(dice.sample(range(-100, 900), 3), (0.8, 0.15, 0.05))))
             for _ in range(14)]
    likely = sum(next(iter(amounts)) for _, amounts in items)
    totals = {likely: 0.5, likely + 11: 0.3, 5: 0.2}
    create(db, totals, 0.999, items, confidence)
    db.execute("SELECT ucdb_approximate('invoice')")
    [(retained, method)] = db.execute(
        "SELECT consistent_retained, method FROM ucdb_approximate('item')")

    def kept(table, column, priors, chance, row):
        values, p = db.execute(f"SELECT ARRAY(SELECT value FROM ucdb_alternatives({column})), p"
                               f" FROM {table}_approx WHERE id = {row}").fetchone()
        shares = {value: priors[value] for value in values}
        return (1 - chance) * (p < 1) * sum(shares.values()), chance * (p > 0), shares

    def mass_of(invoice, rows):
        absent, present, shares = invoice
        sums = convolved(rows)
        whole = math.fsum(sums.values())
        return absent * whole + present * sum(
            share * ((1 - confidence) * whole + confidence * (sums[None] + sums[total]))
            for total, share in shares.items())

    chosen = [kept("item", "amount", amounts, chance, row)
              for row, (chance, amounts) in enumerate(items)]
    assert any(len(shares) < 3 for _, _, shares in chosen) and method == "exact"
    assert retained == pytest.approx(mass_of(kept("invoice", "total", totals, 0.999, 1), chosen)
                                     / mass_of((0.001, 0.999, totals), weighed(items)), abs=1e-9)
