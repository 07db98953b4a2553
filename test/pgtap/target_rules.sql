-- However rows reach a target, they meet what INSERT would enforce, and its triggers work.
BEGIN;
SET client_min_messages = warning;
SELECT no_plan();

-- Large enough to have its files swapped.
CREATE TABLE s (id int PRIMARY KEY, yr int, c orset);
INSERT INTO s SELECT i, 2025, '{a, b}' FROM generate_series(1, 10000) AS i;
SELECT is(tuples, 10000::bigint) FROM ucdb_approximate('s');
SELECT is(tuples, 10000::bigint) FROM ucdb_best_world('s');
CREATE TABLE history (LIKE s_approx) PARTITION BY LIST (yr);
ALTER TABLE history ATTACH PARTITION s_approx FOR VALUES IN (2025);
CREATE TABLE worlds (LIKE s_best) PARTITION BY LIST (yr);
ALTER TABLE worlds ATTACH PARTITION s_best FOR VALUES IN (2025);
SELECT lives_ok($$SELECT ucdb_refresh('s_approx')$$);
UPDATE s SET yr = 2026 WHERE id = 10;
SELECT throws_ok($$SELECT ucdb_refresh('s_approx')$$, '23514');
SELECT throws_ok($$SELECT ucdb_best_world('s')$$, '23514');
DROP TABLE history, worlds;

SELECT is(tuples, 10000::bigint) FROM ucdb_approximate('s');
CREATE TABLE audit (what text);
CREATE RULE noted AS ON INSERT TO s_approx DO ALSO INSERT INTO audit VALUES ('rule');
SELECT is(tuples, 10000::bigint) FROM ucdb_refresh('s_approx');
SELECT is(count(*), 10000::bigint, 'a rule sees the rows') FROM audit;
DROP RULE noted ON s_approx;

ALTER TABLE s_approx ALTER yr SET NOT NULL;
ALTER TABLE s DROP CONSTRAINT s_pkey;
UPDATE s SET yr = NULL WHERE id = 10;
SELECT throws_ok($$SELECT ucdb_refresh('s_approx')$$, '23502', NULL, 'a reshaped target''s NOT NULL');

-- Users' triggers find their tables on the caller's search path.
TRUNCATE audit;
CREATE TABLE e (id int PRIMARY KEY, c orset COLLATE "C") PARTITION BY RANGE (id);
CREATE TABLE e1 PARTITION OF e DEFAULT;
INSERT INTO e VALUES (1, '{a, b}');
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
  AS $$BEGIN INSERT INTO audit VALUES (TG_OP); RETURN NULL; END$$;
CREATE FUNCTION note_ddl() RETURNS event_trigger LANGUAGE plpgsql
  AS $$BEGIN INSERT INTO audit VALUES (TG_TAG); END$$;
CREATE EVENT TRIGGER note_ddl ON ddl_command_end EXECUTE FUNCTION note_ddl();
SELECT lives_ok($$SELECT ucdb_approximate('e', incremental => true)$$);
SELECT lives_ok($$SELECT ucdb_sample_worlds('e', 2)$$);
SELECT lives_ok($$SELECT ucdb_generate('made', 5)$$);
CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON e_approx FOR EACH ROW EXECUTE FUNCTION note();
UPDATE e SET c = 'a';
SELECT lives_ok($$SELECT ucdb_refresh('e_approx')$$);
SELECT lives_ok($$ALTER TABLE e RENAME c TO d$$);
SELECT lives_ok($$SELECT ucdb_approximate('e')$$);
DROP EVENT TRIGGER note_ddl;
SELECT ok(array_agg(what) @> '{CREATE TABLE, UPDATE, DELETE, INSERT}') FROM audit;

-- Partitions that are solved together pass through a table that needs TOAST.
CREATE TABLE p (k int, c orset, note text) PARTITION BY LIST (k);
CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
INSERT INTO p SELECT k, '{a, b}', string_agg(md5(i::text), '')
FROM generate_series(1, 2) AS k, generate_series(1, 300) AS i GROUP BY k;
DO $$ BEGIN PERFORM ucdb_add_constraint('p', 'u', 'UNIQUE (c)'); END $$;
SELECT is(rows_written, 2::bigint) FROM ucdb_approximate('p');
SELECT is(sum(length(note)), 19200::bigint) FROM p_approx;

-- Conditioning can make two keys the same.
CREATE TABLE keyed (c orset PRIMARY KEY);
INSERT INTO keyed VALUES ('{a, b}'), ('{a, c}');
DO $$ BEGIN PERFORM ucdb_add_constraint('keyed', 'a', $c$CHECK (c = 'a')$c$); END $$;
SELECT is(rows_written, 2::bigint) FROM ucdb_approximate('keyed', incremental => true);
SELECT is(rows_written, 2::bigint) FROM ucdb_refresh('keyed_approx');
SELECT is(tuples, 2::bigint) FROM ucdb_best_world('keyed');
SELECT is(tuples, 2::bigint) FROM ucdb_sample_worlds('keyed', 2);

-- A deferrable key is a key.
CREATE TABLE late (c orset PRIMARY KEY DEFERRABLE);
INSERT INTO late VALUES ('{b, c}'), ('{a, b}');
CREATE TABLE late_truth AS VALUES ('b'), ('a');
ALTER TABLE late_truth RENAME column1 TO c;
SELECT is(tuples, 2::bigint) FROM ucdb_approximate('late');
SELECT throws_ok($$SELECT ucdb_accuracy('late_approx', 'late_truth')$$, '0A000');
ALTER TABLE late_truth ADD PRIMARY KEY (c) DEFERRABLE;
SELECT lives_ok($$SELECT ucdb_add_constraint('late', 'f', 'FOREIGN KEY (c) REFERENCES late_truth')$$);

-- Rounding never takes a probability past 1.
CREATE TABLE ledger (sign int, amount orset_numeric);
INSERT INTO ledger VALUES (-1, '{18:0.6, 10:0.4}'), (1, '{4:0.7, 9:0.3}'), (1, '6');
DO $$ BEGIN PERFORM ucdb_add_constraint('ledger', 's', 'HAVING sum(sign * amount) = 0'); END $$;
SELECT is(max(posterior), 1::float8) FROM ucdb_marginals('ledger');
SELECT is(max(posterior), 1::float8) FROM ucdb_explain('ledger', '1');
SELECT is(max(p), 1::float8) FROM ucdb_query('SELECT amount FROM ledger') AS (a numeric, p float8);

SELECT * FROM finish();
ROLLBACK;
