-- Targets as tables: their names, their replacement, schema changes, and who may touch them.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE FUNCTION fill(name text, size int) RETURNS void LANGUAGE plpgsql AS $$ BEGIN
  EXECUTE format('CREATE TABLE %I (id int PRIMARY KEY, a orset)', name);
  EXECUTE format('INSERT INTO %I SELECT i, ''{x, y}'' FROM generate_series(1, %s) i', name, size);
  PERFORM ucdb_add_constraint(quote_ident(name), 'c', 'CHECK (a <> ''y'')');
END $$;
CREATE FUNCTION run(source regclass, target text DEFAULT NULL, incremental boolean DEFAULT false)
  RETURNS text LANGUAGE sql
  AS 'SELECT target::text FROM ucdb_approximate(source, target, incremental => incremental)';
CREATE VIEW tracking AS SELECT (SELECT count(*) FROM pg_trigger WHERE tgname ~ '^ucdb_(track|guard)')
  + (SELECT count(*) FROM ucdb_change_log) + (SELECT count(*) FROM ucdb_refresh_state) AS leftovers;
DO $$ BEGIN PERFORM fill('t', 3), fill('big', 12000), fill('other', 1); END $$;

-- Names.
CREATE SCHEMA "odd ""schema""";
SELECT is(run('t', '"odd ""schema"""."x""; DROP TABLE t; --"'), '"odd ""schema"""."x""; DROP TABLE t; --"');
SELECT is(run('t', 'Folded'), 'folded');
SELECT is(run('t', 'Not an identifier'), '"Not an identifier"');
SELECT throws_ok($$SELECT run('t', '')$$, '42602');
SELECT throws_ok($$SELECT run('t', 'nowhere.x')$$, '3F000');
DO $$ BEGIN PERFORM fill(repeat('é', 31) || 'a', 1), fill(repeat('é', 31) || 'b', 2); END $$;
SELECT isnt(run((repeat('é', 31) || 'a')::regclass, NULL, true), run((repeat('é', 31) || 'b')::regclass),
            'names of 63 bytes get targets of their own');
SELECT is(run((repeat('é', 31) || 'b')::regclass), run((repeat('é', 31) || 'b')::regclass), 'and find them again');
DO $$ BEGIN EXECUTE format('DROP TABLE %I', repeat('é', 31) || 'a'); END $$;

-- Only a table made from this source is overwritten.
SELECT throws_ok(format('SELECT run(''other'', %L)', name), '42P07', NULL, name || ' is not overwritten')
FROM unnest(ARRAY['t', 'other', 'folded', 'tracking']) AS name;
DROP TABLE folded;
CREATE TABLE folded (id int PRIMARY KEY, a orset, ucdb_row smallint, ucdb_weight float8);
SELECT throws_ok($$SELECT run('t', 'folded')$$, '42P07', NULL, 'nor one that took a target''s name');
SELECT throws_ok($$SELECT ucdb_refresh('folded')$$, '42809');

