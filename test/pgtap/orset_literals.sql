-- Every form of literal, and the canonical output.
BEGIN;
SELECT no_plan();

SELECT is(literal::orset::text, canonical, format('%L reads', literal)) FROM (VALUES
  ('jim', 'jim'), ('NULL', 'NULL'), ('', ''), (' padded ', ' padded '), ('a:0.5}', 'a:0.5}'),
  ('"quoted"', '"quoted"'), (' {x', ' {x'),
  ('{manager:0.3,instructor:0.7}', '{instructor:0.7, manager:0.3}'),
  ('{a:70%, b:3e-1}', '{a:0.7, b:0.3}'),
  ('{a: 0.7 %, b:7E1%, c:+.1}', '{b:0.7, c:0.1, a:0.007}'),
  ('{"7:10 a.m.": 0.9, "a, b": 0.1}', '{"7:10 a.m.":0.9, "a, b":0.1}'),
  ('{"\u00e9\ud83d\ude00\/":0.5, "\"\\\n\u0001":0.25}', '{é😀/:0.5, "\"\\\n\u0001":0.25}'),
  ('{red, green}', '{green:0.5, red:0.5}'),
  ('{a, b, a, a}', '{a:0.75, b:0.25}'),
  ('{a,a,a,a,a,a,a,a,a,a}', 'a'),
  ('{New  York , O''Brien}', '{New  York:0.5, O''Brien:0.5}'),
  ('{PhD:0.6, nUlL:0.4}', '{PhD:0.6, NULL:0.4}'),
  ('{NULL:0.25, "NULL":0.25, z:0.25}', '{"NULL":0.25, z:0.25, NULL:0.25}'),
  ('{NULL}', '{NULL:1}'), ('{"NULL":1}', 'NULL'), ('{"{a,b}":1}', '{"{a,b}":1}'),
  ('{"":0.5, " ":0.5}', '{"":0.5, " ":0.5}'),
  ('{a:0.25, b:0, a:0.25, c:-0}', '{a:0.5}'),
  ('{a:0.7, a:0.2, a:0.1}', 'a'),
  ('{a:0.51, b:0.5}', '{a:0.51, b:0.5}'),
  ('{a:0.30000000000000004, b:5e-324, c:0.0001}', '{a:0.30000000000000004, c:0.0001, b:5e-324}'),
  ('{B, a, é}', '{B:0.3333333333333333, a:0.3333333333333333, é:0.3333333333333333}'),
  ('{x=1, x=2}', '{x=1:0.5, x=2:0.5}'), ('{10%, 20%}', '{10%:0.5, 20%:0.5}'),
  ('{v 0.1, v 0.2}', '{v 0.1:0.5, v 0.2:0.5}'), ('{"a;b"}', 'a;b'), ('{100,200}', '{100:0.5, 200:0.5}'),
  -- As Python and Windows write them.
  ($${'a': 0.5, "it's": 0.25, None: 0.25}$$, '{a:0.5, it''s:0.25, NULL:0.25}'),
  ($${'a\'b\x41\U0001F600', 'None'}$$, '{"None":0.5, a''bA😀:0.5}'),
  ('{None:0.5, mild:0.5}', '{"None":0.5, mild:0.5}'),
  (E'{\r\n\ta : 0.5 ,\r\n\tb : 0.5\r\n}\r', '{a:0.5, b:0.5}'),
  (U&'{a\00A0:\00A070\202F%,\00A0b:30\00A0%}', '{a:0.7, b:0.3}')
) AS cases (literal, canonical);

