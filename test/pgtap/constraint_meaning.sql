-- A constraint means what PostgreSQL would say of the plain table.
BEGIN;
SELECT no_plan();
CREATE EXTENSION citext;
SELECT EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu') AS has_icu \gset
\if :has_icu
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
\else
CREATE COLLATION caseless FROM "POSIX";
\endif
CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
CREATE TYPE moods AS (vals mood[], probs float8[]);
CREATE TYPE citexts AS (vals citext[], probs float8[]);
CREATE TYPE floats AS (vals float8[], probs float8[]);
CREATE TYPE reals AS (vals real[], probs float8[]);
CREATE TYPE spans AS (vals interval[], probs float8[]);
CREATE TYPE prices AS (vals money[], probs float8[]);
CREATE TYPE codes AS (vals bpchar[], probs float8[]);
CREATE TYPE ranges AS (vals int4range[], probs float8[]);
CREATE DOMAIN year AS orset_int;
CREATE TABLE e (word varchar(5), whole int, loose text COLLATE caseless, day date);
INSERT INTO e VALUES ('x', 1, 'X', '2020-01-01'), (NULL, NULL, NULL, NULL);
CREATE TABLE keyed (p int, q text, PRIMARY KEY (q, p));
INSERT INTO keyed VALUES (1, 'x');
CREATE FUNCTION is_known(w text) RETURNS boolean LANGUAGE plpgsql STABLE
  AS 'BEGIN RETURN EXISTS (SELECT FROM e WHERE word = w); END';

