"""A database that uses all that a release stores. Run as a program, by `make freeze`, it writes the
fixtures from which test_upgrade.py rebuilds that database as the installed release left it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from servers import Server

SCRIPT = """
CREATE TYPE size AS ENUM ('small', 'large');
CREATE TYPE size_set AS (vals size[], probs float8[]);
CREATE TABLE cells (id int PRIMARY KEY, a orset, b orset_int, c orset_numeric, d orset_bool,
                    e orset_date, f orset_timestamptz, g orset_record, h size_set);
INSERT INTO cells VALUES
  (1, 'plain', '7', '1.50', 'true', '2024-01-15', '2024-01-15 10:00+00', '({x},{1})',
   '({small},{1})'),
  (2, '{"a, b":0.7, é:0.2, NULL:0.1}', '{-1:0.25, 9007199254740993:0.75}', '{1.0:0.1, 1e-30:0.9}',
   '{true:0.3, false:0.6}', '{2024-01-15:0.4, infinity:0.6}',
   '{"2024-01-15 10:00:00.000001+00":0.9, NULL:0.1}', '("{x,y}","{0.3,0.7}")',
   '("{small,large}","{0.2,0.8}")'),
  (3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
CREATE INDEX cells_by_value ON cells USING gin (a);

CREATE TABLE port (code text PRIMARY KEY);
INSERT INTO port VALUES ('oslo'), ('riga'), ('cork');
CREATE FUNCTION is_light(kg bigint) RETURNS boolean IMMUTABLE RETURN kg < 90;
CREATE TABLE cargo (id int PRIMARY KEY, ship int, dest orset, berth orset_int, kg orset_int);
INSERT INTO cargo VALUES
  (1, 1, '{oslo:0.6, riga:0.3, rome:0.1}', '{1:0.55, 2:0.45}', '{10:0.7, 95:0.3}'),
  (2, 1, '{oslo:0.2, riga:0.8}', '{1:0.65, 3:0.35}', '{20:0.4, 60:0.6}'),
  (3, 2, '{cork:0.9, riga:0.1}', '{3:0.2, 4:0.8}', '{5:0.15, 70:0.85}');
SELECT ucdb_add_constraint('cargo', 'light', 'CHECK (is_light(kg))'),
       ucdb_add_constraint('cargo', 'one_way', 'ship -> dest'),
       ucdb_add_constraint('cargo', 'own_berth', 'UNIQUE (berth)', only_where => 'ship = 1'),
       ucdb_add_constraint('cargo', 'real_port', 'FOREIGN KEY (dest) REFERENCES port'),
       ucdb_add_constraint('cargo', 'load', 'GROUP BY ship HAVING sum(kg) <= 65',
                           confidence => 0.8),
       ucdb_add_constraint('cargo', 'some_left', '(SELECT dest FROM cargo) < (TABLE port)'),
       ucdb_add_constraint('cargo', 'heavy_last', 'DENY (t1.berth < t2.berth AND t1.kg > t2.kg)',
                           confidence => 0.6);
SELECT ucdb_approximate('cargo', strategy => 'lossless');
SELECT ucdb_best_world('cargo');
CREATE VIEW bound_for AS SELECT * FROM ucdb_query('SELECT id, dest FROM cargo')
  AS answer(id int, dest text, probability float8);
CREATE VIEW chances AS SELECT * FROM ucdb_marginals('cargo');
CREATE VIEW listed AS SELECT * FROM ucdb_constraints;

CREATE TABLE town (id int, code text, zip int, city orset, PRIMARY KEY (id, code));
INSERT INTO town SELECT i, 'c' || i, i / 2, format('{x:0.%s, y:0.2}', 700 + i)::orset
  FROM generate_series(-4, 15) AS i;
SELECT ucdb_add_constraint('town', 'one_city', 'zip -> city');
SELECT ucdb_approximate('town', strategy => 'lossless', incremental => true);
UPDATE town SET city = 'y' WHERE id = -4;
DELETE FROM town WHERE id = 7;
"""

QUESTIONS = [
    "SELECT cells::text FROM cells ORDER BY id",
    "SELECT id FROM cells WHERE a @> 'é'",
    "SELECT * FROM bound_for ORDER BY 1, 2",
    "SELECT * FROM chances ORDER BY 1, 2, 3",
    "SELECT relation::text, name, level, kind, definition, only_where, confidence FROM listed"
    " ORDER BY 1, 2",
    "SELECT target::text, source::text, strategy, tuples, quality, stale FROM ucdb_approximations"
    " ORDER BY 1",
    "SELECT cargo_approx::text FROM cargo_approx ORDER BY id",
    "SELECT * FROM ucdb_consistency('cargo')",
    "SELECT * FROM ucdb_violations('cargo') ORDER BY 1, 2",
    "SELECT tuples, method, log_consistent_mass FROM ucdb_refresh('cargo_approx')",
    "SELECT tuples, proven, log_probability FROM ucdb_best_world('cargo')",
    "SELECT tuples, method, log_consistent_mass FROM ucdb_refresh('town_approx')",
    "SELECT id, ucdb_prob(city, 'y') FROM town_approx ORDER BY id",
]

BASE_COLUMNS = dict(a="orset", b="orset_int", c="orset_numeric", d="orset_bool", e="orset_date",
                    f="orset_timestamptz")


def answers(db, questions):
    """Leaves the database as it was."""
    with db.transaction(force_rollback=True):
        db.execute("SET LOCAL enable_seqscan = off")
        return {question: [list(row) for row in db.execute(question)] for question in questions}


def interface(db):
    """What a program or a view may depend on."""
    return sorted(line for line, in db.execute("""
        SELECT format('%s(%s) %s', proname, pg_get_function_arguments(oid),
                      pg_get_function_result(oid))
        FROM pg_proc WHERE proname ~ '^(ucdb|orset)'
        UNION ALL SELECT format('%s %s', relname, string_agg(attname || ' ' || atttypid::regtype,
                                                             ', ' ORDER BY attnum))
        FROM pg_class JOIN pg_attribute ON attrelid = oid AND attnum > 0
        WHERE relname ~ '^(ucdb|orset)' AND relkind IN ('v', 'c') GROUP BY relname
        UNION ALL SELECT format('%s %s %s %s', relname, attnum, attname, atttypid::regtype)
        FROM pg_class JOIN pg_attribute ON attrelid = oid AND attnum > 0
        WHERE relname ~ '^(ucdb|orset)' AND relkind = 'r'
        UNION ALL SELECT oid::regoperator::text FROM pg_operator WHERE oid >= 16384
        UNION ALL SELECT format('%s to %s %s', castsource::regtype, casttarget::regtype,
                                castcontext) FROM pg_cast WHERE oid >= 16384"""))


def stored_bytes(db):
    """Each base type's cells as they are on disk and as they are sent."""
    with db.transaction(force_rollback=True):
        cells = {}
        for column, type_name in BASE_COLUMNS.items():
            db.execute(f"CREATE CAST ({type_name} AS bytea) WITHOUT FUNCTION")
            cells[column] = [list(row) for row in db.execute(
                f"SELECT id, encode({column}::bytea, 'hex'),"
                f" encode({type_name}_send({column}), 'hex') FROM cells WHERE id < 3 ORDER BY id")]
        return cells


def write_fixtures(folder):
    server = Server(Path(os.environ["PGHOST"]))
    server.create_database("released")
    with server.connect("released") as db:
        db.execute(SCRIPT)
        facts = {
            "answers": answers(db, QUESTIONS),
            "cells": stored_bytes(db),
            "settings": db.execute("SELECT name, vartype, min_val, max_val FROM pg_settings"
                                   " WHERE name LIKE 'ucdb.%' ORDER BY 1").fetchall(),
            "tracking": db.execute("SELECT page, encode(data, 'hex') FROM ucdb_refresh_state"
                                   " ORDER BY 1").fetchall(),
        }
    dump = subprocess.check_output(["pg_dump", "--no-owner", server.dsn("released")], text=True)
    folder.mkdir()
    (folder / "dump.sql").write_text(re.sub(r"(?m)^(--.*|\\(un)?restrict .*|)\n", "", dump))
    (folder / "facts.json").write_text(json.dumps(facts, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