-- A small target is rewritten in place and a large one swaps its files. Both keep what hangs on them.
CREATE ROLE ucdb_reader;
CREATE FUNCTION replace_twice(source text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE target text := run(source); count bigint; BEGIN
  EXECUTE format('CREATE INDEX %1$s_gin ON %1$s USING gin (a); CREATE VIEW %1$s_view AS TABLE %1$s;
    GRANT SELECT ON %1$s TO ucdb_reader; INSERT INTO %2$s VALUES (0, ''{new, y}'')', target, source);
  PERFORM run(source), set_config('enable_seqscan', 'off', true);
  EXECUTE format('SELECT count(*) FROM %s_view WHERE a @> ''new''', target) INTO count;
  RETURN NEXT is(count, 1::int8, target || ': its view and index find the new row');
  RETURN NEXT has_index(target::name, (target || '_gin')::name);
  RETURN NEXT ok(has_table_privilege('ucdb_reader', target, 'SELECT'), target || ' keeps its grants');
  PERFORM set_config('enable_seqscan', 'on', true);
END $$;
SELECT replace_twice('t');
SELECT replace_twice('big');
SELECT is(count(*), 0::int8, 'no staging table is left') FROM pg_class WHERE relname ~ '^pg_temp_';
CREATE TABLE child (id int, r smallint, FOREIGN KEY (id, r) REFERENCES big_approx ON DELETE CASCADE);
INSERT INTO child VALUES (5, 1);
UPDATE big SET a = 'z' WHERE id = 5;
SELECT is(run('big'), 'big_approx');
SELECT is(a, 'z', 'a row that a foreign key points to is updated, not deleted') FROM child JOIN big_approx USING (id);
DROP TABLE child;
ALTER TABLE big_approx ADD best text GENERATED ALWAYS AS (ucdb_best(a)) STORED;
UPDATE big SET a = 'w' WHERE id = 5;
SELECT is(run('big'), 'big_approx');
SELECT is(best, 'w', 'a generated column of the target is kept and filled') FROM big_approx WHERE id = 5;
ALTER TABLE big_approx DROP best;
ALTER TABLE big_approx ADD CHECK (a <> 'forbidden');
UPDATE big SET a = 'forbidden' WHERE id = 5;
SELECT throws_ok($$SELECT run('big')$$, '23514', NULL, 'a check on a target is enforced');

-- Schema changes.
SELECT is(run('t', NULL, true), 't_approx');
ALTER TABLE t RENAME COLUMN a TO b;
SELECT has_column('t_approx', 'b', 'a target follows a renamed column');
ALTER TABLE t RENAME TO u;
ALTER TABLE t_approx RENAME TO v;
ALTER TABLE v SET SCHEMA "odd ""schema""";
ALTER TABLE u ADD COLUMN c orset_int DEFAULT '{1, 2}';
SELECT is(tuples, 4::int8, 'a refresh follows renames') FROM ucdb_refresh('"odd ""schema""".v');
SELECT is(count(*), 4::int8, 'and adds a new column') FROM "odd ""schema""".v WHERE c = '{1, 2}';
ALTER TABLE u DROP COLUMN c;
SELECT is(tuples, 4::int8) FROM ucdb_refresh('"odd ""schema""".v');
SELECT columns_are('odd "schema"', 'v', ARRAY['id', 'b', 'ucdb_row', 'ucdb_weight']);
SELECT isnt(leftovers, 0::int8, 'tracking has triggers and state') FROM tracking;
INSERT INTO u VALUES (9, 'x');
DROP TABLE "odd ""schema""".v CASCADE;
SELECT is(leftovers, 0::int8, 'dropping the target removes them') FROM tracking;
SELECT is(run('u', 'w', true), 'w');
SELECT is(run('u', 'w', false), 'w');
SELECT is(leftovers, 0::int8, 'so does a run without tracking') FROM tracking;
SELECT is(run('u', 'w', true), 'w');
DROP TABLE u;
SELECT is(leftovers, 0::int8, 'and dropping the source') FROM tracking;
SELECT is(count(*), 5::int8, 'which leaves the target') FROM w;
SELECT is(source, NULL, 'listed without a source') FROM ucdb_approximations WHERE target = 'w'::regclass;
SELECT throws_ok($$SELECT ucdb_refresh('w')$$, '42P01');

-- Other kinds of source.
CREATE VIEW a_view AS TABLE other;
CREATE MATERIALIZED VIEW a_matview AS TABLE other;
CREATE TEMPORARY TABLE a_temp AS TABLE other;
SELECT is(count(*), 3::int8) FROM unnest(ARRAY['a_view', 'a_matview', 'a_temp']) AS name,
  ucdb_add_constraint(name, 'c', 'CHECK (a <> ''x'')'), run(name, NULL, true);
INSERT INTO other VALUES (2, '{x, z}');
SELECT is(tuples, 2::int8, 'a view is refreshed in full') FROM ucdb_refresh('a_view_approx');
SELECT results_eq('SELECT a FROM a_view_approx UNION ALL SELECT a FROM a_matview_approx UNION ALL SELECT a FROM pg_temp.a_temp_approx',
                  $$VALUES ('y'::orset), ('z'), ('y'), ('y')$$);
SELECT results_eq($$SELECT stale FROM ucdb_approximations WHERE target::text ~ '^a_' ORDER BY target::text$$,
                  'VALUES (NULL), (false), (NULL)', 'only a table is tracked');

-- Privileges.
CREATE ROLE ucdb_alice; CREATE ROLE ucdb_bob;
GRANT CREATE ON SCHEMA public TO ucdb_alice, ucdb_bob;
SET ROLE ucdb_alice;
DO $$ BEGIN PERFORM fill('hers', 2); PERFORM run('hers', NULL, true); END $$;
UPDATE hers SET a = '{y, z}' WHERE id = 1;
SELECT results_eq('SELECT target::text, stale FROM ucdb_approximations', $$VALUES ('hers_approx', true)$$,
                  'an ordinary role tracks its own table, and sees only what it may read');
SELECT is(values_dropped, 2::int8) FROM ucdb_refresh('hers_approx');
SELECT tgname AS her_trigger FROM pg_trigger WHERE tgrelid = 'hers'::regclass ORDER BY 1 LIMIT 1 \gset
SET ROLE ucdb_bob;
SELECT throws_ok(statement, '42501', NULL, statement) FROM unnest(ARRAY[
  $$SELECT run('hers', 'his')$$, $$SELECT ucdb_refresh('hers_approx')$$, 'TABLE ucdb_change_log',
  'TABLE ucdb_refresh_state', 'TABLE ucdb_target_catalog', 'DELETE FROM ucdb_target_catalog']) AS statement;
RESET ROLE;
GRANT DELETE ON ucdb_target_catalog, ucdb_change_log, ucdb_refresh_state TO ucdb_bob;
SET ROLE ucdb_bob;
SELECT throws_ok('DELETE FROM ucdb_' || name, '42501', NULL, 'a grant does not open ' || name)
FROM unnest(ARRAY['target_catalog', 'change_log', 'refresh_state']) AS name;
SELECT is(ucdb_is_stale('hers_approx'), NULL, 'nor does a stranger learn of changes');
CREATE TABLE decoy (id int PRIMARY KEY);
SELECT lives_ok(format('CREATE TRIGGER forged AFTER INSERT ON decoy FOR EACH ROW EXECUTE FUNCTION ucdb_log_change(%L);
                        INSERT INTO decoy VALUES (1)', substring(:'her_trigger' FROM '\d+')));
SET ROLE ucdb_alice;
SELECT is(stale, false, 'another''s trigger cannot write to her log') FROM ucdb_approximations;
GRANT SELECT, INSERT ON hers TO ucdb_bob;
GRANT ALL ON hers_approx TO ucdb_bob;
SET ROLE ucdb_bob;
SELECT throws_ok($$SELECT run('hers')$$, '42501', NULL, 'only its owner replaces a target');
SELECT is(run('hers', 'his', true), 'his', 'a reader makes a target of his own');
SELECT is(stale, NULL, 'without triggers on her table') FROM ucdb_approximations WHERE target = 'his'::regclass;
SELECT lives_ok($$INSERT INTO hers VALUES (3, 'x')$$, 'a writer needs no right to the log');
SELECT is(stale, true) FROM ucdb_approximations WHERE target = 'hers_approx'::regclass;
SET ROLE ucdb_alice;
CREATE FUNCTION as_alice() RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
  ASSERT current_user = 'ucdb_alice'; RETURN true; END $$;
CREATE DOMAIN watched AS orset CHECK (VALUE IS NULL OR as_alice());
CREATE VIEW letters AS SELECT 'x' AS letter WHERE as_alice();
CREATE TABLE coded (a watched);
INSERT INTO coded VALUES ('{x, y}');
DO $$ BEGIN PERFORM ucdb_add_constraint('coded', 'c', 'FOREIGN KEY (a) REFERENCES letters (letter)'),
  run('coded', NULL, true); END $$;
RESET ROLE;
SELECT is(ucdb_is_stale('coded_approx'), false, 'her view runs as her, whoever asks about the target');
SELECT is(run('coded', 'admins'), 'admins', 'and so does her domain''s check');
DROP TABLE admins;
SET ROLE ucdb_alice;
ALTER TABLE hers ENABLE ROW LEVEL SECURITY;
SET ROLE ucdb_bob;
SELECT throws_ok($$SELECT ucdb_refresh('his')$$, '42501', NULL, 'row security refuses a refresh');
DROP TABLE decoy;
RESET ROLE;
SELECT lives_ok('DROP OWNED BY ucdb_alice, ucdb_bob');
DROP TABLE a_temp;
SELECT is(leftovers, 0::int8, 'DROP OWNED cleans up') FROM tracking;
SELECT is(run('other', NULL, true), 'other_approx');
SELECT lives_ok('DROP EXTENSION ucdb CASCADE');
SELECT lives_ok('INSERT INTO other VALUES (3)', 'a tracked table outlives the extension');

SELECT * FROM finish();
ROLLBACK;
