"""Linked tables among roles, schema changes, dumps, reloads, refreshes and partitions."""

import math
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from psycopg import errors

from targets import run, stale, value, wait_until

ADDS_UP = "CHECK (total = (SELECT sum(amount) FROM item WHERE item.invoice = invoice.id))"
ITEMS = "INSERT INTO item VALUES (1, 1, '{10:0.5, 70:0.5}'), (2, 1, '{20:0.8, 26:0.2}')"
TABLES = f"""
    CREATE TABLE invoice (id int PRIMARY KEY, total orset_int);
    CREATE TABLE item (id int PRIMARY KEY, invoice int, amount orset_int);
    INSERT INTO invoice VALUES (1, '{{30:0.25, 36:0.75}}'); {ITEMS}"""
LINKED = f"{TABLES}; SELECT ucdb_add_constraint('invoice', 'adds_up', $${ADDS_UP}$$)"
MASS = pytest.approx(0.5 * (0.8 * 0.25 + 0.2 * 0.75))
CALLS = ["ucdb_marginals('{}')", "ucdb_consistency('{}')", "ucdb_conflicts('{}')",
         "ucdb_violations('{}')", "ucdb_explain('{}', '1')", "ucdb_graph('{}', '1')",
         "ucdb_trace('{}')", "ucdb_approximate('{}', 'out')",
         "ucdb_best_world('{}', 'out')", "ucdb_sample_worlds('{}', 1, 'out')"]


def mass(db, table="item"):
    return math.exp(value(db, f"SELECT log_consistent_mass FROM ucdb_consistency('{table}')"))


def refresh(db, target):
    return run(db, f"ucdb_refresh('{target}')")


def declare(db, table, definition, name="c"):
    db.execute("SELECT ucdb_add_constraint(%s, %s, %s)", [table, name, definition])


@pytest.fixture
def roles(db, connect):
    db.execute(
        "CREATE ROLE clerk; CREATE ROLE guest; GRANT CREATE ON SCHEMA public TO clerk, guest")
    clerk, guest = connect(), connect()
    clerk.execute("SET SESSION AUTHORIZATION clerk")
    guest.execute("SET SESSION AUTHORIZATION guest")
    yield clerk, guest
    clerk.close()
    guest.close()
    db.execute("DROP OWNED BY clerk, guest CASCADE; DROP ROLE clerk, guest")


def test_rows_of_other_tables_are_named(db):
    db.execute(LINKED)
    assert db.execute("SELECT constraint_names, row_keys FROM ucdb_explain('item', '1')"
                      " WHERE value = '70'"
                      ).fetchone() == (["adds_up"], ["invoice 1", "2"])
    assert db.execute("SELECT row_keys FROM ucdb_violations('invoice')").fetchall() == [
        (["1", "item 1", "item 2"],)]
    graph = value(db, "SELECT ucdb_graph('invoice', '1')")
    assert "row item 2" in graph and "amount = 26" in graph and "total = 36" in graph
    db.execute("UPDATE invoice SET total = '{1, 2}'")
    keys = {key for key, in db.execute("SELECT row_key FROM ucdb_conflicts('item')")}
    assert {"invoice 1"} < keys
    with pytest.raises(errors.IntegrityConstraintViolation, match="rows invoice 1, item"):
        db.execute("SELECT ucdb_approximate('invoice')")
    db.execute("UPDATE invoice SET total = '1000'")
    assert [key for key, in db.execute("SELECT row_key FROM ucdb_conflicts('invoice')")] == [
        "1", "item 1", "item 2"]


