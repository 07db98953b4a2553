"""ALTER EXTENSION ... UPDATE gives what a fresh install gives, from every release, and what a
release stored opens whole: before the update, after it, and from that release's dump."""

import json
import os
import re
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from released_database import BASE_COLUMNS, answers, interface, stored_bytes
from servers import ROOT, Server
from targets import refresh, stale, value

VERSION = re.search(r"default_version = '(.*)'", (ROOT / "ucdb.control").read_text())[1]
RELEASES = sorted(script.stem.removeprefix("ucdb--") for script in ROOT.glob("test/releases/*.sql"))


def definitions(server, database):
    """A dump for pg_upgrade spells out the extension's members. Only its OIDs may differ."""
    dump = subprocess.check_output(
        ["pg_dump", "--binary-upgrade", "--schema-only", server.dsn(database)], text=True)
    varying = r"binary_upgrade_|relfrozenxid|^WHERE oid = '\d+'|^\\(un)?restrict"
    return [line for line in dump.splitlines() if not re.search(varying, line)]


def upgraded(server, release):
    """The definitions after an update from `release`, which must keep the user's data."""
    database = f'"from {release}"'
    server.create_database(database, extension=False)
    with server.connect(f"'from {release}'") as db:
        db.execute(f"CREATE EXTENSION ucdb VERSION '{release}'")
        db.execute("CREATE TABLE kept AS SELECT '{a:0.25, b:0.75}'::orset AS o")
        db.execute("ALTER EXTENSION ucdb UPDATE")
        assert db.execute("SELECT ucdb_prob(o, 'a') FROM kept").fetchone() == (0.25,)
        db.execute("DROP TABLE kept")
    return definitions(server, f"'from {release}'")


@pytest.fixture
def next_release(monkeypatch):
    """A copy of the tree that is one release on, installed beside every earlier release's script.
    It adds one function. The made-up release "forgetful" has an upgrade script that does not."""
    tree = Path(os.environ["UCDB_TMP"]) / "next_release"
    stage = tree / "stage"
    shutil.copytree(os.environ["UCDB_STAGE"], stage)
    for part in ["sql", "mk"]:
        shutil.copytree(ROOT / part, tree / part)
    for part in ["Makefile", "ucdb.so"]:
        shutil.copy(ROOT / part, tree)
    (tree / "ucdb.control").write_text((ROOT / "ucdb.control").read_text().replace(VERSION, "next"))
    addition = "CREATE FUNCTION ucdb_added() RETURNS int RETURN 1;\n"
    (tree / "sql/extension/99_added.sql").write_text(addition)
    (tree / f"sql/ucdb--{VERSION}--next.sql").write_text(addition)
    subprocess.run(["make", "-s", "--old-file=ucdb.so", "install", f"DESTDIR={stage}"], cwd=tree,
                   check=True, env={**os.environ, "MAKEFLAGS": ""})
    [control] = stage.rglob("ucdb.control")
    for script in ROOT.glob("test/releases/*.sql"):
        shutil.copy(script, control.parent)
    (control.parent / "ucdb--forgetful--next.sql").write_text("-- The new function is missing.\n")
    shutil.copy(control.parent / f"ucdb--{VERSION}.sql", control.parent / "ucdb--forgetful.sql")
    subprocess.run(["chmod", "-R", "a+rX", tree], check=True)
    monkeypatch.setenv("UCDB_STAGE", str(stage))


def test_every_release_upgrades_to_a_fresh_install(next_release, new_server):
    server = new_server()
    server.create_database("fresh")
    fresh = definitions(server, "fresh")
    assert any("ucdb_added" in line for line in fresh)
    for release in {*RELEASES, VERSION}:
        assert upgraded(server, release) == fresh, release
    assert upgraded(server, "forgetful") != fresh


