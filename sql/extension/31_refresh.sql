
-- Keeping targets up to date. src/postgres/store reads and writes these tables directly.

CREATE TABLE ucdb_change_log (
  tracker bigint NOT NULL,
  row_key bytea -- NULL where any row may have changed.
);
CREATE INDEX ucdb_change_log_tracker ON ucdb_change_log (tracker);
ALTER TABLE ucdb_change_log REPLICA IDENTITY FULL;

-- Like an index, it is not dumped: the first refresh after a restore builds it again.
CREATE TABLE ucdb_refresh_state (
  tracker bigint,
  page int,
  data bytea NOT NULL,
  PRIMARY KEY (tracker, page)
) WITH (fillfactor = 85);
ALTER TABLE ucdb_refresh_state ALTER COLUMN data SET STORAGE EXTERNAL;
REVOKE ALL ON ucdb_change_log, ucdb_refresh_state FROM PUBLIC;
CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_change_log
  FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
ALTER TABLE ucdb_change_log ENABLE ALWAYS TRIGGER protect;
CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_refresh_state
  FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
ALTER TABLE ucdb_refresh_state ENABLE ALWAYS TRIGGER protect;

CREATE FUNCTION ucdb_log_change() RETURNS trigger
  AS 'MODULE_PATHNAME' LANGUAGE c;

CREATE FUNCTION ucdb_refresh(target regclass) RETURNS SETOF ucdb_report
  AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 1;
COMMENT ON FUNCTION ucdb_refresh IS 'brings a target of ucdb_approximate up to date';

CREATE FUNCTION ucdb_list_approximations()
  RETURNS TABLE (target regclass, source regclass,
    strategy text, scope text, max_rows int, min_retained float8, weights text,
    incremental boolean, estimator text, on_conflict text, seed bigint,
    tuples bigint, rows_written bigint, components bigint, values_dropped bigint, conflicts bigint,
    elapsed interval, method text, log_consistent_mass float8, log_mass_error float8,
    consistent_mass float8, gamma float8, consistent_retained float8,
    inconsistent_retained float8, quality float8, mean_quality float8, finished_at timestamptz)
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 20;

-- Apart from the list, so that only the rows and queries that ask for it pay for it.
CREATE FUNCTION ucdb_is_stale(target regclass) RETURNS boolean
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL UNSAFE COST 1000;

CREATE VIEW ucdb_approximations AS
  SELECT *, ucdb_is_stale(target) AS stale FROM ucdb_list_approximations();
GRANT SELECT ON ucdb_approximations TO PUBLIC;
COMMENT ON VIEW ucdb_approximations IS 'targets that the current user may read, with their arguments and last reports';
