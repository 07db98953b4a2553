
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
