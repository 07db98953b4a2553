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
    def load_file(name, data, *options, table="employee"):
        (tmp_path / name).write_bytes(data)
        return run(database, sys.executable, ROOT / "examples/load_table.py", table,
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
               '" {café : 70\xa0%, ""a;b"": 30 %} "; 1;{01/02/2024, 05/03/2024};\r\n;;;\r\n')


@pytest.mark.parametrize("name, data", [
    ("a.csv", CSV.replace("\n", "\r\n").encode("utf-8-sig")), ("a.json", JSON.encode("utf-16"))],
    ids=["csv", "json"])
def test_the_loader_reads_the_samples_as_windows_saves_them(load, employees, name, data):
    assert load(name, data) == ""
    assert employees() == EMPLOYEES


def test_the_loader_asks_for_what_a_file_does_not_say(load, employees):
    data = SPREADSHEET.encode("cp1252")
    assert "line 3 is not utf-8" in load("a.csv", data)
    assert "line 3, column Hired: 01/02/2024 does not show which part is the day" in load(
        "a.csv", data, "--encoding=cp1252")
    assert load("a.csv", data, "--encoding=cp1252", "--date-order=DMY") == ""
    assert employees() == [
        (1, None, "{café:0.7, a;b:0.3}", "{2024-02-01:0.5, 2024-03-05:0.5}", None, None)]


@pytest.mark.parametrize("name, text, cause", [
    ("a.csv", "id,name\n1,a\n2,{a:0.5, b:0.5}\n", "line 3 has 3 cells"),
    ("a.csv", "id;name\n1;a\n2;{a:0,5}\n", "not a decimal comma"),
    ("a.csv", "id,hired\n1,2021-04-03\n2,3 Apr 2021\n3,03/04/21\n",
     "line 4, column hired: 03/04/21 does not"),
    ("a.csv", "id,hired\n1,03-Apr-21\n", "name the --date-order"),
    ("a.csv", 'id,name\n1,a\n2,"b\n3,c\n', "a quote is misplaced after line 2"),
    ("a.csv", "Staff\n\nid,Hired\n1,\n\n2,soon\n", "line 6, column Hired: invalid input syntax"),
    ("a.csv", 'id,name\n1,"a\nb"\n1.5,c\n', "line 4, column id: invalid input syntax"),
    ("a.csv", "id;name\n1.000;a\n", "line 2, column id: invalid input syntax"),
    ("a.csv", "id,name\n1,a\n,b\n", "line 3, column id: null value"),
    ("a.csv", "id,name\n1,a\n1,b\n2,c\n", "line 3: duplicate key"),
    ("a.csv", "id,id\n1,2\n", "line 1 names the column 'id' twice"),
    ("a.csv", ",id\n0,1\n", "line 2, column 1: the header gives it no name"),
    ("a.csv", "id,hired\n1,2024-05-06 12:30\n", "line 2, column hired: 2024-05-06 12:30 has a"),
    ("a.csv", "id,hired\n1,15/01/2024\n2,01/15/2024\n", "day first, but line 3, column hired"),
    ("a.csv", "id,hired\n1,15.01.2024\n2,01/02/2024\n", "01/02/2024 does not show"),
    ("a.csv", "\n", "the file is empty"),
    ("a.json", '[{"id": 1}, {"id": 2, "salary": "x"}]', "object 2, column salary: invalid"),
    ("a.json", '{"id": 1}', "an array of objects"),
    ("a.json", '[{"id": 1, "name": "{redacted}"}]', "starts like a set"),
    ("a.csv", "id,nmae\n1,a\n", "names a column 'nmae'"),
    ("a.json", '[{"id": 1}, {"id": 2, "name": ["a", "b"]}]', "object 2 holds an array")])
def test_the_loader_names_a_fault_and_loads_nothing(load, employees, name, text, cause):
    message = load(name, text.encode())
    assert cause in message
    assert "COPY" not in message and "INSERT" not in message
    assert employees() == []


ABOVE_THE_HEADER = ["", "Staff list\n", "Staff list;;\n;;\n", 'Staff, 5" tall\n\n', "sep=;\n",
                    "# id;name;hired\n# made by; a script; today\n", "sep=;\r\nStaff\r\n"]


