"""Installs ucdb from each kind of package into a folder, removes the sources, and runs the README's
examples against what was installed. `make test-packages` builds the packages first."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
VERSION = json.loads((ROOT / "META.json").read_text())["version"]


def run(*command, **options):
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, **options)
    assert result.returncode == 0, result.stdout
    return result.stdout


def install_and_remove(sources, prefix):
    run("make", f"-j{os.cpu_count()}", cwd=sources)
    run("make", "install", f"DESTDIR={prefix}", cwd=sources)
    against(prefix, "make", "-C", sources, "installcheck")
    shutil.rmtree(sources)


def against(prefix, *command):
    run("chmod", "-R", "a+rX", prefix)
    return run(ROOT / "scripts/with-server", *command,
               env={**os.environ, "UCDB_INSTALLED": str(prefix)})


def from_deb(scratch, prefix):
    major = re.search(r"\d+", run(os.environ.get("PG_CONFIG", "pg_config"), "--version"))[0]
    [package] = (ROOT / "build/dist").glob(f"postgresql-{major}-ucdb_{VERSION}_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends")
    assert f"postgresql-{major} (>= {major}." in depends and "-dev" not in depends
    run("dpkg-deb", "--extract", package, prefix)


def from_archive(scratch, prefix):
    run("unzip", "-q", ROOT / f"build/dist/ucdb-{VERSION}.zip", "-d", scratch)
    sources = scratch / f"ucdb-{VERSION}"
    provided = json.loads((sources / "META.json").read_text())["provides"]["ucdb"]
    assert (sources / provided["file"]).exists() and (sources / provided["docfile"]).exists()
    install_and_remove(sources, prefix)


def from_clone(scratch, prefix):
    run("git", "clone", "-q", ROOT.as_uri(), scratch / "clone")
    install_and_remove(scratch / "clone", prefix)


@pytest.mark.parametrize("install", [from_deb, from_archive, from_clone])
def test_the_readme_runs(install):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scratch.chmod(0o755)  # The server may run as another user.
        install(scratch, scratch / "prefix")
        # The server would fall back on a copy that is installed in the system.
        assert len([*scratch.glob("prefix/**/ucdb.so"), *scratch.glob("prefix/**/ucdb.control"),
                    *scratch.glob(f"prefix/**/ucdb--{VERSION}.sql")]) == 3
        report = against(scratch / "prefix", sys.executable, ROOT / "test/docs/run_examples.py",
                         ROOT / "README.md")
    assert " 0 failed" in report and " 0 examples" not in report
