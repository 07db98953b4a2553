-- ucdb_query beyond joins: every shape of SELECT, views, parameters and summaries.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE TABLE t (id int PRIMARY KEY, a orset, n orset_int);
INSERT INTO t VALUES (1, '{x:0.6, y:0.4}', '{1:0.5, 2:0.5}'), (2, '{x:0.5, z:0.5}', '2'),
                     (3, NULL, '{0:0.25, NULL:0.75}');
CREATE TABLE c (LIKE t INCLUDING ALL);
INSERT INTO c TABLE t;
SELECT ucdb_add_constraint('c', 'once', 'UNIQUE (a)');
SELECT ucdb_add_constraint('c', 'not_zero', 'CHECK (n <> 0)');
CREATE TABLE e (a text PRIMARY KEY, label text);
INSERT INTO e VALUES ('x', 'ex'), ('y', 'why');
CREATE TABLE money (d orset_numeric, f float8, a orset);
INSERT INTO money VALUES ('{1.50, 2.25}', 0.1, '{x, y}'), ('{1.50, 0.75}', 0.2, 'x');

CREATE VIEW over_source AS SELECT a AS word FROM c;
CREATE VIEW over_view AS SELECT word, count(*) AS times FROM over_source GROUP BY word;
CREATE VIEW only_x AS SELECT id FROM t WHERE a = 'x' AND n IN ('1', '7');
CREATE VIEW labelled AS SELECT id, label FROM t LEFT JOIN e ON e.a = t.a::text;
CREATE VIEW likeliest AS SELECT ucdb_best(a) AS a FROM t;
CREATE VIEW stacked AS SELECT a FROM t WHERE id = 2 UNION ALL SELECT NULL;

CREATE VIEW large AS SELECT id FROM t WHERE n > 1;
CREATE VIEW votes AS SELECT ucdb_orset_agg(a, 1) AS a FROM e;
CREATE VIEW x_votes AS SELECT a FROM votes WHERE a = 'x';
CREATE TABLE maybe (id int, there ucdb_presence);
INSERT INTO maybe VALUES (1, 0.75), (2, 0.25);
CREATE VIEW probable AS SELECT id FROM maybe WHERE there > 0.5;

-- The answers to a query of one column, as `value:probability ...`, with ~ after an estimate.
CREATE FUNCTION ask(query text, params text[] DEFAULT '{}') RETURNS text LANGUAGE sql AS $$
  SELECT string_agg(coalesce(v, 'NULL') || ':' || trim_scale(round(p::numeric, 6))
                    || CASE WHEN e = 0 THEN '' ELSE '~' END, ' ' ORDER BY v COLLATE "C")
  FROM ucdb_query(query, params) AS t(v text, p float8, e float8) $$;

