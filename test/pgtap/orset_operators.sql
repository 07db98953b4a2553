-- Equality, order and containment, with their indexes, collations and every form of varlena.
BEGIN;
SELECT no_plan();

SELECT is_empty($$SELECT opcname FROM pg_opclass WHERE opcname LIKE 'orset%' AND NOT amvalidate(oid)$$);

SELECT ok('{a:0.5, b:0.5}'::orset = '{b, a}');
SELECT ok('{a:0.5, b:0.5}'::orset <> '{a:0.25, b:0.25}');
SELECT ok('{NULL}'::orset <> 'NULL');
SELECT ok('{1.0, 2}'::orset_numeric = '{1, 2.00}');
SELECT is(orset_numeric_hash('{1.0, 20}'), orset_numeric_hash('{1, 20.00}'));
SELECT is(orset_hash_extended('{a, b}', 0)::bit(32), orset_hash('{a, b}')::bit(32));
SELECT is(array_agg(o::text ORDER BY o),
          ARRAY['9', '{9:0.6}', '{9:0.6, 1:0.4}', '{9:0.6, 11:0.4}', '10', '{NULL:0.9, 1:0.1}'])
FROM unnest(ARRAY['10', '{NULL:0.9, 1:0.1}', '{9:0.6, 11:0.4}', '{9:0.6, 1:0.4}', '{9:0.6}', '9']
              ::orset_int[]) AS o;

SELECT ok('{a:0.5, b:0.5}' @> 'a');
SELECT ok(NOT '{a:0.5, b:0, NULL:0.5}'::orset @> 'b');
SELECT ok(NOT '{NULL}'::orset @> '');
SELECT ok('{1, 2}'::orset_int @> 2 AND '{1.50}'::orset_numeric @> 1.5);

-- The extension's operators leave PostgreSQL's own resolution alone.
SELECT ok('{a,b}' = '{a,b}' AND '{a,b}' <> '{b,a}' AND ARRAY['a'] @> '{a}' AND 'a'::varchar = 'a');

CREATE TABLE cells AS
SELECT i, format('{v%s:0.5, v%s:0.25, NULL:0.25}', i % 50, i % 7)::orset AS t,
       format('{%s, %s}', i % 50, -i % 7)::orset_int AS n,
       format('{%s.%s, 0.5}', i % 50, repeat('0', i % 3))::orset_numeric AS d,
       ucdb_certain(date '2020-01-01' + i % 50) AS day,
       ucdb_certain(to_timestamp(i % 50)) AS moment, ucdb_certain(i % 50 = 0) AS flag
FROM generate_series(1, 700) AS i;
INSERT INTO cells (t) VALUES (NULL), ('{NULL}');
CREATE INDEX cells_gin ON cells USING gin (t, n, d, day, moment, flag);
CREATE INDEX cells_btree ON cells (t);
CREATE INDEX cells_hash ON cells USING hash (d);

CREATE FUNCTION pg_temp.through(index text, condition text, expected bigint) RETURNS SETOF text
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
  query text := 'SELECT count(*) FROM cells WHERE ' || condition;
  plan json;
BEGIN
  EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
  RETURN NEXT alike(plan::text, '%' || index || '%', condition || ' uses ' || index);
  RETURN NEXT results_eq(query, ARRAY[expected], condition);
END $$;
SELECT pg_temp.through('cells_gin', $$t @> 'v3'$$, 112);
SELECT pg_temp.through('cells_gin', $$t @> 'v3' AND t @> 'v10'$$, 2);
SELECT pg_temp.through('cells_gin', 'n @> -3', 100);
SELECT pg_temp.through('cells_gin', 'd @> 20.0000', 14);
SELECT pg_temp.through('cells_gin', $$day @> '2020-01-03'$$, 14);
SELECT pg_temp.through('cells_gin', 'moment @> to_timestamp(3)', 14);
SELECT pg_temp.through('cells_gin', 'flag @> true', 14);
SELECT pg_temp.through('cells_btree', $$t = '{v10:0.5, v3:0.25, NULL:0.25}'$$, 2);
SELECT pg_temp.through('cells_hash', $$d = '{0.50, 20}'$$, 14);
SELECT is(count(DISTINCT d), 50::bigint) FROM cells;

-- A column's collation decides.
SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu') AS has_icu \gset
\if :has_icu
CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE names (name orset COLLATE any_case);
INSERT INTO names VALUES ('{Jim:0.25, jim:0.5, Zoe:0.25}'), ('{JIM:0.75, zoe:0.25}');
CREATE INDEX ON names USING gin (name);
CREATE INDEX ON names USING hash (name);
SET LOCAL enable_seqscan = off;
SELECT is(count(*), 2::bigint, 'GIN') FROM names WHERE name @> 'jIm';
SELECT is(count(*), 2::bigint, 'hash') FROM names WHERE name = '{jIm:0.75, ZOE:0.25}';
SELECT is(count(DISTINCT name), 1::bigint, 'b-tree') FROM names;
SELECT is(ucdb_prob(name, 'jIm'), 0.75::float8) FROM names;
SELECT ok('a'::orset COLLATE "und-x-icu" < 'B' AND 'a'::orset COLLATE "C" > 'B');
\else
SELECT skip('the server has no ICU', 5);
\endif

-- Short, plain, compressed and external values, at odd offsets in the row.
CREATE TABLE stored (pad "char" DEFAULT 'x', o orset, value text);
INSERT INTO stored (value) VALUES ('short'), (repeat('plain', 50)), (repeat('compressed', 2000)),
  ((SELECT string_agg(md5(i::text), '') FROM generate_series(1, 2000) AS i));
UPDATE stored SET o = ucdb_orset(ARRAY[value, 'z'], ARRAY[3, 1]);
CREATE INDEX ON stored USING gin (o);
SELECT is(array_agg(pg_column_compression(o) ORDER BY length(value)), ARRAY[NULL, NULL, 'pglz', NULL])
FROM stored;
SELECT ok(ucdb_best(o) = value AND ucdb_prob(o, value) = 0.75 AND o = o::text::orset
          AND o >= o::jsonb::orset AND o::orset_record::orset = o
          AND orset_hash(o) = orset_hash(o::text::orset)
          AND (SELECT count(*) FROM stored AS s WHERE s.o @> stored.value) = 1,
          length(value) || ' bytes') FROM stored;
SELECT is(pg_column_size(ucdb_certain('jim')), pg_column_size('jim'::text) + 1);

SELECT * FROM finish();
ROLLBACK;
