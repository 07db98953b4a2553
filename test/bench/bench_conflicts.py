"""Contradictions, the generator, and the sampling estimator."""


def relax(bench, table):
    """Returns the seconds, and the number of exemptions."""
    seconds = bench.seconds(
        f"CREATE TABLE report AS SELECT * FROM ucdb_approximate('{table}', on_conflict => 'relax')",
        before=f"DROP TABLE IF EXISTS report, {table}_approx", repeat=2)
    return seconds, bench.value("SELECT conflicts FROM report")


def bench_one_bad_row(bench):
    rows = bench.size(1_000_000)
    bench.db.execute(
        "CREATE TABLE t (id int PRIMARY KEY, shop int, city orset);"
        "INSERT INTO t SELECT i, i / 100,"
        " CASE WHEN i % 20 = 1 THEN '{a:0.6, b:0.4}' ELSE 'a' END::orset"
        f" FROM generate_series(1, {rows}) AS i;"
        "SELECT ucdb_add_constraint('t', 'one_city', 'shop -> city')")
    clean, _ = relax(bench, "t")
    bench.db.execute("UPDATE t SET city = 'c' WHERE id = 50")
    seconds, exempted = relax(bench, "t")
    bench.record(f"one bad row in {rows:,}: rows exempted", str(exempted), "1", exempted == 1)
    bench.record(f"one bad row in {rows:,}: time",
                 f"{seconds / clean:.2f} × the run without it ({seconds:.2f} s)")


def bench_many_bad_rows(bench):
    rows = bench.size(50_000) * 2
    bench.db.execute(
        "CREATE TABLE t (id int PRIMARY KEY, code orset_int);"
        f"INSERT INTO t SELECT i, ucdb_certain(i / 2) FROM generate_series(0, {rows - 1}) AS i;"
        "SELECT ucdb_add_constraint('t', 'one_each', 'UNIQUE (code)')")
    seconds, exempted = relax(bench, "t")
    bench.record(f"{rows:,} rows in pairs under `UNIQUE`: rows exempted",
                 f"{exempted:,} ({seconds:.2f} s)", f"{rows // 2:,}", exempted == rows // 2)


def bench_hospital_conflicts(bench):
    bench.dataset("hospital")
    query = "SELECT max(conflict) FROM ucdb_conflicts('hospital')"
    bench.at_most("hospital: `ucdb_conflicts`", bench.seconds(query, repeat=1), 10, " s",
                  f"{bench.value(query)} conflicts")


def bench_generator(bench):
    rows = bench.size(50_000)
    seconds = bench.seconds(f"SELECT ucdb_generate('g', {rows}, constraints => 25)",
                            before="DROP TABLE IF EXISTS g, g_truth")
    bench.at_most(f"`ucdb_generate`, {rows:,} tuples", seconds, 2, " s")


def bench_sampling_coverage(bench):
    bench.db.execute("SELECT ucdb_generate('g', 12, constraints => 9, dirtiness => 0.5);"
                     "CREATE TABLE exact AS SELECT * FROM ucdb_marginals('g', 'exact')")
    seeds = bench.size(200)
    marginals = bench.row(
        "SELECT avg((abs(s.posterior - e.posterior) <= 1.96 * s.std_error)::int)::float8 AS errors,"
        " avg((abs(s.posterior - e.posterior) <= 0.01)::int)::float8 AS stated"
        " FROM generate_series(1, %s) AS seed, ucdb_marginals('g', 'sampling', seed => seed) AS s"
        " JOIN exact AS e USING (row_key, column_name, value) WHERE s.std_error > 0", [seeds])
    mass = bench.value(
        "SELECT avg((abs(s.log_consistent_mass - e.log_consistent_mass)"
        " <= 1.96 * s.log_mass_error)::int)::float8 FROM ucdb_consistency('g', 'exact') AS e,"
        " generate_series(1, %s) AS seed, ucdb_consistency('g', 'sampling', seed => seed) AS s",
        [seeds])
    work = f"`sampling`, {seeds} seeds"
    bench.at_least(f"{work}: marginals within `ucdb.sampling_error`", marginals["stated"], 0.95)
    bench.record(f"{work}: marginals within 1.96 standard errors", f"{marginals['errors']:.3f}")
    bench.record(f"{work}: ln Pc within 1.96 standard errors", f"{mass:.3f}")