SELECT is(ask(query), expected, query) FROM (VALUES
  ('SELECT count(n) FROM t', '2:0.75 3:0.25'),
  ('SELECT count(*) FROM t WHERE false', '0:1'),
  ('SELECT sum(n) FROM t WHERE id = 3', '0:0.25 NULL:0.75'),
  ('SELECT (SELECT max(t.n)) FROM t', '2:1'),
  ('SELECT a FROM t GROUP BY a HAVING count(*) = 2', 'x:0.3'),
  ('SELECT min(a) FROM t', 'x:0.8 y:0.2'),
  ('SELECT bool_and(a = ''x'') FROM t', 'false:0.7 true:0.3'),
  ('SELECT sum(d) FROM money', '2.25:0.25 3.00:0.5 3.75:0.25'),
  ('SELECT sum(f) FROM money WHERE a = ''x''', '0.2:0.5 0.30000000000000004:0.5'),
  ('SELECT grouping(a) || '' '' || count(*) FROM t WHERE a = ''x'' GROUP BY ROLLUP (a)',
   '0 1:0.5 0 2:0.3 1 0:0.2 1 1:0.5 1 2:0.3'),
  ('SELECT t.a || count(*) FROM t, e WHERE id = 1 GROUP BY t.id', 'x2:0.6 y2:0.4'),
  ('SELECT label || count(id) FROM e LEFT JOIN c USING (a) WHERE a = ''y'' GROUP BY e.a',
   'why0:0.428571 why1:0.571429'),
  ('SELECT string_agg(a, '''' ORDER BY id) FROM t', 'xx:0.3 xz:0.3 yx:0.2 yz:0.2'),
  ('SELECT json_agg(a) FROM t WHERE id = 1', '["x"]:0.6 ["y"]:0.4'),
  ('SELECT rank() OVER (ORDER BY n) FROM t WHERE id < 3', '1:1 2:0.5'),
  ('SELECT id FROM t ORDER BY a DESC NULLS LAST, id LIMIT 1', '1:0.5 2:0.5'),
  ('SELECT DISTINCT ON (n) id FROM t WHERE id < 3 ORDER BY n, id DESC', '1:0.5 2:1'),
  ('SELECT a FROM t WHERE id = 1 ORDER BY n', 'x:0.6 y:0.4'),
  ('SELECT generate_series(1, n) FROM t WHERE id = 1', '1:1 2:0.5'),
  ('SELECT * FROM unnest(ARRAY(SELECT a FROM t WHERE id = 1))', 'x:0.6 y:0.4'),
  ('SELECT e.a FROM t FULL JOIN e USING (a) WHERE id IS NULL', 'x:0.2 y:0.6'),
  ('SELECT label FROM e LEFT JOIN t USING (a) WHERE t IS NULL', 'ex:0.2 why:0.6'),
  ('SELECT a FROM e EXCEPT SELECT a FROM t', 'x:0.2 y:0.6'),
  ('SELECT a FROM t EXCEPT ALL SELECT a FROM e', 'x:0.3 z:0.5 NULL:1'),
  ('SELECT a FROM e INTERSECT SELECT a FROM c', 'x:0.714286 y:0.571429'),
  ('SELECT a FROM e WHERE a NOT IN (SELECT a FROM t)', NULL),
  ('SELECT a FROM e WHERE a NOT IN (SELECT a FROM t WHERE id < 3)', 'x:0.2 y:0.6'),
  ('SELECT a FROM e WHERE EXISTS (SELECT FROM t WHERE t.a = e.a LIMIT 1)', 'x:0.8 y:0.4'),
  ('SELECT (SELECT id FROM c WHERE a = ''x'')', '1:0.428571 2:0.285714 NULL:0.285714'),
  ('SELECT row_to_json(t)::text FROM t WHERE id = 2 AND a = ''z''', '{"id":2,"a":"z","n":2}:0.5'),
  ('WITH RECURSIVE r AS (SELECT 1::bigint AS i UNION SELECT n FROM t, r WHERE id = i) TABLE r',
   '1:1 2:0.5'),
  ('SELECT 4 / n FROM c', '2:1 4:0.5 NULL:1'),
  ('SELECT count(*) FROM e TABLESAMPLE SYSTEM (100) REPEATABLE (1) JOIN t USING (a)',
   '1:0.5 2:0.5'),
  ('SELECT grouping(a) FROM t GROUP BY a', '0:1'),
  ('SELECT coalesce(a, ''all'') FROM t WHERE id = 1 GROUP BY id, ROLLUP (a)', 'all:1 x:0.6 y:0.4'),
  ('SELECT coalesce(a, ''all'') || n FROM t WHERE id = 2 GROUP BY id, ROLLUP (a)', 'all2:1 x2:0.5 z2:0.5'),
  ('SELECT array_agg(a ORDER BY a) FROM (VALUES (2, 2), (2, 7)) p (id, n) LEFT JOIN t USING (id, n)
    GROUP BY id', '{x,NULL}:0.5 {z,NULL}:0.5'),
  ('SELECT concat(n + 1, ''/'', m) FROM (SELECT n, n + 1 AS m FROM t WHERE id = 2) s
    GROUP BY GROUPING SETS (n, m)', '/3:1 3/:1'),
  ('SELECT v FROM (SELECT 1.5 AS v EXCEPT SELECT d FROM money) q WHERE v::text = ''1.5''', '1.5:0.25'),
  ('SELECT avg(f) FROM money WHERE a = ''x''', '0.15000000000000002:0.5 0.2:0.5'),
  ('SELECT id FROM large', '1:0.5 2:1'),
  ('SELECT l.a || r.a FROM votes l, x_votes r', 'xx:0.5'),
  ('SELECT id FROM probable', '1:1'),
  ('SELECT word FROM over_source', 'x:0.714286 y:0.571429 z:0.714286 NULL:1'),
  ('SELECT max(times) FROM over_view', '1:1'),
  ('SELECT word FROM over_source JOIN c ON word = a WHERE id = 1', 'x:0.428571 y:0.571429'),
  ('WITH t AS (SELECT 7) SELECT id FROM only_x', '1:0.3'),
  ('SELECT label FROM labelled WHERE id = 2', 'ex:0.5 NULL:0.5'),
  ('SELECT a FROM stacked', 'x:0.5 z:0.5 NULL:1'),
  ('SELECT count(*) FROM likeliest JOIN t USING (a)', '0:0.2 2:0.5 4:0.3')) AS cases (query, expected);

SELECT is(ask('WITH w0 AS (SELECT a FROM t WHERE id = 1)' || string_agg(
  format(', w%s AS (TABLE w%s UNION TABLE w%2$s)', i, i - 1), '') || ' TABLE w30'), 'x:0.6 y:0.4',
  'WITH queries that double with each link') FROM generate_series(1, 30) AS i;

SELECT is(ask('SELECT id FROM t WHERE a = $1 AND n > $2', '{x, 1}'), '1:0.3 2:0.5', 'parameters');
SELECT is(ask('SELECT $1', ARRAY['''; DROP TABLE t; --']), '''; DROP TABLE t; --:1', 'stay text');
SELECT is(ask('SELECT id FROM t WHERE a IS NOT DISTINCT FROM $1', '{NULL}'), '3:1', 'may be NULL');
SELECT is(ask('SELECT id FROM t WHERE id = ANY ($1) ORDER BY n, id LIMIT $2', ARRAY['{1,2}', '1']),
          '1:1', 'and serve in each world');
SELECT results_eq($$SELECT * FROM ucdb_query('SELECT FROM t WHERE a = $1', '{y}', 'exact') AS t(p float8)$$,
                  'VALUES (0.4::float8)', 'an array without a type');

CREATE FUNCTION summary(query text) RETURNS text LANGUAGE sql AS $$
  SELECT concat_ws(' ', (s).mean::real, (s).std_error, (s).stddev::real, (s).p05, (s).p50, (s).p95, p)
  FROM ucdb_query(query) AS t(s ucdb_summary, p float8) $$;
SELECT is(summary(query), expected, query) FROM (VALUES
  ('SELECT ucdb_summarize(sum(n)) FROM t', '3.5 0 0.5 3 3 4 1'),
  ('SELECT ucdb_summarize(sum(d)) AS total FROM money ORDER BY total', '3 0 0.53033006 2.25 3 3.75 1'),
  ('SELECT ucdb_summarize(n) FROM t WHERE id = 3', '0 0 0 0 0 0 1'),
  ('SELECT ucdb_summarize(n) FROM t WHERE id = 3 AND n IS NULL', '0.75'),
  ('SELECT ucdb_summarize(count(*)) FROM t WHERE a = ''z'' GROUP BY a', '1 0 0 1 1 1 0.5'),
  ('SELECT ucdb_summarize(n) FROM t WHERE id < 3 ORDER BY n LIMIT 1', '1.5 0 0.5 1 1 2 1'),
  ('SELECT ucdb_summarize(1) FROM t WHERE id = 1 AND a = ''x''
    UNION SELECT ucdb_summarize(6) FROM t WHERE id = 1 AND a = ''y''', '3 0 2.4494898 1 1 6 1'))
  AS cases (query, expected);

SELECT throws_ok(statement, code, NULL, statement) FROM (VALUES
  ($$SELECT ask('SELECT 4 / n FROM t')$$, '22012'::char(5)),
  ($$SELECT ask('SELECT (SELECT id FROM t WHERE a = ''x'')')$$, '21000'),
  ($$SELECT ask('SELECT a, count(*) FROM t')$$, '42803'),
  ($$SELECT ask('SELECT $1')$$, '42P02'),
  ($$SELECT ask('SELECT 1', '{x}')$$, '42601'),
  ($$SELECT ask('SELECT $2', '{x, y}')$$, '42P18'),
  ($$SELECT ask('SELECT a FROM t WHERE n = $1', '{x}')$$, '22P02'),
  ($$SELECT ask('SELECT 1', NULL)$$, '22004'),
  ($$SELECT summary('SELECT ucdb_summarize(n) FROM t')$$, '21000'),
  ($$SELECT summary('SELECT ucdb_summarize(count(*)) FROM t GROUP BY a')$$, '21000'),
  ($$SELECT summary('SELECT ucdb_summarize(n) FROM t LIMIT 2')$$, '21000'),
  ($$SELECT summary('SELECT ucdb_summarize(a) FROM t')$$, '42804'),
  ($$SELECT summary('SELECT ucdb_summarize(1) UNION SELECT 2')$$, '42804'),
  ($$SELECT summary('SELECT s FROM (SELECT ucdb_summarize(sum(n)) AS s FROM t) q')$$, '0A000'),
  ($$SELECT ucdb_summarize(1)$$, '0A000'),
  ($$SELECT ucdb_query_world_holds(1)$$, '55000'),
  ($$SELECT ask('SELECT ucdb_query_world_value(99, a) FROM t LIMIT 1')$$, '22023'))
  AS cases (statement, code);

SELECT * FROM finish();
ROLLBACK;
