-- Constraints follow renames, and hold on to what they use.
BEGIN;
SELECT no_plan();
SET LOCAL client_min_messages = warning;
CREATE SCHEMA s;
CREATE SCHEMA "Else where";
CREATE EXTENSION citext SCHEMA s;
CREATE TYPE s.mood AS ENUM ('sad', 'glad');
CREATE TYPE s.moods AS (vals s.mood[], probs float8[]);
CREATE TABLE s.e (x text, spare int);
INSERT INTO s.e VALUES ('x');
CREATE FUNCTION s.big(bigint) RETURNS boolean LANGUAGE sql IMMUTABLE AS 'SELECT $1 > 1';
CREATE TABLE s.u (a orset, b orset, n orset_int, m s.moods, spare orset);
INSERT INTO s.u VALUES ('{x, y}', '{X, y, z, w}', '{1, 2}', ROW('{sad, glad}', '{0.5, 0.5}'));
SET LOCAL search_path = s, public;
SELECT ucdb_add_constraint('u', name, definition, only_where)
FROM (VALUES ('key', 'FOREIGN KEY (a) REFERENCES e (x)', NULL), ('big', 'CHECK (big(n))', 'a IS NOT NULL'),
             ('glad', $$CHECK (m = 'glad')$$, NULL), ('loose', $$CHECK (b::citext IS DISTINCT FROM 'x')$$, NULL),
             ('set', '(SELECT a FROM u) <= (SELECT x FROM e)', NULL), ('fd', 'a -> b', NULL),
             ('deny', 'DENY (t1.a = t2.b)', NULL), ('sum', 'GROUP BY a HAVING sum(n) < 9', NULL),
             ('sub', 'CHECK (EXISTS (SELECT FROM e WHERE x = a))', NULL)) AS t(name, definition, only_where);
RESET search_path;
SELECT 's.u'::regclass::oid AS u \gset

CREATE FUNCTION mass_after(ddl text, relation regclass) RETURNS numeric LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE ddl;
  RETURN (SELECT round(exp(log_consistent_mass)::numeric, 9) FROM ucdb_consistency(relation));
END $$;
CREATE FUNCTION names() RETURNS text LANGUAGE sql
  AS $$SELECT string_agg(name, ' ' ORDER BY name) FROM ucdb_constraint_catalog$$;

SELECT is(mass_after(ddl, :u), 0.09375, ddl) FROM (VALUES
  ('ALTER TABLE s.u RENAME a TO swap; ALTER TABLE s.u RENAME b TO a; ALTER TABLE s.u RENAME swap TO b'),
  ('ALTER TABLE s.u RENAME b TO "B c"'),
  ('ALTER TABLE s.u RENAME TO "select"'),
  ('ALTER TABLE s.e RENAME x TO "B c"'),
  ('ALTER TABLE s.e RENAME TO this; CREATE TABLE s.e (x text)'),
  ('ALTER FUNCTION s.big RENAME TO large'),
  ('ALTER TYPE s.mood RENAME VALUE ''glad'' TO ''happy'''),
  ('ALTER TYPE s.mood RENAME TO temper'),
  ('ALTER TABLE IF EXISTS s.missing RENAME TO v'),
  ('ALTER TABLE s."select" SET SCHEMA "Else where"'),
  ('ALTER TABLE s.this SET SCHEMA "Else where"'),
  ('ALTER FUNCTION s.large SET SCHEMA "Else where"'),
  ('ALTER TYPE s.temper SET SCHEMA "Else where"'),
  ('ALTER EXTENSION citext SET SCHEMA "Else where"'),
  ('SET LOCAL quote_all_identifiers = on; ALTER SCHEMA "Else where" RENAME TO t'),
  ('SET LOCAL session_replication_role = replica; ALTER TABLE t."select" RENAME TO u'),
  ('ALTER TABLE t.u ALTER spare TYPE text, ADD more int; ALTER TABLE t.u DROP spare'),
  ('ALTER TABLE t.this DROP spare; DROP TABLE s.e')) AS v(ddl);
RESET session_replication_role;
SELECT results_eq($$SELECT definition, only_where FROM ucdb_constraints WHERE name IN ('big', 'fd', 'key') ORDER BY name$$,
  $$VALUES ('CHECK (t.large(n))', '("B c" IS NOT NULL)'), ('("B c") -> (a)', NULL),
           ('FOREIGN KEY ("B c") REFERENCES t.this ("B c")', NULL)$$, 'definitions show the new names');

SELECT throws_ok(ddl, code, NULL, ddl) FROM (VALUES
  ('DROP TABLE t.this', '2BP01'), ('ALTER TABLE t.this DROP "B c"', '2BP01'),
  ('DROP FUNCTION t.large', '2BP01'), ('DROP EXTENSION citext', '2BP01'),
  ('ALTER TABLE t.this ALTER "B c" TYPE varchar', '0A000'),
  ('ALTER TABLE t.u ALTER n TYPE orset USING n::text::orset', '0A000'),
  ('ALTER TABLE t.u RENAME n TO a', '42701')) AS v(ddl, code);
RESET quote_all_identifiers;
SELECT is(names(), 'big deny fd glad key loose set sub sum', 'a refusal loses nothing');

ALTER FUNCTION t.large VOLATILE;
SELECT throws_ok($$SELECT ucdb_consistency('t.u')$$, '42P17', NULL, 'a definition is checked again on use');
SELECT lives_ok('ALTER TABLE t.this RENAME TO e; ALTER TABLE t.u RENAME more TO most', 'and does not fail DDL');
DROP FUNCTION t.large CASCADE;
SELECT is(names(), 'deny fd glad key loose set sub sum', 'CASCADE drops what used the function');
DROP TABLE t.e CASCADE;
SELECT is(names(), 'deny fd glad loose sum', 'or the table');
ALTER TABLE t.u DROP a;
SELECT is(names(), 'glad sum', 'a column takes its constraints with it');
DROP TYPE t.temper CASCADE;
SELECT is(names(), 'sum', 'also when it goes with its type');
DROP SCHEMA t CASCADE;
SELECT is(names(), NULL, 'and so does a table');

-- A parent's DDL reaches its partitions' constraints.
CREATE TABLE parted (id int, a orset) PARTITION BY LIST (id);
CREATE TABLE part PARTITION OF parted DEFAULT;
INSERT INTO parted VALUES (1, '{x, y}');
SELECT ucdb_add_constraint('part', 'c', $$CHECK (a = 'x')$$);
SELECT is(mass_after('ALTER TABLE parted RENAME a TO b', 'part'), 0.5);
SELECT throws_ok('ALTER TABLE parted ALTER b TYPE text', '0A000');
CREATE TEMP TABLE listed AS SELECT 'x' AS x;
CREATE TEMP TABLE passing AS TABLE part;
SELECT throws_ok($$SELECT ucdb_add_constraint('part', 'd', 'FOREIGN KEY (b) REFERENCES listed (x)')$$, '42P16');
SELECT ucdb_add_constraint('passing', 'd', 'FOREIGN KEY (b) REFERENCES listed (x)');
SELECT is(mass_after('ALTER TABLE listed RENAME TO known', 'passing'), 0.5);
SELECT throws_ok('DROP TABLE known', '2BP01');
DROP TABLE known, passing, parted;
SELECT is(names(), NULL, 'dropping both at once needs no CASCADE');

SELECT * FROM finish();
ROLLBACK;
