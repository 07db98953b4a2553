# Two runs at once, a run beside writers, and readers during a run.

setup {
  SET client_min_messages = warning;
  CREATE TABLE t (id int PRIMARY KEY, k int, v orset);
  INSERT INTO t SELECT id, k, ucdb_orset_agg(v, 1)
    FROM (VALUES (1, 1, 'x'), (1, 1, 'y'), (2, 1, 'x'), (3, 2, 'x'), (3, 2, 'y')) AS votes (id, k, v)
    GROUP BY id, k ORDER BY id;
  CREATE FUNCTION pause(v text) RETURNS boolean IMMUTABLE LANGUAGE plpgsql
    AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN true; END';
  SELECT ucdb_add_constraint('t', 'same', 'k -> v');
  SELECT ucdb_add_constraint('t', 'paused', 'CHECK (pause(v))');
  SELECT tuples FROM ucdb_approximate('t', incremental => true);
}
teardown { DROP TABLE IF EXISTS t, t_approx, other; DROP FUNCTION pause; }

session a
setup { SET client_min_messages = warning; }
step a_begin { BEGIN; }
step a_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t; }
step a_run { SELECT tuples FROM ucdb_approximate('t', incremental => true); }
step a_untrack { SELECT tuples FROM ucdb_approximate('t'); }
step a_refresh { SELECT tuples FROM ucdb_refresh('t_approx'); }
step a_first_run { SELECT tuples FROM ucdb_approximate('t', 'other', incremental => true); }
step a_commit { COMMIT; }

session b
setup { SET client_min_messages = warning; }
step b_begin { BEGIN; }
step b_insert { INSERT INTO t VALUES (4, 2, 'y'); }
step b_update { UPDATE t SET v = 'y' WHERE id = 2; }
step b_run { SELECT tuples FROM ucdb_approximate('t', incremental => true); }
step b_refresh { SELECT tuples FROM ucdb_refresh('t_approx'); }
step b_first_run { SELECT tuples FROM ucdb_approximate('t', 'other', incremental => true); }
step b_pause { SELECT pg_advisory_lock(1); }
step b_resume { SELECT pg_advisory_unlock(1); }
step b_read { SELECT string_agg(v::text, ' ' ORDER BY id) AS target FROM t_approx; }
step b_stale { SELECT target, stale FROM ucdb_approximations ORDER BY target::text; }
step b_commit { COMMIT; }

# The second run waits, then sees what was written meanwhile.
permutation a_begin a_run b_insert b_run a_commit b_read
permutation a_begin a_first_run b_first_run a_commit b_stale
permutation b_insert a_begin a_refresh b_refresh a_commit b_read

# A run from an old snapshot does not overwrite a newer one.
permutation a_snapshot b_insert b_run a_run a_commit b_read

# Readers see the old rows until the commit, and neither they nor writers wait.
permutation b_insert a_begin b_pause a_run b_read b_update b_resume b_read a_commit b_read

# A change that commits during a refresh, or that began before it, is left for the next.
permutation b_insert b_pause a_refresh b_update b_resume b_read b_stale b_refresh b_read b_stale
permutation b_begin b_update a_refresh b_commit b_stale b_refresh b_read

# Tracking starts after the writers under way, or else knows that it may have missed one.
permutation b_begin b_insert a_first_run b_commit b_stale
permutation a_snapshot b_insert a_first_run a_commit b_stale

# Tracking stops without waiting for a writer, and starts again after it.
permutation b_begin b_insert a_untrack a_run b_commit b_stale b_read
