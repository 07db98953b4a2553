-- Declaring constraints, the first questions, and what their errors say.
CREATE TABLE staff (id int PRIMARY KEY, name orset, team orset, pay orset_int, notes json);
INSERT INTO staff VALUES (1, 'ann', '{red:0.7, blue:0.3}', '{10, 20}'),
                         (2, '{ann:0.4, NULL:0.4}', 'blue', '20');
CREATE TABLE teams (team text);
INSERT INTO teams VALUES ('red'), ('blue');
CREATE FUNCTION add(definition text, only_where text DEFAULT NULL) RETURNS void LANGUAGE sql
  AS $$SELECT ucdb_add_constraint('staff', 'bad', definition, only_where)$$;

SELECT count(ucdb_add_constraint('staff', name, definition, only_where, confidence))
FROM (VALUES ('paid', 'check (pay > 10) -- a comment', NULL, 0.5),
             ('red', 'CHECK (pay < 30)', $$team = 'red'$$, 1),
             ('one_team', 'name -> team;', NULL, 1),
             ('apart', 'UNIQUE (id, lower(name))', NULL, 1),
             ('known', 'FOREIGN KEY (team) REFERENCES teams (team)', NULL, 1),
             ('budget', 'GROUP BY team HAVING sum(pay) BETWEEN 0 AND 40', NULL, 1),
             ('listed', '(SELECT team FROM staff) <= (SELECT team FROM teams)', NULL, 1),
             ('fair', 'DENY (t1.team = t2.team AND t1.pay > 3 * t2.pay)', NULL, 1))
  AS t(name, definition, only_where, confidence);
SELECT * FROM ucdb_constraints WHERE relation = 'staff'::regclass ORDER BY name;
SELECT consistent, round(log_consistent_mass::numeric, 9), log_mass_error, method FROM ucdb_consistency('staff');
SELECT row_key, column_name, value, prior, round(posterior::numeric, 9), std_error FROM ucdb_marginals('staff');

-- Errors that point into the definition.
\set SHOW_CONTEXT never
SELECT add('CHECK (wage > 0)');
SELECT add('CHECK (pay > 0); DROP TABLE staff');
SELECT add('CHECK (pay > 0)', 'true) OR (true');
SELECT add('CHECK (pay > 0)', '*');
SELECT add('CHECK (name > 0)');
SELECT add('pay is positive');
SELECT add('CHECK (random() > 0)');
SELECT add('HAVING stddev(pay) < 1');
SELECT add('CHECK (name IN (SELECT s.team FROM staff s, teams))');