-- The consistent mass of a table with these columns and rows under one constraint.
CREATE FUNCTION mass(columns text, rows text, definition text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE result numeric;
BEGIN
  EXECUTE format('CREATE TABLE u (%s); INSERT INTO u VALUES %s', columns, rows);
  PERFORM ucdb_add_constraint('u'::text::regclass, 'c', definition);
  SELECT round(exp(log_consistent_mass)::numeric, 12) INTO result
  FROM ucdb_consistency('u'::text::regclass);
  DROP TABLE u;
  RETURN result;
END $$;

SELECT is(mass(columns, rows, definition), expected, definition || ' on ' || columns || ': ' || rows)
FROM (VALUES
  -- Equality and order come from the type and the collation.
  ('a orset_numeric', $$('1.0'), ('{1.00:0.3, 2:0.7}')$$, 'UNIQUE (a)', 0.7),
  ('a orset_numeric', $$('1.0'), ('{1.00:0.3, 2:0.7}')$$, 'UNIQUE (a::text)', 1),
  ('a orset_numeric', $$('1.0'), ('1.00')$$, 'CHECK (scale(a) = 1)', 0),
  ('a orset', $$('x'), ('{X:0.3, y:0.7}')$$, 'UNIQUE (a)', 1),
  ('a orset', $$('x'), ('{X:0.3, y:0.7}')$$, 'UNIQUE (a COLLATE caseless)', 0.7),
  ('a orset', $$('x'), ('{X:0.3, y:0.7}')$$, 'UNIQUE (a::citext)', 0.7),
  ('a orset COLLATE caseless', $$('x'), ('{X:0.3, y:0.7}')$$, 'UNIQUE (a)', 0.7),
  ('a orset COLLATE caseless', $$('x'), ('{X:0.3, y:0.7}')$$, 'DENY (t1.a = t2.a)', 0.7),
  ('a orset COLLATE caseless', $$('x'), ('{X:0.3, y:0.7}')$$, 'DENY (t1.a = t2.a COLLATE "C")', 1),
  ('a orset COLLATE "C"', $$('{B:0.3, b:0.7}')$$, $$CHECK (a > 'a')$$, 0.7),
  ('a orset COLLATE "en-x-icu"', $$('{B:0.3, b:0.7}')$$, $$CHECK (a > 'a')$$, 1),
  ('a orset COLLATE "en-x-icu"', $$('{B:0.3, 0:0.7}'), ('0')$$, $$HAVING max(a) > 'a'$$, 0.3),
  ('a citexts', $$('("{x}","{1}")'), ('("{X,y}","{0.3,0.7}")')$$, 'UNIQUE (a)', 0.7),
  ('a citexts', $$('("{X,y}","{0.3,0.7}")')$$, $$CHECK (a IS DISTINCT FROM 'x')$$, 0.7),
  ('a citexts', $$('("{X,y}","{0.3,0.7}")')$$, $$CHECK (CASE a WHEN 'x' THEN false END)$$, 0.7),
  ('a codes', $$(ROW('{x}', '{1}')), (ROW('{"x ",y}', '{0.3,0.7}'))$$, 'UNIQUE (a)', 0.7),
  ('a spans', $$(ROW('{1 day}', '{1}')), (ROW('{24:00,1:00}', '{0.3,0.7}'))$$, 'UNIQUE (a)', 0.7),
  ('a prices', $$(ROW('{1}', '{1}')), (ROW('{1,2}', '{0.3,0.7}'))$$, 'UNIQUE (a)', 0.7),
  ('a moods', $$(ROW('{sad,glad}', '{0.3,0.7}'))$$, $$CHECK (a > 'calm')$$, 0.7),
  ('a moods', $$(ROW('{sad,glad}', '{0.3,0.7}'))$$, $$HAVING min(a) > 'calm'$$, 0.7),
  ('a moods', $$(ROW('{sad}', '{1}')), (ROW('{sad,glad}', '{0.3,0.7}'))$$, 'DENY (t1.a < t2.a)', 0.3),
  ('a ranges', $$(ROW('{"[1,3)"}', '{1}')), (ROW('{"[2,4)","[3,4)"}', '{0.3,0.7}'))$$, 'DENY (t1.a && t2.a)', 0.7),
  ('a year', $$('{1:0.3, 2:0.7}')$$, 'CHECK (a > 1)', 0.7),
  ('a orset_bool', $$('{true:0.3, false:0.7}'), ('false')$$, 'HAVING bool_or(a) = true', 0.3),
  ('a orset_date', $$('{2020-01-01:0.3, 2021-01-01:0.7}')$$, $$HAVING max(a) < timestamp '2020-06-01'$$, 0.3),
  ('j jsonb, a orset', $$('{"k": 1}', 'x'), ('{"k": 1.0}', '{x:0.3, y:0.7}')$$, $$(j -> 'k') -> a$$, 0.3),
  ('a orset, b text', $$('{x:0.3, y:0.7}', repeat('long', 9000)), ('x', repeat('long', 9000))$$, 'b -> a', 0.3),
  -- Only false violates, and cells are rescaled.
  ('a orset_int', $$('{1:0.3, NULL:0.7}')$$, 'CHECK (a > 1)', 0.7),
  ('a orset_int', $$('{1:0.1, 2:0.3}')$$, 'CHECK (a > 1)', 0.75),
  ('a orset_int', $$(NULL), (NULL)$$, 'UNIQUE (a)', 1),
  ('a orset_int', $$(NULL), (NULL)$$, 'GROUP BY a HAVING count(*) < 2', 0),
  ('a orset_int', $$('{1:0.3, NULL:0.7}')$$, 'HAVING sum(a) > 5', 0.7),
  ('a orset_int', $$('{1:0.3, NULL:0.7}')$$, 'HAVING count(a) > 0', 0.3),
  ('a orset_int', $$('{1:0.3, NULL:0.7}')$$, 'HAVING sum(a) > NULL', 1),
  ('a orset_int', $$('1')$$, 'CHECK (false)', 0),
  -- Guards guard.
  ('a orset_int, b orset_int', $$('4', '{0:0.3, 2:0.7}')$$, 'CHECK (b <> 0 AND a / b > 1)', 0.7),
  ('a orset_int, b orset_int, c orset_int', $$('{4,5,6,7,8}', '{0,2}', '{1,2,3,4}')$$,
   'CHECK (c > 1 AND b <> 0 AND a / b > 1)', 0.375),
  ('a orset_int, b orset_int, c orset_int', $$('{4,5,6,7,8}', '{0,2}', '{1,2,3,4}')$$,
   'CHECK (c > 0 AND b > c AND a / b > 1)', 0.125),
  ('a orset_int', $$('2'), ('{0:0.3, 2:0.7}')$$, 'DENY (t1.a <> 0 AND 4 / t1.a = t2.a)', 0.3),
  -- Other tables.
  ('a orset', $$('{x:0.3, y:0.6, NULL:0.1}')$$, 'FOREIGN KEY (a) REFERENCES e (word)', 0.4),
  ('a orset', $$('{x:0.3, y:0.7}')$$, 'FOREIGN KEY (a) REFERENCES e (loose)', 0.3),
  ('a orset, v varchar', $$('x', 'X')$$, 'FOREIGN KEY (v COLLATE caseless) REFERENCES e (word)', 1),
  ('a orset, v text', $$('x', 'x')$$, 'FOREIGN KEY (v COLLATE "C") REFERENCES e (loose)', 0),
  ('a orset_numeric', $$('{1.0:0.3, 1.2:0.7}')$$, 'FOREIGN KEY (a) REFERENCES e (whole)', 0.3),
  ('a orset_timestamptz', $$('{"2020-01-01":0.3, "2020-01-01 12:00":0.7}')$$, 'FOREIGN KEY (a) REFERENCES e (day)', 0.3),
  ('a orset, n int', $$('{x:0.3, y:0.7}', 1)$$, 'FOREIGN KEY (a, n) REFERENCES keyed', 0.3),
  ('a orset', $$('{x:0.3, y:0.7}')$$, 'CHECK (is_known(a))', 0.3),
  ('a orset', $$('{x:0.3, y:0.7}')$$, 'CHECK (a NOT IN (SELECT word FROM e))', 0.7),
  ('a orset', $$('{x:0.3, y:0.7}'), ('x')$$, 'CHECK ((SELECT count(*) FROM e WHERE word = u.a) = 1)', 0.3),
  ('a orset_int', $$('{1:0.3, 2:0.7}')$$, 'HAVING sum(a) <= (SELECT max(whole) FROM e)', 0.3),
  ('a orset_int', $$('{1:0.3, 3:0.7}'), ('2')$$, '(SELECT a FROM u) = (SELECT 1 UNION SELECT 2 ORDER BY 1)', 0.3),
  ('a orset_int', $$(NULL)$$, '(SELECT a FROM u) < (SELECT whole FROM e WHERE false)', 0),
  -- Sums are exact.
  ('a orset_numeric', $$('0.1'), ('{0.2:0.3, 0.21:0.7}')$$, 'HAVING sum(a) = 0.3', 0.3),
  ('a orset_int', $$('9223372036854775807'), ('{1:0.3, 0:0.7}')$$, 'HAVING sum(a) > 9223372036854775807', 0.3),
  ('a orset_int', $$('{1:0.3, 2:0.7}')$$, 'HAVING sum(a) < 1e300', 1),
  ('a orset_int', $$('{0:0.3, 2:0.7}')$$, 'HAVING sum(a) < 1e-300', 0.3),
  ('a orset_int', $$('{1:0.3, 2:0.7}')$$, 'HAVING sum(a) = 1.5', 0),
  ('a orset_int', $$('{1:0.3, 2:0.7}')$$, 'HAVING sum(a) < 1.5::float8', 0.3),
  ('a orset_int', $$('{1:0.3, 2:0.7}')$$, $$HAVING sum(a) < 'Infinity'$$, 1),
  ('a orset_int', $$('{1:0.3, 2:0.7}'), ('2')$$, 'HAVING avg(a) = 1.5', 0.3),
  ('a orset_numeric', $$('{1:0.3, NaN:0.7}'), ('-Infinity')$$, 'HAVING sum(a) < 0', 0.3),
  ('a orset_numeric', $$('{1:0.3, Infinity:0.7}'), ('-Infinity')$$, 'HAVING avg(a) > 0', 0.7),
  ('a floats', $$(ROW('{0.1}', '{1}')), (ROW('{0.2,0.1}', '{0.3,0.7}'))$$, 'HAVING sum(a) <= 0.3', 0.7),
  ('a floats', $$(ROW('{0.1}', '{1}')), (ROW('{0.3,0.1}', '{0.3,0.7}'))$$, 'HAVING sum(a) = 0.4', 0.3),
  ('a floats', $$(ROW('{0.1}', '{1}')), (ROW('{0.3,0.1}', '{0.3,0.7}'))$$, 'HAVING avg(a) = 0.2', 0.3),
  ('a floats', $$(ROW('{0.1}', '{1}')), (ROW('{0.2,0.1}', '{0.3,0.7}'))$$, 'HAVING avg(a) > 0.15', 0.3),
  ('a reals', $$(ROW('{0.1}', '{1}')), (ROW('{0.2,0.1}', '{0.3,0.7}'))$$, 'HAVING sum(a) = 0.3::real', 0.3),
  ('a spans', $$(ROW('{12:00}', '{1}')), (ROW('{12:00,13:00}', '{0.3,0.7}'))$$, $$HAVING sum(a) <= '1 day'$$, 0.3),
  ('a prices', $$(ROW('{1}', '{1}')), (ROW('{1,2}', '{0.3,0.7}'))$$, $$HAVING sum(a) <= '2'$$, 0.3)
) AS t(columns, rows, definition, expected)
WHERE :'has_icu' OR columns || definition !~ 'caseless|icu|loose';

SELECT throws_ok(format('SELECT mass(%L, %L, %L)', columns, rows, definition), code, NULL, definition)
FROM (VALUES
  ('a orset_int', $$('{0, 1}')$$, 'CHECK (1 / a > 0)', '22012'),
  ('a orset_numeric', $$('1e30'), ('1e-30')$$, 'HAVING sum(a) > 0', '22003'),
  ('a orset_numeric', $$('NaN')$$, $$HAVING sum(a) < 'Infinity'$$, '0A000'),
  ('a floats', $$(NULL)$$, 'HAVING avg(a) <> 1', '0A000'),
  ('a orset COLLATE "C", b orset COLLATE caseless', $$('x', 'y')$$, 'UNIQUE (a || b)', '42P22')
) AS t(columns, rows, definition, code);

-- Constants keep their meaning in a session with other settings.
CREATE TABLE dated (d orset_date, t orset_timestamptz, s orset);
INSERT INTO dated VALUES ('{2020-02-01:0.3, 2020-01-02:0.7}', '{"2020-01-01 11:00Z", "2020-01-01 12:00Z"}',
                          '{"a\\b", c}');
SET LOCAL DateStyle = 'SQL, DMY';
SET LOCAL TimeZone = 'Europe/Paris';
SELECT ucdb_add_constraint('dated', 'c', $$CHECK (d = '01/02/2020' AND t = '01/01/2020 12:00' AND s = 'a\b')$$);
SET LOCAL DateStyle = 'SQL, MDY';
SET LOCAL TimeZone = 'Asia/Tokyo';
SET LOCAL standard_conforming_strings = off;
SELECT is(round(exp(log_consistent_mass)::numeric, 12), 0.075, 'constants are portable') FROM ucdb_consistency('dated');

CREATE TABLE spaced (padded char(3), loose varchar);
INSERT INTO spaced VALUES ('a', 'a');
CREATE TABLE coded AS SELECT '{"a ":0.5, a:0.25, z:0.25}'::orset AS v;
SELECT ucdb_add_constraint('coded', 'padded', 'FOREIGN KEY (v) REFERENCES spaced (padded)');
SELECT is(round(exp(log_consistent_mass)::numeric, 12), 0.75, 'char(n) ignores trailing spaces') FROM ucdb_consistency('coded');
SELECT ucdb_add_constraint('coded', 'loose', 'FOREIGN KEY (v) REFERENCES spaced (loose)');
SELECT is(round(exp(log_consistent_mass)::numeric, 12), 0.25, 'varchar does not') FROM ucdb_consistency('coded');

CREATE TABLE lumpy AS SELECT id, (CASE id WHEN 0 THEN '{1000:0.9, 1099:0.1}' ELSE '{1000, 2000}' END)::orset_int AS v
  FROM generate_series(0, 2000) AS id;
SELECT ucdb_add_constraint('lumpy', 'c', 'HAVING sum(v) = 3001099');
SELECT results_eq($$SELECT value, posterior, std_error FROM ucdb_marginals('lumpy') WHERE row_key = '1'$$,
  $$VALUES ('1000', 0::float8, 0::float8), ('1099', 1, 0)$$, 'only one row can give a long sum its remainder');

SELECT * FROM finish();
ROLLBACK;
