-- ucdb_query: the SQL that it takes, and what it refuses.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE TABLE t (id int PRIMARY KEY, a orset, n orset_int);
INSERT INTO t VALUES (1, '{x:0.6, y:0.4}', '{1:0.5, 2:0.5}'), (2, '{x:0.5, z:0.5}', '2'),
                     (3, NULL, '{0:0.25, NULL:0.75}');
CREATE TABLE c (LIKE t INCLUDING ALL);
INSERT INTO c TABLE t;
SELECT ucdb_add_constraint('c', 'once', 'UNIQUE (a)');
CREATE TABLE e (a text, label text);
INSERT INTO e VALUES ('x', 'ex'), ('y', 'why');

-- The answers to a query of one column, as `value:probability ...`.
CREATE FUNCTION ask(query text) RETURNS text LANGUAGE sql AS $$
  SELECT string_agg(coalesce(v, 'NULL') || ':' || trim_scale(round(p::numeric, 6)), ' '
                    ORDER BY v COLLATE "C")
  FROM ucdb_query(query) AS t(v text, p float8) $$;

SELECT is(ask(query), expected, query) FROM (VALUES
  ('SELECT a FROM t', 'x:0.8 y:0.4 z:0.5 NULL:1'),
  ('SELECT a FROM c;', 'x:0.714286 y:0.571429 z:0.714286 NULL:1'),
  ('SELECT DISTINCT upper(a) FROM t WHERE n = 2', 'X:0.65 Y:0.2 Z:0.5'),
  ('SELECT id FROM t WHERE a = ''x'' AND a = ''y''', NULL),
  ('SELECT id FROM t WHERE a IS NULL AND n IS NULL', '3:0.75'),
  ('SELECT id FROM t WHERE a = ''y'' OR n IN (0, 7)', '1:0.4 3:0.25'),
  ('SELECT id FROM t WHERE a NOT IN (''x'', ''z'')', '1:0.4'),
  ('SELECT id FROM t WHERE n = 2.0', '1:0.5 2:1'),
  ('SELECT id FROM t WHERE n <> 0 AND 2 / n = 1', '1:0.5 2:1'),
  ('SELECT id FROM t WHERE a LIKE ''z%'' AND 2 / (n - 1) = 2', '2:0.5'),
  ('SELECT l.id FROM t l JOIN t r ON l.a = r.a AND l.id < r.id', '1:0.3'),
  ('SELECT l.id FROM c l JOIN c r ON l.a = r.a AND l.id < r.id', NULL),
  ('SELECT l.a || r.a FROM t l JOIN t r USING (id) WHERE id = 1', 'xx:0.6 yy:0.4'),
  ('SELECT label FROM t NATURAL JOIN e', 'ex:0.8 why:0.4'),
  ('SELECT j.a FROM (t JOIN e USING (a)) AS j', 'x:0.8 y:0.4'),
  ('SELECT a FROM t JOIN c USING (id, a) WHERE id = 2', 'x:0.142857 z:0.357143'),
  ('SELECT public.t.a FROM public.t WHERE t.id = 1', 'x:0.6 y:0.4'),
  ('SELECT b FROM t AS u (k, b) WHERE k = 1', 'x:0.6 y:0.4'),
  ('SELECT n FROM t WHERE id = 1 UNION ALL SELECT 2.0', '1:0.5 2:1'),
  ('SELECT label FROM (SELECT a FROM t WHERE id = 1 UNION SELECT a FROM t WHERE id = 2) s
    JOIN e USING (a)', 'ex:0.8 why:0.4'),
  ('WITH w AS (SELECT a FROM t WHERE id = 1) SELECT l.a || r.a FROM w l, w r', 'xx:0.6 yy:0.4'),
  ('WITH t AS (SELECT a FROM t WHERE id = 1), e AS (TABLE t) SELECT a FROM e', 'x:0.6 y:0.4'),
  ('WITH most AS (SELECT max(a) FROM e) SELECT id FROM t WHERE a = (TABLE most)', '1:0.4'),
  ('SELECT id FROM t WHERE NOT EXISTS (SELECT FROM e WHERE e.a = t.a)', '2:0.5 3:1'),
  ('SELECT i FROM t, generate_series(1, n) AS i WHERE id = 1', '1:1 2:0.5'),
  ('SELECT k FROM t, LATERAL (SELECT count(*) AS k FROM e WHERE e.a = t.a) s WHERE id = 2',
   '0:0.5 1:0.5'),
  ('SELECT w FROM t JOIN (VALUES (1, ''one'')) v (n, w) USING (n)', 'one:0.5'),
  ('SELECT e FROM t JOIN e USING (a) WHERE id = 2', '(x,ex):0.5'),
  ('SELECT (id, a) FROM t WHERE id = 1', '(1,x):0.6 (1,y):0.4'),
  ('SELECT -id FROM t WHERE n = 2', '-1:0.5 -2:1'),
  ('SELECT 1', '1:1')) AS cases (query, expected);

SELECT results_eq($$SELECT * FROM ucdb_query('TABLE t') AS t(id int, a text, n int, p float8, e float8)
                    WHERE id = 3 ORDER BY n$$,
                  $$VALUES (3, NULL, 0, 0.25::float8, 0::float8), (3, NULL, NULL, 0.75, 0)$$,
                  'all columns, a narrower type and a standard error');

CREATE VIEW doubtful AS SELECT a FROM t WHERE ucdb_entropy(a) > 0;
CREATE FUNCTION rows_of_t() RETURNS SETOF t STABLE LANGUAGE sql AS 'TABLE t';
CREATE VIEW lottery AS SELECT random() AS r;
CREATE VIEW votes AS SELECT ucdb_orset_agg(a, 1) AS a FROM e;
SELECT is(ask('SELECT l.a || r.a FROM votes l, votes r'), 'xx:0.5 yy:0.5',
          'a view that makes or-sets from plain rows is a source');

CREATE TABLE parts (id int, a orset) PARTITION BY LIST (id);
CREATE TABLE part_1 PARTITION OF parts FOR VALUES IN (1);
CREATE TABLE part_2 PARTITION OF parts FOR VALUES IN (2);
INSERT INTO parts VALUES (1, '{x, y}'), (2, '{x, y}');
SELECT is(ask('SELECT a FROM parts'), 'x:0.75 y:0.75', 'rows of two partitions are two rows');
SELECT throws_like($$SELECT ask('SELECT 1 FROM parts, part_1')$$, '%share rows');
SELECT ucdb_add_constraint('parts', 'any', 'CHECK (a <> ''w'')');
SELECT ucdb_approximate('parts');
SELECT is(ask('SELECT a FROM parts_approx'), 'x:0.75 y:0.75', 'and so in their target');

SELECT throws_ok(format('SELECT ask(%L)', query), '0A000', 'ucdb_query does not support ' || what, query)
FROM (VALUES
  ('SELECT 1 FROM rows_of_t() WHERE a = ''x''', 'or-sets that come from a function, VALUES or an expression'),
  ('SELECT 1 FROM (VALUES (''{a, b}''::orset)) v (a)', 'or-sets that come from a function, VALUES or an expression'),
  ('SELECT ucdb_certain(a) FROM e', 'or-sets that come from a function, VALUES or an expression'),
  ('SELECT a FROM t WHERE random() < 2', 'volatile functions'),
  ('SELECT r FROM lottery', 'volatile functions'),
  ('SELECT a FROM part_1', 'a partition of a table that has constraints'),
  ('SELECT a FROM ONLY parts', 'ONLY on an uncertain table that has children'),
  ('SELECT a FROM t TABLESAMPLE SYSTEM (50)', 'TABLESAMPLE without REPEATABLE'),
  ('SELECT a FROM t TABLESAMPLE SYSTEM (50) REPEATABLE (1)', 'TABLESAMPLE on an uncertain table'),
  ('SELECT a FROM doubtful', 'a view that both looks into or-sets and gives some'),
  ('SELECT a FROM t FOR UPDATE', 'FOR UPDATE or FOR SHARE'),
  ('SELECT a INTO made FROM t', 'SELECT INTO'),
  ('WITH d AS (DELETE FROM e RETURNING a) TABLE d', 'INSERT, UPDATE or DELETE in WITH'),
  ('DELETE FROM t', 'DELETE'),
  ('SELECT 1; SELECT 2', 'several statements')) AS cases (query, what);

SELECT throws_ok(statement, code, NULL, statement) FROM (VALUES
  ($$SELECT ask('')$$, '42601'::char(5)),
  ($$SELECT ask('SELECT FROM WHERE')$$, '42601'),
  ($$SELECT ask('SELECT a FROM nowhere')$$, '42P01'),
  ($$SELECT ask('SELECT nothing FROM t')$$, '42703'),
  ($$SELECT ask(NULL)$$, '22004'),
  ($$SELECT ask('SELECT a, n, id FROM t')$$, '42804'),
  ($$SELECT ask('SELECT a, n FROM t')$$, '42804'),
  ($$SELECT ucdb_query('SELECT a FROM t')$$, '42601'),
  ($$SELECT * FROM ucdb_query('SELECT a FROM t') AS t(a int, p float8)$$, '42804'),
  ($$SELECT * FROM ucdb_query('SELECT a FROM t') AS t(a text, p text)$$, '42804'),
  ($$SELECT * FROM ucdb_query('SELECT FROM t', 'guess') AS t(p float8)$$, '22023'),
  ($$SELECT ucdb_query_only_value(a, 1) FROM t$$, '42804'),
  ($$SELECT ucdb_query_positions(1)$$, '42804')) AS cases (statement, code);

-- A contradiction anywhere leaves every probability undefined.
CREATE TABLE bad AS SELECT * FROM (VALUES (1, '{1, 2}'::orset_int), (2, '{8, 9}')) v (id, n);
SELECT ucdb_add_constraint('bad', 'low', 'CHECK (n < 2)');
SELECT throws_ok($$SELECT ask('SELECT n FROM bad WHERE id = 1')$$, '23000');
SELECT results_eq($$SELECT * FROM ucdb_query('SELECT n FROM bad', on_conflict => 'relax')
                      AS t(n int, p float8) ORDER BY n$$,
                  $$VALUES (1, 1::float8), (8, 0.5), (9, 0.5)$$, 'only the row that clashes is let go');

-- Values are equal as their type and collation say.
SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu') AS has_icu \gset
\if :has_icu
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
\else
CREATE COLLATION caseless FROM "POSIX";
\endif
CREATE DOMAIN word AS orset COLLATE caseless;
CREATE TABLE spelled (dropped int, w word, d orset_numeric, r orset_record);
ALTER TABLE spelled DROP dropped;
INSERT INTO spelled VALUES ('{Ab:0.2, aB:0.3, c:0.5}', '{1.0, 2}', ROW('{p,q}', '{0.1,0.3}')),
                           ('{AB, c}', '{1.00, 3}', NULL);
CREATE INDEX ON spelled USING gin (w);
\if :has_icu
SELECT is(lower(ask('SELECT w FROM spelled')), 'ab:0.75 c:0.75', 'a nondeterministic collation');
SELECT is(ask('SELECT 1 FROM spelled WHERE w = ''ab'''), '1:0.75', 'also in a condition');
\else
SELECT skip('the server has no ICU', 2);
\endif
SELECT is((SELECT p FROM ucdb_query('SELECT d FROM spelled') AS t(d numeric, p float8) WHERE d = 1),
          0.75::float8, '1.0 is 1.00');
SELECT is(ask('SELECT r FROM spelled WHERE r > ''p'''), 'q:0.75', 'a composite is rescaled to 1');

-- A tuple's rows exclude each other, even where one's weight has rounded to 1.
CREATE TABLE made (id int, a orset, ucdb_row smallint, ucdb_weight float8, PRIMARY KEY (id, ucdb_row));
INSERT INTO made VALUES (1, '{x, y}', 1, 0.5), (1, 'x', 2, 0.25), (2, 'p', 1, 1), (2, 'q', 2, 1e-30);
SELECT is(ask('SELECT a FROM made WHERE id = 1'), 'x:0.5 y:0.25', 'the rows of a tuple add up');
SELECT is(ask('SELECT id FROM made'), '1:0.75 2:1', 'a weight counts where no cell is named');
SELECT is(ask('SELECT id FROM made l JOIN made r USING (id) WHERE l.a <> r.a'), NULL,
          'a tuple is never in two rows');
SELECT is(ask('SELECT id FROM made WHERE a < ''r'''), '2:1', 'an answer is not given once for each row');
CREATE TABLE copied AS TABLE made;
SELECT throws_like($$SELECT ask('SELECT a FROM copied')$$, '%without its primary key');
ALTER TABLE copied ADD serial serial PRIMARY KEY;
SELECT throws_like($$SELECT ask('SELECT a FROM copied')$$, '%without its primary key', 'a key for each row');
ALTER TABLE copied ALTER ucdb_weight TYPE numeric;
SELECT throws_like($$SELECT ask('SELECT a FROM copied')$$, '%only part of a target''s columns');
SELECT lives_ok($$SELECT ucdb_approximate('c')$$);
ALTER TABLE c_approx RENAME ucdb_weight TO weight;
ALTER TABLE c_approx RENAME ucdb_row TO number;
SELECT throws_ok($$SELECT ask('SELECT a FROM c_approx')$$, '55000');
SELECT throws_ok($$SELECT ucdb_best_world('c_approx')$$, '55000');
SELECT lives_ok($$SELECT ucdb_refresh('c_approx'); SELECT ask('SELECT a FROM c_approx')$$);
UPDATE made SET ucdb_weight = 0.9;
SELECT throws_like($$SELECT ask('SELECT a FROM made')$$, '%sums to more than 1');
UPDATE made SET ucdb_weight = 2;
SELECT throws_ok($$SELECT ask('SELECT a FROM made')$$, '22003');

SELECT results_eq($$SELECT i, a FROM generate_series(1, 3) AS i,
    LATERAL ucdb_query('SELECT a FROM t WHERE a > ''x'' AND id = ' || i) AS q(a text, p float8)$$,
  $$VALUES (1, 'y'), (2, 'z')$$, 'a call is scanned again for each outer row');
CREATE DOMAIN filled AS text NOT NULL;
SELECT is(ask('SELECT id FROM c WHERE id < 3 AND a::filled = ''y'''), '1:0.571429', 'a cast that refuses NULL');
SELECT is(ask('SELECT id FROM t WHERE n <> length(a) AND 1 / (n - 1) = 1'), '1:0.5 2:1',
          'a condition on two cells guards a later one');

-- A selected key tells answers apart only where it is enforced over all rows.
CREATE TABLE heir () INHERITS (t);
INSERT INTO heir VALUES (1, '{x, y}', '1');
SELECT is(ask('SELECT id FROM t WHERE a = ''y'''), '1:0.7', 'a child may repeat a key');
CREATE TABLE late (id int PRIMARY KEY DEFERRABLE INITIALLY DEFERRED, a orset);
INSERT INTO late VALUES (1, '{x, y}'), (1, '{x, y}');
SELECT is(ask('SELECT id FROM late WHERE a = ''y'''), '1:0.75', 'so may a deferred key');
CREATE TABLE wide (id int, part int, a orset, PRIMARY KEY (id, part));
INSERT INTO wide VALUES (1, 1, '{x, y}'), (1, 2, '{x, y}');
SELECT is(ask('SELECT id FROM wide WHERE a = ''y'''), '1:0.75', 'half a key is none');
CREATE TABLE vague (a orset PRIMARY KEY);
INSERT INTO vague VALUES ('{x, y}'), ('{x, z}');
SELECT is(ask('SELECT a FROM vague'), 'x:0.75 y:0.5 z:0.5', 'nor is an uncertain one');

SELECT * FROM finish();
ROLLBACK;
