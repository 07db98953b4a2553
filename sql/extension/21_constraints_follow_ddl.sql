
-- Constraints follow renames and drops. The triggers fire under any session_replication_role.
CREATE FUNCTION ucdb_constraints_follow_drops() RETURNS event_trigger AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE FUNCTION ucdb_constraints_before_alter() RETURNS event_trigger AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE FUNCTION ucdb_constraints_after_alter() RETURNS event_trigger AS 'MODULE_PATHNAME' LANGUAGE c;

CREATE EVENT TRIGGER ucdb_constraints_follow_drops ON sql_drop
  EXECUTE FUNCTION ucdb_constraints_follow_drops();
DO $$
DECLARE
  tags constant text := $tags$'ALTER AGGREGATE', 'ALTER COLLATION', 'ALTER DOMAIN', 'ALTER EXTENSION',
    'ALTER FOREIGN TABLE', 'ALTER FUNCTION', 'ALTER INDEX', 'ALTER MATERIALIZED VIEW',
    'ALTER OPERATOR', 'ALTER ROUTINE', 'ALTER SCHEMA', 'ALTER SEQUENCE', 'ALTER TABLE',
    'ALTER TEXT SEARCH CONFIGURATION', 'ALTER TEXT SEARCH DICTIONARY', 'ALTER TYPE', 'ALTER VIEW'$tags$;
  template constant text :=
    'CREATE EVENT TRIGGER %1$s ON %2$s WHEN TAG IN (%3$s) EXECUTE FUNCTION %1$s()';
BEGIN
  EXECUTE pg_catalog.format(template, 'ucdb_constraints_before_alter', 'ddl_command_start', tags);
  EXECUTE pg_catalog.format(template, 'ucdb_constraints_after_alter', 'ddl_command_end', tags);
END $$;
ALTER EVENT TRIGGER ucdb_constraints_follow_drops ENABLE ALWAYS;
ALTER EVENT TRIGGER ucdb_constraints_before_alter ENABLE ALWAYS;
ALTER EVENT TRIGGER ucdb_constraints_after_alter ENABLE ALWAYS;
