"""An owner who is no superuser dumps and restores, and gains nothing over others' tables."""

import subprocess

import pytest
from psycopg import errors

from targets import refresh, stale, value

TABLES = """
    CREATE TABLE zone (code text); INSERT INTO zone VALUES ('a'), ('b');
    CREATE TABLE t (id int PRIMARY KEY, c orset); INSERT INTO t VALUES (1, '{a:0.3, z:0.7}');
    SELECT ucdb_add_constraint('t', 'known', 'FOREIGN KEY (c) REFERENCES zone (code)');
    SELECT ucdb_approximate('t', incremental => true);
    SELECT ucdb_approximate('t', 'behind', incremental => true);
    UPDATE t SET c = '{b:0.3, z:0.7}'; SELECT ucdb_refresh('t_approx')"""


@pytest.fixture
def owner(server, db, database):
    db.execute(f"CREATE ROLE {database} LOGIN; ALTER DATABASE {database} OWNER TO {database}")
    return database


def assert_restored(db, triggers_changed=False):
    assert (stale(db, "t_approx"), stale(db, "behind")) == (triggers_changed, True)
    refresh(db, "t", "behind")
    assert value(db, "SELECT c FROM behind") == "b"
    with pytest.raises(errors.DependentObjectsStillExist):
        db.execute("DROP TABLE zone")


@pytest.mark.parametrize("by_owner, options", [(True, []), (False, []), (True, ["--inserts"])])
def test_an_owner_restores_its_own(server, database, connect, new_database, owner, tmp_path,
                                   by_owner, options):
    connect(user=owner).execute(TABLES)
    subprocess.run(["pg_dump", "--no-sync", "-Fc", "-f", tmp_path / "dump", *options, "-U",
                    owner if by_owner else "postgres", database], check=True)
    copy = new_database(options=f"OWNER {owner}")
    subprocess.run(["pg_restore", "--exit-on-error", "--no-comments", "-j2", "-U", owner, "-d",
                    copy, tmp_path / "dump"], check=True)
    with server.connect(copy, user=owner) as restored:
        assert_restored(restored)


def test_a_restore_of_data_alone_with_triggers_disabled(server, db, database, new_database,
                                                        tmp_path):
    db.execute(TABLES)
    subprocess.run(["pg_dump", "--no-sync", "-Fc", "-f", tmp_path / "dump", database], check=True)
    copy = new_database(extension=False)
    for options in (["--schema-only"], ["--data-only", "--disable-triggers"]):
        subprocess.run(["pg_restore", "--exit-on-error", *options, "-d", copy, tmp_path / "dump"],
                       check=True)
    with server.connect(copy) as restored:
        assert_restored(restored, triggers_changed=True)


def test_a_table_that_is_left_out_costs_only_its_own_rows(server, db, database, new_database):
    db.execute(TABLES + "; CREATE TABLE big (c orset); SELECT ucdb_approximate('big');"
                        "SELECT ucdb_add_constraint('big', 'k', 'UNIQUE (c)')")
    copy = new_database(extension=False)
    restore = subprocess.run(
        ["psql", "-Xq", "-v", "ON_ERROR_STOP=1", copy], check=True, capture_output=True,
        input=subprocess.check_output(["pg_dump", "-T", "big", database]))
    assert b'not restoring constraint "k" of public.big' in restore.stderr
    with server.connect(copy) as restored:
        assert_restored(restored)


def test_the_way_in_gives_no_right_over_anothers_table(db, connect, owner):
    db.execute(TABLES + """;
        CREATE TABLE constraints AS SELECT * FROM ucdb_dump_constraints();
        CREATE TABLE targets AS SELECT * FROM ucdb_dump_targets() WHERE target = 'public.behind';
        GRANT ALL ON constraints, targets TO PUBLIC""")
    before = db.execute("TABLE ucdb_constraint_catalog").fetchall()
    other = connect(user=owner)
    assert value(other, "SELECT (SELECT count(*) FROM ucdb_dump_constraints())"
                        " + (SELECT count(*) FROM ucdb_dump_targets())") == 0
    other.execute("""UPDATE constraints SET confidence = 0.1;
                     INSERT INTO ucdb_dumped_constraints TABLE constraints""")
    assert db.execute("TABLE ucdb_constraint_catalog").fetchall() == before

    other.execute("""
        CREATE TABLE mine (id int, c orset);
        UPDATE constraints SET relation = 'public.mine', resolved_definition = 'UNIQUE (c)',
                               uses = '{table public.targets}';
        INSERT INTO ucdb_dumped_constraints TABLE constraints;
        UPDATE targets SET target = 'public.mine'; INSERT INTO ucdb_dumped_targets TABLE targets""")
    db.execute("DROP TABLE targets")
    with pytest.raises(errors.UndefinedTable):
        other.execute("SELECT ucdb_refresh('mine')")
    other.execute("DROP TABLE mine")
    db.execute("UPDATE t SET c = 'a'")
    assert "full run" not in refresh(db, "t", "behind")
