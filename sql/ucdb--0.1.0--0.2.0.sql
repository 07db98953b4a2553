\echo Use "ALTER EXTENSION ucdb UPDATE" to load this file. \quit

CREATE INDEX ucdb_constraint_catalog_uses ON ucdb_constraint_catalog USING gin (uses)
  WITH (fastupdate = off);
CREATE INDEX ucdb_target_catalog_source ON ucdb_target_catalog (source);

ALTER TABLE ucdb_target_catalog ADD COLUMN applied_constraints text[];
-- Those of today stand in for those of the last run.
UPDATE ucdb_target_catalog SET applied_constraints = ARRAY(
  SELECT name FROM ucdb_constraint_catalog WHERE relation::pg_catalog.oid = source::pg_catalog.oid ORDER BY name)
WHERE kind <> 'partition' AND NOT temporary;

-- Leaving the extension is the one way for a table to stop being dumped with it.
ALTER EXTENSION ucdb DROP TABLE ucdb_constraint_catalog;
ALTER EXTENSION ucdb DROP TABLE ucdb_target_catalog;
ALTER EXTENSION ucdb DROP TABLE ucdb_change_log;
ALTER EXTENSION ucdb ADD TABLE ucdb_constraint_catalog;
ALTER EXTENSION ucdb ADD TABLE ucdb_target_catalog;
ALTER EXTENSION ucdb ADD TABLE ucdb_change_log;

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

CREATE FUNCTION ucdb_set_constraint(relation regclass, name text, definition text,
    only_where text DEFAULT NULL, confidence float8 DEFAULT 1)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_set_constraint IS 'declares a constraint, or replaces the one of that name';

CREATE FUNCTION ucdb_copy_constraints(source regclass, destination regclass)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_copy_constraints IS 'sets each constraint of one relation on another';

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
  WHEN TAG IN ('DROP TABLE', 'DROP FOREIGN TABLE', 'DROP SCHEMA', 'DROP OWNED', 'DROP SERVER')
  EXECUTE FUNCTION ucdb_targets_follow_ddl();
ALTER EVENT TRIGGER ucdb_targets_before_drops ENABLE ALWAYS;

-- What drivers send for ordinary values: floats for integers, timestamps for dates, log scores.
-- A value converts only if no fraction and no time of day is lost.

CREATE FUNCTION orset_int_value(anyelement) RETURNS bigint
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_convert_value';
CREATE FUNCTION orset_numeric_value(anyelement) RETURNS numeric
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_convert_value';
CREATE FUNCTION orset_date_value(anyelement) RETURNS date
  STABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_convert_value';

CREATE OR REPLACE FUNCTION orset_numeric_from_float(float8) RETURNS orset_numeric
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(orset_numeric_value($1));
CREATE OR REPLACE FUNCTION orset_numeric_from_float(real) RETURNS orset_numeric
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(orset_numeric_value($1));

DO $do$
DECLARE
  c_function CONSTANT text := $$PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME',$$;
  home CONSTANT text := pg_catalog.quote_ident(pg_catalog.current_schema());
  pair record;
  comparison record;
