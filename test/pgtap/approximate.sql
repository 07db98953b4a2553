-- ucdb_approximate: its arguments, its report, and the cells that it writes.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE TABLE employee (name orset, job_title orset, division orset, degree orset);
INSERT INTO employee VALUES
  ('jim', '{instructor:0.7, manager:0.3}', 'training', '{BA:0.2, MBA:0.8}'),
  ('jim', 'manager', 'marketing', 'MBA'),
  ('{jill:0.5, jim:0.5}', 'consultant', 'innovation', '{AAB:0.4, PhD:0.6}');
SELECT count(ucdb_add_constraint('employee', name, definition)) FROM (VALUES
  ('four_years', $$CHECK (degree <> 'AAB')$$),
  ('trainers', $$CHECK (division <> 'training' OR degree IN ('MBA', 'PhD'))$$),
  ('one_division', '(name, job_title) -> division')) AS constraints (name, definition) \gset given_
\set cells 'name::text, job_title::text, degree::text, ucdb_id::int, ucdb_row::int, ucdb_weight'

SELECT results_eq($$
  SELECT target::text, tuples, rows_written, components, values_dropped, conflicts, method,
         round(consistent_mass::numeric, 9), round(gamma::numeric, 5), log_mass_error,
         round(exp(log_consistent_mass)::numeric, 9), round(consistent_retained::numeric, 9),
         inconsistent_retained, round(quality::numeric, 9), round(mean_quality::numeric, 9),
         elapsed > '0'
  FROM ucdb_approximate('employee')$$,
  $$VALUES ('employee_approx', 3::int8, 3::int8, 3::int8, 3::int8, 0::int8, 'exact', 0.336, 2.97619,
            0::float8, 0.336, 1.0, 0::float8, 1.0, 1.0, true)$$, 'the report on the paper''s table');
SELECT results_eq('SELECT ' || :'cells' || ' FROM employee_approx ORDER BY ucdb_id', $$VALUES
  ('jim', 'instructor', 'MBA', 1, 1, 1::float8), ('jim', 'manager', 'MBA', 2, 1, 1),
  ('{jill:0.5, jim:0.5}'::orset::text, 'consultant', 'PhD', 3, 1, 1)$$, 'posterior weights');
SELECT columns_are('employee_approx',
  ARRAY['name', 'job_title', 'division', 'degree', 'ucdb_id', 'ucdb_row', 'ucdb_weight']);
SELECT col_is_pk('employee_approx', ARRAY['ucdb_id', 'ucdb_row']);

SELECT lives_ok($$SELECT ucdb_approximate('employee', weights => 'prior')$$);
SELECT results_eq('SELECT job_title, degree FROM employee_approx ORDER BY ucdb_id', $$VALUES
  ('{instructor:0.7}'::orset, '{MBA:0.8}'::orset), ('manager', 'MBA'), ('consultant', '{PhD:0.6}')$$,
  'prior weights give the paper''s table as printed');
SELECT results_eq($$SELECT target::text, source::text, weights, strategy, values_dropped, stale
                    FROM ucdb_approximations$$,
  $$VALUES ('employee_approx', 'employee', 'prior', 'best', 3::int8, NULL::boolean)$$,
  'the list has the last arguments and report');

-- A tuple that one row cannot hold without loss. Pc is 0.58.
CREATE TABLE split (id int PRIMARY KEY, division orset, degree orset, note orset);
INSERT INTO split VALUES (7, '{training:0.6, marketing:0.4}', '{BA:0.7, MBA:0.3}', '{a:0.1, b:0.3}');
SELECT lives_ok($$SELECT ucdb_add_constraint('split', 'c', 'CHECK (division <> ''training'' OR degree = ''MBA'')')$$);
SELECT is(round(quality::numeric, 6), 0.689655, 'one row gives up mass') FROM ucdb_approximate('split');
SELECT results_eq(
  'SELECT division, ucdb_round(degree, 9), ucdb_round(note, 9), round(ucdb_weight::numeric, 6) FROM split_approx',
  $$VALUES ('marketing'::orset, '{BA:0.7, MBA:0.3}'::orset, '{a:0.25, b:0.75}'::orset, 0.689655)$$,
  'cells are conditional on the row, and one that no constraint reads is rescaled');