SELECT throws_like(format('SELECT %L::orset', literal), 'invalid or-set at position ' || error,
                   format('%L is refused', literal)) FROM (VALUES
  ('{ }', '3: %empty'), ('{a:0, b:0}', '7: %empty%'), ('{', '2: %brace is missing'),
  ('{a:-1e-9}', '2: %negative'), ('{a:0.5, b:Infinity}', '9: %not finite'),
  ('{a:1e999}', '4: %out of range%'), ('{a:0.5,b:0.511}', '8: %sum to 1.011%'),
  ('{a:70, b:30}', '2: %sum to 100%'), ('{a, b:0.5}', '5: %mix%'),
  ('{a:}', '4: %probability is missing%'), ('{:1}', '2: %value is missing'),
  ('{a,}', '4: %value is missing'), ('{a:0x1}', '4: %not a probability'),
  ('{a:1/2}', '4: %not a probability'), ('{a:0.5; b:0.5}', '4: %not a probability'),
  ('{a:0.5 b:0.5}', '4: %not a probability'), ('{a:"0.5"}', '4: %not a probability'),
  ('{"a" "b"}', '6: %must follow%'), ('{""a"":1}', '4: %must follow%'),
  ('{a:{b:1}}', '4: %nested'), ('{a"b}', '3: %quote%'), ('{a}}', '4: text follows%'),
  ('{"\u0000"}', '3: %not a character%'), ('{"\ud83d"}', '3: %surrogate%'),
  ('{"\u12"}', '3: %hexadecimal%'), ('{"\x41"}', '3: unknown escape'),
  -- Spellings that would otherwise be misread.
  ('{09:00, 10:01}', '5: %not a probability'), ('{10:30:0.5}', '5: %not a probability'),
  ('{a:70,5%, b:29,5%}', '7: %mix%'), ('{1,5, 2,5}', '2: %decimal commas%'),
  ('{1,5; 2,5}', '2: %decimal commas%'), ('{“a”:1}', '2: %curly%'),
  ('{1,234.56, 2,345.67}', '2: %thousands%'), ('{1.234,56, 2.345,67}', '2: %decimal commas%'),
  ('{1,5, 2}', '2: %decimal commas%'), ('{1,000}', '2: %thousands%'), ('{1,000,000}', '2: %thousands%'),
  ('{1,5, 2,5, NULL}', '2: %decimal commas%'), (E'{1,5,\t2,5}', '2: %decimal commas%'),
  ($${('a', 0.7), ('b', 0.3)}$$, '2: %inside brackets%'), ('{date(2020, 1, 2)}', '2: %inside brackets%'),
  ('{np.int64(1): 0.5}', '2: %Python object'), ('{a=0,7, b=0,3}', '2: %without a colon'),
  ('{a 70,5%, b 29,5%}', '2: %without a colon'), ('{a 0.7, b 0.3}', '2: %without a colon'),
  ('{1,000, 500}', '2: %thousands%'), ('{a;b}', '2: semicolons%'),
  ('{a=0.7, b=0.3}', '2: %without a colon'), ('{a => .7, b => .3}', '2: %without a colon'),
  ('{a 70%, b 30 %}', '2: %without a colon'), ('{a (0.7), b (30%)}', '2: %without a colon'),
  ('{a：0.7，b：0.3}', '2: %without a colon'),
  ('{None: 1.0}', '2: None%'), ('{1: 0.5, None: 0.5}', '10: None%'),
  ($${'a': 0.5, nan: 0.5}$$, '12: %unquoted word%'), ($${b'a': 1}$$, '2: %Python%'),
  ($${Decimal('1.5'): 1}$$, '2: %Python%'), (' {a:1}', '1: white space%'),
  (U&'\FEFF{a,b}', '1: white space%')
) AS cases (literal, error);
SELECT throws_ok($$SELECT '{a:2}'::orset$$, '22P02');

SELECT is(ucdb_certain(value)::text::orset, ucdb_certain(value), format('%L reads back', value))
FROM unnest(ARRAY['{', '{a}', ' {a:1}', 'NULL', '', E'\n', '"', 'None']) AS value;

