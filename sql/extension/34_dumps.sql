
-- What pg_dump takes in place of the catalogs. See src/postgres/api/dump.hpp.
CREATE TABLE ucdb_dumped_constraints (LIKE ucdb_constraint_catalog, CHECK (false));
ALTER TABLE ucdb_dumped_constraints ALTER relation TYPE text;
CREATE TABLE ucdb_dumped_targets (LIKE ucdb_target_catalog, has_changes boolean, CHECK (false));
ALTER TABLE ucdb_dumped_targets ALTER target TYPE text, ALTER source TYPE text;
GRANT SELECT, INSERT ON ucdb_dumped_constraints, ucdb_dumped_targets TO PUBLIC;

CREATE FUNCTION ucdb_dump_constraints() RETURNS SETOF ucdb_dumped_constraints
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE;
CREATE FUNCTION ucdb_dump_targets() RETURNS SETOF ucdb_dumped_targets
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE;
SELECT pg_catalog.pg_extension_config_dump('ucdb_dumped_constraints',
  'UNION ALL SELECT * FROM @extschema@.ucdb_dump_constraints()');
SELECT pg_catalog.pg_extension_config_dump('ucdb_dumped_targets',
  'UNION ALL SELECT * FROM @extschema@.ucdb_dump_targets()');

CREATE FUNCTION ucdb_restore_constraint() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE FUNCTION ucdb_restore_target() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE TRIGGER restore BEFORE INSERT ON ucdb_dumped_constraints
  FOR EACH ROW EXECUTE FUNCTION ucdb_restore_constraint();
CREATE TRIGGER restore BEFORE INSERT ON ucdb_dumped_targets
  FOR EACH ROW EXECUTE FUNCTION ucdb_restore_target();
ALTER TABLE ucdb_dumped_constraints ENABLE ALWAYS TRIGGER restore;
ALTER TABLE ucdb_dumped_targets ENABLE ALWAYS TRIGGER restore;
