"""ucdb_consistency and ucdb_marginals against a listing of all worlds."""

import json
import math
from dataclasses import replace

import psycopg
import pytest
from hypothesis import assume, given

from random_tables import KINDS, seeded, tables
from servers import ROOT
from worlds import list_worlds


def marginals(db, table):
    query = "SELECT row_key::int, column_name, value, posterior FROM ucdb_marginals(%s)"
    return {row[:3]: row[3] for row in db.execute(query, [table])}


def compare(db, table):
    table.create(db)
    listing = list_worlds(db, table)
    answer = db.execute("SELECT * FROM ucdb_consistency('u')").fetchone()
    if listing.mass == 0:
        assert answer == (False, -math.inf, 0, "exact")
        with pytest.raises(psycopg.errors.IntegrityConstraintViolation):
            marginals(db, "u")
        return
    assert answer == (True, pytest.approx(math.log(listing.mass), abs=1e-9), 0, "exact")
    found, expected = marginals(db, "u"), listing.posteriors()
    assert found == pytest.approx(expected, abs=1e-9)
    assert {key for key in found if found[key] == 0} == {k for k in expected if expected[k] == 0}


def test_known_cases(db):
    cases = [json.loads(line) for line in (ROOT / "test/cases/cases.jsonl").open()]
    assert len(cases) == 85
    for case in cases:
        with db.transaction(force_rollback=True):
            db.execute(case["sql"])
            mass = db.execute("SELECT exp(log_consistent_mass) FROM ucdb_consistency(%s)",
                              [case["table"]]).fetchone()[0]
            assert mass == pytest.approx(case["consistent_mass"], abs=1e-9), case["sql"]
            expected = {(row, column, None if value is None else str(value)): posterior
                        for row, column, value, posterior in case["posteriors"]}
            assert marginals(db, case["table"]) == pytest.approx(expected, abs=1e-9), case["sql"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind(db, kind):
    @seeded(120 if kind in ("aggregate", "denial") else 40)
    @given(tables(kinds=(kind,), confidences=(0.5, 1), max_constraints=1))
    def check(table):
        compare(db, table)

    check()


@seeded(120)
@given(table=tables())
def test_kinds_together(db, table):
    compare(db, table)


@seeded(60)
@given(table=tables(kinds=("check",), max_constraints=1, max_rows=2))
def test_checks_taken_apart(db, table):
    """A low limit on combinations makes even these small checks split at their ANDs."""
    assume(" AND " in table.constraints[0].definition)
    db.execute("SET ucdb.max_combinations = 6")
    try:
        compare(db, table)
    except psycopg.errors.ProgramLimitExceeded:
        assume(False)


@seeded(40)
@given(table=tables(kinds=tuple(KINDS)[1:], confidences=(0.5,), max_constraints=2))
def test_many_filters_over_one_column(db, table):
    """These share one look-up."""
    column = table.columns[0]
    filters = [f"{column} IS NULL", f"{column}::text < 'y'", f"{column}::text > '1'"]
    compare(db, replace(table, constraints=[
        replace(rule, only_where=only) for rule in table.constraints for only in filters]))
