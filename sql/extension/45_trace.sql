
CREATE FUNCTION ucdb_trace(relation regclass, strategy text DEFAULT 'greedy', scope text DEFAULT 'table',
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (step int, constraint_name text, utility float8, consistent_retained float8,
                 inconsistent_retained float8, quality float8, method text)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_trace IS 'the retained masses and the quality after each fix of greedy or resolve_all';
