-- ucdb_generate and ucdb_accuracy.
BEGIN;
SELECT no_plan();
SET client_min_messages = error;

CREATE TABLE made AS SELECT * FROM ucdb_generate('g', tuples => 400, attributes => 4, max_choices => 5,
  constraints => 12, max_arity => 3, dirtiness => 0.25, seed => 7, violations => 60);
CREATE VIEW cells AS
SELECT cell, truth, (SELECT count(*) FROM ucdb_alternatives(cell)) AS choices
FROM g JOIN g_truth AS t USING (id),
     unnest(ARRAY[g.a1, g.a2, g.a3, g.a4], ARRAY[t.a1, t.a2, t.a3, t.a4]) AS u (cell, truth);

SELECT results_eq('SELECT relation::text, truth::text, uncertain_cells, injected FROM made',
                  $$VALUES ('g', 'g_truth', 400::bigint, 60::bigint)$$);
SELECT results_eq(
  'SELECT count(*), count(*) FILTER (WHERE choices > 1), max(choices), bool_and(cell @> truth) FROM cells',
  'VALUES (1600::bigint, 400::bigint, 5::bigint, true)');
SELECT results_eq(
  $$SELECT level, count(*) FROM ucdb_constraints WHERE relation = 'g'::regclass GROUP BY 1 ORDER BY 1$$,
  $$VALUES ('attribute', 4::bigint), ('relation', 4), ('tuple', 4)$$);
SELECT results_eq($$SELECT count(*), count(DISTINCT constraint_name) FROM ucdb_violations('g')$$,
                  'VALUES (60::bigint, 12::bigint)', 'each injection is one violable instance');
SELECT ok(abs(sum(ucdb_prob(cell, truth))
              - sum((SELECT sum(probability ^ 2) FROM ucdb_alternatives(cell)))) < 20,
          'the truth is drawn with the stored probabilities') FROM cells;

