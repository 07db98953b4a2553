-- Every kind of relation as a source, its row keys, and shapes that are wide or large.
BEGIN;
SELECT no_plan();
SET LOCAL client_min_messages = warning;
CREATE FUNCTION log_mass(regclass) RETURNS numeric LANGUAGE sql
  AS 'SELECT round(log_consistent_mass::numeric, 6) FROM ucdb_consistency($1)';
CREATE FUNCTION posteriors(regclass) RETURNS text LANGUAGE sql AS $$
  SELECT string_agg(format('%s %s %s', row_key, value, round(posterior::numeric, 6)::float8), '; ')
  FROM ucdb_marginals($1) $$;

CREATE TABLE plain (junk int, id int PRIMARY KEY, a orset);
ALTER TABLE plain DROP junk;
INSERT INTO plain VALUES (20, '{x, y}'), (10, 'x');
CREATE TABLE parted (id int PRIMARY KEY, a orset) PARTITION BY RANGE (id);
CREATE TABLE low (a orset, id int NOT NULL);
ALTER TABLE parted ATTACH PARTITION low FOR VALUES FROM (0) TO (15);
CREATE TABLE high PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE plain;
CREATE TABLE parent (id int PRIMARY KEY, a orset);
CREATE TABLE child () INHERITS (parent);
INSERT INTO parent VALUES (1, 'x');
INSERT INTO child VALUES (1, '{x, y}');
CREATE VIEW viewed AS SELECT * FROM plain ORDER BY id;
CREATE MATERIALIZED VIEW stored AS TABLE viewed;
CREATE TEMP TABLE passing AS TABLE viewed;
CREATE TABLE paired (p text, q int, a orset, PRIMARY KEY (q, p));
INSERT INTO paired VALUES ('a b', 1, '{x, y}'), ('c', 1, 'x');
CREATE TABLE "Odd ""name"";" ("a -> b" orset, this int, t1 int);
INSERT INTO "Odd ""name"";" VALUES ('x'), ('{x, y}');

