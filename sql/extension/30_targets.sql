
-- Targets: the tables that ucdb writes, and ucdb_approximate.

CREATE TYPE ucdb_report AS (
  target regclass,
  tuples bigint,
  rows_written bigint,
  components bigint,
  values_dropped bigint,
  conflicts bigint,
  elapsed interval,
  method text,
  log_consistent_mass float8,
  log_mass_error float8,
  consistent_mass float8,
  gamma float8,
  consistent_retained float8,
  inconsistent_retained float8,
  quality float8,
  mean_quality float8
);

-- Read and written directly by target_catalog.cpp, which knows the order of the columns.
CREATE TABLE ucdb_target_catalog (
  target regclass PRIMARY KEY,
  source regclass, -- NULL once it is dropped.
  kind text NOT NULL,
  temporary boolean NOT NULL,
  tracker bigint UNIQUE,
  fingerprint bigint,
  finished_at timestamptz,
  strategy text,
  scope text,
  max_rows int,
  min_retained float8,
  weights text,
  incremental boolean,
  estimator text,
  on_conflict text,
  seed bigint,
  tuples bigint,
  rows_written bigint,
  components bigint,
  values_dropped bigint,
  conflicts bigint,
  elapsed interval,
  method text,
  log_consistent_mass float8,
  log_mass_error float8,
  consistent_mass float8,
  gamma float8,
  consistent_retained float8,
  inconsistent_retained float8,
  quality float8,
  mean_quality float8,
  applied_constraints text[]
);
CREATE INDEX ucdb_target_catalog_source ON ucdb_target_catalog (source);
REVOKE ALL ON ucdb_target_catalog FROM PUBLIC;
CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_target_catalog
  FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
ALTER TABLE ucdb_target_catalog ENABLE ALWAYS TRIGGER protect;

CREATE FUNCTION ucdb_approximate(relation regclass, target text DEFAULT NULL,
    strategy text DEFAULT 'best', scope text DEFAULT 'component', max_rows int DEFAULT 1,
    min_retained float8 DEFAULT 0, weights text DEFAULT 'posterior',
    incremental boolean DEFAULT false, estimator text DEFAULT 'auto',
    on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS SETOF ucdb_report
  AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 1;
COMMENT ON FUNCTION ucdb_approximate IS 'writes a table of or-sets that approximates the relation given its constraints';

CREATE FUNCTION ucdb_targets_follow_ddl() RETURNS event_trigger
  AS 'MODULE_PATHNAME' LANGUAGE c;

CREATE EVENT TRIGGER ucdb_targets_follow_drops ON sql_drop
  EXECUTE FUNCTION ucdb_targets_follow_ddl();
CREATE EVENT TRIGGER ucdb_targets_follow_renames ON ddl_command_end
  WHEN TAG IN ('ALTER TABLE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW', 'ALTER FOREIGN TABLE')
  EXECUTE FUNCTION ucdb_targets_follow_ddl();
CREATE EVENT TRIGGER ucdb_targets_follow_rewrites ON table_rewrite
  EXECUTE FUNCTION ucdb_targets_follow_ddl();
ALTER EVENT TRIGGER ucdb_targets_follow_rewrites ENABLE ALWAYS;
ALTER EVENT TRIGGER ucdb_targets_follow_drops ENABLE ALWAYS;
ALTER EVENT TRIGGER ucdb_targets_follow_renames ENABLE ALWAYS;

-- It loads the library, whose hook reads a foreign partition's options before they are gone.
CREATE EVENT TRIGGER ucdb_targets_before_drops ON ddl_command_start
  WHEN TAG IN ('DROP TABLE', 'DROP FOREIGN TABLE', 'DROP SCHEMA', 'DROP OWNED', 'DROP SERVER')
  EXECUTE FUNCTION ucdb_targets_follow_ddl();
ALTER EVENT TRIGGER ucdb_targets_before_drops ENABLE ALWAYS;
