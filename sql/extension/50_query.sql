
CREATE FUNCTION ucdb_query(query text,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_query IS 'each possible answer to a query written over plain columns, with its probability';

-- What ucdb_query puts in the place of an uncertain column. `sample` only gives the result's type.
CREATE FUNCTION ucdb_query_values(cell "any", sample anyelement) RETURNS SETOF anyelement
  AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 2;
CREATE FUNCTION ucdb_query_positions(cell "any") RETURNS SETOF int
  AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 2;
CREATE FUNCTION ucdb_query_only_value(cell "any", sample anyelement) RETURNS anyelement
  AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION ucdb_query_values IS 'internal to ucdb_query';
COMMENT ON FUNCTION ucdb_query_positions IS 'internal to ucdb_query';
COMMENT ON FUNCTION ucdb_query_only_value IS 'internal to ucdb_query';
