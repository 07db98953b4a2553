"""The project's own checks and build, each on a small tree or file that must make it fail."""

import os
import shutil
import subprocess
import sys

import pytest

from servers import ROOT

ORDER = "src: engine < postgres\nengine: low < {left, right}\n  < high\n"


def run(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          env={**os.environ, "MAKEFLAGS": ""}, **options)


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def check_layers(root, files):
    folders = ["engine/low", "engine/left", "engine/right", "engine/high", "postgres"]
    write(root, {"src/layers.txt": ORDER, "page.md": f"```\n{ORDER}```\n",
                 **{f"src/{folder}/a.hpp": "#include <vector>\n" for folder in folders}, **files})
    return run(sys.executable, ROOT / "scripts/check_layers.py", root / "src", root / "page.md")


@pytest.mark.parametrize("folder, include, allowed", [
    ("engine/high", "engine/left/a.hpp", True), ("engine/low/deep", "engine/low/a.hpp", True),
    ("postgres", "engine/high/a.hpp", True), ("engine/low", "engine/high/a.hpp", False),
    ("engine/left", "engine/right/a.hpp", False), ("engine/low", "../high/a.hpp", False),
    ("engine/high", "postgres/a.hpp", False), ("engine/unlisted", "engine/low/a.hpp", False)])
def test_a_folder_includes_only_earlier_ones(tmp_path, folder, include, allowed):
    result = check_layers(tmp_path, {f"src/{folder}/b.cpp": f'#include "{include}"\n'})
    assert result.returncode == (0 if allowed else 1)
    assert result.stdout.startswith(f"src/{folder}/b.cpp: ") != allowed


def test_the_page_shows_the_order(tmp_path):
    result = check_layers(tmp_path, {"page.md": ORDER.replace("low", "base")})
    assert result.returncode == 1 and "does not show layers.txt" in result.stdout


@pytest.mark.parametrize("other, passes", [("a/two.cpp", False), ("b/two.cpp", True)])
def test_private_functions_do_not_overload_each_other(tmp_path, other, passes):
    write(tmp_path, {name: f"namespace {{\nvoid refuse({type} cause) {{}}\n}}  // namespace\n"
                     for name, type in [("a/one.cpp", "int"), (other, "long")]})
    result = run(sys.executable, ROOT / "scripts/check_private_names.py", tmp_path)
    assert (result.returncode == 0) == passes
    assert ("private refuse()" in result.stdout) != passes


@pytest.fixture
def project(tmp_path):
    """The build, without sources."""
    shutil.copytree(ROOT / "mk", tmp_path / "mk")
    for name in "Makefile", "ucdb.control":
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "mk/precompiled.hpp").write_text("")
    return tmp_path


def source(function, member, namespace="ucdb"):
    return (f"namespace {namespace} {{ struct Part {{ {member}; int size() {{ return 1; }} }}; }}\n"
            f"int {function}() {{ return {namespace}::Part().size(); }}\n")


@pytest.mark.parametrize("namespace, passes", [("ucdb", False), ("other", True)])
def test_a_class_is_defined_once(project, namespace, passes):
    write(project, {"src/engine/a/a.cpp": source("f", "int rows"),
                    "src/postgres/b/b.cpp": source("g", "double cells", namespace)})
    result = run("make", "lint-odr", cwd=project)
    assert (result.returncode == 0) == passes
    assert ("One Definition Rule" in result.stdout) != passes


def test_a_clash_of_private_names_fails_lint_but_builds(project):
    write(project, {"src/engine/a/one.cpp": source("f", "int rows", ""),
                    "src/engine/a/two.cpp": source("g", "int cells", "")})
    assert "redefinition" in run("make", "lint-odr", cwd=project).stdout
    assert run("make", "build/libengine.a", "UNITY=1", cwd=project).returncode == 0
    symbols = run("nm", "--demangle", "build/libengine.a", cwd=project).stdout
    assert "f()" in symbols and "g()" in symbols


@pytest.mark.parametrize("rows, passes", [(1, True), (0, False)])
def test_a_pgtap_check_over_no_rows_fails(db, tmp_path, rows, passes):
    write(tmp_path, {"t.sql": f"""
        CREATE EXTENSION pgtap; SELECT no_plan(); SELECT ok(true, 'always');
        SELECT ok(true, 'each row') FROM generate_series(1, {rows}); SELECT * FROM finish();"""})
    result = run(ROOT / "scripts/psql-tap", db.info.dbname, tmp_path / "t.sql")
    assert (result.returncode == 0) == passes
    assert ("no rows, after: ok 1 - always" in result.stdout) != passes