SELECT col_is_pk('split_approx', ARRAY['id', 'ucdb_row']);
SELECT hasnt_column('split_approx', 'ucdb_id');
SELECT is(round(consistent_retained::numeric, 9), 1.0, 'min_retained holds')
FROM ucdb_approximate('split', min_retained => 0.9);
SELECT is((rows_written, round(quality::numeric, 9)), (2::int8, 1.0), 'two rows lose nothing')
FROM ucdb_approximate('split', max_rows => 2);
SELECT results_eq($$SELECT round(sum(ucdb_weight)::numeric, 9),
    round(sum(ucdb_weight * ucdb_prob(division, 'training'))::numeric, 9),
    array_agg(ucdb_row::int ORDER BY ucdb_weight DESC), bool_and(ucdb_round(note, 9) = '{a:0.25, b:0.75}')
  FROM split_approx$$, 'VALUES (1.0, round(0.18 / 0.58, 9), ARRAY[1, 2], true)',
  'the rows add up to the posterior, heaviest first');
SELECT throws_ok($$SELECT ucdb_approximate('split_approx')$$, '0A000', NULL, 'a multi-row target is no source');

SELECT lives_ok($$SELECT ucdb_add_constraint('employee_approx', 'c', 'CHECK (name <> ''jill'')')$$);
SELECT lives_ok($$SELECT ucdb_approximate('employee_approx', 'second')$$, 'a target can be a source');
SELECT results_eq('SELECT ' || :'cells' || ' FROM second ORDER BY ucdb_id', $$VALUES
  ('jim', 'instructor', 'MBA', 1, 1, 1::float8), ('jim', 'manager', 'MBA', 2, 1, 1),
  ('jim', 'consultant', 'PhD', 3, 1, 1)$$, 'and its ucdb_ columns are replaced');

SELECT throws_ok(format('SELECT ucdb_approximate(''split'', %s)', argument), '22023', NULL, argument)
FROM unnest(ARRAY['strategy => ''Best''', 'scope => ''row''', 'weights => ''''', 'max_rows => 0',
  'max_rows => 32768', 'min_retained => -0.1', 'min_retained => 1.1', 'min_retained => ''NaN''',
  'estimator => ''guess''', 'on_conflict => ''ignore''']) AS argument;
SELECT throws_like(format('SELECT ucdb_approximate(''split'', %s => NULL)', name), '%' || name || '%', name)
FROM unnest(ARRAY['strategy', 'scope', 'max_rows', 'min_retained', 'weights', 'incremental',
                  'estimator', 'on_conflict', 'seed']) AS name;
SELECT throws_like('SELECT ucdb_approximate(NULL)', '%relation%');
SELECT throws_ok('SELECT ucdb_approximate(1::oid)', '42P01', NULL, 'a relation that is gone');
CREATE TABLE plain (a int);
SELECT throws_ok($$SELECT ucdb_approximate('plain')$$, '42809', NULL, 'no or-set column');
CREATE TABLE clash (a orset, ucdb_weight text);
SELECT throws_ok($$SELECT ucdb_approximate('clash')$$, '42701', NULL, 'a reserved column name');

CREATE TABLE empty (a orset);
SELECT is((tuples, components, log_consistent_mass, quality, mean_quality, method),
          (0::int8, 0::int8, 0::float8, 1::float8, 1::float8, 'exact'::text), 'an empty table')
FROM ucdb_approximate('empty');

-- Contradictions.
CREATE TABLE bad (id text PRIMARY KEY, k int, a orset, b orset);
INSERT INTO bad VALUES ('p', 1, '{x, y}', '{u, v}'), ('q', 1, 'x', 'u');
SELECT lives_ok($$SELECT ucdb_add_constraint('bad', 'same_a', 'k -> a'),
  ucdb_add_constraint('bad', 'no_w', 'CHECK (b <> ''w'')'); SELECT ucdb_approximate('bad')$$);
