-- The constructors and accessors, for base types and composites.
BEGIN;
SELECT no_plan();

-- ucdb_orset and ucdb_orset_agg
SELECT is(ucdb_orset(ARRAY['a', 'b', NULL, 'a', 'z'], ARRAY[2, 2, 1, 3, 0]),
          '{a:0.625, b:0.25, NULL:0.125}'::orset);
SELECT is(ucdb_orset('{a,b}', '{3,1}'), '{a:0.75, b:0.25}'::orset, 'untyped arrays are text');
SELECT is(ucdb_orset(ARRAY[1, 2], ARRAY[1, 3]), '{1:0.25, 2:0.75}'::orset_int);
SELECT is(ucdb_orset(ARRAY[1.0, 1.00], ARRAY[1, 3]), '1'::orset_numeric);
SELECT is(ucdb_orset(ARRAY[date '2020-01-01'], ARRAY[0.1]), '2020-01-01'::orset_date);
SELECT is(ucdb_orset(ARRAY[true, false], ARRAY[1e308, 1e308]), '{t, f}'::orset_bool, 'no overflow');
SELECT ok(ucdb_orset(ARRAY['a', 'b'], ARRAY[1e300, 1e-300]) @> 'b', 'no underflow');
SELECT is(ucdb_orset(NULL::text[], ARRAY[1]), NULL);
SELECT throws_ok(format('SELECT ucdb_orset(%s)', arguments), '22023', NULL, arguments) FROM (VALUES
  ($$'{}'::text[], '{}'$$), ($$ARRAY['a'], ARRAY[0]$$), ($$ARRAY['a'], '{NULL}'$$),
  ($$ARRAY['a'], '{NaN}'$$), ($$ARRAY['a'], '{1,1}'$$), ($$ARRAY[['a']], ARRAY[[1]]$$)
) AS cases (arguments);

SELECT is(ucdb_orset_agg(v, s), '{a:0.5, b:0.25, NULL:0.25}'::orset, 'a NULL score is skipped')
FROM (VALUES ('c', NULL), ('a', 1), ('b', 1), (NULL, 1), ('a', 1), ('d', 0)) AS votes (v, s);
SELECT is(ucdb_orset_agg(i % 4 - 2, 1), '{-2, -1, 0, 1}'::orset_int, 'votes are not alternatives')
FROM generate_series(1, 200000) AS i;
SELECT is(ucdb_orset_agg(hashtext(v), 1), ucdb_certain(hashtext('d')::bigint))
FROM unnest(ARRAY['d']) AS v;
SELECT is(ucdb_orset_agg(-1::smallint, 1), '-1'::orset_int);
SELECT is((SELECT ucdb_orset_agg('a', 1) WHERE false), NULL);
SELECT results_eq(
  $$SELECT ucdb_orset_agg(v, 1) OVER (ORDER BY v)::text FROM unnest(ARRAY['a', 'b']) AS v$$,
  ARRAY['a', '{a:0.5, b:0.5}'], 'as a window function');
SELECT throws_like($$SELECT ucdb_orset_agg('a', -1)$$, '%negative');
SELECT throws_like($$SELECT ucdb_orset_agg('a', 0)$$, '%empty%');
SELECT throws_ok('SELECT ucdb_orset_agg(i, 1) FROM generate_series(1, 100001) AS i', '54000');

-- ucdb_certain
SELECT is(ucdb_best(ucdb_certain('{a:0.5}')), '{a:0.5}');
SELECT is(ucdb_certain(NULL), NULL);
SELECT results_eq(
  $$VALUES (pg_typeof(ucdb_certain(5))), (pg_typeof(ucdb_certain(5::smallint))),
           (pg_typeof(ucdb_certain(5.0))), (pg_typeof(ucdb_certain('5'))),
           (pg_typeof(ucdb_certain('5'::varchar))), (pg_typeof(ucdb_certain(true))),
           (pg_typeof(ucdb_certain(current_date))), (pg_typeof(ucdb_certain(localtimestamp)))$$,
  '{orset_int, orset_int, orset_numeric, orset, orset, orset_bool, orset_date, orset_timestamptz}'
    ::regtype[]);