BEGIN
  -- Casts from values, and between or-sets.
  FOR pair IN SELECT * FROM (VALUES
    ('orset_int', 'numeric', 'IMMUTABLE'), ('orset_int', 'float8', 'IMMUTABLE'),
    ('orset_int', 'real', 'IMMUTABLE'), ('orset_date', 'timestamp', 'STABLE'),
    ('orset_date', 'timestamptz', 'STABLE')) AS pairs (cell, value, volatility)
  LOOP
    EXECUTE pg_catalog.format($$
      CREATE FUNCTION %1$s_from_value(%2$s) RETURNS %1$s %3$s STRICT PARALLEL SAFE
        RETURN ucdb_certain(%1$s_value($1));
      CREATE CAST (%2$s AS %1$s) WITH FUNCTION %1$s_from_value(%2$s) AS ASSIGNMENT$$,
      pair.cell, pair.value, pair.volatility);
  END LOOP;
  FOR pair IN SELECT * FROM (VALUES
    ('orset_int', 'orset_numeric', 'IMMUTABLE'), ('orset_numeric', 'orset_int', 'IMMUTABLE'),
    ('orset_date', 'orset_timestamptz', 'STABLE'), ('orset_timestamptz', 'orset_date', 'STABLE'))
    AS pairs (cell, other, volatility)
  LOOP
    EXECUTE pg_catalog.format($$
      CREATE FUNCTION %1$s_from_cell(%2$s) RETURNS %1$s %3$s STRICT %4$s 'ucdb_orset_convert';
      CREATE CAST (%2$s AS %1$s) WITH FUNCTION %1$s_from_cell(%2$s) AS ASSIGNMENT$$,
      pair.cell, pair.other, pair.volatility, c_function);
  END LOOP;

  -- Constructors from floats.
  FOR pair IN SELECT * FROM (VALUES ('float8'), ('real')) AS floats (value) LOOP
    EXECUTE pg_catalog.format($$
      CREATE FUNCTION ucdb_certain(value %1$s) RETURNS orset_numeric
        IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(orset_numeric_value(value));
      CREATE FUNCTION ucdb_orset(vals %1$s[], scores float8[]) RETURNS orset_numeric
        IMMUTABLE STRICT %2$s 'ucdb_orset_from_scores';
      CREATE FUNCTION ucdb_orset_agg_step(internal, %1$s, float8) RETURNS internal
        IMMUTABLE %2$s 'ucdb_orset_agg_step';
      CREATE AGGREGATE ucdb_orset_agg(value %1$s, score float8) (
        STYPE = internal, SSPACE = 512, SFUNC = ucdb_orset_agg_step,
        FINALFUNC = orset_numeric_agg_final, PARALLEL = SAFE)$$, pair.value, c_function);
  END LOOP;

  -- Constructors from log scores.
  FOR pair IN SELECT * FROM (VALUES
    ('orset', 'text'), ('orset_int', 'bigint'), ('orset_int', 'int'), ('orset_int', 'smallint'),
    ('orset_numeric', 'numeric'), ('orset_numeric', 'float8'), ('orset_numeric', 'real'),
    ('orset_date', 'date'), ('orset_timestamptz', 'timestamptz'), ('orset_bool', 'boolean'))
    AS pairs (cell, value)
  LOOP
    EXECUTE pg_catalog.format($$
      CREATE FUNCTION ucdb_orset_log(vals %2$s[], log_scores float8[]) RETURNS %1$s
        IMMUTABLE STRICT %3$s 'ucdb_orset_from_log_scores';
      CREATE FUNCTION ucdb_orset_log_agg_step(internal, %2$s, float8) RETURNS internal
        IMMUTABLE %3$s 'ucdb_orset_log_agg_step';
      CREATE AGGREGATE ucdb_orset_log_agg(value %2$s, log_score float8) (
        STYPE = internal, SSPACE = 512, SFUNC = ucdb_orset_log_agg_step,
        FINALFUNC = %1$s_agg_final, PARALLEL = SAFE)$$, pair.cell, pair.value, c_function);
  END LOOP;

  -- Cells sort by their most probable value, the surer first. This bounds them from above.
  FOR pair IN SELECT * FROM (VALUES ('orset'), ('orset_int'), ('orset_numeric'), ('orset_date'),
    ('orset_timestamptz'), ('orset_bool')) AS cells (cell)
  LOOP
    EXECUTE pg_catalog.format($$
      CREATE FUNCTION orset_least_sure(%1$s) RETURNS %1$s
        IMMUTABLE STRICT %2$s 'ucdb_orset_least_sure'$$, pair.cell, c_function);
  END LOOP;

  -- Comparisons with a value, which stands for the cell that it would be stored as. The planner
  -- inlines each into a comparison of two cells, which indexes and hash joins serve. The smaller
  -- integers arrive as float8, which holds them exactly. Only a body in quotes is parsed under
  -- the caller's collation.
  FOR pair IN SELECT * FROM (VALUES
    ('orset', 'text', 'IMMUTABLE', '%s::%s.orset'),
    ('orset_int', 'bigint', 'IMMUTABLE', '%s::orset_int'),
    ('orset_int', 'numeric', 'IMMUTABLE', '%s::orset_int'),
    ('orset_int', 'float8', 'IMMUTABLE', '%s::orset_int'),
    ('orset_numeric', 'bigint', 'IMMUTABLE', 'ucdb_certain(%s::numeric)'),
    ('orset_numeric', 'numeric', 'IMMUTABLE', 'ucdb_certain(%s)'),
    ('orset_numeric', 'float8', 'IMMUTABLE', 'ucdb_certain(%s)'),
    ('orset_numeric', 'real', 'IMMUTABLE', 'ucdb_certain(%s)'),
    ('orset_date', 'date', 'IMMUTABLE', '%s::orset_date'),
    ('orset_date', 'timestamp', 'STABLE', '%s::orset_date'),
    ('orset_date', 'timestamptz', 'STABLE', '%s::orset_date'),
    ('orset_timestamptz', 'timestamptz', 'IMMUTABLE', 'ucdb_certain(%s)'),
    ('orset_bool', 'boolean', 'IMMUTABLE', 'ucdb_certain(%s)'))
    AS pairs (cell, value, volatility, as_cell)
  LOOP
    FOR comparison IN SELECT * FROM (VALUES
      ('=', 'eq', 'eq'), ('<>', 'ne', 'neq'), ('<', 'lt', 'scalarlt'), ('<=', 'le', 'scalarle'),
      ('>', 'gt', 'scalargt'), ('>=', 'ge', 'scalarge')) AS operators (sign, name, estimator),
      pg_catalog.format('%%2$s.orset_least_sure(%s)',
        pg_catalog.format(pair.as_cell, '%1$s', '%2$s')) AS as_bound,
      LATERAL (VALUES
        (pair.cell, pair.value, '$1', pg_catalog.format(
          CASE WHEN sign IN ('<=', '>') THEN as_bound ELSE pair.as_cell END, '$2', home)),
        (pair.value, pair.cell, pg_catalog.format(
          CASE WHEN sign IN ('>=', '<') THEN as_bound ELSE pair.as_cell END, '$1', home), '$2'))
      AS sides (left_type, right_type, left_cell, right_cell)
    LOOP
      EXECUTE pg_catalog.format($$
        CREATE FUNCTION %1$s_value_%2$s(%3$s, %4$s) RETURNS boolean %5$s STRICT PARALLEL SAFE $$
        || CASE pair.cell WHEN 'orset' THEN 'LANGUAGE sql AS %8$L' ELSE '%8$s' END || $$;
        CREATE OPERATOR %6$s (LEFTARG = %3$s, RIGHTARG = %4$s, FUNCTION = %1$s_value_%2$s,
          RESTRICT = %7$ssel, JOIN = %7$sjoinsel)$$,
        pair.cell, comparison.name, comparison.left_type, comparison.right_type, pair.volatility,
        comparison.sign, comparison.estimator,
        pg_catalog.format('%s %s OPERATOR(%s.%s) %s',
          CASE pair.cell WHEN 'orset' THEN 'SELECT' ELSE 'RETURN' END,
          comparison.left_cell, home, comparison.sign, comparison.right_cell));
    END LOOP;
  END LOOP;

  -- @> and ucdb_prob with such a value. An overload for float8 would capture untyped literals and
  -- parameters. One that takes a domain and any type is chosen only where no other applies.
  FOR pair IN SELECT * FROM (VALUES
    ('orset_int', 'IMMUTABLE'), ('orset_numeric', 'IMMUTABLE'), ('orset_date', 'STABLE'))
    AS pairs (cell, volatility)
  LOOP
    EXECUTE pg_catalog.format($$
      CREATE DOMAIN %1$s_operand AS %1$s;
      COMMENT ON DOMAIN %1$s_operand IS 'internal to @> and ucdb_prob';
      CREATE FUNCTION %1$s_value_contains(%1$s_operand, anyelement) RETURNS boolean
        %2$s STRICT PARALLEL SAFE LANGUAGE sql AS %3$L;
      CREATE OPERATOR @> (LEFTARG = %1$s_operand, RIGHTARG = anyelement,
        FUNCTION = %1$s_value_contains, RESTRICT = contsel, JOIN = contjoinsel);
      CREATE FUNCTION ucdb_prob(o %1$s_operand, value anyelement) RETURNS float8
        %2$s PARALLEL SAFE LANGUAGE sql AS %4$L$$,
      pair.cell, pair.volatility,
      pg_catalog.format('SELECT $1::%1$s.%2$s OPERATOR(%1$s.@>) %1$s.%2$s_value($2)',
        home, pair.cell),
      pg_catalog.format('SELECT %1$s.ucdb_prob($1::%1$s.%2$s, %1$s.%2$s_value($2))',
        home, pair.cell));
  END LOOP;
