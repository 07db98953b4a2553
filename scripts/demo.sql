-- `make demo`: an uncertain table before and after its constraints are applied, and a repair.
CREATE EXTENSION ucdb;

CREATE TABLE employee (name orset, job_title orset, division orset, degree orset);
INSERT INTO employee VALUES
  ('jim', '{instructor:0.7, manager:0.3}', 'training', '{BA:0.2, MBA:0.8}'),
  ('jim', 'manager', 'marketing', 'MBA'),
  ('{jill:0.5, jim:0.5}', 'consultant', 'innovation', '{AAB:0.4, PhD:0.6}');

\echo Before:
TABLE employee;

DO $do$ BEGIN
  PERFORM ucdb_add_constraint('employee', 'four_years', $$CHECK (degree <> 'AAB')$$);
  PERFORM ucdb_add_constraint('employee', 'trainers',
                              $$CHECK (division <> 'training' OR degree IN ('MBA', 'PhD'))$$);
  PERFORM ucdb_add_constraint('employee', 'one_division', '(name, job_title) -> division');
END $do$;

\echo Constraints:
SELECT name, level, definition FROM ucdb_constraints ORDER BY name;

\echo The run:
SELECT method, values_dropped FROM ucdb_approximate('employee', strategy => 'lossless');

\echo After:
SELECT name, job_title, division, degree FROM employee_approx ORDER BY ucdb_id;

CREATE TABLE shop (id int PRIMARY KEY, zip text, city text);
INSERT INTO shop VALUES (1, 'LS1', 'Leeds'), (2, 'LS1', 'Leeds'), (3, 'LS1', 'Leds'), (4, 'LS1', 'Leeds'),
                        (5, 'YO1', 'York'), (6, 'YO1', NULL), (7, 'YO1', 'York');

\echo A plain table with errors:
TABLE shop;

DO $do$ BEGIN
  PERFORM ucdb_add_constraint('shop', 'zip', 'zip -> city');
  PERFORM ucdb_repair('shop');
END $do$;

\echo Its repair:
SELECT row_key, old_value, new_value, reason FROM shop_repaired_changes WHERE applied ORDER BY row_key;
