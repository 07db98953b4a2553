"""The programs and sample files in examples/, and `make demo`'s script."""

import os
import subprocess
import sys

import pytest

from servers import ROOT

CSV = (ROOT / "examples/employees.csv").read_text(encoding="utf-8")
JSON = (ROOT / "examples/employees.json").read_text(encoding="utf-8")
EMPLOYEES = [
    (1, "Zoë Müller", "{instructor:0.7, manager:0.3}", "2019-03-25", "{52000.50:0.6, 61000:0.4}",
     '{"7:10 a.m.":0.9, "7:40 a.m.":0.1}'),
    (2, "{Jill:0.5, Jim:0.5}", "manager", "{2021-02-11:0.5, 2021-11-02:0.5}", "48000.25", "night"),
    (3, "José", '{consultant:0.6, "coach, senior":0.4}', "2020-01-15", None, "{day:0.8, NULL:0.2}")]


def run(database, *command):
    return subprocess.run(command, capture_output=True, encoding="utf-8",
                          env={**os.environ, "PGDATABASE": database})


@pytest.fixture
def employees(db):
    db.execute("""CREATE TABLE employee (id int PRIMARY KEY, name orset, job_title orset,
                                         hired orset_date, salary orset_numeric, shift orset)""")
    return lambda: db.execute("TABLE employee ORDER BY id").fetchall()


@pytest.fixture
def load(database, employees, tmp_path):
    def load_file(name, data, *options):
        (tmp_path / name).write_bytes(data)
        return run(database, sys.executable, ROOT / "examples/load_table.py", "employee",
                   tmp_path / name, *options).stderr

    return load_file


def test_plain_sql_loads_the_samples(db, employees):
    with db.cursor().copy("COPY employee FROM STDIN (FORMAT csv, HEADER match)") as copy:
        copy.write(CSV)
    assert employees() == EMPLOYEES
    db.execute("TRUNCATE employee")
    db.execute("INSERT INTO employee SELECT * FROM json_populate_recordset(NULL::employee, %s)",
               [JSON])
    assert employees() == EMPLOYEES


SPREADSHEET = ('Job Title;ID;Hired;\r\n\r\n'
               '" {café : 70\xa0%, ""a;b"": 30 %} "; 1;{01/02/2024, 25/03/2024};\r\n;;;\r\n')


@pytest.mark.parametrize("name, data", [
    ("a.csv", CSV.replace("\n", "\r\n").encode("utf-8-sig")), ("a.json", JSON.encode("utf-16"))],
    ids=["csv", "json"])
def test_the_loader_reads_the_samples_as_windows_saves_them(load, employees, name, data):
    assert load(name, data) == ""
    assert employees() == EMPLOYEES


def test_the_loader_asks_for_what_a_file_does_not_say(load, employees):
    data = SPREADSHEET.encode("cp1252")
    assert "line 3 is not utf-8" in load("a.csv", data)
    assert "line 3: 01/02/2024 does not show which part is the day" in load(
        "a.csv", data, "--encoding=cp1252")
    assert load("a.csv", data, "--encoding=cp1252", "--date-order=DMY") == ""
    assert employees() == [
        (1, None, "{café:0.7, a;b:0.3}", "{2024-02-01:0.5, 2024-03-25:0.5}", None, None)]


@pytest.mark.parametrize("name, text, cause", [
    ("a.csv", "id,name\n1,a\n2,{a:0.5, b:0.5}\n", "line 3 has 3 cells"),
    ("a.csv", "id;name\n1;a\n2;{a:0,5}\n", "not a decimal comma"),
    ("a.csv", "id,hired\n1,2021-04-03\n2,3 Apr 2021\n3,03/04/21\n", "line 4: 03/04/21 does not"),
    ("a.csv", "id,hired\n1,03-Apr-21\n", "name the --date-order"),
    ("a.csv", 'id,name\n1,a\n2,"b\n3,c\n', "a quote is misplaced after line 2"),
    ("a.json", '{"id": 1}', "an array of objects"),
    ("a.json", '[{"id": 1, "name": "{redacted}"}]', "starts like a set"),
    ("a.csv", "id,nmae\n1,a\n", "names a column 'nmae'"),
    ("a.json", '[{"id": 1}, {"id": 2, "name": ["a", "b"]}]', "object 2 holds an array")])
def test_the_loader_names_a_fault_and_loads_nothing(load, employees, name, text, cause):
    assert cause in load(name, text.encode())
    assert employees() == []


def test_orsets_as_json(database):
    result = run(database, sys.executable, ROOT / "examples/orsets_as_json.py")
    assert (result.stderr, result.stdout) == (
        "", "Jill {'PhD': 0.75, None: 0.25}\nJim {'BA': 0.25, 'MBA': 0.75}\n")


def test_the_demo(new_database):
    result = run(new_database(extension=False), "psql", "-XAq", "-v", "ON_ERROR_STOP=1",
                 "-f", ROOT / "scripts/demo.sql")
    assert result.returncode == 0, result.stderr
    before, after = result.stdout.split("After:")
    assert "{instructor:0.7, manager:0.3}|training|{MBA:0.8, BA:0.2}" in before
    assert "jim|instructor|training|MBA|" in after and "|innovation|PhD|" in after