SELECT ucdb_add_constraint(t, 'c', 'UNIQUE (a)')
FROM unnest('{plain, parted, parent, viewed, stored, passing, paired}'::regclass[]) AS t;
SELECT ucdb_add_constraint('"Odd ""name"";"', $$it's "odd"$$, 'DENY (t1."a -> b" = t2."a -> b" AND t1.this IS NULL)');
SELECT is(posteriors(t::regclass), format('%1$s x 0; %1$s y 1', key), t)
FROM (VALUES ('plain', '20'), ('parted', '20'), ('parent', '2'), ('viewed', '2'), ('stored', '2'),
             ('passing', '2'), ('paired', '(1,"a b")'), ('"Odd ""name"";"', '2')) AS v(t, key);

CREATE TABLE empty (a orset);
SELECT results_eq('SELECT * FROM ucdb_consistency(''empty'')', $$VALUES (true, 0::float8, 0::float8, 'exact')$$);
SELECT ucdb_add_constraint('empty', 'some', 'HAVING count(*) > 0');
SELECT is(consistent, false, 'an empty table has one group') FROM ucdb_consistency('empty');

-- A view is read once, however many passes are made.
CREATE SEQUENCE calls;
CREATE VIEW counting AS SELECT format('{%s, z}', nextval('calls'))::orset AS a;
SELECT is(posteriors('counting'), '1 1 0.5; 1 z 0.5');

-- 48 uncertain slots: under 40 checks, under one check of 40 conjuncts, and under one too wide.
SELECT format('CREATE TABLE wide AS SELECT 7 AS id, %s', string_agg(format($$'{0, 1}'::orset_int AS s%s$$, i), ', '))
FROM generate_series(1, 48) AS i \gexec
ALTER TABLE wide ADD PRIMARY KEY (id);
CREATE TABLE wide_too AS TABLE wide;
SELECT count(ucdb_add_constraint('wide', 'c' || i, format('CHECK (s%s <= s%s)', i, i + 1))) FROM generate_series(1, 40) AS i;
SELECT ucdb_add_constraint('wide_too', 'c', format('CHECK (%s)', string_agg(format('s%s - s%s <= 0', i, i + 1), ' AND ')))
FROM generate_series(1, 40) AS i;
SELECT is(log_mass(t), round(ln(42 / 2.0::float8 ^ 41)::numeric, 6), t::text) FROM unnest('{wide, wide_too}'::regclass[]) AS t;
SELECT ucdb_add_constraint('wide', 'total', format('CHECK (%s < 9)', string_agg('s' || i, ' + '))) FROM generate_series(1, 48) AS i;
SELECT throws_ok($$SELECT log_mass('wide')$$, '54000',
                 'constraint "total" has too many combinations of values in row 7: the limit is 1000000');

-- A key that 100,000 rows share.
CREATE TABLE crowd AS SELECT id, 1 AS k, '{x:0.6, y:0.4}'::orset AS a FROM generate_series(1, 100000) AS id;
SELECT ucdb_add_constraint('crowd', 'c', 'k -> a');
SELECT is(log_mass('crowd'), round(100000 * ln(0.6), 6), 'a crowded key');

SELECT ucdb_drop_constraint('crowd', 'c'), ucdb_add_constraint('crowd', 'd', 'DENY (t1.k = t2.k AND t1.a <> t2.a)');
SELECT is(log_mass('crowd'), round(100000 * ln(0.6), 6), 'the same as a denial');

-- A denial that restates a key is grouped in crowded keys and paired in the others.
CREATE TABLE mixed AS
SELECT id, format('{%s:0.3, %s:0.7}', CASE WHEN id <= 14 THEN 0 ELSE id / 3 END, 100 + id)::orset_int AS k,
       '{1.0:0.5, 2:0.3, NULL:0.2}'::orset_numeric AS d FROM generate_series(1, 20) AS id;
UPDATE mixed SET d = '{1.00, 3}', k = '{0, 5}' WHERE id = 14;
CREATE FUNCTION mass_under(definition text, only_where text DEFAULT NULL) RETURNS numeric LANGUAGE sql AS $$
  SELECT ucdb_drop_constraint('mixed', 'c', true), ucdb_add_constraint('mixed', 'c', definition, only_where);
  SELECT log_mass('mixed') $$;
SELECT is(mass_under(denial), mass_under(plain, only_where), denial) FROM (VALUES
  ('DENY (t1.k = t2.k)', 'UNIQUE (k)', NULL),
  ('DENY (t1.k = t2.k AND t1.d = t2.d AND t1.id > 1 AND t2.id > 1)', 'UNIQUE (k, d)', 'id > 1'),
  ('DENY (t1.k = t2.k AND t1.d <= t2.d)', 'UNIQUE (k)', 'd IS NOT NULL'),
  ('DENY (t1.k = t2.k AND t1.d < t2.d)', 'k -> d', NULL),
  ('DENY (t1.d <> t2.d)', 'HAVING count(DISTINCT d) <= 1', NULL)) AS t(denial, plain, only_where);
SELECT mass_under('DENY (t1.k = t2.k)');
SELECT is(max(cardinality(row_keys)), 2, 'its violations are still pairs') FROM ucdb_violations('mixed');

-- Denials among 30,000 rows of one key, where all pairs would be 450 million.
CREATE TABLE taxes AS
SELECT id, 'NY'::orset AS state, 'Albany'::orset AS capital, ucdb_certain(id) AS pay,
       CASE WHEN id % 10000 = 5 THEN format('{%s, %s}', id, id + 2) ELSE id::text END::orset_int AS rate
FROM generate_series(1, 30000) AS id;
SELECT ucdb_add_constraint('taxes', 'rising', 'DENY (t1.state = t2.state AND t1.pay > t2.pay AND t1.rate < t2.rate)');
SELECT ucdb_add_constraint('taxes', 'capital', 'DENY (t1.state = t2.state AND t1.capital <> t2.capital)');
SELECT is(log_mass('taxes'), round(3 * ln(0.5), 6), 'denials are found by their orders');

-- The sweep finds the pairs that a join does, under every pair of orders.
CREATE TABLE points AS
SELECT id, id % 2 AS k, id * 7 % 5 AS x, id * 11 % 7 AS y, 'a'::orset AS a FROM generate_series(1, 70) AS id;
CREATE FUNCTION finds_pairs(condition text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE pairs int;
BEGIN
  EXECUTE 'SELECT count(DISTINCT (least(t1.id, t2.id), greatest(t1.id, t2.id)))
           FROM points t1, points t2 WHERE t1.id <> t2.id AND ' || condition INTO pairs;
  PERFORM ucdb_add_constraint('points', 'c', format('DENY (%s)', condition), confidence => 0.5);
  pairs := pairs - round(log_mass('points') / ln(0.5));
  PERFORM ucdb_drop_constraint('points', 'c');
  RETURN is(pairs, 0, condition);
END $$;
SELECT finds_pairs(format('t1.k = t2.k AND t1.x %s t2.y AND t2.x %s t1.y', first, second))
FROM unnest('{<, <=, <>, >=, >}'::text[]) AS first, unnest('{<, <=, <>, >=, >, =}'::text[]) AS second;

-- A count and a sum over 10,000 uncertain rows.
CREATE TABLE many AS SELECT id, '{0:0.999, 2:0.001}'::orset_int AS n FROM generate_series(1, 10000) AS id;
SELECT ucdb_add_constraint('many', 'c', 'HAVING count(*) <= 1', only_where => 'n > 0');
SELECT is(log_mass('many'), round(ln(0.999 ^ 10000 + 10 * 0.999 ^ 9999), 6), 'a long count');
SELECT ucdb_drop_constraint('many', 'c'), ucdb_add_constraint('many', 'd', 'HAVING sum(n) < 3');
SELECT is(log_mass('many'), round(ln(0.999 ^ 10000 + 10 * 0.999 ^ 9999), 6), 'a long sum');

-- More distinct values than a memo keeps.
CREATE TABLE varied AS SELECT format('{%s, -1}', id)::orset_int AS n FROM generate_series(1, 70000) AS id;
SELECT ucdb_add_constraint('varied', 'c', 'CHECK (n % 1000 <> 0)');
SELECT is(log_mass('varied'), round(70 * ln(0.5), 6), 'a memo starts afresh');

CREATE TABLE listed AS SELECT generate_series(-1, 69990) AS x;
SELECT ucdb_drop_constraint('varied', 'c'),
       ucdb_add_constraint('varied', 'd', 'CHECK (EXISTS (SELECT FROM listed WHERE x = n))');
SELECT is(log_mass('varied'), round(10 * ln(0.5), 6), 'a subquery is hashed, not run for each value');

SELECT * FROM finish();
ROLLBACK;
