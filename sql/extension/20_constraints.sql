
-- Constraints. Only the library writes this table, and users read it through ucdb_constraints.
CREATE TABLE ucdb_constraint_catalog (
  relation regclass NOT NULL,
  name text COLLATE "C" NOT NULL,
  level text NOT NULL,
  kind text NOT NULL,
  definition text NOT NULL,
  only_where text,
  confidence float8 NOT NULL,
  resolved_definition text NOT NULL,
  resolved_only_where text,
  operator_path text NOT NULL,
  function_path text NOT NULL,
  uses text[] NOT NULL,
  temporary boolean NOT NULL,
  PRIMARY KEY (relation, name)
);
CREATE INDEX ucdb_constraint_catalog_uses ON ucdb_constraint_catalog USING gin (uses)
  WITH (fastupdate = off);
REVOKE ALL ON ucdb_constraint_catalog FROM PUBLIC;

CREATE FUNCTION ucdb_protect_catalog() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_constraint_catalog
  FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
ALTER TABLE ucdb_constraint_catalog ENABLE ALWAYS TRIGGER protect;

CREATE FUNCTION ucdb_list_temporary_constraints()
  RETURNS TABLE (relation regclass, name text, level text, kind text, definition text,
                 only_where text, confidence float8)
  AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION ucdb_list_temporary_constraints IS 'internal to ucdb_constraints';

CREATE VIEW ucdb_constraints WITH (security_barrier) AS
SELECT c.relation, c.name, c.level, c.kind, c.definition, c.only_where, c.confidence
FROM ucdb_constraint_catalog AS c
JOIN pg_catalog.pg_class AS r
  ON r.oid = c.relation::pg_catalog.oid AND r.relpersistence <> 't' AND NOT c.temporary
WHERE pg_catalog.pg_has_role(r.relowner, 'USAGE') OR pg_catalog.has_table_privilege(r.oid, 'SELECT')
UNION ALL
SELECT * FROM ucdb_list_temporary_constraints();
GRANT SELECT ON ucdb_constraints TO PUBLIC;
COMMENT ON VIEW ucdb_constraints IS 'constraints on the relations that the current user owns or may read';

CREATE FUNCTION ucdb_add_constraint(relation regclass, name text, definition text,
    only_where text DEFAULT NULL, confidence float8 DEFAULT 1)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_add_constraint IS 'declares a constraint on the worlds of an uncertain relation';

CREATE FUNCTION ucdb_set_constraint(relation regclass, name text, definition text,
    only_where text DEFAULT NULL, confidence float8 DEFAULT 1)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_set_constraint IS 'declares a constraint, or replaces the one of that name';

CREATE FUNCTION ucdb_copy_constraints(source regclass, destination regclass)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_copy_constraints IS 'sets each constraint of one relation on another';

CREATE FUNCTION ucdb_drop_constraint(relation regclass, name text, if_exists boolean DEFAULT false)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_drop_constraint IS 'removes a constraint that ucdb_add_constraint declared';
