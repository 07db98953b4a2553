-- ucdb_create_view, ucdb_flatten and ucdb_prob_where.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE TABLE t (id int PRIMARY KEY, a orset, n orset_int, spare int);
INSERT INTO t VALUES (1, '{x:0.75, y:0.25}', '{50:0.25, 150:0.5, NULL:0.25}'), (2, NULL, '200');
CREATE TABLE e (a text, label text);
INSERT INTO e VALUES ('x', 'ex');

SELECT is(ucdb_create_view('counted', 'SELECT label, count(*) FROM t JOIN e USING (a) GROUP BY 1'),
          'counted'::text::regclass);
SELECT results_eq('TABLE counted', $$VALUES ('ex', 1::bigint, 0.75::float8, 0::float8)$$);
SELECT columns_are('counted', ARRAY['label', 'count', 'probability', 'std_error']);
SELECT throws_ok('DROP TABLE e', '2BP01');
SELECT throws_ok('ALTER TABLE t DROP a', '2BP01');
SELECT lives_ok('ALTER TABLE t DROP spare', 'a column that it does not read may go');
SELECT ucdb_create_view('whole', 'SELECT * FROM t WHERE id = 2; -- all of it');
SELECT ucdb_create_view('"Odd name"', 'SELECT 1, 2, 3 AS probability, ucdb_summarize(sum(n)) AS s FROM t');
SELECT columns_are('Odd name', ARRAY['?column?', '?column?_2', 'probability_2', 's', 'probability', 'std_error']);
SELECT is((SELECT (s).mean FROM "Odd name"), 287.5::float8);

CREATE SCHEMA elsewhere;
ALTER TABLE t RENAME TO u;
ALTER TABLE u SET SCHEMA elsewhere;
ALTER TABLE elsewhere.u RENAME a TO b;
ALTER TABLE elsewhere.u ADD a orset DEFAULT '{p, q}';
ALTER TABLE e RENAME label TO name;
CREATE TEMP TABLE t (a orset);
SELECT results_eq('TABLE counted', $$VALUES ('ex', 1::bigint, 0.75::float8, 0::float8)$$,
                  'a view follows renames, and no other table takes their place');
SELECT results_eq('SELECT id, n, probability FROM whole', 'VALUES (2, 200::bigint, 1::float8)',
                  '* keeps its columns');
DROP TABLE pg_temp.t;
ALTER TABLE elsewhere.u DROP a;
ALTER TABLE elsewhere.u RENAME b TO a;
ALTER TABLE elsewhere.u SET SCHEMA public;
ALTER TABLE u RENAME TO t;

CREATE TABLE b (id int);
INSERT INTO b VALUES (1);
SELECT ucdb_create_view('inner', 'SELECT id FROM t WHERE EXISTS (SELECT FROM b WHERE n > 100)');
ALTER TABLE b ADD n int DEFAULT 0;
SELECT results_eq('SELECT id, probability FROM "inner" ORDER BY id', 'VALUES (1, 0.5::float8), (2, 1)',
                  'a new column captures no name');

SELECT ucdb_create_view('constant', 'SELECT 1 AS one');
SELECT ucdb_create_view('constant', 'SELECT count(*)::int AS one FROM e');
SELECT results_eq('SELECT one FROM constant', 'VALUES (1)', 'a second call replaces the view');
CREATE VIEW mine AS SELECT 1 AS one;
SELECT throws_ok($$SELECT ucdb_create_view('mine', 'SELECT 1 AS one')$$, '42P07');
SELECT throws_ok($$SELECT ucdb_create_view('bad', 'DELETE FROM t')$$, '0A000');
SELECT throws_ok($$SELECT ucdb_create_view('bad', 'SELECT $1')$$, '42P02');
SELECT throws_ok($$SELECT ucdb_create_view('bad', 'SELECT 1', 'guess')$$, '22023');
SELECT throws_ok($$SELECT ucdb_create_view(NULL, 'SELECT 1')$$, '22004');

