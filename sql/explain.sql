-- The words of ucdb_explain, of contradictions and of their warnings.
\pset format unaligned
CREATE TABLE shifts (person text PRIMARY KEY, day orset, room orset, note orset);
INSERT INTO shifts VALUES
  ('ann', '{mon:0.5, tue:0.3, sun:0.2}', '{a:0.6, NULL:0.4}', '{x, y}'),
  ('bob', '{mon:0.9, wed:0.1}', 'b', NULL),
  ('cy', '{tue, sun}', 'c', NULL),
  ('dee', 'fri', 'd', NULL);
SELECT ucdb_add_constraint('shifts', 'weekdays', $$CHECK (day <> 'sun')$$);
SELECT ucdb_add_constraint('shifts', 'one_a_day', 'UNIQUE (day)');
SELECT ucdb_add_constraint('shifts', 'has_room', 'CHECK (room IS NOT NULL)', confidence => 0.5);

CREATE VIEW people AS SELECT person FROM shifts;
CREATE FUNCTION words(person text, strategy text DEFAULT 'lossless', on_conflict text DEFAULT 'error')
  RETURNS TABLE (value text, kept boolean, constraint_names text[], row_keys text[], explanation text)
  LANGUAGE sql AS $$
  SELECT value, kept, constraint_names, row_keys, explanation
  FROM ucdb_explain('shifts', $1, $2, on_conflict => $3) $$;

SELECT * FROM words('ann');
SELECT * FROM words('bob');
SELECT * FROM words('dee');

-- A possible value that a strategy drops.
UPDATE shifts SET day = '{tue, thu}' WHERE person = 'cy';
SELECT * FROM words('ann', 'consistent');
SELECT * FROM words('cy', 'consistent');

-- A contradiction anywhere leaves no posterior.
INSERT INTO shifts VALUES ('eve', '{fri, sun}', 'e', NULL);
SELECT * FROM words('ann');
SELECT * FROM ucdb_conflicts('shifts');
SELECT * FROM words('eve', on_conflict => 'relax');
SELECT ucdb_graph('shifts', 'eve');
INSERT INTO shifts VALUES ('fay', 'fri', 'f', NULL);
SELECT count(DISTINCT conflict) FROM ucdb_conflicts('shifts', max_per_component => 1);

SELECT ucdb_explain('shifts', 'nobody');
SELECT ucdb_explain('shifts', NULL);
SELECT ucdb_explain('shifts', 'ann', strategy => 'worst');
SELECT ucdb_graph('shifts', 'nobody');
SELECT ucdb_graph('people', '1');

CREATE ROLE regress_explain_stranger;
SET ROLE regress_explain_stranger;
SELECT ucdb_explain('shifts', 'ann');
SELECT ucdb_graph('shifts', 'ann');
RESET ROLE;
DROP ROLE regress_explain_stranger;

DROP FUNCTION words;
DROP VIEW people;
DROP TABLE shifts;
