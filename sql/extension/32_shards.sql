
-- How a coordinator reaches a shard through postgres_fdw. See src/postgres/api/shard_worker.cpp.

CREATE FUNCTION ucdb_shard_accept() RETURNS trigger
  AS 'MODULE_PATHNAME' LANGUAGE c;

CREATE FUNCTION ucdb_shard_solve() RETURNS TABLE (message text[])
  AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE ROWS 1;

CREATE VIEW ucdb_shard_work AS SELECT message FROM ucdb_shard_solve();
CREATE TRIGGER accept INSTEAD OF INSERT ON ucdb_shard_work
  FOR EACH ROW EXECUTE FUNCTION ucdb_shard_accept();
GRANT SELECT, INSERT ON ucdb_shard_work TO PUBLIC;
COMMENT ON VIEW ucdb_shard_work IS 'internal: carries a coordinator''s request to this shard';
