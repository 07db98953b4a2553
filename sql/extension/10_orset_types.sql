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