-- ucdb_complete
SELECT is(ucdb_complete('{a:0.7}')::text, '{a:0.7, NULL:0.3}');
SELECT is(ucdb_complete('{1:0.5, NULL:0.25}'::orset_int)::text, '{1:0.5, NULL:0.5}');
SELECT is(ucdb_complete('{NULL:0.1}')::text, '{NULL:1}');
SELECT is(ucdb_complete(o), o, 'nothing is missing from ' || o)
FROM unnest(ARRAY['a', '{a, b, c}', '{a:0.505, b:0.505}']::orset[]) AS o;

-- ucdb_best, ucdb_prob, ucdb_alternatives
SELECT is(ucdb_best('{a:0.3, b:0.7}'), 'b');
SELECT is(ucdb_best('{10, 9, NULL}'::orset_int), 9::bigint, 'ties go by value');
SELECT is(ucdb_best('{a:0.3, NULL:0.7}'), NULL);
SELECT is(ucdb_best('{1.50:0.6, 2:0.4}'::orset_numeric)::text, '1.50');
SELECT is(ucdb_prob(o, v), p, format('ucdb_prob(%L, %L)', o, v)) FROM (VALUES
  ('{a:0.3, NULL:0.2}'::orset, 'a', 0.3::float8), ('{a:0.3, NULL:0.2}', NULL, 0.2),
  ('{a:0.3, NULL:0.2}', '', 0), ('a', 'a', 1), ('a', NULL, 0), (NULL, 'a', 0), (NULL, NULL, 1)
) AS cases (o, v, p);
SELECT is(ucdb_prob('{a:0.3}', 'a'), 0.3::float8);
SELECT is(ucdb_prob('{1:0.3}', 1), 0.3::float8);
SELECT is(ucdb_prob('{1:0.3}'::orset_int, '1'), 0.3::float8);
SELECT is(ucdb_prob('{1:0.3}'::orset_int, 1::smallint), 0.3::float8);
SELECT is(ucdb_prob('{1:0.3, NULL:0.2}'::orset_int, NULL), 0.2::float8);
SELECT is(ucdb_prob('{1.0:0.3}'::orset_numeric, 1), 0.3::float8);
SELECT results_eq($$SELECT * FROM ucdb_alternatives('{a:0.2, NULL:0.3, b:0.4}')$$,
                  $$VALUES ('b', 0.4::float8), (NULL, 0.3), ('a', 0.2)$$);
SELECT results_eq('SELECT * FROM ucdb_alternatives(NULL::orset_date)',
                  'VALUES (NULL::date, 1::float8)');

-- ucdb_entropy, ucdb_expected, ucdb_round
SELECT is(ucdb_entropy('{a:0.5, b:0.25, NULL:0.25}'), 1.5::float8);
SELECT is(ucdb_entropy('{a:0.1, b:0.1}'), 1::float8, 'a cell is rescaled to 1');
SELECT is(ucdb_entropy('a')::text, '0');
SELECT is(ucdb_expected('{10:0.125, 20:0.375, NULL:0.5}'::orset_int), 17.5::float8);
SELECT is(ucdb_expected('{0.5, 1.5}'::orset_numeric), 1::float8);
SELECT is(ucdb_expected('{1, 2}'), 1.5::float8);
SELECT is(ucdb_expected('{NULL}'::orset_int), NULL);
SELECT throws_ok($$SELECT ucdb_expected('{a, b}')$$, '22P02');
SELECT is(ucdb_round(o, digits)::text, rounded, format('ucdb_round(%L, %s)', o, digits)) FROM (VALUES
  ('{a, b, c}'::orset, 2, '{a:0.33, b:0.33, c:0.33}'), ('{a:0.285, b:0.125}', 2, '{a:0.29, b:0.13}'),
  ('{a:0.999, b:0.001}', 2, 'a'), ('{a:0.001}', 2, '{a:0.001}'), ('{a:1e-30}', 40, '{a:1e-30}'),
  ('{a, b, c, d}', 1, '{a:0.3, b:0.3, c:0.2, d:0.2}')
) AS cases (o, digits, rounded);
SELECT throws_ok($$SELECT ucdb_round('a', -1)$$, '22023');