def test_relaxing_exempts_the_row_that_is_judged(db):
    db.execute(LINKED + "; INSERT INTO invoice VALUES (2, '5'), (3, '{1, 2}');"
               "INSERT INTO item SELECT i, i / 10, '{7, 8}' FROM generate_series(20, 39) AS i")
    report, notices = run(db, "ucdb_approximate('invoice', on_conflict => 'relax')")
    assert report["conflicts"] == 2 and report["consistent_mass"] == MASS
    assert 'exempted 2 rows in the family of "invoice"' in notices
    assert value(db, "SELECT bool_and(prior = posterior)"
                 " FROM ucdb_marginals('item', on_conflict => 'relax')"
                     " WHERE row_key::int >= 20")


def test_a_report_counts_its_own_rows_and_the_familys_masses(db):
    db.execute(LINKED)
    reports = [run(db, f"ucdb_approximate('{table}', strategy => 'lossless')")[0]
               for table in ("invoice", "item")]
    assert [(one["tuples"], one["values_dropped"], one["consistent_mass"]) for one in reports] == [
        (1, 0, MASS), (2, 1, MASS)]


def test_a_certain_table_is_a_member_too(db):
    db.execute(TABLES + "; ALTER TABLE invoice ALTER total TYPE int USING 36")
    declare(db, "invoice", ADDS_UP)
    assert mass(db) == mass(db, "invoice") == pytest.approx(0.1)


def test_free_cells_of_members_are_drawn_apart(db):
    db.execute(LINKED + "; ALTER TABLE invoice ADD coin orset DEFAULT '{h, t}';"
               "ALTER TABLE item ADD coin orset; UPDATE item SET coin = '{h, t}' WHERE id = 1;"
               "SELECT ucdb_sample_worlds('invoice', 400), ucdb_sample_worlds('item', 400)")
    assert 150 < value(
        db, "SELECT count(*) FROM invoice_samples JOIN item_samples USING (ucdb_world, coin)") < 250


@pytest.mark.parametrize("definition, words", [
    ("CHECK (total = (SELECT sum(amount) FROM item WHERE item.invoice < invoice.id))",
     "other than an equality"),
    ("CHECK (total = (SELECT amount FROM item WHERE item.invoice = invoice.id LIMIT 1))", "LIMIT"),
    ("CHECK (total = (SELECT sum(a.amount) FROM item a JOIN item b USING (id)))",
     "one table in FROM"),
    ("CHECK (total = (SELECT sum(amount) FROM item GROUP BY invoice))", "GROUP BY"),
    ("CHECK (total = (SELECT sum(amount * total) FROM item))", "a column of the row"),
    ("CHECK (total = (SELECT sum(amount) / 2 FROM item))", "this arithmetic"),
    ("CHECK (total = (SELECT stddev(amount) FROM item))", "stddev"),
    ("CHECK (total > ALL (SELECT amount FROM item))", "ANY or ALL"),
    ("CHECK (total = ANY (ARRAY(SELECT amount FROM item)))", "ARRAY"),
    ("CHECK (EXISTS (SELECT FROM item WHERE amount IN (SELECT amount FROM item)))",
     "a second subquery"),
    ("CHECK (EXISTS (SELECT FROM pg_class WHERE relpages IN (SELECT amount FROM item)))",
     "a second subquery"),
    ("CHECK (total = (SELECT sum(amount) FROM (SELECT * FROM item) z))", "query in FROM"),
    ("CHECK (total = (WITH z AS (TABLE item) SELECT sum(amount) FROM z))", "through WITH"),
    ("CHECK (total IN (SELECT amount FROM item UNION SELECT 1))", "UNION"),
    ("CHECK (total IN (SELECT amount FROM own_view))", "both show rows"),
    ("HAVING count(*) IN (SELECT id FROM item)", "before IN"),
    ("CHECK (CASE total WHEN (SELECT sum(amount) FROM item) THEN true ELSE false END)", "CASE"),
    ("HAVING count(*) IN (SELECT amount FROM item)", "before IN"),
    ("GROUP BY (SELECT max(amount) FROM item) HAVING count(*) = 1", "in GROUP BY"),
    ("HAVING sum((SELECT max(amount) FROM item)) = 1", "inside an aggregate"),
    ("UNIQUE ((SELECT max(amount) FROM item))", "kind unique"),
    ("DENY (t1.total = t2.total + (SELECT max(amount) FROM item))", "kind denial"),
    ("(SELECT total FROM invoice) <= (SELECT amount FROM item)", "kind set")])
