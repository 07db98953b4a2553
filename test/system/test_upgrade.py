"""ALTER EXTENSION ... UPDATE gives what a fresh install gives, from every release."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from servers import ROOT

VERSION = re.search(r"default_version = '(.*)'", (ROOT / "ucdb.control").read_text())[1]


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
    frozen = {script.stem.removeprefix("ucdb--") for script in ROOT.glob("test/releases/*.sql")}
    for release in frozen | {VERSION}:
        assert upgraded(server, release) == fresh, release
    assert upgraded(server, "forgetful") != fresh


def test_the_version_is_the_same_everywhere():
    meta = json.loads((ROOT / "META.json").read_text())
    assert meta["version"] == meta["provides"]["ucdb"]["version"] == VERSION
    assert (ROOT / "debian/changelog").read_text().startswith(f"ucdb ({VERSION})")
