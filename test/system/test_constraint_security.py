"""Who may declare and read what, and as whom a constraint's code runs."""

import math

import pytest
from psycopg import errors

HALF = pytest.approx(math.log(0.5))


@pytest.fixture
def roles(server, db, connect):
    """Sessions of an owner and of another user, each with a schema of their own."""
    db.execute("""
        CREATE ROLE owner_role; CREATE ROLE other_role;
        CREATE SCHEMA o AUTHORIZATION owner_role; CREATE SCHEMA p AUTHORIZATION other_role;
        GRANT USAGE ON SCHEMA o, p TO PUBLIC""")
    owner, other = connect(), connect()
    owner.execute("SET SESSION AUTHORIZATION owner_role; SET search_path = o, public")
    other.execute("SET SESSION AUTHORIZATION other_role; SET search_path = p, public")
    owner.execute("""
        CREATE TABLE u (id int PRIMARY KEY, a orset); INSERT INTO u VALUES (1, '{x, y}');
        CREATE TABLE e AS SELECT 'x' AS x""")
    yield owner, other
    owner.close()
    other.close()
    db.execute("DROP OWNED BY owner_role, other_role CASCADE; DROP ROLE owner_role, other_role")


def add(session, definition, name="c"):
    session.execute("SELECT ucdb_add_constraint('o.u', %s, %s)", [name, definition])


def log_mass(session, relation="o.u"):
    query = "SELECT log_consistent_mass FROM public.ucdb_consistency(%s)"
    return session.execute(query, [relation]).fetchone()[0]


def denied(match=None):
    return pytest.raises(errors.InsufficientPrivilege, match=match)


def test_only_the_owner_changes_constraints(roles):
    owner, other = roles
    add(owner, "CHECK (a = 'x')")
    owner.execute("GRANT ALL ON u TO other_role")
    for statement in ["SELECT ucdb_add_constraint('o.u', 'd', 'UNIQUE (a)')",
                      "SELECT ucdb_drop_constraint('o.u', 'c')",
                      "DELETE FROM ucdb_constraint_catalog", "TABLE ucdb_constraint_catalog",
                      "ALTER TABLE o.u ALTER a TYPE text", "ALTER TABLE o.u RENAME a TO b"]:
        with denied():
            other.execute(statement)
    assert log_mass(other) == HALF


def test_a_broad_grant_does_not_open_the_catalog(db, roles):
    owner, other = roles
    add(owner, "CHECK (a = 'x')")
    db.execute("GRANT ALL ON ALL TABLES IN SCHEMA public TO other_role")
    for statement in ["UPDATE ucdb_constraint_catalog SET resolved_definition = 'CHECK (true)'",
                      "INSERT INTO ucdb_constraint_catalog TABLE ucdb_constraint_catalog",
                      "DELETE FROM ucdb_constraint_catalog", "TRUNCATE ucdb_constraint_catalog"]:
        with denied("only a superuser"):
            other.execute(statement)


def test_reading_needs_select_on_every_column(roles):
    owner, other = roles
    add(owner, "CHECK (a = 'x')")
    owner.execute("GRANT SELECT (a) ON u TO other_role")
    assert other.execute("TABLE ucdb_constraints").fetchall() == []
    for function in ["ucdb_consistency", "ucdb_marginals"]:
        with denied("table u"):
            other.execute(f"SELECT {function}('o.u')")
    owner.execute("GRANT SELECT ON u TO other_role")
    assert other.execute("SELECT name FROM ucdb_constraints").fetchall() == [("c",)]


@pytest.mark.parametrize("definition", [
    "FOREIGN KEY (a) REFERENCES e (x)", "CHECK (a IN (SELECT x FROM e))",
    "(SELECT a FROM u) <= (SELECT x FROM e)"])
def test_the_caller_must_see_all_that_is_referred_to(roles, definition):
    owner, other = roles
    add(owner, definition)
    owner.execute("GRANT SELECT ON u TO other_role")
    with denied("table e"):
        log_mass(other)
    owner.execute("GRANT SELECT ON e TO other_role")
    assert log_mass(other) == HALF
    owner.execute("ALTER TABLE e ENABLE ROW LEVEL SECURITY")
    with denied("row-level security"):
        log_mass(other)
    assert log_mass(owner) == HALF


def test_the_owner_must_see_it_too(db, roles):
    owner, other = roles
    other.execute("CREATE TABLE secret AS SELECT 'x' AS x")
    with denied("table secret"):
        add(owner, "FOREIGN KEY (a) REFERENCES p.secret (x)")
    other.execute("GRANT SELECT ON secret TO owner_role")
    add(owner, "FOREIGN KEY (a) REFERENCES p.secret (x)", "private_name")
    with pytest.raises(errors.DependentObjectsStillExist) as refusal:
        other.execute("DROP TABLE secret")
    assert "private_name" not in str(refusal.value)
    other.execute("ALTER TABLE secret RENAME TO hidden")
    assert log_mass(owner) == HALF
    other.execute("REVOKE SELECT ON hidden FROM owner_role")
    with denied("table hidden"):
        log_mass(db)


