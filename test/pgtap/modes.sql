-- Estimates of components whose worlds fall into modes that are far apart.
BEGIN;
SELECT no_plan();

-- Under a strong soft denial nearly all the mass lies on the two worlds where every row agrees.
CREATE TABLE agreeing AS
SELECT id, '{1:0.51, 2:0.49}'::orset_int AS a FROM generate_series(1, 40) AS id;
DO $$ BEGIN
  PERFORM ucdb_add_constraint('agreeing', 'agree', 'DENY (t1.a <> t2.a)', confidence => 0.9);
END $$;
SET ucdb.exact_budget = 0;
SELECT cmp_ok(abs(posterior - 0.51 ^ 40 / (0.51 ^ 40 + 0.49 ^ 40)), '<', 4 * std_error,
              'the lighter of two modes is counted')
FROM ucdb_marginals('agreeing') WHERE row_key = '1' AND value = '1';

-- Each three of the thirty values make a mode, and every marginal is 1/30.
CREATE TABLE few AS
SELECT id, ucdb_orset_agg(value::bigint, 1) AS a
FROM generate_series(1, 100) AS id, generate_series(1, 30) AS value GROUP BY id;
DO $$ BEGIN PERFORM ucdb_add_constraint('few', 'three', 'HAVING count(DISTINCT a) <= 3'); END $$;
SELECT ok(bool_and(std_error IS NULL OR abs(posterior - 1 / 30.0) < 5 * std_error),
          'an estimate that misses modes claims no standard error')
FROM ucdb_marginals('few');

SELECT * FROM finish();
ROLLBACK;
