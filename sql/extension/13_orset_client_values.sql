-- What drivers send for ordinary values: floats for integers, timestamps for dates, log scores.
-- A value converts only if no fraction and no time of day is lost.

CREATE FUNCTION orset_int_value(anyelement) RETURNS bigint
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_convert_value';
CREATE FUNCTION orset_numeric_value(anyelement) RETURNS numeric
  IMMUTABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_convert_value';
CREATE FUNCTION orset_date_value(anyelement) RETURNS date
  STABLE STRICT PARALLEL SAFE LANGUAGE c AS 'MODULE_PATHNAME', 'ucdb_orset_convert_value';

CREATE FUNCTION orset_numeric_from_float(float8) RETURNS orset_numeric
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(orset_numeric_value($1));
CREATE FUNCTION orset_numeric_from_float(real) RETURNS orset_numeric
  IMMUTABLE STRICT PARALLEL SAFE RETURN ucdb_certain(orset_numeric_value($1));
CREATE CAST (float8 AS orset_numeric) WITH FUNCTION orset_numeric_from_float(float8) AS ASSIGNMENT;
CREATE CAST (real AS orset_numeric) WITH FUNCTION orset_numeric_from_float(real) AS ASSIGNMENT;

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