def test_other_forms_are_refused_with_advice(db, definition, words):
    db.execute(TABLES + "; CREATE VIEW own_view AS SELECT total AS amount FROM invoice")
    with pytest.raises(errors.FeatureNotSupported, match=words) as refusal:
        declare(db, "invoice", definition)
    assert refusal.value.diag.message_hint


def test_a_table_and_its_view_cannot_both_be_members(db):
    db.execute(LINKED + "; CREATE VIEW shown AS TABLE item")
    with pytest.raises(errors.FeatureNotSupported, match="both show rows"):
        declare(db, "invoice", "CHECK (total > (SELECT max(amount) FROM shown))")


def test_a_restored_text_cannot_pass_a_value_for_an_or_set(db):
    db.execute(LINKED + "; UPDATE ucdb_constraint_catalog SET uses = '{}', resolved_definition ="
               " 'CHECK (EXISTS (SELECT FROM public.item i"
               " WHERE public.ucdb_best((i).amount) > 0))'")
    with pytest.raises(errors.FeatureNotSupported, match="through . or a row"):
        mass(db, "invoice")


def test_a_table_that_reads_itself_is_solved_as_one(db):
    db.execute("CREATE TABLE emp (id int PRIMARY KEY, boss int, cap orset_int, pay orset_int);"
               "INSERT INTO emp VALUES (1, NULL, '{10, 20}', '5'), (2, 1, '0', '{10, 20, 30}')")
    declare(db, "emp", "CHECK (cap = (SELECT sum(e.pay) FROM emp e WHERE e.boss = emp.id))")
    declare(db, "emp", "CHECK (pay <> 20)", "d")
    assert run(db, "ucdb_approximate('emp')")[0]["consistent_mass"] == pytest.approx(1 / 6)
    assert value(db, "SELECT cap::text FROM emp_approx WHERE id = 1") == "10"


@pytest.mark.parametrize("kind", ["numeric", "float8"])
@pytest.mark.parametrize("factor", ["1", "-0.25"])
def test_a_mean_equals_what_postgresql_rounds_it_to(db, kind, factor):
    db.execute(f"CREATE TABLE mark AS SELECT ucdb_certain({factor} * n::numeric) AS n"
               f" FROM unnest('{{1, 2, 2}}'::int[]) n;"
               f"CREATE TABLE pupil AS SELECT avg(ucdb_best(n))::{kind} AS mean FROM mark")
    for sign in ("=", "<=", ">=", "<", ">"):
        db.execute(
            f"SELECT ucdb_set_constraint('pupil', 'c', 'mean {sign} (SELECT avg(n) FROM mark)')")
        assert mass(db, "mark") == ("=" in sign)


def test_guards_and_infinite_factors(db):
    db.execute(TABLES + "; UPDATE invoice SET total = '{0, 1}'")
    total = "(SELECT sum(amount) FROM item)"
    declare(db, "invoice", f"CHECK ({total} > 0 AND total <> 0 AND 10 / total <= {total})")
    assert mass(db) == pytest.approx(0.5)
    declare(db, "invoice", f"CHECK ('-Infinity'::numeric * {total} < 2)", "d")
    with pytest.raises(errors.FeatureNotSupported, match="Infinity times"):
        mass(db)


def test_a_copy_that_links_says_so(db):
    db.execute(LINKED + "; CREATE TABLE fresh (LIKE invoice)")
    warnings = []
    db.add_notice_handler(lambda notice: warnings.append(notice.message_primary))
    db.execute("SELECT ucdb_copy_constraints('invoice', 'fresh')")
    assert warnings == ['constraint "adds_up" now ties both "invoice" and "fresh" to "item"']