END
$do$;

CREATE FUNCTION ucdb_orset_log(vals text, log_scores float8[]) RETURNS orset
  STABLE STRICT PARALLEL SAFE RETURN ucdb_orset_log(vals::text[], log_scores);

-- From plain data to or-sets.
CREATE FUNCTION ucdb_suggest_constraints(relation regclass, min_confidence float8 DEFAULT 0.9)
  RETURNS TABLE (definition text, confidence float8, supporting_rows bigint, violating_rows bigint)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 20;
COMMENT ON FUNCTION ucdb_suggest_constraints IS 'dependencies, keys and formats that nearly hold in a plain table';

CREATE FUNCTION ucdb_repair(relation regclass, target text DEFAULT NULL,
    min_probability float8 DEFAULT 0.8, source_column text DEFAULT NULL,
    known regclass DEFAULT NULL, fill_nulls boolean DEFAULT true, seed bigint DEFAULT 0)
  RETURNS TABLE (target regclass, changes regclass, candidates regclass, tuples bigint,
                 cells_changed bigint, cells_to_review bigint, rows_still_violating bigint, method text)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_repair IS 'writes a repaired copy of a plain table, its changes and the or-sets behind them';

CREATE FUNCTION ucdb_fuse(claims regclass, item text, source text, value text,
    target text DEFAULT NULL, known regclass DEFAULT NULL)
  RETURNS TABLE (target regclass, sources regclass, items bigint, claims bigint)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_fuse IS 'writes one or-set for each item from conflicting claims, and how far to trust each source';

-- Rows that may not exist. The library knows the domain by its name and schema.
CREATE DOMAIN ucdb_presence AS float8
  CONSTRAINT ucdb_presence_check CHECK (VALUE >= 0::float8 AND VALUE <= 1::float8);
COMMENT ON DOMAIN ucdb_presence IS 'the probability that a row exists';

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
