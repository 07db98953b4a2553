
CREATE FUNCTION ucdb_explain(relation regclass, row_key text, strategy text DEFAULT 'best',
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (column_name text, value text, prior float8, posterior float8, std_error float8,
                 kept boolean, constraint_names text[], row_keys text[], explanation text)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 10;
COMMENT ON FUNCTION ucdb_explain IS 'what became of each alternative of a row, and which constraints and rows did it';

CREATE FUNCTION ucdb_graph(relation regclass, row_key text,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS text AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_graph IS 'the conflict graph around a row, in Graphviz DOT';
