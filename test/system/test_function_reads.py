"""A function sees stored or-sets and not one world, so it may read only what is certain."""

import pytest
from psycopg import errors

from servers import force_parallel
from targets import value

TABLES = """
    CREATE TABLE crate (id int PRIMARY KEY, dock orset);
    INSERT INTO crate VALUES (1, '{east:0.6, west:0.4}'), (2, 'east');
    CREATE TABLE t (id int PRIMARY KEY, n orset_int); INSERT INTO t VALUES (1, '{1:0.5, 3:0.5}');
    CREATE VIEW everything AS TABLE crate;
    CREATE VIEW eastern AS SELECT id FROM crate WHERE dock = 'east';
    CREATE VIEW frozen AS SELECT id, ucdb_best(dock) AS dock FROM crate;
    CREATE VIEW frozen_for_caller WITH (security_invoker) AS
      SELECT id, ucdb_best(dock) AS dock FROM crate;
    CREATE VIEW with_unused_read WITH (security_invoker) AS
      SELECT id, (SELECT ucdb_best(dock) FROM crate LIMIT 1) FROM t;
    SELECT ucdb_approximate('crate')"""
BODIES = [
    "RETURN EXISTS ({})",
    "LANGUAGE sql PARALLEL SAFE AS $$SELECT EXISTS ({})$$",
    "LANGUAGE plpgsql AS $$BEGIN RETURN EXISTS ({}); END$$",
    "LANGUAGE plpgsql SECURITY DEFINER AS $$DECLARE found boolean;"
    " BEGIN EXECUTE $q$SELECT EXISTS ({})$q$ INTO found USING $1; RETURN found; END$$",
]
OR_SETS = ["SELECT FROM crate WHERE id = $1 AND dock = 'east'",
           "SELECT FROM crate AS c WHERE id = $1 AND c::text ~ 'east'",
           "SELECT FROM crate c JOIN with_unused_read USING (id) WHERE c.dock = 'east'",
           "SELECT FROM everything WHERE id = $1 AND dock @> 'east'",
           "SELECT FROM crate c JOIN frozen_for_caller USING (id) WHERE c.dock = 'east'"]
CERTAIN = ["SELECT FROM crate WHERE id = $1", "SELECT FROM everything WHERE id = $1"]
ONLY_IN_CONSTRAINTS = ["SELECT FROM frozen WHERE id = $1 AND dock = 'east'",
                       "SELECT FROM frozen_for_caller WHERE id = $1 AND dock = 'east'",
                       "SELECT FROM eastern WHERE id = $1 + 1",
                       "SELECT FROM crate_approx WHERE id = $1"]


def define(db, body, query):
    db.execute(f"""CREATE OR REPLACE FUNCTION deep(bigint) RETURNS boolean STABLE
                     {body.format(query)};
                   CREATE OR REPLACE FUNCTION f(bigint) RETURNS boolean STABLE PARALLEL SAFE
                     RETURN deep($1)""")


def ask(db, query="SELECT id FROM t WHERE f(n)"):
    return value(db, "SELECT sum(p) FROM ucdb_query(%s) AS (id int, p float8)", query)


@pytest.mark.parametrize("body", BODIES)
def test_a_querys_functions(db, body):
    db.execute(TABLES)
    db.execute(force_parallel(db))
    for query in OR_SETS + ONLY_IN_CONSTRAINTS:
        define(db, body, query)
        for question in ["SELECT id FROM t WHERE f(n)", "SELECT f(1)::int",
                         "SELECT f(n + id)::int FROM t"]:
            with pytest.raises(errors.FeatureNotSupported, match="a function that reads"):
                ask(db, question)
    for query in CERTAIN:
        define(db, body, query)
        assert ask(db) == 0.5


@pytest.mark.parametrize("body", BODIES)
def test_a_constraints_functions(db, body):
    db.execute(TABLES)
    define(db, body, CERTAIN[0])
    db.execute("SELECT ucdb_add_constraint('t', 'k', 'CHECK (f(n))')")
    for query in OR_SETS:
        define(db, body, query)
        for call in ["ucdb_marginals('t')", "ucdb_approximate('t')", "ucdb_best_world('t')"]:
            with pytest.raises(errors.FeatureNotSupported, match="a function that reads"):
                db.execute(f"SELECT * FROM {call}")
    for query in CERTAIN + ONLY_IN_CONSTRAINTS:
        define(db, body, query)
        assert value(db, "SELECT posterior FROM ucdb_marginals('t') WHERE value = '1'") == 1


def test_functions_that_the_planner_takes_apart_or_that_hide_in_a_view(db):
    db.execute(TABLES + """;
        CREATE FUNCTION ids() RETURNS SETOF int STABLE LANGUAGE sql
          AS $$SELECT id FROM crate WHERE dock = 'east'$$;
        CREATE FUNCTION folded() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT count(*) FROM ids()';
        CREATE VIEW hiding AS SELECT * FROM ids() AS id;
        CREATE VIEW built AS SELECT id, '{a, b}'::orset AS c FROM ids() AS id;
        CREATE FUNCTION careless() RETURNS int STABLE LANGUAGE plpgsql
          AS 'BEGIN RETURN (SELECT max(i) FROM ids() i); EXCEPTION WHEN OTHERS THEN RETURN 0; END';
        SELECT ucdb_add_constraint('t', 'k', 'n > careless()')""")
    for query in ["SELECT * FROM ids()", "SELECT folded()", "SELECT id FROM hiding",
                  "SELECT id FROM built", "SELECT careless()", "SELECT id FROM t",
                  "SELECT length(table_to_xml('crate', true, true, '')::text)"]:
        with pytest.raises(errors.FeatureNotSupported, match="a function that reads"):
            ask(db, query)
    assert value(db, "SELECT count(*) FROM ids()") == 1


def test_a_function_may_ask_for_probabilities(db):
    db.execute(TABLES + """;
        CREATE FUNCTION likely(int) RETURNS boolean STABLE RETURN (
          SELECT p > 0.5 FROM ucdb_query('SELECT id FROM crate WHERE dock = ''east''')
            AS (id int, p float8) WHERE id = $1)""")
    assert ask(db, "SELECT id FROM t WHERE likely(id)") == 1
