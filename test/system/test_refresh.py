"""A refresh gives what a fresh run would, and solves again only what it must."""

import random

import psycopg
import pytest

from targets import contents, refresh, run, stale, value

SCHEMA = """
CREATE TABLE allowed (v text);
INSERT INTO allowed VALUES ('x'), ('y');
CREATE TABLE t (id int NOT NULL, zone int NOT NULL, k orset, v orset, n orset_int, u orset_numeric
                {key}) {partitioning};
"""
LAYOUTS = {
    "key": (", PRIMARY KEY (id)", ""),
    "long key": (", PRIMARY KEY (zone, id) DEFERRABLE", ""),
    "no key": ("", ""),
    "partitions": (", PRIMARY KEY (id, zone)", """PARTITION BY LIST (zone);
        CREATE TABLE t0 PARTITION OF t FOR VALUES IN (0);
        CREATE TABLE t1 PARTITION OF t DEFAULT"""),
}
CONSTRAINTS = {
    "dependency": "'(zone, k) -> v'",
    "unique": "'UNIQUE (zone, u)', only_where => 'n > 0'",
    "check": "'CHECK (n < 2 OR v <> ''x'')'",
    "inclusion": "'FOREIGN KEY (v) REFERENCES allowed (v)', confidence => 0.7",
    "aggregate": "'GROUP BY zone, k HAVING sum(n) <= 3', confidence => 0.9",
    "denial": "'DENY (t1.k = t2.k AND t1.n > t2.n + 1)', confidence => 0.5",
    "expression": "'(zone, upper(k), 2 / n) -> v', 'n <> 0', 0.4",
}


class Changer:
    def __init__(self, db, seed):
        self.db, self.random = db, random.Random(seed)
        self.declared, self.ids = set(), iter(range(10_000))

    def cell(self, values):
        chosen = self.random.sample(values, self.random.choice([1, 1, 2, 2, 3]))
        shares = [f"{item}:{self.random.uniform(0.05, 0.33):.3f}" for item in chosen]
        return "{" + ", ".join(shares) + "}"

    def cells(self):
        near, number = self.random.randrange(25), self.random.randrange(30)
        return {"zone": self.random.randrange(3),
                "k": self.cell([f"k{near}", f"k{near + 1}", "NULL"]),
                "v": self.cell(["x", "y", "z", "NULL"]), "n": self.cell([0, 1, 2]),
                "u": self.cell([f"{number}.{'0' * self.random.randint(1, 2)}", number + 1, "NULL"])}

    def some_row(self):
        ids = [id for id, in self.db.execute("SELECT id FROM t ORDER BY id")]
        return self.random.choice(ids or [0])

    def insert(self):
        self.db.execute("INSERT INTO t VALUES (%s, %s, %s, %s, %s, %s)",
                        [next(self.ids), *self.cells().values()])

    def copy(self, rows=4):
        with self.db.cursor().copy("COPY t FROM STDIN") as stream:
            for _ in range(rows):
                stream.write_row([next(self.ids), *self.cells().values()])

    def update(self):
        column, cell = self.random.choice(list(self.cells().items()))
        self.db.execute(f"UPDATE t SET {column} = %s WHERE id = %s", [cell, self.some_row()])

    def rekey(self):
        self.db.execute("UPDATE t SET id = %s WHERE id = %s", [next(self.ids), self.some_row()])

    def delete(self):
        self.db.execute("DELETE FROM t WHERE id = %s", [self.some_row()])

    def roll_back(self):
        with self.db.transaction(force_rollback=True):
            self.update()

    def truncate(self):
        self.db.execute("TRUNCATE t")
        self.copy(15)

    def change_reference(self):
        self.db.execute("UPDATE allowed SET v = translate(v, 'xyz', 'yzx')")

    def toggle(self, name=None):
        name = name or self.random.choice(list(CONSTRAINTS))
        self.declared ^= {name}
        self.db.execute(f"SELECT ucdb_add_constraint('t', '{name}', {CONSTRAINTS[name]})"
                        if name in self.declared else f"SELECT ucdb_drop_constraint('t', '{name}')")

    def change(self):
        common = [self.insert, self.copy, self.update, self.update, self.rekey, self.delete]
        rare = [self.roll_back, self.truncate, self.change_reference, self.toggle]
        self.random.choice(rare if self.random.random() < 0.1 else common)()


