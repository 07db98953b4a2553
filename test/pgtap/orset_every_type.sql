-- The same checks of every function for every type: its result type, a plain cell, and NULLs.
BEGIN;
SELECT no_plan();

CREATE EXTENSION citext;
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE DOMAIN label AS orset CHECK (ucdb_entropy(VALUE) < 2);
CREATE DOMAIN positive AS int CHECK (VALUE > 0);

-- In the templates, %1 is the cell's type, %2 the value's, and %3 < %4 are two values.
CREATE FUNCTION pg_temp.holds(template text, cell text, value text, low text, high text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  claim text := format(template, cell, value, format('%L::%s', low, value),
                       format('%L::%s', high, value));
  result boolean;
BEGIN
  EXECUTE 'SELECT ' || claim || ' FROM sample_' || cell INTO result;
  RETURN ok(result, cell || ': ' || claim);
END $$;

CREATE TABLE base_types (cell, value, low, high) AS VALUES
  ('orset', 'text', 'a "b"', 'c, d'), ('label', 'text', '', 'NULL'),
  ('orset_int', 'bigint', '-5000000000', '7'), ('orset_numeric', 'numeric', '9.50', '10'),
  ('orset_date', 'date', '1999-12-31', 'infinity'), ('orset_bool', 'boolean', 'false', 'true'),
  ('orset_timestamptz', 'timestamptz', '1969-07-20 20:17:40.5Z', '2024-01-01 00:00Z');
SELECT format('CREATE TABLE sample_%1$s AS SELECT NULL::%1$s AS missing,
                 ucdb_orset(ARRAY[%4$L, NULL, %3$L]::%2$s[], ARRAY[2, 1, 1])::%1$s AS o',
              cell, value, low, high) FROM base_types \gexec

SELECT pg_temp.holds(template, cell, value, low, high) FROM base_types, unnest(ARRAY[
  'o = (SELECT ucdb_orset_agg(v, 1) FROM unnest(ARRAY[%4$s, %3$s, NULL, %4$s]) AS v)',
  'ucdb_orset_agg(%3$s, NULL) IS NULL',
  'ucdb_orset(NULL::%2$s[], ARRAY[1]) IS NULL AND ucdb_orset(ARRAY[%3$s], NULL) IS NULL',
  'ucdb_certain(%3$s) = %3$s::%1$s AND ucdb_certain(NULL::%2$s) IS NULL',
  'ucdb_best(o) = %4$s AND pg_typeof(ucdb_best(o)) = %2$L::regtype',
  'ucdb_best(ucdb_orset(ARRAY[%4$s, %3$s], ARRAY[1, 1])) = %3$s',
  'ucdb_best(missing) IS NULL',
  'ucdb_prob(o, %3$s) = 0.25 AND ucdb_prob(ucdb_certain(%4$s), %3$s) = 0',
  'ucdb_prob(o, NULL) = 0.25 AND ucdb_prob(missing, NULL) = 1 AND ucdb_prob(missing, %3$s) = 0',
  'ARRAY(SELECT value FROM ucdb_alternatives(o)) = ARRAY[%4$s, %3$s, NULL]',
  'ARRAY(SELECT probability FROM ucdb_alternatives(missing) WHERE value IS NULL) = ''{1}''',
  'ucdb_entropy(o) = 1.5 AND ucdb_entropy(missing) = 0',
  'ucdb_complete(o) = o AND ucdb_complete(missing) IS NULL',
  'ucdb_prob(ucdb_round(o, 2), %3$s) = 0.25 AND ucdb_round(o, 0) = ucdb_certain(%4$s)',
  'ucdb_round(missing, 1) IS NULL AND ucdb_round(o, NULL) IS NULL',
  'o @> %3$s AND NOT ucdb_certain(%4$s) @> %3$s',
  '(o @> NULL::%2$s) IS NULL AND (missing @> %3$s) IS NULL',
  'ucdb_certain(%3$s) < o AND o <= o AND o <> ucdb_certain(%4$s) AND (o = missing) IS NULL',
  'o::text::%1$s = o AND o::jsonb::%1$s = o AND o::json::%1$s = o AND o::jsonb::text::%1$s = o',
  'missing::jsonb IS NULL AND ''null''::jsonb::%1$s IS NULL',
  'ARRAY[o, missing]::text::%1$s[] = ARRAY[o, missing]']) AS template;

CREATE TABLE composites (cell, value, low, high) AS VALUES
  ('moods', 'mood', 'sad', 'glad'), ('spans', 'numrange', '[1,2)', '[1,3)'),
  ('ids', 'uuid', '00000000-0000-0000-0000-000000000001', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'),
  ('words', 'citext', 'a', 'B'), ('counts', 'positive', '1', '2'), ('shorts', 'smallint', '-1', '1'),
  ('waits', 'interval', '1 day', '1 month'), ('documents', 'jsonb', '{"a": 1}', '{"a": 2}');
SELECT format('CREATE TYPE %1$s AS (vals %2$s[], probs float8[]);
               CREATE TABLE sample_%1$s AS SELECT (o).*, (missing).vals AS none FROM
                 (SELECT ROW(ARRAY[%4$L, NULL, %3$L, %4$L]::%2$s[], ''{.25, .125, .25, .25}'')::%1$s,
                         NULL::%1$s) AS cells (o, missing)', cell, value, low, high)
FROM composites \gexec

SELECT pg_temp.holds(template, cell, value, low, high) FROM composites, unnest(ARRAY[
  'ucdb_best(vals, probs) = %4$s AND pg_typeof(ucdb_best(vals, probs)) = %2$L::regtype',
  'ucdb_best(ARRAY[%4$s, %3$s], ''{0.5, 0.5}'') = %3$s AND ucdb_best(none, NULL) IS NULL',
  'ucdb_prob(vals, probs, %4$s) = 0.5 AND ucdb_prob(vals, probs, NULL) = 0.125',
  'ucdb_prob(none, NULL, %4$s) = 0 AND ucdb_prob(none, NULL, NULL) = 1',
  'ARRAY(SELECT value FROM ucdb_alternatives(vals, probs)) = ARRAY[%4$s, %3$s, NULL]::%2$s[]',
  '(SELECT ucdb_entropy(c.vals, c.probs) FROM ucdb_complete(vals, probs) AS c) = 1.5',
  '(ucdb_round(vals, probs, 1)).probs = ''{0.5, 0.3, 0.1}'' AND ucdb_round(none, NULL, 1) IS NULL'
]) AS template;

SELECT is(ucdb_prob('{Jim, JIM, Zoe}'::citext[], '{0.25, 0.5, 0.25}', 'jim'), 0.75::float8,
          'equality is the type''s own');
SELECT throws_ok($$SELECT '{a, b, c, d}'::label$$, '23514', NULL, 'a domain keeps its check');

SELECT is_empty($$SELECT oid::regprocedure FROM pg_proc
                  WHERE (proname LIKE 'orset%' OR 'orset'::regtype = ANY (proargtypes))
                    AND (proparallel <> 's' OR provolatile = 'v')$$,
                'every or-set function may run in a parallel plan');
DO $$ BEGIN
  PERFORM set_config(name, 'on', true) FROM pg_settings
  WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
END $$;
SELECT results_eq('SELECT ucdb_round(o, 1)::text FROM sample_orset_bool',
                  ARRAY['{true:0.5, false:0.3, NULL:0.2}'], 'and does');

SELECT * FROM finish();
ROLLBACK;
