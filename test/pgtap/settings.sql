-- The ucdb.* settings: their defaults, their ranges, and who may change them.
BEGIN;
SELECT no_plan();
LOAD 'ucdb';

SELECT is(current_setting('ucdb.' || name), value, name) FROM (VALUES
  ('memory_limit', '1GB'), ('exact_budget', '1000000'), ('sample_budget', '1000000'),
  ('sat_budget', '200000'), ('max_combinations', '1000000'), ('sampling_error', '0.01'),
  ('sampling_confidence', '0.95'), ('progress_interval', '5s')) AS defaults (name, value);
SELECT ok(current_setting('ucdb.threads')::int BETWEEN 1 AND 4, 'threads');

SELECT throws_ok('SET ucdb.' || change, '22023', NULL, change) FROM unnest(ARRAY[
  'threads = 0', 'memory_limit = ''1kB''', 'exact_budget = -1', 'sample_budget = -1',
  'sat_budget = -1', 'max_combinations = 0', 'sampling_error = 0', 'sampling_confidence = 1']) AS change;
SELECT throws_ok('SET ucdb.thread = 2', '42602', NULL, 'a misspelt setting is refused');
SELECT is_empty($$SELECT name FROM pg_settings WHERE name LIKE 'ucdb.%' AND context <> 'user'$$,
                'any role may change them');

SELECT * FROM finish();
ROLLBACK;