def test_a_constraint_that_moves_to_another_member_is_a_change(db):
    db.execute(LINKED + ";"
               " SELECT ucdb_add_constraint('invoice', 'few', 'id < 2', confidence => 0.5);"
               "SELECT ucdb_approximate('item', incremental => true)")
    db.execute("SELECT ucdb_drop_constraint('invoice', 'few'),"
               " ucdb_add_constraint('item', 'few', 'id < 2', confidence => 0.5)")
    assert stale(db, "item_approx")


def test_a_look_up_finds_one_row_in_every_world(db):
    db.execute("""
        CREATE TABLE rate (id int PRIMARY KEY, code orset, percent int);
        INSERT INTO rate VALUES (1, '{a, b}', 5), (2, '{a, b}', 20);
        CREATE TABLE line (id int PRIMARY KEY, code text, tax orset_int);
            INSERT INTO line VALUES (1, 'a', '{5, 7}')""")
    declare(db, "line", "CHECK (tax = (SELECT percent FROM rate WHERE rate.code = line.code))")
    with pytest.raises(errors.CardinalityViolation, match="more than one row"):
        mass(db, "line")
    declare(db, "rate", "UNIQUE (code)")
    assert mass(db, "line") == pytest.approx(0.125)
    for table, names in [("line", {"c"}), ("rate", {"c", "line.c"})]:
        listed = db.execute("SELECT constraint_name FROM ucdb_violations(%s)", [table])
        assert {name for name, in listed} == names


def test_only_an_owner_of_both_links_them(db, roles):
    clerk, guest = roles
    clerk.execute(TABLES + "; GRANT ALL ON item TO guest")
    guest.execute("CREATE TABLE mine (id int PRIMARY KEY, n orset_int);"
                  " INSERT INTO mine VALUES (1, '{1, 9}')")
    for session in (guest, db):
        with pytest.raises(errors.InsufficientPrivilege, match="another owner"):
            declare(session, "mine", "FOREIGN KEY (n) REFERENCES item (amount)")
    declare(guest, "mine", "FOREIGN KEY (n) REFERENCES item (id)")
    assert (mass(guest, "mine"), mass(clerk)) == (pytest.approx(0.5), 1)
    clerk.execute("ALTER TABLE item ADD p ucdb_presence DEFAULT 0.5")
    assert mass(clerk) == 1
    with pytest.raises(errors.InsufficientPrivilege, match="another owner"):
        mass(guest, "mine")


def test_a_family_waits_for_one_owner(db, roles):
    roles[0].execute(LINKED)
    db.execute("ALTER TABLE item OWNER TO guest")
    for table in ("invoice", "item"):
        with pytest.raises(errors.InsufficientPrivilege, match="another owner"):
            mass(db, table)
    db.execute("ALTER TABLE invoice OWNER TO guest")
    assert mass(roles[1]) == MASS


@pytest.mark.parametrize("shown, hidden", [("item", "invoice"), ("invoice", "item")])
def test_a_caller_must_read_every_member(roles, shown, hidden):
    clerk, guest = roles
    clerk.execute(f"{LINKED}; SELECT ucdb_approximate('{shown}', incremental => true);"
                  f"GRANT SELECT ON {shown}, {shown}_approx TO guest")
    for grant in ("SELECT", f"GRANT SELECT (id) ON {hidden} TO guest",
                  f"GRANT SELECT ON {hidden} TO guest;"
                  f" ALTER TABLE {hidden} ENABLE ROW LEVEL SECURITY"):
        clerk.execute(grant)
        for call in CALLS:
            with pytest.raises(errors.InsufficientPrivilege):
                guest.execute(f"SELECT * FROM {call.format(shown)}")
        assert value(guest, "SELECT stale FROM ucdb_approximations") is None
        assert "adds_up" not in value(guest, f"SELECT ucdb_report_html('{shown}_approx')")
    clerk.execute(f"ALTER TABLE {hidden} DISABLE ROW LEVEL SECURITY")
    assert mass(guest, shown) == MASS
    assert "adds_up" in value(guest, f"SELECT ucdb_report_html('{shown}_approx')")