@pytest.mark.parametrize("above", ABOVE_THE_HEADER)
def test_the_loader_finds_the_header(db, load, above):
    data = f"{above}ID;Name;Hired\n1.0;a, b;01/02/2024\n2.0;c\\N\td;15/01/2024\n".encode()
    assert load("a.csv", data) == load("a.csv", data, "--create", table="made") == ""
    for table in ["employee", "made"]:
        assert db.execute(f"SELECT id, name, hired::text FROM {table} ORDER BY id").fetchall() == [
            (1, "a, b", "2024-02-01"), (2, "c\\N\td", "2024-01-15")]


def test_the_loader_skips_columns_on_request(load, employees):
    data = b",id,My Notes,hired\n0,1,x,01/02/2024 00:00\n1,2,y,01/15/2024\n"
    assert "add --skip 'My Notes'" in load("a.csv", data)
    assert load("a.csv", data, "--skip=my_notes", "--skip=") == ""
    assert [(row[0], row[3]) for row in employees()] == [(1, "2024-01-02"), (2, "2024-01-15")]


@pytest.mark.parametrize("text, options, columns, key", [
    ("Zip Code,ID,kg,ok,at,no\n01067,1,1.50,TRUE,2024-01-02 03:04,\n10115,2.0,2,false,,\n", [],
     "zip_code text, id bigint, kg numeric, ok boolean, at timestamp without time zone, no text",
     "id"),
    ("code,day\na,2024-02-30\nb,2024-02-01\n", [], "code text, day text", "code"),
    ("id,a\n1,x\n1.0,y\n", [], "row_id bigint, id bigint, a text", "row_id"),
    ('a,"b""; %s"\n1,x\n1,y\n', ["--key=A", '--key=b"; %s'], 'a bigint, b";_%s text',
     'a, "b"";_%s"'),
    ("Staff,2024\nid,a\n1,x\n2,y\n", ["--header-line=2"], "id bigint, a text", "id")])
def test_the_loader_creates_a_table(db, load, text, options, columns, key):
    assert load("a.csv", text.encode(), "--create", *options, table="made") == ""
    assert db.execute("""
        SELECT (SELECT string_agg(column_name || ' ' || data_type, ', ' ORDER BY ordinal_position)
                FROM information_schema.columns WHERE table_name = 'made'),
               pg_get_constraintdef(oid), (SELECT count(*) FROM made)
        FROM pg_constraint WHERE conname = 'made_pkey'""").fetchone() == (
            columns, f"PRIMARY KEY ({key})", 2)
    assert "already exists" in load("a.csv", text.encode(), "--create", *options, table="made")


@pytest.mark.parametrize("text", ["#id,name\nx,a\ny,b\n", "# of items,name\n1,a\n2,b\n",
                                  "id,,,\n1,a,b,c\n2,d,e,f\n", "Sales, May\nid,a\n1,2\n2,3\n"])
def test_a_row_is_not_taken_for_the_header(load, text):
    assert "--header-line" in load("a.csv", text.encode(), "--create", table="made")


def test_a_failed_load_leaves_no_new_table(db, load):
    assert "line 3: duplicate" in load("a.csv", b"a\n1\n1\n", "--create", "--key=a", table="made")
    assert db.execute("SELECT to_regclass('made')").fetchone() == (None,)


def test_the_loader_serves_views_defaults_and_foreign_keys(db, load):
    db.execute("""INSERT INTO employee (id) VALUES (1);
                  CREATE TABLE badge (owner int REFERENCES employee, kind text DEFAULT 'day');
                  CREATE VIEW badges AS TABLE badge""")
    for table in ["badge", "badges"]:
        assert "line 3: insert or update" in load("a.csv", b"owner\n1\n7\n1\n", table=table)
        assert "line 2, column owner: " in load("a.csv", b"kind,owner\na,b\n", table=table)
        assert load("a.json", b'[{"owner": 1.0}, {"kind": ""}]', table=table) == ""
    assert db.execute("TABLE badge").fetchall() == [(1, "day"), (None, "")] * 2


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
    assert "jim|instructor|training|MBA\n" in after and "|innovation|PhD\n" in after
    assert "3|Leds|Leeds|3 other rows with this zip have Leeds (rule zip)" in after
