-- Casts from values and text, to and from JSON, and the binary format.
BEGIN;
SELECT no_plan();

CREATE DOMAIN year_set AS orset_int;
CREATE TABLE cells (t orset, n orset_int, d orset_numeric, y year_set);
INSERT INTO cells VALUES ('{a, b}'::text, 5, 5, 5), ('a'::varchar, 5000000000, 5.5, '{1, 2}'),
                         ('{"a": 0.5}'::jsonb, 5::smallint, 5000000000, '{1, 2}'::text);
SELECT results_eq('SELECT t::text, n::text, d::text, ucdb_best(y)::int FROM cells', $$VALUES
  ('{a:0.5, b:0.5}', '5', '5', 5), ('a', '5000000000', '5.5', 1), ('{a:0.5}', '5', '5000000000', 1)$$);
SELECT is(true::orset_bool::text || ' ' || date '2020-01-02'::orset_date::text, 'true 2020-01-02');
SELECT is(1.5::float8::orset_numeric::text || ' ' || 0.1::real::orset_numeric::text, '1.5 0.1');
SELECT is('ab'::char(5)::orset::text, 'ab', 'char(n) loses its padding, as it does to text');
SET LOCAL TimeZone = 'Europe/Paris';
SELECT is(timestamp '2020-01-02 12:00'::orset_timestamptz::text, '2020-01-02 11:00:00+00');
SELECT is(date '2020-01-02'::orset_timestamptz::text, '2020-01-01 23:00:00+00');
SELECT is('{1, 2}'::orset::orset_int, '{1, 2}'::orset_int);

SELECT unnest(ARRAY[is(o::jsonb, json, o || ' as jsonb'), is(json::orset, o, o || ' from jsonb'),
                    is(json::text::orset, o, o || ' from the text of its jsonb')])
FROM (VALUES
  ('{a:0.7, b:0.3}'::orset, '{"a": 0.7, "b": 0.3}'::jsonb), ('a', '{"a": 1}'), ('NULL', '{"NULL": 1}'),
  ('{a:0.30000000000000004, b:1e-300}', '{"a": 0.30000000000000004, "b": 1e-300}'),
  ('{"null":0.6, NULL:0.4}', '{"vals": ["null", null], "probs": [0.6, 0.4]}'),
  ('{vals:0.6, probs:0.4}', '{"vals": 0.6, "probs": 0.4}')
) AS cases (o, json);
SELECT is(json::jsonb::orset::text, canonical, json) FROM (VALUES
  ('"{a}"', '{"{a}":1}'), ('5', '5'), ('null', NULL), ('["a", null]', '{a:0.5, NULL:0.5}'),
  ('[["a", 0.7], [null, 0.2]]', '{a:0.7, NULL:0.2}'),
  ('[{"value": "a", "probability": 0.7}]', '{a:0.7}')
) AS cases (json, canonical);
SELECT is('{"a": 0.25, "a": 0.5}'::json::orset::text, '{a:0.75}', 'repeated keys of json add up');
SELECT is(' "a"'::json::orset::text, 'a');
SELECT is('{"1": 0.5, "null": 0.5}'::jsonb::orset_int, '{1, NULL}'::orset_int);
SELECT is('{1, NULL}'::orset_int::jsonb, '{"vals": [1, null], "probs": [0.5, 0.5]}');
SELECT is(jsonb_populate_record(NULL::cells, to_jsonb(c)), c, 'a row goes through JSON and back')
FROM (SELECT ROW('{a, NULL}', '{NULL}', '{1.5, 2}', '3')::cells) AS given (c);
SELECT is('{"a": 0.5}'::jsonb::orset_record::jsonb, '{"a": 0.5}');
SELECT is(to_jsonb(ROW('{a,b}', '{0.5,0.25}')::orset_record)::orset, '{a:0.5, b:0.25}');
SELECT is('{1.50, NaN, NULL}'::orset_numeric::jsonb::orset_numeric::text,
          '{1.50, NaN, NULL}'::orset_numeric::text);
SELECT is('{t, NULL}'::orset_bool::jsonb::orset_bool, '{t, NULL}'::orset_bool);
SELECT is('{"2020-01-01 00:00:00.000001Z", NULL}'::orset_timestamptz::jsonb::orset_timestamptz,
          '{"2020-01-01 00:00:00.000001Z", NULL}'::orset_timestamptz);
SELECT throws_like(format('SELECT %L::jsonb::orset', json), error, json) FROM (VALUES
  ('{}', '%empty'), ('[]', '%empty'), ('{"a": -1}', '%negative'), ('{"a": 1, "b": 1}', '%sum to 2%'),
  ('{"a": null}', '%not a number'), ('{"a": {"b": 1}}', '%nested'), ('[[["a"], 1]]', '%nested'),
  ('["a", ["b", 0.5]]', '%mix%'), ('[{"value": "a"}]', '%not a value with%'),
  ('[["a", 0.5, 0.5]]', '%not a value with%'), ('{"a": 1e-999}', '%out of range%'),
  ('{"vals": ["a"], "probs": []}', '%differ in length'), ('{"vals": ["a"]}', '%nested'),
  ('{"vals": [], "probs": []}', '%empty'), ('{"vals": ["a"], "probs": [2]}', '%sum to 2%')
) AS cases (json, error);

SELECT is(orset_send('{a:0.5, NULL:0.25}'),
          '\x01 00000002 3fe0000000000000 00000001 61 3fd0000000000000 ffffffff'::bytea);
SELECT is(orset_int_send('5'), '\x01 00000001 3ff0000000000000 00000008 0000000000000005'::bytea);

-- What is on disk, through a cast that changes no byte.
CREATE CAST (orset AS bytea) WITHOUT FUNCTION;
CREATE CAST (orset_int AS bytea) WITHOUT FUNCTION;
CREATE CAST (orset_numeric AS bytea) WITHOUT FUNCTION;
CREATE CAST (orset_date AS bytea) WITHOUT FUNCTION;
CREATE CAST (orset_timestamptz AS bytea) WITHOUT FUNCTION;
CREATE CAST (orset_bool AS bytea) WITHOUT FUNCTION;
SELECT is(stored, expected, 'stored as ' || expected::text) FROM (VALUES
  ('jim'::orset::bytea, '\x40 6a696d'::bytea),
  ('{b:0.5, a:0.25, NULL:0.25}'::orset::bytea,
   '\x45 03 000000000000d03f 000000000000e03f 000000000000d03f 01 02 6162'),
  ('1970'::orset_int::bytea, '\x48 b207'),
  ('-1.50'::orset_numeric::bytea, '\x50 2d312e3530'),
  ('1999-12-31'::orset_date::bytea, '\x58 ff'),
  ('2000-01-01 00:00:01Z'::orset_timestamptz::bytea, '\x60 40420f'),
  ('true'::orset_bool::bytea, '\x68 01')
) AS cases (stored, expected);

SELECT * FROM finish();
ROLLBACK;
