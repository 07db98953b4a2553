
-- Rows that may not exist. The library knows the domain by its name and schema.
CREATE DOMAIN ucdb_presence AS float8
  CONSTRAINT ucdb_presence_check CHECK (VALUE >= 0::float8 AND VALUE <= 1::float8);
COMMENT ON DOMAIN ucdb_presence IS 'the probability that a row exists';