def test_row_security_refuses_those_whom_it_would_filter(roles):
    owner, other = roles
    owner.execute("""
        GRANT SELECT ON u TO other_role; ALTER TABLE u ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON u USING (id > 1)""")
    assert log_mass(owner) == 0
    with denied("row-level security"):
        log_mass(other)
    owner.execute("ALTER TABLE u FORCE ROW LEVEL SECURITY")
    with denied("row-level security"):
        log_mass(owner)


@pytest.mark.parametrize("definition", [
    "CHECK (run(a) = 'x')", "CHECK (run('x') = a)", "run(a) -> id", "DENY (run(t1.a) = t2.a)",
    "HAVING max(a) = run('x')", "FOREIGN KEY (a) REFERENCES v (x)"])
def test_code_runs_as_the_owner(db, roles, definition):
    owner, _ = roles
    owner.execute("""
        CREATE FUNCTION run(t text) RETURNS text LANGUAGE plpgsql IMMUTABLE
          AS $$BEGIN RAISE NOTICE '%', current_user; RETURN t; END$$;
        CREATE VIEW v AS SELECT run(x) AS x FROM e""")
    add(owner, definition)
    users = set()
    db.add_notice_handler(lambda notice: users.add(notice.message_primary))
    log_mass(db)
    assert users == {"owner_role"}
    assert db.execute("SELECT current_user").fetchone() == ("postgres",)


def test_code_is_restricted_and_leaves_no_setting_behind(db, roles):
    owner, _ = roles
    owner.execute("""
        CREATE FUNCTION change(name text, value text) RETURNS boolean LANGUAGE plpgsql IMMUTABLE
          AS $$BEGIN RETURN set_config(name, value, false) IS NOT NULL; END$$""")
    add(owner, "CHECK (change('search_path', a))")
    before = db.execute("SHOW search_path").fetchone()
    assert log_mass(db) == 0
    assert db.execute("SHOW search_path").fetchone() == before
    add(owner, "CHECK (change('role', CASE WHEN a > '' THEN 'none' END))", "d")
    with denied("security-"):
        log_mass(db)


def test_the_callers_search_path_changes_nothing(roles):
    owner, other = roles
    owner.execute("""
        CREATE FUNCTION known(t text) RETURNS boolean LANGUAGE sql STABLE
          AS 'SELECT t IN (SELECT x FROM e)';
        GRANT SELECT ON u, e TO other_role""")
    add(owner, "CHECK (known(a))")
    add(owner, "CHECK (lower(a) IN (SELECT x FROM e))", "d")
    other.execute("""
        CREATE TEMP TABLE e AS SELECT 'z' AS x;
        CREATE FUNCTION lower(text) RETURNS text LANGUAGE sql IMMUTABLE AS $$SELECT 'z'$$;
        CREATE FUNCTION never(text, text) RETURNS boolean LANGUAGE sql AS 'SELECT false';
        CREATE OPERATOR = (FUNCTION = never, LEFTARG = text, RIGHTARG = text);
        SET search_path = pg_temp, p, pg_catalog, public""")
    assert log_mass(other) == HALF


def test_a_later_operator_cannot_take_the_place_of_the_one_meant(db, roles):
    owner, _ = roles
    db.execute("CREATE EXTENSION citext")
    add(owner, "CHECK (a::citext = 'X' AND ARRAY[a] <> '{z}')")
    assert log_mass(owner) == HALF
    db.execute("""
        CREATE FUNCTION never(text[], text[]) RETURNS boolean LANGUAGE sql IMMUTABLE
          AS 'SELECT false';
        CREATE OPERATOR <> (FUNCTION = never, LEFTARG = text[], RIGHTARG = text[])""")
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="would now use"):
        log_mass(owner)


def test_other_users_ddl_is_undisturbed(db, roles):
    owner, other = roles
    add(owner, "FOREIGN KEY (a) REFERENCES e (x)")
    with owner.transaction():
        owner.execute("LOCK u, e")
        other.execute("""
            SET lock_timeout = '5s';
            CREATE TABLE u (a int); ALTER TABLE u RENAME a TO x; ALTER TABLE u ALTER x TYPE text;
            ALTER TABLE u RENAME TO e; CREATE INDEX i ON e (x); ALTER INDEX i RENAME TO j""")
    other.execute("DROP INDEX CONCURRENTLY j")
    other.execute("DROP TABLE e")
    other.execute("DROP OWNED BY other_role")
    assert log_mass(owner) == HALF
    owner.execute("DROP OWNED BY owner_role")
    assert db.execute("TABLE ucdb_constraint_catalog").fetchall() == []
    db.execute("DROP EXTENSION ucdb CASCADE; CREATE TABLE t (); DROP TABLE t")
