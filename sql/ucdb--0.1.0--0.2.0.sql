\echo Use "ALTER EXTENSION ucdb UPDATE" to load this file. \quit

CREATE INDEX ucdb_constraint_catalog_uses ON ucdb_constraint_catalog USING gin (uses)
  WITH (fastupdate = off);
CREATE INDEX ucdb_target_catalog_source ON ucdb_target_catalog (source);
SELECT pg_catalog.pg_extension_config_dump('ucdb_change_log', '');

-- Rows about temporary relations. Being unlogged, these are neither replicated nor published.
DO $$
DECLARE
  name text;
BEGIN
  FOREACH name IN ARRAY '{constraint_catalog, target_catalog, change_log, refresh_state}'::text[] LOOP
    EXECUTE pg_catalog.format($sql$
      CREATE UNLOGGED TABLE ucdb_temp_%1$s (LIKE ucdb_%1$s INCLUDING STORAGE);
      REVOKE ALL ON ucdb_temp_%1$s FROM PUBLIC;
      CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_temp_%1$s
        FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
      ALTER TABLE ucdb_temp_%1$s ENABLE ALWAYS TRIGGER protect$sql$, name);
  END LOOP;
END $$;
ALTER TABLE ucdb_temp_constraint_catalog ADD PRIMARY KEY (relation, name);
CREATE INDEX ON ucdb_temp_constraint_catalog USING gin (uses) WITH (fastupdate = off);
ALTER TABLE ucdb_temp_target_catalog ADD PRIMARY KEY (target), ADD UNIQUE (tracker);
CREATE INDEX ON ucdb_temp_target_catalog (source);
CREATE INDEX ON ucdb_temp_change_log (tracker);
ALTER TABLE ucdb_temp_refresh_state ADD PRIMARY KEY (tracker, page);

WITH moved AS (DELETE FROM ucdb_constraint_catalog WHERE temporary RETURNING *)
INSERT INTO ucdb_temp_constraint_catalog SELECT * FROM moved;
WITH moved AS (DELETE FROM ucdb_target_catalog WHERE temporary RETURNING *)
INSERT INTO ucdb_temp_target_catalog SELECT * FROM moved;

CREATE FUNCTION ucdb_list_temporary_constraints()
  RETURNS TABLE (relation regclass, name text, level text, kind text, definition text,
                 only_where text, confidence float8)
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION ucdb_list_temporary_constraints IS 'internal to ucdb_constraints';

CREATE OR REPLACE VIEW ucdb_constraints WITH (security_barrier) AS
SELECT c.relation, c.name, c.level, c.kind, c.definition, c.only_where, c.confidence
FROM ucdb_constraint_catalog AS c
JOIN pg_catalog.pg_class AS r
  ON r.oid = c.relation::pg_catalog.oid AND r.relpersistence <> 't' AND NOT c.temporary
WHERE pg_catalog.pg_has_role(r.relowner, 'USAGE') OR pg_catalog.has_table_privilege(r.oid, 'SELECT')
UNION ALL
SELECT * FROM ucdb_list_temporary_constraints();

-- It loads the library, whose hook reads a foreign partition's options before they are gone.
CREATE EVENT TRIGGER ucdb_targets_before_drops ON ddl_command_start
  WHEN TAG IN ('DROP TABLE', 'DROP FOREIGN TABLE', 'DROP SCHEMA', 'DROP OWNED')
  EXECUTE FUNCTION ucdb_targets_follow_ddl();
ALTER EVENT TRIGGER ucdb_targets_before_drops ENABLE ALWAYS;
