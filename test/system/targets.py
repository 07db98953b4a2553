"""Running ucdb_approximate and ucdb_refresh from tests, and comparing what they wrote."""

import time

import pytest

from servers import ROOT


def value(db, query, *parameters):
    return db.execute(query, parameters or None).fetchone()[0]


def run(db, call):
    """The report of a call, less its target and time, and the text of its notices."""
    notices = []

    def keep(notice):
        notices.append(f"{notice.message_primary}\n{notice.message_detail or ''}")

    db.add_notice_handler(keep)
    try:
        cursor = db.execute(f"SELECT * FROM {call}")
    finally:
        db.remove_notice_handler(keep)
    report = dict(zip((column.name for column in cursor.description), cursor.fetchone()))
    del report["target"], report["elapsed"]
    return report, "\n".join(notices)


def contents(db, table, ignore="ucdb_id"):
    """Every row, with every digit, in an order of its own."""
    return sorted(text for text, in db.execute(
        f"SELECT (to_jsonb(whole) - '{ignore}')::text FROM {table} AS whole"))


def assert_same_report(one, other):
    assert one == pytest.approx(other, rel=1e-9, abs=1e-11)


def stale(db, target):
    return value(db, "SELECT stale FROM ucdb_approximations WHERE target = %s::regclass", target)


def refresh(db, source, target, arguments=""):
    """Refreshes, checks the result against a fresh run, and returns the refresh's notices."""
    report, notices = run(db, f"ucdb_refresh('{target}')")
    with db.transaction(force_rollback=True):
        fresh, _ = run(db, f"ucdb_approximate('{source}', 'fresh'{arguments})")
        assert contents(db, target, ignore="") == contents(db, "fresh", ignore="")
    assert_same_report(report, fresh)
    return notices


def load_mixed(db, rows, dirty):
    script = (ROOT / "test/workloads/mixed.sql").read_text()
    db.execute(script.replace(":dirty", str(dirty)).replace(":n ", f"{rows} "))


def wait_until(db, query, *parameters):
    deadline = time.monotonic() + 60
    while not value(db, query, *parameters):
        assert time.monotonic() < deadline, query
        time.sleep(0.01)
