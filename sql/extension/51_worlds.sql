
CREATE TYPE ucdb_best_world_report AS (
  target regclass, tuples bigint, proven boolean, log_probability float8, method text);
CREATE FUNCTION ucdb_best_world(relation regclass, target text DEFAULT NULL,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS SETOF ucdb_best_world_report AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_best_world IS 'writes the most probable consistent world as a plain table';

CREATE TYPE ucdb_samples_report AS (target regclass, tuples bigint, worlds int, method text);
CREATE FUNCTION ucdb_sample_worlds(relation regclass, worlds int, target text DEFAULT NULL,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS SETOF ucdb_samples_report AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_sample_worlds IS 'writes consistent worlds drawn from the posterior as a plain table';