INSERT INTO bad VALUES ('r', 1, 'y', 'w');
SELECT throws_ok($$SELECT ucdb_approximate('bad')$$, '23000');
SELECT is(count(*), 2::int8, 'an error leaves the old target') FROM bad_approx;
SELECT is(conflicts, 1::int8, 'the row that one constraint must exempt is the one the other does')
FROM ucdb_approximate('bad', on_conflict => 'relax');
SELECT is(a, 'x', 'and the other rows stay bound') FROM bad_approx WHERE id = 'p';

-- Cells of every form.
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TYPE moods AS (vals mood[], probs float8[]);
CREATE DOMAIN doubt AS orset CHECK (ucdb_entropy(VALUE) > 0);
CREATE TABLE forms (id int PRIMARY KEY, gone int, m moods, long orset, one orset, n orset_int,
                    label varchar(9) COLLATE "C", d doubt);
ALTER TABLE forms DROP COLUMN gone;
INSERT INTO forms SELECT 1, ('{sad,glad}', '{0.5,0.5}')::moods, ucdb_orset_agg(md5(i::text), 1), '{a:0.6}',
                         NULL, 'x', '{a:0.7, b:0.2, c:0.1}' FROM generate_series(1, 2000) AS i;
SELECT lives_ok($$SELECT ucdb_add_constraint('forms', 'glad', 'CHECK (m = ''glad'' AND long > ''8'')');
  SELECT ucdb_approximate('forms')$$);
SELECT results_eq($$SELECT m::text, one, n, label::text COLLATE "default", d::orset,
    (SELECT bool_and(value > '8') AND round(sum(probability)::numeric, 9) = 1 FROM ucdb_alternatives(long))
  FROM forms_approx$$, $$VALUES ('({glad},{1})', 'a'::orset, NULL::orset_int, 'x', '{a:0.7, b:0.2, c:0.1}'::orset, true)$$,
  'composites, toasted cells, sub-relation cells and NULL');
SELECT results_eq(
  $$SELECT attname, atttypid, atttypmod, attcollation FROM pg_attribute
    WHERE attrelid = 'forms_approx'::regclass AND attnum > 0 AND attname !~ '^ucdb_' ORDER BY attnum$$,
  $$SELECT attname, atttypid, atttypmod, attcollation FROM pg_attribute
    WHERE attrelid = 'forms'::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum$$,
  'the target has the source''s columns');
SELECT lives_ok($$SELECT ucdb_add_constraint('forms', 'settled', 'CHECK (d = ''a'')')$$);
SELECT throws_ok($$SELECT ucdb_approximate('forms')$$, '23514', NULL, 'a domain''s check holds in the target');

-- Conditioning can make two or-sets of a primary key the same, and gives a tuple's rows different ones.
CREATE TABLE vague (a orset PRIMARY KEY, b orset);
INSERT INTO vague VALUES ('{x, v}', '{1, 2}'), ('{y, v}', '{1, 2}');
SELECT lives_ok($$SELECT ucdb_add_constraint('vague', 'c', 'CHECK ((a = ''v'') = (b = ''1''))');
  SELECT ucdb_approximate('vague', max_rows => 2)$$);
SELECT col_is_pk('vague_approx', ARRAY['ucdb_id', 'ucdb_row']);
SELECT results_eq($$SELECT * FROM ucdb_query('SELECT b FROM vague_approx') AS t(b text, p float8) ORDER BY b$$,
  $$VALUES ('1', 0.75::float8), ('2', 0.75)$$, 'the rows of a tuple with an uncertain key exclude each other');
CREATE TABLE vague_truth AS VALUES ('y', '2'), ('x', '2');
SELECT throws_ok($$SELECT ucdb_accuracy('vague_approx', 'vague_truth')$$, '0A000');

SELECT * FROM finish();
ROLLBACK;