def test_links_follow_renames_and_drops(db):
    db.execute(LINKED + "; CREATE SCHEMA other; SELECT ucdb_approximate('item')")
    db.execute("ALTER TABLE item RENAME amount TO price; ALTER TABLE invoice RENAME TO bill;"
               "ALTER TABLE item RENAME invoice TO bill; ALTER TABLE bill SET SCHEMA other;"
               'ALTER TABLE item RENAME TO "Line item"')
    assert mass(db, '"Line item"') == mass(db, "other.bill") == MASS
    assert "price" in value(db, "SELECT definition FROM ucdb_constraints")
    for statement, error in [('DROP TABLE "Line item"', errors.DependentObjectsStillExist),
                             ('ALTER TABLE "Line item" DROP price',
                              errors.DependentObjectsStillExist),
                             ('ALTER TABLE "Line item" ALTER price TYPE text',
                              errors.FeatureNotSupported)]:
        with pytest.raises(error):
            db.execute(statement)
    with db.transaction(force_rollback=True):
        db.execute("SELECT ucdb_drop_constraint('other.bill', 'adds_up')")
        assert "no longer has" not in refresh(db, "item_approx")[1]
    db.execute("DROP TABLE other.bill")
    report, notices = refresh(db, "item_approx")
    assert report["consistent_mass"] == 1 and 'applied constraint "adds_up"' in notices


def test_a_dump_keeps_the_links(db, server, database, new_database):
    db.execute(LINKED + "; ALTER TABLE item ADD p ucdb_presence DEFAULT 0.9;"
               "SELECT ucdb_approximate('item', incremental => true)")
    restored = new_database(extension=False)
    dump = subprocess.run([server.binaries / "pg_dump", server.dsn(database)], check=True,
                          capture_output=True)
    subprocess.run([server.binaries / "psql", "-Xq", "-vON_ERROR_STOP=1", server.dsn(restored)],
                   input=dump.stdout, check=True, capture_output=True)
    with server.connect(restored) as copy:
        assert mass(copy) == mass(db) != MASS
        assert stale(copy, "item_approx") is False


@pytest.mark.parametrize("first, second", [("item", "invoice"), ("invoice", "item")])
@pytest.mark.parametrize(
    "call", ["ucdb_consistency('item')", "ucdb_approximate('invoice', incremental => true)"])
def test_a_reload_in_any_order_is_waited_for(db, connect, first, second, call):
    db.execute(LINKED)
    writer, reader = connect(), connect()
    with ThreadPoolExecutor() as pool:
        with writer.transaction():
            writer.execute(f"TRUNCATE {first}")
            answer = pool.submit(value, reader, f"SELECT exp(log_consistent_mass) FROM {call}")
            wait_until(writer, "SELECT cardinality(pg_blocking_pids(%s)) > 0",
                       reader.info.backend_pid)
            writer.execute(f"TRUNCATE {second}; INSERT INTO invoice VALUES (1, '30'); {ITEMS}")
        assert answer.result() == pytest.approx(0.4)


