
-- These write nothing. They are VOLATILE since each takes a snapshot once it holds its lock.
CREATE FUNCTION ucdb_consistency(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (consistent boolean, log_consistent_mass float8, log_mass_error float8, method text)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_consistency IS 'whether any world meets the constraints, and the mass of those that do';

CREATE FUNCTION ucdb_marginals(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (row_key text, column_name text, value text,
                 prior float8, posterior float8, std_error float8)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_marginals IS 'the probability of each alternative, before and given the constraints';