SELECT is(ucdb_flatten('t')::text, 't_flat');
SELECT results_eq('SELECT * FROM t_flat ORDER BY id',
  $$VALUES (1, 'x', 0.75::float8, 150::bigint, 0.5::float8), (2, NULL, 1, 200, 1)$$);
SELECT results_eq($$SELECT * FROM ucdb_query('SELECT sum(n) FROM t_flat') AS t(n int, p float8)$$,
                  'VALUES (350, 1::float8)', 'a flat view is the same in every world');
CREATE TABLE made (id int, a orset, r orset_record, a_probability int, there ucdb_presence,
                   ucdb_row smallint, ucdb_weight float8, PRIMARY KEY (id, ucdb_row));
INSERT INTO made VALUES (1, '{x:0.75, y:0.25}', ROW('{p,q}', '{0.25,0.75}'), 7, 0.5, 1, 0.5),
  (1, 'y', ROW('{p}', '{1}'), 7, 0.5, 2, 0.25), (1, 'y', NULL, 7, 0.5, 3, 0.125),
  (2, 'z', NULL, 8, 1, 1, 0.5);
SELECT ucdb_flatten('made', 'elsewhere.flat');
SELECT results_eq('SELECT * FROM elsewhere.flat ORDER BY id',
  $$VALUES (1, 'y', 0.5::float8, 'p', 0.375::float8, 7, 0.5::float8), (2, 'z', 0.5, NULL, 0.5, 8, 1)$$,
  'the rows of a tuple add up');
CREATE TABLE weighed (x orset, ucdb_row smallint, ucdb_weight float8);
CREATE VIEW unweighed AS SELECT x FROM weighed;
SELECT throws_like($$SELECT ucdb_flatten('unweighed')$$, '%hides the weights of target "weighed"');
SELECT throws_ok($$SELECT ucdb_flatten('e')$$, '42809');
SELECT throws_ok($$SELECT ucdb_flatten('t', 'mine')$$, '42P07');

SELECT is(ucdb_prob_where(n, '>', 100), 0.5::float8) FROM t WHERE id = 1;
SELECT is(ucdb_prob_where(n, '!=', 150), 0.25::float8, 'NULL passes no test') FROM t WHERE id = 1;
SELECT is(ucdb_prob_where(n, '<', 50.5), 0.25::float8, 'a value of another type') FROM t WHERE id = 1;
SELECT is(ucdb_prob_where(a, '=', 'x'), 0::float8, 'a NULL cell') FROM t WHERE id = 2;
SELECT is(ucdb_prob_where(n, '>', NULL), 0::float8, 'a NULL value') FROM t WHERE id = 2;
SELECT is(ucdb_prob_where('{ab:0.25, Ac:0.5, b:0.125}'::orset, operator, value), expected, operator)
FROM (VALUES ('like', 'a%', 0.25::float8), ('ILIKE', 'a%', 0.75), ('NOT LIKE', 'a%', 0.625),
             ('~', 'b$', 0.375)) AS cases (operator, value, expected);
SELECT is(ucdb_prob_where('{2020-01-01, 2021-01-01}'::orset_date, '>=', '2020-06-01'), 0.5::float8);
SELECT is(ucdb_prob_where('{1.5, 2}'::orset_numeric, '=', 2), 0.5::float8);
SELECT is(ucdb_prob_where(r, '>', 'p'), 0.75::float8, 'a composite') FROM made WHERE id = 1 AND ucdb_row = 1;
SELECT throws_ok(format('SELECT ucdb_prob_where(%s) FROM t', arguments), code, NULL, arguments)
FROM (VALUES ($$n, '+', 1$$, '42804'::char(5)), ($$n, '> 1; --', 1$$, '42883'), ($$n, '@@@', 1$$, '42883'),
             ($$n, NULL, 1$$, '22004'), ($$id, '>', 1$$, '42804')) AS cases (arguments, code);

SELECT * FROM finish();
ROLLBACK;