-- A user's own composite
CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
CREATE TYPE mood_set AS (vals mood[], probs float8[]);
CREATE TABLE diary AS
  SELECT ROW('{glad, NULL, sad, glad, fine}', '{0.125, 0.25, 0.25, 0.125, 0}')::mood_set AS m;
SELECT is(ucdb_best((m).vals, (m).probs), 'sad'::mood) FROM diary;
SELECT is(ucdb_prob((m).vals, (m).probs, 'glad'), 0.25::float8) FROM diary;
SELECT is(ucdb_prob((m).vals, (m).probs, NULL), 0.25::float8) FROM diary;
SELECT results_eq('SELECT a.* FROM diary, ucdb_alternatives((m).vals, (m).probs) AS a',
                  $$VALUES ('sad'::mood, 0.25::float8), ('glad', 0.25), (NULL, 0.25)$$);
SELECT is(ucdb_complete((m).vals, (m).probs)::text, '("{NULL,sad,glad}","{0.5,0.25,0.25}")') FROM diary;
SELECT is(ucdb_round(ARRAY[1, 2], ARRAY[0.123, 0.877], 1)::text, '("{2,1}","{0.9,0.1}")');
SELECT is(ucdb_entropy(ARRAY[1.0, 1.00, 2], ARRAY[0.25, 0.25, 0.5]), 1::float8, '1.0 = 1.00');
SELECT is(ucdb_expected(ARRAY[1, 3]::smallint[], ARRAY[0.5, 0.5]), 2::float8);
SELECT is(ucdb_prob(ARRAY[1, 2]::bigint[], ARRAY[0.25, 0.75], 2), 0.75::float8);
SELECT is(ucdb_best(ARRAY[int4range(1, 3), int4range(1, 2, '[]'), 'empty'], ARRAY[0.3, 0.3, 0.4]),
          int4range(1, 3));
SELECT is(ucdb_best(ARRAY['1', '2', '1']::json[], ARRAY[0.3, 0.4, 0.3])::text, '1',
          'a type without an order');
SET LOCAL extra_float_digits = -15;
SELECT ok(ucdb_expected(ARRAY[1.125::real], ARRAY[1]) = 1.125, 'whatever digits floats print with');
RESET extra_float_digits;
SELECT is(ucdb_best(NULL::uuid[], NULL), NULL);
SELECT throws_like($$SELECT ucdb_best(ARRAY[1, 2], ARRAY[0.7, 0.7])$$, '%sum to 1.4%');
SELECT throws_like($$SELECT ucdb_best(ARRAY[1], NULL)$$, '%probs is NULL%');

-- orset_record
SELECT is(ROW('{b,a}', '{0.3,0.5}')::orset_record::orset, '{a:0.5, b:0.3}'::orset);
SELECT is(ROW(NULL, NULL)::orset_record::orset, NULL);
SELECT throws_ok($$SELECT ROW('{a}', '{-1}')::orset_record::orset$$, '22023');
SELECT results_eq(
  $$SELECT ucdb_best(r), ucdb_prob(r, '2'), ucdb_entropy(r), ucdb_expected(r), r @> '4',
           ucdb_complete(r)::orset::text, ucdb_round(r, 1)::orset::text,
           (SELECT count(*)::int FROM ucdb_alternatives(r))
    FROM (SELECT '{2:0.25, 4:0.25}'::orset::orset_record AS r) AS cell$$,
  $$VALUES ('2', 0.25::float8, 1::float8, 3::float8, true,
            '{NULL:0.5, 2:0.25, 4:0.25}', '{2:0.3, 4:0.3}', 2)$$);

SELECT * FROM finish();
ROLLBACK;
