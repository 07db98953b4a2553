-- Or-sets as a user meets them, with the exact wording of every error.
CREATE TABLE person (id int, job orset, born orset_int, pay orset_numeric, hired orset_date,
                     seen orset_timestamptz, active orset_bool);
INSERT INTO person VALUES
  (1, '{manager:0.3, instructor:70%}', 1970, 12.50, '2020-02-29', '2024-01-01 10:00+01', true),
  (2, '{"a, b": 0.1, NULL: 7e-1}', '{10, 9, -1}', '{1.0:0.25, 1.00:0.25, NaN:0.5}',
   '{2020-01-02, infinity}', '{"2024-06-01 00:00:00.5Z":1}', '{yes:0.25, no:0.5}'),
  (3, ucdb_certain('{a,b}'), '{NULL}', NULL, NULL, NULL, NULL);
\x on
TABLE person;
SELECT to_jsonb(person) FROM person WHERE id = 2;
\x off
SELECT id, a.* FROM person, ucdb_alternatives(job) AS a;
SELECT job::orset_record FROM person;

\set SHOW_CONTEXT never
CREATE FUNCTION pg_temp.read(literal text) RETURNS orset LANGUAGE sql RETURN literal::orset;
SELECT pg_temp.read('{}');
SELECT pg_temp.read('{a:0}');
SELECT pg_temp.read('{a:0.5, b:-0.1}');
SELECT pg_temp.read('{a:NaN}');
SELECT pg_temp.read('{a:1e-999}');
SELECT pg_temp.read('{a:0.7, b:0.7, c:0.1}');
SELECT pg_temp.read('{a:0.5, b}');
SELECT pg_temp.read('{a:0,7, b:0,3}');
SELECT pg_temp.read('{é:0.5, 7:10 a.m.:0.5}');
SELECT pg_temp.read('{a:0.5');
SELECT pg_temp.read('{"a:0.5}');
SELECT pg_temp.read('{"a\q":0.5}');
SELECT pg_temp.read('{a,,b}');
SELECT pg_temp.read('{{a}}');
SELECT pg_temp.read('{a} b');
SELECT pg_temp.read(' {a:1}');
SELECT pg_temp.read('{None:1}');
SELECT '{1:0.5, x:0.5}'::text::orset_int;
SELECT ucdb_orset(ARRAY['a', 'b'], ARRAY[1, -1]);
SELECT ucdb_orset(ARRAY['a', 'b'], ARRAY[1]);
SELECT '{"a": "high"}'::jsonb::orset;
DROP TABLE person;
