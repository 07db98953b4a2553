"""Two shard servers with one thread each, against one that holds both partitions."""

COLUMNS = ("id int, team orset, site orset, origin orset, destination orset, started orset_int,"
           " ended orset_int, grade orset, note orset, zone int")


def bench_shards(bench):
    rows = bench.size(200_000)
    bench.db.execute("CREATE EXTENSION postgres_fdw")
    for number, zones in enumerate([(0, 1), (1,)]):
        server = bench.new_server()
        bench.workload("mixed", server, n=rows, dirty=1)
        with server.connect(bench.database) as shard:
            for setting in ("ucdb.threads = 1", "max_parallel_maintenance_workers = 0"):
                shard.execute(f"ALTER DATABASE {bench.database} SET {setting}")
            for zone in zones:
                shard.execute(f"CREATE TABLE zone{zone} AS SELECT *, {zone} AS zone FROM mixed")
            shard.execute("VACUUM (FREEZE, ANALYZE)")
            constraints = shard.execute("SELECT name, definition FROM ucdb_constraints").fetchall()
        bench.db.execute(f"""
            CREATE SERVER s{number} FOREIGN DATA WRAPPER postgres_fdw
              OPTIONS (host '127.0.0.1', port '{server.port}', dbname '{bench.database}');
            CREATE USER MAPPING FOR CURRENT_USER SERVER s{number}
              OPTIONS (password '{server.password}')""")

    seconds = {}
    for table, servers in (("on_one", (0, 0)), ("on_two", (0, 1))):
        bench.db.execute(f"CREATE TABLE {table} ({COLUMNS}) PARTITION BY LIST (zone)")
        for zone, number in enumerate(servers):
            bench.db.execute(f"CREATE FOREIGN TABLE {table}_{zone} PARTITION OF {table} FOR VALUES"
                             f" IN ({zone}) SERVER s{number} OPTIONS (table_name 'zone{zone}')")
        for name, definition in constraints:
            bench.db.execute("SELECT ucdb_add_constraint(%s, %s, %s)",
                             [table, name, definition.replace("team ->", "(zone, team) ->")])
        seconds[table] = bench.seconds(f"SELECT ucdb_approximate('{table}')",
                                       before=f"DROP TABLE IF EXISTS {table}_approx")
    bench.at_least(f"two shards, {2 * rows:,} rows of mixed, dirty=1, one thread each",
                   seconds["on_one"] / seconds["on_two"], 1.6, " × as fast as one",
                   f"{seconds['on_two']:.2f} s against {seconds['on_one']:.2f} s")
