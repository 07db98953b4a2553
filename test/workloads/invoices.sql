-- :invoices invoices of five items each. A third of the amounts and half of the totals may be misread.
CREATE TABLE truth AS
SELECT id, n, round(1 + (hashint8(id * 5::bigint + n) & 65535) / 100.0, 2) AS amount,
       hashint8(-id * 5::bigint - n) & 65535 AS dice
FROM generate_series(1, :invoices) AS id, generate_series(1, 5) AS n;

CREATE TABLE item (id int, n int, amount orset_numeric, PRIMARY KEY (id, n));
INSERT INTO item
SELECT id, n, CASE WHEN dice % 3 > 0 THEN ucdb_certain(amount)
                   ELSE ucdb_orset(ARRAY[amount, amount + 0.5, amount + 6], ARRAY[5, 1 + dice % 7, 1]) END
FROM truth ORDER BY id, n;

CREATE TABLE invoice (id int PRIMARY KEY, total orset_numeric);
INSERT INTO invoice
SELECT id, CASE WHEN id % 2 = 0 THEN ucdb_certain(sum(amount))
                ELSE ucdb_orset(ARRAY[sum(amount), sum(amount) + 0.5, sum(amount) + 30], ARRAY[5, 2, 2]) END
FROM truth GROUP BY id ORDER BY id;
DROP TABLE truth;

CREATE VIEW signed AS
SELECT id, 0 AS n, -1 AS sign, total AS amount FROM invoice UNION ALL SELECT id, n, 1, amount FROM item;
SELECT ucdb_add_constraint('signed', 'adds_up', 'GROUP BY id HAVING sum(sign * amount) = 0');
SELECT ucdb_add_constraint('invoice', 'adds_up',
  'CHECK (total = (SELECT sum(amount) FROM item WHERE item.id = invoice.id))');
