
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