@pytest.mark.parametrize("seed, layout, arguments", [
    (1, "key", ""), (2, "long key", ", max_rows => 2"), (3, "partitions", ""),
    (4, "key", ", strategy => 'consistent', weights => 'prior'"),
    (5, "no key", ", strategy => 'lossless'"), (6, "partitions", ", strategy => 'greedy'")])
def test_random_changes(db, seed, layout, arguments):
    key, partitioning = LAYOUTS[layout]
    db.execute(SCHEMA.format(key=key, partitioning=partitioning))
    changer = Changer(db, seed)
    changer.copy(25)
    for name in ("dependency", "unique", "check", "inclusion"):
        changer.toggle(name)
    changer.toggle("expression" if seed % 2 else "aggregate")
    arguments += ", on_conflict => 'relax'"
    run(db, f"ucdb_approximate('t', incremental => true{arguments})")
    partial = 0
    for _ in range(20):
        before = contents(db, "t_approx")
        for _ in range(changer.random.randint(1, 3)):
            changer.change()
        was_stale = stale(db, "t_approx")
        partial += "Recomputed" in refresh(db, "t", "t_approx", arguments)
        assert was_stale or contents(db, "t_approx") == before
        assert stale(db, "t_approx") is False
    assert partial >= 5 or layout == "no key"


