"""Every way of moving a database keeps every or-set bit for bit, and its indexes usable."""

import os
import subprocess

import pytest

COLUMNS = {"t": "orset", "n": "orset_int", "d": "orset_numeric", "day": "orset_date",
           "moment": "orset_timestamptz", "flag": "orset_bool"}

FILL = r"""
SELECT setseed(0.5);
CREATE TABLE cells (id serial PRIMARY KEY, t orset DEFAULT '{"a, b":0.30000000000000004}',
                    n orset_int, d orset_numeric, day orset_date, moment orset_timestamptz,
                    flag orset_bool);
INSERT INTO cells (t, n, d, day, moment, flag)
SELECT ucdb_orset(ARRAY[word, md5(word), NULL], scores),
       ucdb_orset(ARRAY[i, -9223372036854775807 + i, NULL], scores),
       ucdb_orset(ARRAY[round(i / 7.0, i % 30), 'NaN', '-Infinity'], scores),
       ucdb_orset(ARRAY[date '2020-02-03' - i * 9000, 'infinity', NULL], scores),
       ucdb_orset(ARRAY[to_timestamp(i * -1e8 + random()), '-infinity', NULL], scores),
       ucdb_orset(ARRAY[true, false, NULL], scores)
FROM (SELECT word, row_number() OVER ()::int AS i,
             ARRAY[random(), random() ^ 60 * (n % 3), random() * (n % 2)] AS scores
      FROM generate_series(1, 12) AS n,
           unnest(ARRAY['', ' ', 'NULL', 'None', '{a,b}', ' {a:1}', '\N', '\.', E'a\tb\r\n',
                        '"', '''', 'é😀', 'a=0.5', 'a;b', '{"vals": [1]}',
                        repeat('long', 3000)]) AS word) AS given;
INSERT INTO cells (t) VALUES (DEFAULT), (NULL), ('{NULL}'), ('{a:5e-324}'), ('{a:0.505, b:0.505}');
INSERT INTO cells (t) SELECT ucdb_orset_agg(md5(i::text), random()) FROM generate_series(1, 3000) i;
CREATE INDEX ON cells USING gin (t, n);
CREATE INDEX ON cells (d);
"""

# Under these, plain floats lose digits and dates change their order.
HOSTILE = "-c extra_float_digits=-15 -c DateStyle=SQL,DMY -c TimeZone=Asia/Kathmandu"


def stored_bytes(server, database):
    with server.connect(database) as db, db.transaction(force_rollback=True):
        for cell_type in COLUMNS.values():
            db.execute(f"CREATE CAST ({cell_type} AS bytea) WITHOUT FUNCTION")
        db.execute("INSERT INTO cells DEFAULT VALUES; SET LOCAL enable_seqscan = off")
        assert db.execute("SELECT count(*) FROM cells WHERE t @> 'é😀'").fetchone() == (12,)
        as_bytes = ", ".join(f"{column}::bytea" for column in COLUMNS)
        return db.execute(f"SELECT {as_bytes} FROM cells ORDER BY id").fetchall()


@pytest.fixture
def original(server, db, database):
    db.execute(FILL)
    return stored_bytes(server, database)


def run(*command):
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL,
                   env={**os.environ, "PGOPTIONS": HOSTILE})


@pytest.mark.parametrize("dump, restore", [
    ("--format=plain", "psql -X -v ON_ERROR_STOP=1 -f"),
    ("--inserts", "psql -X -v ON_ERROR_STOP=1 -f"),
    ("--format=directory --jobs=2", "pg_restore --exit-on-error --jobs=2")])
def test_dump_and_restore(server, database, original, new_database, tmp_path, dump, restore):
    copy = new_database(extension=False)
    run("pg_dump", *dump.split(), "--no-sync", "--file", tmp_path / "dump", database)
    run(*restore.split(), tmp_path / "dump", "--dbname", copy)
    assert stored_bytes(server, copy) == original


@pytest.mark.parametrize("form", ["text", "csv", "binary"])
def test_copy_between_sessions_with_other_settings(server, database, original, connect, form):
    with connect(options=HOSTILE).cursor().copy(f"COPY cells TO STDOUT (FORMAT {form})") as out:
        data = b"".join(out)
    reader = connect()
    reader.execute("TRUNCATE cells")
    with reader.cursor().copy(f"COPY cells FROM STDIN (FORMAT {form})") as back:
        back.write(data)
    assert stored_bytes(server, database) == original


def test_pg_upgrade(new_server):
    old, new = new_server(), new_server(start=False)
    old.create_database("kept")
    with old.connect("kept") as db:
        db.execute(FILL)
    before = stored_bytes(old, "kept")
    new.upgrade_from(old)
    new.start()
    assert stored_bytes(new, "kept") == before
