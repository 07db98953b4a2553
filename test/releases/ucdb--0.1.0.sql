\echo Use "CREATE EXTENSION ucdb" to load this file. \quit
-- The six or-set base types. They share one implementation, so one template declares them all.
--
-- `orset` is in the string category and the others are not: that is what makes PostgreSQL take an
-- ambiguous untyped literal as `orset`. Only dates and times read their input by a setting.
DO $do$
DECLARE
  template CONSTANT text := $template$

CREATE TYPE <T>;
CREATE FUNCTION <T>_in(cstring) RETURNS <T> <READS> <C> 'ucdb_orset_in';
CREATE FUNCTION <T>_out(<T>) RETURNS cstring IMMUTABLE <C> 'ucdb_orset_out';
CREATE FUNCTION <T>_recv(internal) RETURNS <T> STABLE <C> 'ucdb_orset_recv';
CREATE FUNCTION <T>_send(<T>) RETURNS bytea STABLE <C> 'ucdb_orset_send';
CREATE TYPE <T> (
  INPUT = <T>_in, OUTPUT = <T>_out, RECEIVE = <T>_recv, SEND = <T>_send,
  INTERNALLENGTH = VARIABLE, STORAGE = extended <OPTIONS>);
COMMENT ON TYPE <T> IS 'alternative <V> values with their probabilities';

-- Making cells.
CREATE FUNCTION ucdb_certain(value <V>) RETURNS <T> IMMUTABLE <C> 'ucdb_certain';
CREATE FUNCTION ucdb_orset(vals <V>[], scores float8[]) RETURNS <T>
  IMMUTABLE <C> 'ucdb_orset_from_scores';
CREATE FUNCTION ucdb_orset_agg_step(internal, <V>, float8) RETURNS internal
  IMMUTABLE <C_WITH_NULLS> 'ucdb_orset_agg_step';
CREATE FUNCTION <T>_agg_final(internal) RETURNS <T> IMMUTABLE <C> 'ucdb_orset_agg_final';
CREATE AGGREGATE ucdb_orset_agg(value <V>, score float8) (
  STYPE = internal, SSPACE = 512, SFUNC = ucdb_orset_agg_step, FINALFUNC = <T>_agg_final,
  PARALLEL = SAFE);

-- Reading cells. A NULL cell is certainly NULL.
CREATE FUNCTION ucdb_best(o <T>) RETURNS <V> IMMUTABLE <C> 'ucdb_best';
CREATE FUNCTION ucdb_prob(o <T>, value <V>) RETURNS float8 IMMUTABLE <C_WITH_NULLS> 'ucdb_prob';
CREATE FUNCTION ucdb_alternatives(o <T>) RETURNS TABLE (value <V>, probability float8)
  IMMUTABLE ROWS 3 <C_WITH_NULLS> 'ucdb_alternatives';
CREATE FUNCTION ucdb_entropy(o <T>) RETURNS float8 IMMUTABLE <C_WITH_NULLS> 'ucdb_entropy';
CREATE FUNCTION ucdb_complete(o <T>) RETURNS <T> IMMUTABLE <C> 'ucdb_complete';
CREATE FUNCTION ucdb_round(o <T>, digits int) RETURNS <T> IMMUTABLE <C> 'ucdb_round';

-- Casts. Text is parsed as a literal.
CREATE FUNCTION <T>_from_text(text) RETURNS <T> <READS> <C> 'ucdb_orset_from_text';
CREATE FUNCTION <T>_from_json(json) RETURNS <T> <READS> <C> 'ucdb_orset_from_json';
CREATE FUNCTION <T>_from_jsonb(jsonb) RETURNS <T> <READS> <C> 'ucdb_orset_from_jsonb';
CREATE FUNCTION <T>_to_jsonb(<T>) RETURNS jsonb IMMUTABLE <C> 'ucdb_orset_to_jsonb';
CREATE FUNCTION <T>_to_json(<T>) RETURNS json IMMUTABLE STRICT PARALLEL SAFE
  RETURN <T>_to_jsonb($1)::json;
