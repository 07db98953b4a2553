
CREATE FUNCTION ucdb_conflicts(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0,
    max_per_component int DEFAULT 1000)
  RETURNS TABLE ("conflict" int, constraint_name text, row_key text)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_conflicts IS 'minimal sets of rows and constraints that cannot hold together';

CREATE FUNCTION ucdb_violations(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (constraint_name text, row_keys text[], probability float8, std_error float8)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_violations IS 'the prior chance that each instance of a constraint is violated';