def test_a_change_to_any_member_makes_every_target_stale(db):
    db.execute(LINKED + "; CREATE TABLE fee (id int PRIMARY KEY, amount orset_int);"
               "INSERT INTO fee VALUES (1, '{20, 26, 3}')")
    targets = ["invoice_approx", "item_approx"]
    db.execute("SELECT ucdb_approximate(member, incremental => true)"
               " FROM unnest('{invoice,item}'::regclass[]) member")
    for change in ["UPDATE invoice SET total = '{30:0.5, 36:0.5}'",
                   "UPDATE item SET amount = '{20, 26}' WHERE id = 2",
                   "SELECT ucdb_add_constraint('fee', 'listed', 'FOREIGN KEY (amount)"
                   " REFERENCES item (amount)')",
                   "UPDATE fee SET amount = '{20, 4}'",
                   "SELECT ucdb_add_constraint('fee', 'few', 'amount < 30')",
                   "ALTER TABLE fee ADD p ucdb_presence DEFAULT 0.5", "DROP TABLE fee"]:
        assert [stale(db, target) for target in targets] == [False, False]
        db.execute(change)
        for target in targets:
            assert stale(db, target), change
            report, notices = refresh(db, target)
            assert "doing a full run" in notices
            assert report["consistent_mass"] == pytest.approx(mass(db))
    assert "full run" not in refresh(db, "item_approx")[1]


def test_partitions_of_a_member_are_solved_together(db):
    db.execute(f"""{TABLES}; DROP TABLE item;
        CREATE TABLE item (id int PRIMARY KEY, invoice int, amount orset_int)
            PARTITION BY LIST (id);
        CREATE TABLE one PARTITION OF item FOR VALUES IN (1);
            CREATE TABLE rest PARTITION OF item DEFAULT; {ITEMS}""")
    declare(db, "invoice", ADDS_UP)
    report, notices = run(db, "ucdb_approximate('item')")
    assert report["consistent_mass"] == MASS and "link it to other tables" in notices
    assert value(db, "SELECT amount::text FROM item_approx WHERE id = 1") == "10"
    assert 'constraints of public.invoice are not applied to "one"' in run(
        db, "ucdb_approximate('one')")[1]


def test_a_presence_is_a_probability_and_a_table_has_one(db):
    db.execute("CREATE TABLE seen (id int PRIMARY KEY, name text, p ucdb_presence);"
               "INSERT INTO seen VALUES (1, 'a', 0.5), (2, 'a', 0.2), (3, 'b', NULL),"
               " (4, 'b', 0.3), (5, 'c', 0)")
    for bad in ("1.1", "-0.1", "'NaN'"):
        with pytest.raises(errors.CheckViolation):
            db.execute(f"INSERT INTO seen VALUES (9, 'z', {bad})")
    declare(db, "seen", "UNIQUE (name)")
    db.execute("SELECT ucdb_approximate('seen', strategy => 'lossless', incremental => true)")
    posteriors = "SELECT array_agg(p::float8 ORDER BY id) FROM seen_approx"
    assert value(db, posteriors) == [pytest.approx(4 / 9), pytest.approx(1 / 9), None, 0, 0]
    db.execute("UPDATE seen SET p = 1 WHERE id = 2")
    assert "full run" not in refresh(db, "seen_approx")[1]
    assert value(db, posteriors) == [0, 1, None, 0, 0]
    assert value(db, "SELECT tuples FROM ucdb_best_world('seen')") == 2
    assert value(
        db, "SELECT accuracy FROM ucdb_accuracy('seen', 'seen_best') WHERE column_name = 'p'") == 1
    assert "false" in value(db, "SELECT ucdb_graph('seen', '1')")
    assert "<html" in value(db, "SELECT ucdb_report_html('seen_approx')")
    db.execute("ALTER TABLE seen ADD again ucdb_presence")
    with pytest.raises(errors.InvalidTableDefinition, match="more than one column"):
        mass(db, "seen")


def test_a_function_cannot_read_rows_that_may_not_exist(db):
    db.execute(TABLES + "; ALTER TABLE item ADD p ucdb_presence DEFAULT 0.5;"
               "CREATE FUNCTION lines() RETURNS bigint STABLE LANGUAGE plpgsql"
               " AS 'BEGIN RETURN (SELECT count(id) FROM item); END'")
    declare(db, "invoice", "CHECK (total > lines())")
    with pytest.raises(errors.FeatureNotSupported, match="reads the uncertain relation"):
        mass(db, "invoice")