SELECT is('{10, +9, 09, -1}'::orset_int::text, '{9:0.5, -1:0.25, 10:0.25}');
SELECT is((SELECT count(*) FROM ucdb_alternatives(literal::orset)), 2::bigint, literal || ' is two values')
FROM unnest(ARRAY['{100,200}', '{01,02}', '{10115,01067}', '{1.5,2.5}', '{a), b)}', '{f(x), g(y)}',
                  '{v 0.7, v 0.8}', '{1,NULL}']) AS literal;
SELECT is(ucdb_best($${"it's\xa0ok": 0.6, 'b': 0.4}$$::orset), E'it''s\u00a0ok', 'Python''s escapes in double quotes');
WITH item AS (SELECT unnest(ARRAY[0, 7, -37, 250, 1000, NULL]) AS n)
SELECT is(count(*) FILTER (WHERE array_to_string(ARRAY['{' || coalesce(a.n::text, 'NULL'), b.n::text,
                                   coalesce(c.n::text, 'NULL') || '}'], comma, 'NULL')::orset_int
                                 = ucdb_orset(ARRAY[a.n, b.n, c.n], ARRAY[1, 1, 1])), 432::bigint,
          'numbers with one kind of comma throughout are read as listed')
FROM item a, item b, item c, unnest(ARRAY[',', ', ']) AS comma;
SELECT is('{1,2,3,4}'::orset_int::text, '{1:0.25, 2:0.25, 3:0.25, 4:0.25}');
SELECT is(' {1: 0.5, None: 0.25, "null": 0.25}'::orset_int::text, '{1:0.5, NULL:0.5}');
SELECT is('{9223372036854775807, -9223372036854775808}'::orset_int::text,
          '{-9223372036854775808:0.5, 9223372036854775807:0.5}');
SELECT is('{NaN:0.1, 1e2:0.1, 99.5:0.1, -0.5:0.1, -10:0.1, -inf:0.1, inf:0.1, 0:0.1, -0.0:0.1}'
            ::orset_numeric::text,
          '{0:0.2, -Infinity:0.1, -10:0.1, -0.5:0.1, 99.5:0.1, 100:0.1, Infinity:0.1, NaN:0.1}');
SELECT is('{True: 0.25, f: 0.25, on: 0.5}'::orset_bool::text, '{true:0.75, false:0.25}');
SELECT is('{"2024-01-01 12:00+02", "2024-01-01 10:00Z"}'::orset_timestamptz::text,
          '2024-01-01 10:00:00+00');
SELECT throws_ok($$SELECT '{1.5:1}'::orset_int$$, '22P02');
SELECT throws_ok($$SELECT '{9223372036854775808}'::orset_int$$, '22003');
SELECT throws_ok($$SELECT '{2023-02-29}'::orset_date$$, '22008');
SELECT throws_like($$SELECT '{2024-01-01 10:00:0.5}'::orset_timestamptz$$, '%not a probability');

SET LOCAL DateStyle = 'SQL, DMY';
SET LOCAL TimeZone = 'Asia/Kolkata';
SET LOCAL extra_float_digits = -15;
SELECT is('{02/01/2024:0.1234567890123456, 0044-03-15 BC:0.5}'::orset_date::text,
          '{0044-03-15 BC:0.5, 2024-01-02:0.1234567890123456}', 'output ignores the settings');
SELECT is('{"2024-01-02 05:30":0.5, -infinity:0.5}'::orset_timestamptz::text,
          '{-infinity:0.5, "2024-01-02 00:00:00+00":0.5}');

CREATE FUNCTION pg_temp.wide(size int) RETURNS text LANGUAGE sql
  RETURN (SELECT '{' || string_agg(i::text, ',') || '}' FROM generate_series(1, size) AS i);
SELECT is((SELECT count(*) FROM ucdb_alternatives(pg_temp.wide(100000)::orset)), 100000::bigint);
SELECT throws_ok('SELECT pg_temp.wide(100001)::orset', '54000');
SELECT throws_like($$SELECT repeat('{', 10000000)::orset$$, '%position 2%nested');

SELECT * FROM finish();
ROLLBACK;