-- The planted world is consistent, at the edges of every parameter too.
CREATE FUNCTION truth_is_consistent(arguments text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  injected bigint;
  result boolean;
BEGIN
  EXECUTE format('SELECT injected FROM ucdb_generate(''edge'', %s)', arguments) INTO injected;
  result := injected = (SELECT count(*) FROM ucdb_violations('edge'));
  EXECUTE 'UPDATE edge SET ' || (
    SELECT string_agg(format('%1$I = ucdb_certain(t.%1$I)', attname), ', ') FROM pg_attribute
    WHERE attrelid = 'edge'::regclass AND attnum > 1) || ' FROM edge_truth AS t WHERE t.id = edge.id';
  result := result AND (SELECT log_consistent_mass = 0 FROM ucdb_consistency('edge'));
  DROP TABLE edge, edge_truth;
  RETURN result;
END $$;
SELECT ok(truth_is_consistent(arguments), arguments) FROM (VALUES
  ('seed => -1'), ('0'), ('1, 1, 2, 3, 1, 1'), ('3, 2, 2, 9, 5, 1'), ('50, 1, 3, 6'), ('50, 3, 1'),
  ('50, 3, 3, 0'), ('50, dirtiness => 0'), ('100, 8, 60, 27, 2, 1'), ('40, 8, 3, 27, 9, 1'), ('300, 3, 2, 9, 3, 1, 5, 400')
) AS cases (arguments);

SELECT ucdb_generate(name, 400, 4, 5, 12, 3, 0.25, seed, 60)
FROM (VALUES ('same', 7), ('other', 8)) AS v (name, seed);
SELECT results_eq('TABLE g ORDER BY id', 'TABLE same ORDER BY id', 'a seed repeats');
SELECT results_ne('TABLE g ORDER BY id', 'TABLE other ORDER BY id');

CREATE SCHEMA "Odd Schema";
SELECT is((SELECT truth::text FROM ucdb_generate('"Odd Schema"."a ""b"";--"', 5)),
          '"Odd Schema"."a ""b"";--_truth"');
SELECT lives_ok($$SELECT ucdb_generate('pg_temp.brief', 20)$$);

CREATE TABLE taken_truth (x int);
SELECT throws_ok(format('SELECT ucdb_generate(%s)', arguments), code, NULL, arguments) FROM (VALUES
  ($$'g'$$, '42P07'), ($$'taken'$$, '42P07'), ('NULL', '22004'), ($$'n', NULL$$, '22004'),
  ($$''$$, '42602'), ($$'nowhere.n'$$, '3F000'), ($$repeat('n', 58)$$, '42622'),
  ($$'n', -1$$, '22023'), ($$'n', attributes => 0$$, '22023'), ($$'n', attributes => 801$$, '22023'),
  ($$'n', max_choices => 0$$, '22023'), ($$'n', constraints => -1$$, '22023'),
  ($$'n', max_arity => 0$$, '22023'), ($$'n', dirtiness => 5$$, '22023'),
  ($$'n', dirtiness => 'NaN'$$, '22023'), ($$'n', 10, violations => 6$$, '22023'),
  ($$'n', constraints => 0, violations => 1$$, '22023'),
  ($$'n', 1, 4, 2, 1, 1, 1, violations => 2$$, '22023')
) AS cases (arguments, code);
SELECT hasnt_table('taken', 'a failure leaves nothing');

-- ucdb_accuracy
CREATE FUNCTION scores(relation regclass, truth regclass) RETURNS text[] LANGUAGE sql AS $$
  SELECT ARRAY(SELECT concat_ws(' ', column_name, accuracy::numeric(4, 3),
                                mean_probability::numeric(4, 3), "precision"::numeric(4, 3),
                                recall::numeric(4, 3), f_measure::numeric(4, 3), cells)
               FROM ucdb_accuracy(relation, truth)) $$;

CREATE TABLE slots (id int PRIMARY KEY, word orset, size orset_numeric);
INSERT INTO slots VALUES (1, '{a:0.6, b:0.4}', '1.0'), (2, '{a:0.3, NULL:0.7}', '{1, 2}'),
                         (3, '{a:0.5, b:0.1}', NULL), (4, NULL, '3');
CREATE TABLE answers AS SELECT * FROM (VALUES
  (4::bigint, 'd'::varchar, 3), (3, 'b', NULL), (2, NULL, 1), (1, 'a', 1), (9, 'z', 0)) AS v (id, word, size);
SELECT is(scores('slots', 'answers'), ARRAY[
  'word 0.500 0.350 0.368 0.233 0.286 4',
  'size 1.000 0.875 0.833 0.833 0.833 4',
  '0.750 0.613 0.653 0.533 0.587 8']);

DELETE FROM answers WHERE id > 1;
SELECT is((scores('slots', 'answers'))[1], 'word 1.000 0.600 0.600 0.600 0.600 1', 'a partial truth');
CREATE TABLE no_answers (LIKE answers);
SELECT is(scores('slots', 'no_answers'), ARRAY['word 0', 'size 0', '0'], 'nothing to divide by');

SELECT ucdb_approximate('g', 'one_row', strategy => 'lossless');
SELECT cmp_ok((SELECT mean_probability FROM ucdb_accuracy('one_row', 'g_truth') WHERE column_name IS NULL),
  '>', (SELECT mean_probability FROM ucdb_accuracy('g', 'g_truth') WHERE column_name IS NULL));

CREATE TABLE pair (a orset, b orset);
INSERT INTO pair VALUES ('{x:0.6, y:0.4}', '{x, y}'), ('y', 'y');
SELECT ucdb_add_constraint('pair', 'alike', 'CHECK (a = b)');
CREATE TABLE pair_truth AS SELECT * FROM (VALUES ('x', 'x'), ('y', 'y')) AS v (a, b);
SELECT is((SELECT rows_written FROM ucdb_approximate('pair', max_rows => 2)), 3::bigint);
SELECT is((scores('pair_approx', 'pair_truth'))[3], '1.000 0.800 0.800 0.800 0.800 4',
          'by position, with the rows of a tuple mixed');
CREATE VIEW backwards AS SELECT * FROM g ORDER BY id DESC;
SELECT is(scores('backwards', 'g_truth'), scores('g', 'g_truth'), 'by the key of the truth');

CREATE VIEW twice AS TABLE answers UNION ALL TABLE answers;
CREATE VIEW short AS TABLE pair_truth LIMIT 1;
CREATE VIEW lacking AS SELECT id, word FROM answers;
CREATE VIEW mistyped AS SELECT id, word, size::text FROM answers;
SELECT throws_ok(format('SELECT ucdb_accuracy(%L, %L)', relation, truth), code, NULL, truth) FROM (VALUES
  ('slots', 'twice', '21000'), ('pair', 'short', '21000'), ('slots', 'lacking', '42703'),
  ('slots', 'mistyped', '42804'), ('slots', 'slots', '42804'), ('answers', 'answers', '42809'),
  ('slots', NULL, '22004')
) AS cases (relation, truth, code);

CREATE ROLE generate_user;
CREATE SCHEMA own AUTHORIZATION generate_user;
GRANT SELECT ON slots TO generate_user;
SET ROLE generate_user;
SELECT throws_ok($$SELECT ucdb_generate('"Odd Schema".n', 5)$$, '42501');
SELECT throws_ok($$SELECT ucdb_accuracy('slots', 'answers')$$, '42501');
SELECT is((SELECT cardinality(scores(relation, truth)) FROM ucdb_generate('own.n', 20)), 6);
SELECT throws_ok($$SELECT ucdb_accuracy('g', 'own.n_truth')$$, '42501');
RESET ROLE;

SELECT finish();
ROLLBACK;
