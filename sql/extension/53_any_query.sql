
CREATE FUNCTION ucdb_query(query text, params text[],
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS SETOF record AS 'MODULE_PATHNAME', 'ucdb_query_with_parameters' LANGUAGE c;
COMMENT ON FUNCTION ucdb_query(text, text[], text, text, bigint) IS
  'each possible answer to a query with parameters, with its probability';

CREATE TYPE ucdb_summary AS
  (mean float8, std_error float8, stddev float8, p05 float8, p50 float8, p95 float8);
COMMENT ON TYPE ucdb_summary IS 'how a number is spread over the worlds';
CREATE FUNCTION ucdb_summarize(x float8) RETURNS ucdb_summary
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION ucdb_summarize IS 'marks a column of ucdb_query to be summarised over the worlds';

-- How a plan that runs in one world after another reads that world. They are costly, so that they
-- are called for as few rows as can be.
CREATE FUNCTION ucdb_query_world_value(variable int, sample anyelement) RETURNS anyelement
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 20;
CREATE FUNCTION ucdb_query_world_holds(literal int) RETURNS boolean
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 20;
COMMENT ON FUNCTION ucdb_query_world_value IS 'internal to ucdb_query';
COMMENT ON FUNCTION ucdb_query_world_holds IS 'internal to ucdb_query';

CREATE FUNCTION ucdb_create_view(name text, query text,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS regclass AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_create_view IS 'a view of the answers to a query, with their probabilities';
CREATE FUNCTION ucdb_query_for_view(query text, search_path text,
    estimator text, on_conflict text, seed bigint, reads record)
  RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE FUNCTION ucdb_query_row_of(relation anyelement) RETURNS anyelement
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE;
COMMENT ON FUNCTION ucdb_query_for_view IS 'internal to ucdb_create_view';
COMMENT ON FUNCTION ucdb_query_row_of IS 'internal to ucdb_create_view';

CREATE FUNCTION ucdb_flatten(relation regclass, name text DEFAULT NULL) RETURNS regclass
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_flatten IS 'a view with the most probable value of each cell, and its probability';
CREATE FUNCTION ucdb_flat_value(cell anyelement, weight float8, further_cells anyarray,
    further_weights float8[], sample anycompatible)
  RETURNS anycompatible AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION ucdb_flat_probability(cell anyelement, weight float8, further_cells anyarray,
    further_weights float8[])
  RETURNS float8 AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION ucdb_flat_value IS 'internal to ucdb_flatten';
COMMENT ON FUNCTION ucdb_flat_probability IS 'internal to ucdb_flatten';

-- The last takes composites, and values of other types. The others give a parameter its type.
DO $do$
DECLARE
  base record;
BEGIN
  FOR base IN SELECT * FROM (VALUES
    ('orset', 'text'), ('orset_int', 'bigint'), ('orset_numeric', 'numeric'), ('orset_date', 'date'),
    ('orset_timestamptz', 'timestamptz'), ('orset_bool', 'boolean'), ('"any"', '"any"'))
    AS bases (name, value_type)
  LOOP
    EXECUTE format($$CREATE FUNCTION ucdb_prob_where(o %s, operator text, value %s) RETURNS float8
      STABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME'$$, base.name, base.value_type);
  END LOOP;
END
$do$;