CREATE FUNCTION refusal(definition text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  PERFORM add(definition);
  RETURN 'accepted';
EXCEPTION WHEN OTHERS THEN
  RETURN SQLSTATE || ' ' || SQLERRM;
END $$;
\pset format unaligned
SELECT definition, refusal(definition) FROM unnest(ARRAY[
  '', NULL, 'CHECK', 'CHECK ()', 'CHECK (pay)', 'CHECK (true) OR (true)', 'CHECK (true, true)', 'CHECK (''',
  'CHECK (sum(pay) > 0)', 'CHECK (rank() OVER () > 0)', 'CHECK (generate_series(1, pay) > 0)', 'CHECK (pay > $1)',
  'CHECK (staff IS NULL)', 'CHECK (xmin = ''1'')', 'CHECK (staff.* IS NULL)', 'CHECK (1 / 0 > pay)',
  'CHECK (EXISTS (SELECT FROM teams FOR UPDATE))', 'CHECK ((SELECT sum(pay)) > 0)',
  'CHECK (EXISTS (WITH d AS (DELETE FROM teams RETURNING 1) TABLE d))',
  'CHECK (EXISTS (SELECT FROM staff AS s WHERE s IS NULL))',
  'name ->', '-> name', 'name -> team FROM teams', '* -> name', 'notes -> name', 'UNIQUE ()', 'UNIQUE name',
  'FOREIGN KEY (name) REFERENCES missing (x)', 'FOREIGN KEY (name) REFERENCES teams',
  'FOREIGN KEY (pay) REFERENCES teams (team)', 'FOREIGN KEY (name, team) REFERENCES teams (team)',
  'FOREIGN KEY (name) REFERENCES teams (team) ON DELETE CASCADE',
  'GROUP BY team', 'GROUP BY 1 HAVING count(*) > 0', 'HAVING pay > 0', 'HAVING sum(pay) > id',
  'HAVING avg(pay) < count(*)', 'HAVING sum(pay) / 2 < 5', 'HAVING sum(pay)::real < 5',
  'HAVING sum(DISTINCT pay) < 5', 'HAVING sum(pay) < 1 OR count(*) > 2', 'HAVING count(*)::text LIKE ''1%''',
  'HAVING count(*) > 0 LIMIT 1', 'HAVING sum(name) > 0', 'GROUP BY team HAVING grouping(team) = 0',
  '(SELECT team FROM teams) <= (SELECT team FROM teams)', '(SELECT team FROM staff) <> (TABLE teams)',
  '(SELECT team FROM staff LIMIT 1) <= (TABLE teams)', '(SELECT * FROM staff) <= (TABLE teams)',
  '(SELECT team FROM staff) <= (SELECT team INTO copied FROM teams)',
  'DENY (pay > 0)', 'DENY (t1.pay > t3.pay)', 'DENY (t1 = t2)']) AS definition;
\pset format aligned

-- Arguments.
SELECT ucdb_add_constraint('staff', 'paid', 'UNIQUE (name)');
SELECT ucdb_add_constraint('staff', '', 'UNIQUE (name)');
SELECT ucdb_add_constraint('staff', 'c', 'UNIQUE (name)', confidence => 0);
SELECT ucdb_add_constraint('staff', 'c', 'UNIQUE (name)', confidence => 'NaN');
SELECT ucdb_add_constraint(NULL, 'c', 'UNIQUE (name)');
SELECT ucdb_add_constraint('staff_pkey', 'c', 'UNIQUE (id)');
SELECT ucdb_add_constraint('teams', 'c', 'UNIQUE (team)');
SELECT ucdb_add_constraint(0, 'c', 'UNIQUE (id)');
SELECT ucdb_drop_constraint('staff', 'missing');
SELECT ucdb_drop_constraint('staff', 'missing', if_exists => true);
SELECT ucdb_consistency('teams');
SELECT ucdb_consistency('staff', estimator => 'fast');
SELECT ucdb_marginals('staff', on_conflict => 'ignore');
SELECT ucdb_marginals('staff', seed => NULL);

-- An error in a definition names its constraint and its row.
\set SHOW_CONTEXT errors
SELECT add('CHECK (100 / (pay - 10) > 0)');
SELECT ucdb_consistency('staff');
SELECT ucdb_drop_constraint('staff', 'bad');
SET ucdb.max_combinations = 3;
SELECT ucdb_consistency('staff');
SET ucdb.max_combinations = 4;
SELECT ucdb_drop_constraint('staff', 'fair'), add('DENY (t1.name = t2.name AND t1.pay < t2.pay AND t1.team = t2.team)');
SELECT ucdb_consistency('staff');
RESET ucdb.max_combinations;
SELECT ucdb_drop_constraint('staff', 'bad');

-- Contradictions.
INSERT INTO staff VALUES (30, 'bob', 'red', '1'), (40, 'bob', '{blue, green}', '1');
SELECT * FROM ucdb_consistency('staff');
SELECT * FROM ucdb_marginals('staff');
\echo :SQLSTATE
SELECT consistent FROM ucdb_consistency('staff', on_conflict => 'relax');

DROP TABLE teams;
DROP TABLE teams CASCADE;
ALTER TABLE staff ALTER pay TYPE text;
ALTER TABLE staff DROP name;
DROP TABLE staff;
DROP FUNCTION add, refusal;