@pytest.fixture
def pairs(db):
    """Fifty components of two rows, tracked."""
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, k orset_int, v orset);
        INSERT INTO t SELECT i, i / 2, '{x:0.6, y:0.3, z:0.1}' FROM generate_series(0, 99) AS i;
        CREATE FUNCTION inner_test(v text) RETURNS boolean IMMUTABLE RETURN v <> 'z';
        CREATE FUNCTION test(v text) RETURNS boolean IMMUTABLE RETURN inner_test(v);
        SELECT ucdb_add_constraint('t', 'same', 'k -> v');
        SELECT ucdb_add_constraint('t', 'tested', 'CHECK (test(v))');
        SELECT ucdb_approximate('t', incremental => true)""")


def test_only_the_touched_components_are_solved_and_written(db, pairs):
    assert "Recomputed 0 of 100" in refresh(db, "t", "t_approx")
    db.execute("UPDATE t SET k = '{0, 1}' WHERE id = 0")
    assert "Recomputed 4 of 100" in refresh(db, "t", "t_approx")
    db.execute("DELETE FROM t WHERE id = 0")
    assert "Recomputed 3 of 99" in refresh(db, "t", "t_approx")
    db.execute("UPDATE t SET v = 'x' WHERE id = 2")
    assert "Recomputed 2 of 99" in refresh(db, "t", "t_approx")
    assert value(db, "SELECT count(*) FROM t_approx"
                     " WHERE xmin = (SELECT xmin FROM t_approx WHERE id = 2)") == 2
    db.execute("DELETE FROM t")
    report, _ = run(db, "ucdb_refresh('t_approx')")
    assert (report["log_consistent_mass"], report["components"], report["quality"]) == (0, 0, 1)


@pytest.mark.parametrize("change, is_seen", [
    ("ALTER TABLE t DISABLE TRIGGER ALL; UPDATE t SET v = 'y'; ALTER TABLE t ENABLE TRIGGER ALL",
     True),
    ("ALTER TABLE t ALTER id TYPE int USING -id", True),
    ("CREATE TABLE heir () INHERITS (t); INSERT INTO heir VALUES (100, 0, 'y')", True),
    ("DELETE FROM t_approx WHERE id = 7", True),
    ("TRUNCATE t_approx", True),
    ("CREATE OR REPLACE FUNCTION test(v text) RETURNS boolean IMMUTABLE RETURN v <> 'x'", True),
    ("CREATE OR REPLACE FUNCTION inner_test(v text) RETURNS boolean IMMUTABLE RETURN v <> 'x'",
     True),
    ("SET ucdb.exact_budget = 999999", False)])
def test_changes_that_no_row_trigger_reports(db, pairs, change, is_seen):
    db.execute(change)
    assert stale(db, "t_approx") is is_seen
    assert "doing a full run" in refresh(db, "t", "t_approx")
    assert stale(db, "t_approx") is False
    assert "Recomputed 0 of" in refresh(db, "t", "t_approx")


def test_an_expression_as_a_key_links_only_equal_rows(db, pairs):
    db.execute("SELECT ucdb_add_constraint('t', 'c', '100 / (k / 2) -> v', 'k BETWEEN 2 AND 9');"
               "SELECT ucdb_refresh('t_approx'); UPDATE t SET v = 'y' WHERE id IN (0, 4)")
    assert "Recomputed 6 of" in refresh(db, "t", "t_approx")


def test_an_unchanged_certain_row_stays_and_still_binds(db, pairs):
    db.execute("UPDATE t SET v = 'y' WHERE id = 0; SELECT ucdb_refresh('t_approx');"
               "UPDATE t SET v = '{x, y}' WHERE id = 1")
    assert "Recomputed 2 of" in refresh(db, "t", "t_approx")
    assert value(db, "SELECT count(*) FROM t_approx WHERE v = 'y'") == 2


def test_a_replicating_session_is_tracked(db, pairs):
    db.execute("SET session_replication_role = replica; UPDATE t SET v = 'y' WHERE id = 1")
    assert "Recomputed 2 of" in refresh(db, "t", "t_approx")


def test_a_large_statement_logs_a_bounded_number_of_rows(db, pairs):
    db.execute("INSERT INTO t SELECT i, i, 'x' FROM generate_series(100, 15000) AS i")
    assert value(db, "SELECT count(*) FROM ucdb_change_log") <= 10_001
    assert "doing a full run" in run(db, "ucdb_refresh('t_approx')")[1]
    assert value(db, "SELECT count(*) FROM t_approx") == 15_001


def test_a_cluster_that_does_not_fit_in_memory_costs_only_speed(db):
    db.execute("""
        CREATE TABLE t (id text PRIMARY KEY, a int, b int, v orset);
        INSERT INTO t SELECT lpad(i::text, 200), i / 2, (i + 1) / 2, 'x'
        FROM generate_series(1, 9000) AS i;
        SELECT ucdb_add_constraint('t', 'a', 'a -> v'), ucdb_add_constraint('t', 'b', 'b -> v');
        SET ucdb.memory_limit = '1500kB'""")
    assert "do not fit" in run(db, "ucdb_approximate('t', incremental => true)")[1]
    db.execute("RESET ucdb.memory_limit; DELETE FROM t WHERE a = 1")
    assert "doing a full run" in run(db, "ucdb_refresh('t_approx')")[1]
    db.execute("DELETE FROM t WHERE a = 0")
    assert "Recomputed 0 of 8997" in run(db, "ucdb_refresh('t_approx')")[1]


def test_a_stable_function_means_a_full_run_and_no_promise(db, pairs):
    db.execute("SET my.ban = 'x';"
               "SELECT ucdb_add_constraint('t', 'c', $$CHECK (v <> current_setting('my.ban'))$$)")
    refresh(db, "t", "t_approx")
    db.execute("SET my.ban = 'y'")
    assert stale(db, "t_approx") is None
    assert "not IMMUTABLE" in refresh(db, "t", "t_approx")


def test_a_failed_refresh_keeps_the_changes(db, pairs):
    db.execute("UPDATE t SET v = 'y' WHERE id = 9; UPDATE t SET v = 'z' WHERE id = 41")
    with pytest.raises(psycopg.errors.IntegrityConstraintViolation) as caught:
        run(db, "ucdb_refresh('t_approx')")
    assert "41" in str(caught.value)
    db.execute("UPDATE t SET v = 'x' WHERE id = 41")
    assert "Recomputed 4 of" in refresh(db, "t", "t_approx")


def test_two_targets_and_a_target_of_a_target(db, pairs):
    db.execute("SELECT ucdb_approximate('t', 'other', incremental => true);"
               "SELECT ucdb_add_constraint('t_approx', 'c', $$CHECK (v <> 'y')$$, NULL, 0.5);"
               "SELECT ucdb_approximate('t_approx', 'second', incremental => true);"
               "UPDATE t SET v = '{x, y}' WHERE id = 1")
    refresh(db, "t", "t_approx")
    assert "Recomputed 2 of" in refresh(db, "t", "other")
    assert "Recomputed 2 of" in refresh(db, "t_approx", "second")


@pytest.mark.parametrize("kind, one, other", [
    ("varchar(9)", "'é'", "'a''b'"), ("numeric", "1.0", "2"),
    ("timestamptz", "now()", "'infinity'"),
    ("uuid", "gen_random_uuid()", "gen_random_uuid()"), ("smallint", "-1", "1"),
    ("mood", "'sad'", "'glad'"), ("text", "repeat('k', 5000)", "''")])
def test_keys_of_many_types(db, kind, one, other):
    db.execute(f"""
        CREATE TYPE mood AS ENUM ('sad', 'glad');
        CREATE TABLE t (id {kind} PRIMARY KEY, n int, v orset);
        INSERT INTO t VALUES ({one}, 1, '{{x, y}}'), ({other}, 2, '{{x, y}}');
        SELECT ucdb_add_constraint('t', 'c', $$CHECK (v <> 'y')$$);
        SELECT ucdb_approximate('t', incremental => true);
        UPDATE t SET v = '{{y, z}}' WHERE n = 1""")
    assert "Recomputed 1 of 2" in refresh(db, "t", "t_approx")


def test_a_key_that_equals_a_deleted_one_keeps_its_row(db):
    db.execute("""
        CREATE TABLE t (id numeric PRIMARY KEY DEFERRABLE INITIALLY DEFERRED, v orset);
        INSERT INTO t VALUES (1.0, 'x'); SELECT ucdb_approximate('t', incremental => true)""")
    db.execute("INSERT INTO t VALUES (1.00, 'y'); DELETE FROM t WHERE v = 'y'")
    refresh(db, "t", "t_approx")


def test_refreshing_from_a_row_trigger(db):
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, k int, v orset);
        INSERT INTO t VALUES (1, 1, 'x'), (2, 1, 'x'), (3, 2, '{x, y}');
        SELECT ucdb_add_constraint('t', 'c', 'k -> v');
        SELECT ucdb_approximate('t', incremental => true);
        CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql
          AS $$ BEGIN PERFORM ucdb_refresh('t_approx'); RETURN NULL; END $$;
        CREATE TRIGGER z AFTER UPDATE ON t FOR EACH ROW EXECUTE FUNCTION f()""")
    db.execute("UPDATE t SET k = id WHERE id < 3")
    refresh(db, "t", "t_approx")


@pytest.mark.parametrize("key", ["over_enum", 'name COLLATE "POSIX"'])
def test_keys_that_cannot_be_listed(db, key):
    db.execute(f"""
        CREATE TYPE letter AS ENUM ('a'); CREATE DOMAIN over_enum AS letter;
        CREATE TABLE t (id {key} PRIMARY KEY, v orset); INSERT INTO t VALUES ('a', 'x');
        SELECT ucdb_approximate('t', incremental => true); UPDATE t SET v = 'y' """)
    refresh(db, "t", "t_approx")


def test_a_unique_index_on_the_target_lets_values_change_places(db):
    db.execute("""
        CREATE TABLE t (id int PRIMARY KEY, u int, v orset);
        INSERT INTO t VALUES (1, 1, 'x'), (2, 2, 'x'), (3, 3, 'x');
        SELECT ucdb_approximate('t', incremental => true); CREATE UNIQUE INDEX ON t_approx (u);
        UPDATE t SET u = 3 - u WHERE id < 3""")
    assert "Recomputed 2 of 3" in refresh(db, "t", "t_approx")
