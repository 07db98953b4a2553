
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
