-- ucdb_conflicts, ucdb_violations and on_conflict => 'relax'.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE FUNCTION make(name text, cells text[], VARIADIC definitions text[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('CREATE TABLE %I (id int PRIMARY KEY, x orset_int)', name);
  EXECUTE format('INSERT INTO %I SELECT i, x::orset_int FROM unnest($1) WITH ORDINALITY AS u (x, i)',
                 name) USING cells;
  PERFORM ucdb_add_constraint(quote_ident(name), 'c' || i, definition)
  FROM unnest(definitions) WITH ORDINALITY AS u (definition, i);
END $$;

CREATE FUNCTION conflicts(relation regclass) RETURNS text[] LANGUAGE sql AS $$
  SELECT ARRAY(
    SELECT string_agg(constraint_name || ':' || coalesce(row_key, 'group'), ' '
                      ORDER BY constraint_name, row_key)
    FROM ucdb_conflicts(relation) GROUP BY conflict ORDER BY conflict) $$;

CREATE FUNCTION relaxed_mass(relation regclass) RETURNS numeric LANGUAGE sql AS $$
  SELECT round(exp(log_consistent_mass)::numeric, 9)
  FROM ucdb_consistency(relation, on_conflict => 'relax') $$;

SELECT make('fine', ARRAY['{1, 2}', '{1, 3}'], 'UNIQUE (x)');
SELECT is(conflicts('fine'), '{}', 'a consistent table has no conflict');

SELECT make('holes', ARRAY['{1, 2}', '{3, 4}', '{1, 2}', '{1, 2}', '{4, 5}'], 'UNIQUE (x)');
SELECT is(conflicts('holes'), ARRAY['c1:1 c1:3 c1:4'], 'bystanders are left out');

SELECT make('two_rules', ARRAY['{1, 2}', '1', '{7, 8}'], 'UNIQUE (x)', 'CHECK (x <> 2)', 'CHECK (x < 7)');
SELECT is(conflicts('two_rules'), ARRAY['c1:1 c1:2 c2:1', 'c3:3']);

SELECT make('triple', ARRAY['1', '1', '1'], 'UNIQUE (x)');
SELECT is(conflicts('triple'), ARRAY['c1:1 c1:2', 'c1:1 c1:3'], 'one for each row that must go');
SELECT is((SELECT max(conflict) FROM ucdb_conflicts('triple', max_per_component => 1)), 1);
SELECT results_eq($$SELECT * FROM ucdb_conflicts('triple', 'sampling', 'relax', 1)$$,
                  $$SELECT * FROM ucdb_conflicts('triple')$$);

SELECT make('too_few', ARRAY['{1, 2}', '3'], 'HAVING count(*) >= 3', 'CHECK (x <> 1)');
SELECT is(conflicts('too_few'), ARRAY['c1:group']);
SELECT is(relaxed_mass('too_few'), 0.5, 'the group goes, and the check stays');

SELECT make('soft', ARRAY['1', '1'], 'CHECK (true)');
SELECT ucdb_add_constraint('soft', 'mostly', 'UNIQUE (x)', confidence => 0.9);
SELECT is(conflicts('soft'), '{}', 'a soft constraint is in no conflict');

SELECT make('tie', ARRAY['{1:0.3, 2:0.7}'], 'CHECK (x = 1)', 'CHECK (x = 2)');
SELECT is(relaxed_mass('tie'), 0.7, 'a tie between constraints goes to the higher mass');
SELECT make('row_tie', ARRAY['{1:0.9, 2:0.1}', '1', '2'], '(true) -> x');
SELECT is(relaxed_mass('row_tie'), 0.9, 'and so does one between rows');

SELECT make('hub', ARRAY['9', '1', '2', '3'], 'DENY (t1.x = 9 AND t2.x < 9)');
SELECT is((SELECT conflicts FROM ucdb_approximate('hub', on_conflict => 'relax')), 1::bigint,
          'a row in many conflicts is exempted once');

-- Pigeonholes as a table of pairs, which clause learning alone would leave undecided.
CREATE TABLE pairs AS SELECT job, worker, '{0:0.9, 1:0.1}'::orset_int AS chosen
FROM generate_series(1, 21) AS job, generate_series(1, 20) AS worker;
SELECT ucdb_add_constraint('pairs', 'staffed', 'GROUP BY job HAVING sum(chosen) = 1'),
       ucdb_add_constraint('pairs', 'one_job', 'GROUP BY worker HAVING sum(chosen) <= 1');
SET ucdb.sat_budget = 2000;
SELECT is((SELECT consistent FROM ucdb_consistency('pairs')), false);
DELETE FROM pairs WHERE job = 21;
SELECT is(conflicts('pairs'), '{}');
RESET ucdb.sat_budget;

-- ucdb_violations
SELECT make('risks', ARRAY['{1:0.2, 2:0.8}', '{1:0.5, 9:0.5}', '2', '{5:1e-30, 6:1}'],
            'UNIQUE (x)', 'CHECK (x <> 9 AND x <> 5)', 'CHECK (x > 0)');
SELECT results_eq(
  $$SELECT constraint_name, row_keys, probability::float4, std_error FROM ucdb_violations('risks')$$,
  $$VALUES ('c1', '{1,2}'::text[], 0.1::float4, 0::float8), ('c1', '{1,3}', 0.8, 0),
           ('c2', '{2}', 0.5, 0), ('c2', '{4}', 1e-30, 0)$$);
SELECT ok(abs(probability - 0.1) < 4 * std_error AND std_error < 0.01, 'a sampled chance has an error')
FROM ucdb_violations('risks', estimator => 'sampling') WHERE row_keys = '{1,2}';
SELECT results_eq($$SELECT row_keys, probability FROM ucdb_violations('triple')$$,
                  $$VALUES ('{1,2,3}'::text[], 1::float8)$$, 'a contradiction is no error here');

CREATE TABLE wide (k text, a orset, b orset);
INSERT INTO wide VALUES ('k', '{x, y}', 'u'), ('k', 'x', '{u, v}');
SELECT ucdb_add_constraint('wide', 'both', 'k -> (a, b)');
SELECT results_eq($$SELECT row_keys, probability::float4 FROM ucdb_violations('wide')$$,
                  $$VALUES ('{1,2}'::text[], 0.75::float4)$$, 'a key is one instance');

-- Sampling that meets no consistent world.
SELECT make('rare', array_fill('{1, 2}'::text, ARRAY[60]), '(true) -> x');
SET ucdb.sample_budget = 10000;
SELECT throws_ok($$SELECT ucdb_consistency('rare', estimator => 'sampling')$$, '53400',
                 'no sample is consistent');
SELECT is((SELECT consistent FROM ucdb_consistency('holes', estimator => 'sampling')), false);

-- Bad arguments and privileges.
-- An exempt row is free of the constraint in every component, not just the contradictory one.
CREATE TABLE towns (id int PRIMARY KEY, zip int, city orset, state orset);
INSERT INTO towns VALUES (1, 1, 'Typo', 'XX'), (2, 1, 'Rome', '{NY:0.9, XX:0.1}'), (3, 1, 'Rome', '{NY:0.9, XX:0.1}');
SELECT ucdb_add_constraint('towns', 'c', 'zip -> (city, state)');
SELECT is(round(found::numeric, 9), round(0.81 / 0.82, 9), what) FROM (VALUES
  ('marginals', (SELECT posterior FROM ucdb_marginals('towns', on_conflict => 'relax') WHERE (row_key, value) = ('2', 'NY'))),
  ('explanations', (SELECT posterior FROM ucdb_explain('towns', '2', on_conflict => 'relax') WHERE value = 'NY')),
  ('queries', (SELECT p FROM ucdb_query($$SELECT FROM towns WHERE id = 2 AND state = 'NY'$$, on_conflict => 'relax') AS t(p float8)))
) AS cases (what, found);
SELECT results_eq(format($$SELECT components, conflicts, round(consistent_mass::numeric, 9)
    FROM ucdb_approximate('towns', on_conflict => 'relax', %s)$$, arguments), 'VALUES (2::bigint, 1::bigint, 0.82)', arguments)
FROM unnest(ARRAY['max_rows => 2', $$scope => 'table'$$, $$strategy => 'lossless'$$]) AS arguments;
INSERT INTO towns SELECT i, 1, 'Rome', '{NY:0.9, XX:0.1}' FROM generate_series(4, 300) AS i;
SELECT is((SELECT max(posterior) < 1e-9 FROM ucdb_marginals('towns', on_conflict => 'relax') WHERE value = 'XX'), true,
          'a large component is freed too');
CREATE TABLE crossed (id int PRIMARY KEY, a orset_int, b orset_int);
INSERT INTO crossed VALUES (0, '{3:0.9, 1:0.1}', '1'), (1, '1', '3'), (2, '2', '1');
SELECT ucdb_add_constraint('crossed', 'c', 'DENY (t1.a < t2.a AND t1.b > t2.b)');
SELECT is((SELECT log_consistent_mass FROM ucdb_consistency('crossed', on_conflict => 'relax')), 0::float8,
          'what another component gains breaks a tie');

CREATE TABLE plain (x int);
SELECT throws_ok('SELECT ' || call, code, NULL, call) FROM (VALUES
  ('ucdb_conflicts(NULL)', '22004'), ($$ucdb_conflicts('fine', NULL)$$, '22004'),
  ($$ucdb_conflicts('fine', max_per_component => 0)$$, '22023'),
  ($$ucdb_conflicts('fine', 'guess')$$, '22023'), ($$ucdb_conflicts('plain')$$, '42809'),
  ('ucdb_violations(NULL)', '22004'), ($$ucdb_violations('fine', 'guess')$$, '22023')
) AS cases (call, code);

CREATE ROLE conflicts_reader;
SET ROLE conflicts_reader;
SELECT throws_ok($$SELECT ucdb_conflicts('triple')$$, '42501');
SELECT throws_ok($$SELECT ucdb_violations('triple')$$, '42501');
RESET ROLE;
GRANT SELECT ON triple TO conflicts_reader;
SET ROLE conflicts_reader;
SELECT is(cardinality(conflicts('triple')), 2, 'SELECT is enough');
RESET ROLE;
ALTER TABLE triple ENABLE ROW LEVEL SECURITY;
SET ROLE conflicts_reader;
SELECT throws_ok($$SELECT ucdb_conflicts('triple')$$, '42501');
RESET ROLE;

SELECT finish();
ROLLBACK;
