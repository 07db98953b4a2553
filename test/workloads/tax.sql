-- Salaries and tax rates of :rows people in each of :states states. A twentieth of each is uncertain.
CREATE TABLE tax AS
SELECT id, (id - 1) / :rows AS state,
       CASE WHEN get_byte(h, 1) >= 13 THEN s::orset_int ELSE ucdb_orset(
         ARRAY[s, s + 1 + get_byte(h, 2) % 900, 1000 * (get_byte(h, 3) % 100) + 2]::bigint[],
         ARRAY[2, 1, 1]::float8[]) END AS salary,
       CASE WHEN get_byte(h, 4) >= 13 THEN r::orset_int ELSE ucdb_orset(
         ARRAY[r, r + 1, get_byte(h, 5) % 90]::bigint[], ARRAY[2, 1, 1]::float8[]) END AS rate
FROM generate_series(1, :rows * :states) id, decode(md5(id::text), 'hex') h,
     LATERAL (SELECT 5000 * (1 + get_byte(h, 0) % 20) AS s) AS salaries,
     LATERAL (SELECT 30 + 10 * (s / 30000) AS r) AS rates;
ALTER TABLE tax ADD PRIMARY KEY (id);