def test_the_version_is_the_same_everywhere():
    meta = json.loads((ROOT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["ucdb"]["version"] == VERSION
    assert (ROOT / "debian/changelog").read_text().startswith(f"ucdb ({VERSION})")


@pytest.fixture(scope="module")
def all_releases():
    """A server with this build's library, and every release's install script."""
    stage = Path(os.environ["UCDB_TMP"]) / "all_releases_stage"
    shutil.copytree(os.environ["UCDB_STAGE"], stage)
    [control] = stage.rglob("ucdb.control")
    for script in ROOT.glob("test/releases/*.sql"):
        shutil.copy(script, control.parent)
    subprocess.run(["chmod", "-R", "a+rX", stage], check=True)
    server = Server(Path(os.environ["UCDB_TMP"]) / "all_releases")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UCDB_STAGE", str(stage))
        server.create()
    server.start()
    yield server
    server.stop("immediate")


def restored(server, release, version):
    """A connection to the release's database, under this version of the extension."""
    server.connect().execute("DROP DATABASE IF EXISTS released WITH (FORCE)")
    server.create_database("released", extension=False)
    db = server.connect("released")
    db.execute(f"CREATE EXTENSION ucdb VERSION '{version}'")
    subprocess.run(["psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-o", os.devnull, "-f",
                    ROOT / f"test/releases/{release}/dump.sql", server.dsn("released")], check=True)
    return db


def facts_of(release):
    return json.loads((ROOT / f"test/releases/{release}/facts.json").read_text())


def assert_same_answers(db, expected):
    for question, rows in answers(db, expected).items():
        assert len(rows) == len(expected[question]) > 0, question
        for row, old in zip(rows, expected[question]):
            assert row == [pytest.approx(field, abs=1e-12) if isinstance(field, float) else field
                           for field in old], question


def put_stored_cells(db, cells):
    """Replaces the cells that the dump's text made by the release's own bytes."""
    for column, type_name in BASE_COLUMNS.items():
        db.execute(f"CREATE CAST (bytea AS {type_name}) WITHOUT FUNCTION")
        for key, stored, _ in cells[column]:
            db.execute(f"UPDATE cells SET {column} = decode(%s, 'hex')::{type_name} WHERE id = %s",
                       [stored, key])
        db.execute(f"DROP CAST (bytea AS {type_name})")


def digest(*numbers):
    bits, mask = 0, 2**64 - 1
    for number in numbers:
        bits = (bits * 0x9e3779b97f4a7c15 + number + 1) & mask
        bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9 & mask
        bits = (bits ^ bits >> 27) * 0x94d049bb133111eb & mask
        bits ^= bits >> 31
    return bits


def put_tracking_state(db, pages, state_version=1):
    """A dump leaves it out. The first four words of its header describe the cluster that it was
    written in, so those are made for this one."""
    with db.transaction(force_rollback=True):
        db.execute("SELECT ucdb_refresh('town_approx')")
        stamps = value(db, "SELECT data FROM ucdb_refresh_state WHERE page = -1")[8:32]
    cluster = digest(value(db, "SELECT system_identifier FROM pg_control_system()"), state_version)
    for page, data in pages:
        data = bytes.fromhex(data)
        db.execute("INSERT INTO ucdb_refresh_state SELECT max(tracker), %s, %s"
                   " FROM ucdb_target_catalog",
                   [page, struct.pack("Q", cluster) + stamps + data[32:] if page < 0 else data])


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("updated", [False, True])
def test_a_released_database_works_with_this_library(all_releases, release, updated):
    facts = facts_of(release)
    with restored(all_releases, release, release) as db:
        put_stored_cells(db, facts["cells"])
        put_tracking_state(db, facts["tracking"])
        db.execute("""CREATE TEMP TABLE scratch AS SELECT * FROM town;
                      ALTER TABLE scratch ADD PRIMARY KEY (id);
                      SELECT ucdb_add_constraint('scratch', 'one_city', 'zip -> city');
                      SELECT ucdb_approximate('scratch', incremental => true)""")
        if updated:
            db.execute("ALTER EXTENSION ucdb UPDATE")
        assert stale(db, "scratch_approx") is False
        db.execute("UPDATE scratch SET city = 'y' WHERE id = 2")
        assert "Recomputed 2 of 19" in refresh(db, "scratch", "scratch_approx")
        assert value(db, "SELECT count(*) FROM listed WHERE relation = 'scratch'::regclass") == 1
        db.execute("DROP TABLE scratch, scratch_approx")

        assert_same_answers(db, facts["answers"])
        assert "Recomputed 2 of 19" in refresh(db, "town", "town_approx", ", 'lossless'")
        db.execute("ALTER TABLE port RENAME TO harbour; ALTER TABLE cargo RENAME kg TO weight")
        assert value(db, "SELECT consistent FROM ucdb_consistency('cargo')")
        db.execute("DROP TABLE harbour CASCADE")
        assert value(db, "SELECT count(*) FROM listed WHERE relation = 'cargo'::regclass") == 5


@pytest.mark.parametrize("release", RELEASES)
def test_a_releases_dump_and_binary_copy_restore(all_releases, release):
    facts = facts_of(release)
    with restored(all_releases, release, VERSION) as db:
        assert_same_answers(db, facts["answers"])
        assert stored_bytes(db) == facts["cells"]
        for column, cells in facts["cells"].items():
            db.execute(f"CREATE TABLE sent AS SELECT {column} FROM cells WITH NO DATA")
            with db.cursor().copy("COPY sent FROM STDIN (FORMAT binary)") as copy:
                for _, _, sent in cells:
                    copy.write_row([bytes.fromhex(sent)])
            assert value(db, f"SELECT count(*) FROM sent JOIN cells USING ({column})") == len(cells)
            db.execute("DROP TABLE sent")


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_a_release_offered_is_still_there(all_releases, release):
    with restored(all_releases, release, release) as db:
        offered = interface(db)
        db.execute("ALTER EXTENSION ucdb UPDATE")
        assert len(offered) > 200 and set(offered) <= set(interface(db))
        for name, kind, least, most in facts_of(release)["settings"]:
            db.execute("SELECT 'x'::orset")
            assert db.execute("SELECT vartype, min_val::float8 <= %s, max_val::float8 >= %s"
                              " FROM pg_settings WHERE name = %s",
                              [float(least), float(most), name]).fetchone() == (kind, True, True)
