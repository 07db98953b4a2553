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

-- What a timestamptz column takes, its or-set takes too.
CREATE FUNCTION orset_timestamptz_from_local(timestamp) RETURNS orset_timestamptz
  STABLE STRICT PARALLEL SAFE RETURN ucdb_certain($1::timestamptz);
CREATE FUNCTION orset_timestamptz_from_local(date) RETURNS orset_timestamptz
  STABLE STRICT PARALLEL SAFE RETURN ucdb_certain($1::timestamptz);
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