CREATE CAST (text AS <T>) WITH FUNCTION <T>_from_text(text) AS ASSIGNMENT;
CREATE CAST (varchar AS <T>) WITH FUNCTION <T>_from_text(text) AS ASSIGNMENT;
CREATE CAST (json AS <T>) WITH FUNCTION <T>_from_json(json) AS ASSIGNMENT;
CREATE CAST (jsonb AS <T>) WITH FUNCTION <T>_from_jsonb(jsonb) AS ASSIGNMENT;
CREATE CAST (<T> AS json) WITH FUNCTION <T>_to_json(<T>) AS ASSIGNMENT;
CREATE CAST (<T> AS jsonb) WITH FUNCTION <T>_to_jsonb(<T>) AS ASSIGNMENT;

-- Comparison and hashing.
CREATE FUNCTION <T>_eq(<T>, <T>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_eq';
CREATE FUNCTION <T>_ne(<T>, <T>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_ne';
CREATE FUNCTION <T>_lt(<T>, <T>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_lt';
CREATE FUNCTION <T>_le(<T>, <T>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_le';
CREATE FUNCTION <T>_gt(<T>, <T>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_gt';
CREATE FUNCTION <T>_ge(<T>, <T>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_ge';
CREATE FUNCTION <T>_cmp(<T>, <T>) RETURNS int IMMUTABLE <C> 'ucdb_orset_cmp';
CREATE FUNCTION <T>_hash(<T>) RETURNS int IMMUTABLE <C> 'ucdb_orset_hash';
CREATE FUNCTION <T>_hash_extended(<T>, bigint) RETURNS bigint
  IMMUTABLE <C> 'ucdb_orset_hash_extended';
CREATE OPERATOR = (LEFTARG = <T>, RIGHTARG = <T>, FUNCTION = <T>_eq, COMMUTATOR = =, NEGATOR = <>,
  RESTRICT = eqsel, JOIN = eqjoinsel, HASHES, MERGES);
CREATE OPERATOR <> (LEFTARG = <T>, RIGHTARG = <T>, FUNCTION = <T>_ne, COMMUTATOR = <>, NEGATOR = =,
  RESTRICT = neqsel, JOIN = neqjoinsel);
CREATE OPERATOR < (LEFTARG = <T>, RIGHTARG = <T>, FUNCTION = <T>_lt, COMMUTATOR = >, NEGATOR = >=,
  RESTRICT = scalarltsel, JOIN = scalarltjoinsel);
CREATE OPERATOR <= (LEFTARG = <T>, RIGHTARG = <T>, FUNCTION = <T>_le, COMMUTATOR = >=, NEGATOR = >,
  RESTRICT = scalarlesel, JOIN = scalarlejoinsel);
CREATE OPERATOR > (LEFTARG = <T>, RIGHTARG = <T>, FUNCTION = <T>_gt, COMMUTATOR = <, NEGATOR = <=,
  RESTRICT = scalargtsel, JOIN = scalargtjoinsel);
CREATE OPERATOR >= (LEFTARG = <T>, RIGHTARG = <T>, FUNCTION = <T>_ge, COMMUTATOR = <=, NEGATOR = <,
  RESTRICT = scalargesel, JOIN = scalargejoinsel);
CREATE OPERATOR CLASS <T>_ops DEFAULT FOR TYPE <T> USING btree AS
  OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
  FUNCTION 1 <T>_cmp(<T>, <T>);
CREATE OPERATOR CLASS <T>_ops DEFAULT FOR TYPE <T> USING hash AS
  OPERATOR 1 =, FUNCTION 1 <T>_hash(<T>), FUNCTION 2 <T>_hash_extended(<T>, bigint);

-- Possible values, and their GIN index.
CREATE FUNCTION <T>_contains(<T>, <V>) RETURNS boolean IMMUTABLE <C> 'ucdb_orset_contains';
CREATE OPERATOR @> (LEFTARG = <T>, RIGHTARG = <V>, FUNCTION = <T>_contains,
  RESTRICT = matchingsel, JOIN = matchingjoinsel);
CREATE FUNCTION <T>_gin_extract_value(<T>, internal, internal) RETURNS internal
  IMMUTABLE <C> 'ucdb_orset_gin_extract_value';
CREATE FUNCTION <T>_gin_extract_query(<T>, internal, int2, internal, internal, internal, internal)
  RETURNS internal IMMUTABLE <C> 'ucdb_orset_gin_extract_query';
CREATE FUNCTION <T>_gin_consistent(internal, int2, <T>, int, internal, internal, internal, internal)
  RETURNS boolean IMMUTABLE <C> 'ucdb_orset_gin_consistent';
CREATE OPERATOR CLASS <T>_ops DEFAULT FOR TYPE <T> USING gin AS
  OPERATOR 1 @> (<T>, <V>), FUNCTION 1 btint4cmp(int, int), FUNCTION 2 <T>_gin_extract_value,
  FUNCTION 3 <T>_gin_extract_query, FUNCTION 4 <T>_gin_consistent, STORAGE int;

$template$;
  base record;
BEGIN
  FOR base IN SELECT * FROM (VALUES
    ('orset', 'text', 'IMMUTABLE', $$, CATEGORY = 'S', COLLATABLE = true$$),
    ('orset_int', 'bigint', 'IMMUTABLE', ''),
    ('orset_numeric', 'numeric', 'IMMUTABLE', ''),
    ('orset_date', 'date', 'STABLE', ''),
    ('orset_timestamptz', 'timestamptz', 'STABLE', ''),
    ('orset_bool', 'boolean', 'IMMUTABLE', '')) AS bases (name, value_type, reads, options)
  LOOP
    EXECUTE replace(replace(replace(replace(replace(replace(template,
      '<T>', base.name),
      '<V>', base.value_type),
      '<READS>', base.reads),
      '<OPTIONS>', base.options),
      '<C>', 'STRICT <C_WITH_NULLS>'),
      '<C_WITH_NULLS>', $$PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME',$$);
  END LOOP;
END
$do$;

-- Means. An `orset` has one if its values are written as numbers.
CREATE FUNCTION ucdb_expected(o orset) RETURNS float8
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_expected';
CREATE FUNCTION ucdb_expected(o orset_int) RETURNS float8
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_expected';
CREATE FUNCTION ucdb_expected(o orset_numeric) RETURNS float8
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_expected';

-- A value is a certain cell.
CREATE CAST (bigint AS orset_int) WITH FUNCTION ucdb_certain(bigint) AS ASSIGNMENT;
CREATE CAST (numeric AS orset_numeric) WITH FUNCTION ucdb_certain(numeric) AS ASSIGNMENT;
CREATE CAST (date AS orset_date) WITH FUNCTION ucdb_certain(date) AS ASSIGNMENT;
CREATE CAST (timestamptz AS orset_timestamptz) WITH FUNCTION ucdb_certain(timestamptz) AS ASSIGNMENT;
CREATE CAST (boolean AS orset_bool) WITH FUNCTION ucdb_certain(boolean) AS ASSIGNMENT;

-- Overloads that let plain literals resolve. An integer converts as readily to numeric as to
-- bigint, so without its own overload each of these calls would be ambiguous.
CREATE FUNCTION ucdb_certain(value int) RETURNS orset_int
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(value::bigint);
CREATE FUNCTION ucdb_certain(value smallint) RETURNS orset_int
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(value::bigint);

CREATE FUNCTION ucdb_orset(vals int[], scores float8[]) RETURNS orset_int
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_orset(vals::bigint[], scores);
CREATE FUNCTION ucdb_orset(vals smallint[], scores float8[]) RETURNS orset_int
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_orset(vals::bigint[], scores);

CREATE FUNCTION ucdb_prob(o orset_int, value int) RETURNS float8
  IMMUTABLE PARALLEL SAFE RETURN ucdb_prob(o, value::bigint);
CREATE FUNCTION ucdb_prob(o orset_int, value smallint) RETURNS float8
  IMMUTABLE PARALLEL SAFE RETURN ucdb_prob(o, value::bigint);
-- Among those three, an untyped value or NULL would be ambiguous in turn.
CREATE FUNCTION ucdb_prob(o orset_int, value text) RETURNS float8
  IMMUTABLE PARALLEL SAFE RETURN ucdb_prob(o, value::bigint);

CREATE FUNCTION ucdb_orset_agg_step(internal, int, float8) RETURNS internal
  IMMUTABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_agg_step';
CREATE FUNCTION ucdb_orset_agg_step(internal, smallint, float8) RETURNS internal
  IMMUTABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_agg_step';
CREATE AGGREGATE ucdb_orset_agg(value int, score float8) (
  STYPE = internal, SSPACE = 512, SFUNC = ucdb_orset_agg_step, FINALFUNC = orset_int_agg_final,
  PARALLEL = SAFE);
CREATE AGGREGATE ucdb_orset_agg(value smallint, score float8) (
  STYPE = internal, SSPACE = 512, SFUNC = ucdb_orset_agg_step, FINALFUNC = orset_int_agg_final,
  PARALLEL = SAFE);

CREATE CAST (int AS orset_int) WITH FUNCTION ucdb_certain(int) AS ASSIGNMENT;
CREATE CAST (smallint AS orset_int) WITH FUNCTION ucdb_certain(smallint) AS ASSIGNMENT;
CREATE CAST (bigint AS orset_numeric) WITH INOUT AS ASSIGNMENT;
CREATE CAST (int AS orset_numeric) WITH INOUT AS ASSIGNMENT;
CREATE CAST (smallint AS orset_numeric) WITH INOUT AS ASSIGNMENT;

-- What a numeric or timestamptz column takes, its or-set takes too.
CREATE FUNCTION orset_numeric_from_float(float8) RETURNS orset_numeric
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain($1::numeric);
CREATE FUNCTION orset_numeric_from_float(real) RETURNS orset_numeric
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain($1::numeric);
CREATE FUNCTION orset_timestamptz_from_local(timestamp) RETURNS orset_timestamptz
  STABLE STRICT PARALLEL SAFE RETURN ucdb_certain($1::timestamptz);
CREATE FUNCTION orset_timestamptz_from_local(date) RETURNS orset_timestamptz
  STABLE STRICT PARALLEL SAFE RETURN ucdb_certain($1::timestamptz);
CREATE CAST (float8 AS orset_numeric) WITH FUNCTION orset_numeric_from_float(float8) AS ASSIGNMENT;
CREATE CAST (real AS orset_numeric) WITH FUNCTION orset_numeric_from_float(real) AS ASSIGNMENT;
CREATE CAST (timestamp AS orset_timestamptz)
  WITH FUNCTION orset_timestamptz_from_local(timestamp) AS ASSIGNMENT;
CREATE CAST (date AS orset_timestamptz)
  WITH FUNCTION orset_timestamptz_from_local(date) AS ASSIGNMENT;

-- Without it, char(n) would come through its output function, padding and all.
CREATE FUNCTION orset_from_char(bpchar) RETURNS orset
  IMMUTABLE STRICT PARALLEL SAFE RETURN $1::text::orset;
CREATE CAST (bpchar AS orset) WITH FUNCTION orset_from_char(bpchar) AS ASSIGNMENT;

-- An untyped array literal is taken as text[]: ucdb_orset('{a,b}', '{3,1}').
CREATE FUNCTION ucdb_orset(vals text, scores float8[]) RETURNS orset
  STABLE STRICT PARALLEL SAFE RETURN ucdb_orset(vals::text[], scores);

-- Accessors for any composite (vals T[], probs float8[]). They take its two fields.
CREATE FUNCTION ucdb_best(vals anyarray, probs float8[]) RETURNS anyelement
  IMMUTABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_best';
CREATE FUNCTION ucdb_prob(vals anycompatiblearray, probs float8[], value anycompatible)
  RETURNS float8 IMMUTABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_prob';
CREATE FUNCTION ucdb_alternatives(vals anyarray, probs float8[])
  RETURNS TABLE (value anyelement, probability float8)
  IMMUTABLE PARALLEL SAFE ROWS 3 LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_alternatives';
CREATE FUNCTION ucdb_entropy(vals anyarray, probs float8[]) RETURNS float8
  IMMUTABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_entropy';
CREATE FUNCTION ucdb_expected(vals anyarray, probs float8[]) RETURNS float8
  IMMUTABLE PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_expected';
CREATE FUNCTION ucdb_complete(INOUT vals anyarray, INOUT probs float8[])
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_complete';
CREATE FUNCTION ucdb_round(INOUT vals anyarray, INOUT probs float8[], digits int)
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_arrays_round';

-- The composite of text. It casts to and from `orset` without loss, and shares its accessors.
CREATE TYPE orset_record AS (vals text[], probs float8[]);
COMMENT ON TYPE orset_record IS 'an orset as a pair of arrays';

CREATE FUNCTION orset_from_record(orset_record) RETURNS orset
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_from_record';
CREATE FUNCTION orset_to_record(orset) RETURNS orset_record
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_to_record';
CREATE CAST (orset_record AS orset) WITH FUNCTION orset_from_record(orset_record) AS ASSIGNMENT;
CREATE CAST (orset AS orset_record) WITH FUNCTION orset_to_record(orset) AS ASSIGNMENT;
CREATE FUNCTION orset_record_from_jsonb(jsonb) RETURNS orset_record
  IMMUTABLE STRICT PARALLEL SAFE RETURN $1::orset::orset_record;
CREATE FUNCTION orset_record_to_jsonb(orset_record) RETURNS jsonb
  IMMUTABLE STRICT PARALLEL SAFE RETURN $1::orset::jsonb;
CREATE CAST (jsonb AS orset_record) WITH FUNCTION orset_record_from_jsonb(jsonb) AS ASSIGNMENT;
CREATE CAST (orset_record AS jsonb) WITH FUNCTION orset_record_to_jsonb(orset_record) AS ASSIGNMENT;

CREATE FUNCTION ucdb_best(o orset_record) RETURNS text
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_best(o::orset);
CREATE FUNCTION ucdb_prob(o orset_record, value text) RETURNS float8
  IMMUTABLE PARALLEL SAFE RETURN ucdb_prob(o::orset, value);
CREATE FUNCTION ucdb_alternatives(o orset_record) RETURNS TABLE (value text, probability float8)
  IMMUTABLE PARALLEL SAFE ROWS 3 BEGIN ATOMIC SELECT * FROM ucdb_alternatives(o::orset); END;
CREATE FUNCTION ucdb_entropy(o orset_record) RETURNS float8
  IMMUTABLE PARALLEL SAFE RETURN ucdb_entropy(o::orset);
CREATE FUNCTION ucdb_expected(o orset_record) RETURNS float8
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_expected(o::orset);
CREATE FUNCTION ucdb_complete(o orset_record) RETURNS orset_record
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_complete(o::orset)::orset_record;
CREATE FUNCTION ucdb_round(o orset_record, digits int) RETURNS orset_record
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_round(o::orset, digits)::orset_record;
CREATE FUNCTION orset_record_contains(orset_record, text) RETURNS boolean
  IMMUTABLE STRICT PARALLEL SAFE RETURN $1::orset @> $2;
CREATE OPERATOR @> (LEFTARG = orset_record, RIGHTARG = text, FUNCTION = orset_record_contains,
  RESTRICT = matchingsel, JOIN = matchingjoinsel);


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
REVOKE ALL ON ucdb_constraint_catalog FROM PUBLIC;
SELECT pg_catalog.pg_extension_config_dump('ucdb_constraint_catalog',
  'WHERE NOT temporary AND relation::pg_catalog.oid IN (SELECT oid FROM pg_catalog.pg_class)');

CREATE FUNCTION ucdb_protect_catalog() RETURNS trigger AS 'MODULE_PATHNAME' LANGUAGE c;
CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_constraint_catalog
  FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
ALTER TABLE ucdb_constraint_catalog ENABLE ALWAYS TRIGGER protect;

CREATE VIEW ucdb_constraints WITH (security_barrier) AS
SELECT c.relation, c.name, c.level, c.kind, c.definition, c.only_where, c.confidence
FROM ucdb_constraint_catalog AS c
JOIN pg_catalog.pg_class AS r
  ON r.oid = c.relation::pg_catalog.oid AND c.temporary = (r.relpersistence = 't')
WHERE NOT pg_catalog.pg_is_other_temp_schema(r.relnamespace)
  AND (pg_catalog.pg_has_role(r.relowner, 'USAGE') OR pg_catalog.has_table_privilege(r.oid, 'SELECT'));
GRANT SELECT ON ucdb_constraints TO PUBLIC;
COMMENT ON VIEW ucdb_constraints IS 'constraints on the relations that the current user owns or may read';

CREATE FUNCTION ucdb_add_constraint(relation regclass, name text, definition text,
    only_where text DEFAULT NULL, confidence float8 DEFAULT 1)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_add_constraint IS 'declares a constraint on the worlds of an uncertain relation';

CREATE FUNCTION ucdb_drop_constraint(relation regclass, name text, if_exists boolean DEFAULT false)
  RETURNS void AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_drop_constraint IS 'removes a constraint that ucdb_add_constraint declared';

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
  mean_quality float8
);
REVOKE ALL ON ucdb_target_catalog FROM PUBLIC;
CREATE TRIGGER protect BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON ucdb_target_catalog
  FOR EACH STATEMENT EXECUTE FUNCTION ucdb_protect_catalog();
ALTER TABLE ucdb_target_catalog ENABLE ALWAYS TRIGGER protect;
SELECT pg_catalog.pg_extension_config_dump('ucdb_target_catalog', 'WHERE NOT temporary');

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

-- Keeping targets up to date. src/postgres/refresh reads and writes these tables directly.

CREATE TABLE ucdb_change_log (
  tracker bigint NOT NULL,
  row_key bytea -- NULL where any row may have changed.
);
CREATE INDEX ucdb_change_log_tracker ON ucdb_change_log (tracker);
ALTER TABLE ucdb_change_log REPLICA IDENTITY FULL;
SELECT pg_catalog.pg_extension_config_dump('ucdb_change_log',
  'WHERE tracker IN (SELECT tracker FROM @extschema@.ucdb_target_catalog WHERE NOT temporary)');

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

-- How a coordinator reaches a shard through postgres_fdw. See src/postgres/shard/worker.cpp.

CREATE FUNCTION ucdb_shard_accept() RETURNS trigger
  AS 'MODULE_PATHNAME' LANGUAGE c;

CREATE FUNCTION ucdb_shard_solve() RETURNS TABLE (message text[])
  AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 1;

CREATE VIEW ucdb_shard_work AS SELECT message FROM ucdb_shard_solve();
CREATE TRIGGER accept INSTEAD OF INSERT ON ucdb_shard_work
  FOR EACH ROW EXECUTE FUNCTION ucdb_shard_accept();
GRANT SELECT, INSERT ON ucdb_shard_work TO PUBLIC;
COMMENT ON VIEW ucdb_shard_work IS 'internal: carries a coordinator''s request to this shard';

-- These write nothing. They are VOLATILE since each takes a snapshot once it holds its lock.
CREATE FUNCTION ucdb_consistency(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (consistent boolean, log_consistent_mass float8, log_mass_error float8, method text)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_consistency IS 'whether any world meets the constraints, and the mass of those that do';

CREATE FUNCTION ucdb_marginals(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (row_key text, column_name text, value text,
                 prior float8, posterior float8, std_error float8)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_marginals IS 'the probability of each alternative, before and given the constraints';

CREATE FUNCTION ucdb_conflicts(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0,
    max_per_component int DEFAULT 1000)
  RETURNS TABLE ("conflict" int, constraint_name text, row_key text)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_conflicts IS 'minimal sets of rows and constraints that cannot hold together';

CREATE FUNCTION ucdb_violations(relation regclass,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (constraint_name text, row_keys text[], probability float8, std_error float8)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_violations IS 'the prior chance that each instance of a constraint is violated';

CREATE FUNCTION ucdb_explain(relation regclass, row_key text, strategy text DEFAULT 'best',
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (column_name text, value text, prior float8, posterior float8, std_error float8,
                 kept boolean, constraint_names text[], row_keys text[], explanation text)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 10;
COMMENT ON FUNCTION ucdb_explain IS 'what became of each alternative of a row, and which constraints and rows did it';

CREATE FUNCTION ucdb_graph(relation regclass, row_key text,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS text AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_graph IS 'the conflict graph around a row, in Graphviz DOT';

CREATE FUNCTION ucdb_generate(target text, tuples int DEFAULT 1000, attributes int DEFAULT 5,
    max_choices int DEFAULT 3, constraints int DEFAULT 10, max_arity int DEFAULT 2,
    dirtiness float8 DEFAULT 0.1, seed bigint DEFAULT 0, violations int DEFAULT NULL)
  RETURNS TABLE (relation regclass, truth regclass, uncertain_cells bigint, injected bigint)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 1;
COMMENT ON FUNCTION ucdb_generate IS 'makes a synthetic uncertain table, its constraints and its true values';

CREATE FUNCTION ucdb_accuracy(relation regclass, truth regclass)
  RETURNS TABLE (column_name text, accuracy float8, mean_probability float8,
                 "precision" float8, recall float8, f_measure float8, cells bigint)
  AS 'MODULE_PATHNAME' LANGUAGE c ROWS 10;
COMMENT ON FUNCTION ucdb_accuracy IS 'scores the stored probabilities of a relation against its true values';

CREATE FUNCTION ucdb_trace(relation regclass, strategy text DEFAULT 'greedy', scope text DEFAULT 'table',
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS TABLE (step int, constraint_name text, utility float8, consistent_retained float8,
                 inconsistent_retained float8, quality float8, method text)
  AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_trace IS 'the retained masses and the quality after each fix of greedy or resolve_all';

CREATE FUNCTION ucdb_query(query text,
    estimator text DEFAULT 'auto', on_conflict text DEFAULT 'error', seed bigint DEFAULT 0)
  RETURNS SETOF record AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_query IS 'each possible answer to a query written over plain columns, with its probability';

-- What ucdb_query puts in the place of an uncertain column. `sample` only gives the result's type.
CREATE FUNCTION ucdb_query_values(cell "any", sample anyelement) RETURNS SETOF anyelement
  AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 2;
CREATE FUNCTION ucdb_query_positions(cell "any") RETURNS SETOF int
  AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE ROWS 2;
CREATE FUNCTION ucdb_query_only_value(cell "any", sample anyelement) RETURNS anyelement
  AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION ucdb_query_values IS 'internal to ucdb_query';
COMMENT ON FUNCTION ucdb_query_positions IS 'internal to ucdb_query';
COMMENT ON FUNCTION ucdb_query_only_value IS 'internal to ucdb_query';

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

CREATE FUNCTION ucdb_report_html(target regclass) RETURNS text AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION ucdb_report_html IS 'one self-contained page on the run that wrote a target';
