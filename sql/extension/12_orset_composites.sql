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

