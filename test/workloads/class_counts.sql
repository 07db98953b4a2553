-- A classifier's probabilities for :rows images in :classes classes of equal size.
CREATE TABLE images AS
SELECT id, ucdb_orset_agg(k::bigint, exp(((get_byte(h, 0) + get_byte(h, 1) + get_byte(h, 2)) / 64.0
                                          + 6 * (k = id % :classes)::int)::float8)) AS label
FROM generate_series(1, :rows) id, generate_series(0, :classes - 1) k,
     decode(md5(id || ',' || k), 'hex') h
GROUP BY id;
ALTER TABLE images ADD PRIMARY KEY (id);
SELECT ucdb_add_constraint('images', 'counts', 'GROUP BY label HAVING count(*) = ' || :rows / :classes);
