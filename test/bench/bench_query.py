"""ucdb_query against the same query on a plain table, best worlds, and the report page."""

import re
import time

from bench_data import accuracy, uncertain_columns

# The work, its limit as a multiple of the plain query's time, the query and its columns.
QUERIES = [
    ("selection by equality", 3, "SELECT id, note FROM {0} WHERE origin = 'c5'",
     "id int, note text"),
    ("selection by two conditions", 3,
     "SELECT id FROM {0} WHERE started > 1995 AND grade <> 'g1'", "id int"),
    ("selection of three rows in four", 3, "SELECT id, note FROM {0} WHERE started >= 1970",
     "id int, note text"),
    ("selection that compares two columns", 3, "SELECT id FROM {0} WHERE started + 5 < ended",
     "id int"),
    ("selection of every column", 3,
     "SELECT id, team, site, origin, destination, started, ended, grade, note FROM {0}"
     " WHERE grade = 'g1'",
     "id int, a text, b text, c text, d text, e bigint, f bigint, g text, h text"),
    ("selection without the key", 3, "SELECT DISTINCT note FROM {0} WHERE started >= 1970",
     "note text"),
    ("key join with a selection", 5,
     "SELECT a.id, b.site FROM {0} a JOIN {0} b USING (id) WHERE a.grade = 'g1'",
     "id int, site text"),
    ("key join of all rows", 5, "SELECT a.id, a.site, b.note FROM {0} a JOIN {0} b USING (id)",
     "id int, site text, note text"),
    ("join on an uncertain key", 5,
     "SELECT a.id, t.floor FROM {0} a JOIN teams t ON t.name = a.team", "id int, floor int"),
    ("`NOT EXISTS` by key", 5,
     "SELECT a.id FROM {0} a WHERE NOT EXISTS (SELECT FROM {0} b WHERE b.id = a.id + 1"
     " AND b.grade = 'g1')", "id int"),
    ("left join by key", 5,
     "SELECT a.id, b.site FROM {0} a LEFT JOIN {0} b ON b.id = a.id + 1 AND b.grade = 'g1'",
     "id int, site text"),
]


def compare(bench, work, limit, plain, uncertain):
    plain, uncertain = bench.seconds(plain), bench.seconds(uncertain)
    bench.at_most(work, uncertain / plain, limit, " ×", f"{uncertain:.3f} s against {plain:.3f} s")


def compare_aggregates(bench):
    for work, key in [("certain", "id % 100"), ("uncertain", "origin")]:
        compare(bench, f"`ucdb_summarize` of a sum and a count, in 100 {work} groups", 10,
                f"SELECT {key}, sum(started), count(*) FROM plain GROUP BY 1",
                f"SELECT * FROM ucdb_query($$SELECT {key}, ucdb_summarize(sum(started)),"
                " ucdb_summarize(count(*)) FROM mixed_approx GROUP BY 1$$)"
                " AS t(key text, s ucdb_summary, n ucdb_summary, probability float8)")
    bench.db.execute("SELECT ucdb_flatten('mixed_approx')")
    query = "SELECT grade, count(*), avg(ended) FROM {} WHERE started > 1980 GROUP BY 1"
    compare(bench, "`ucdb_flatten`, a filter and an aggregate", 3, query.format("plain"),
            query.format("mixed_approx_flat"))


def compare_sampled_worlds(bench):
    query = ("SELECT id, rank() OVER (PARTITION BY site ORDER BY started) FROM {}"
             " WHERE id < 10000")
    sampled = (f"SELECT count(*) FROM ucdb_query($${query.format('mixed_approx')}$$)"
               " AS t(id int, rank bigint, probability float8, std_error float8)")
    uncertain = bench.seconds(sampled)
    # All but the first of so many runs would find the connection warm.
    plain = bench.seconds(f"SELECT count(rank) FROM ({query.format('plain')}) AS t;" * 50) / 50
    worlds = int(re.findall(r"from (\d+) sampled worlds", " ".join(bench.notices))[0])
    bench.at_most("`ucdb_query`, a window over 10,000 rows, for each sampled world",
                  uncertain / worlds / plain, 2, " ×",
                  f"{uncertain:.2f} s for {worlds} worlds, against {1000 * plain:.1f} ms")


def bench_queries(bench):
    rows = bench.size(1_000_000)
    bench.workload("mixed", n=rows, dirty=0.05)
    cells = ", ".join(f"ucdb_best({name}) AS {name}" for name in uncertain_columns(bench, "mixed"))
    bench.db.execute(f"""
        SELECT ucdb_approximate('mixed');
        CREATE TABLE plain AS SELECT id, {cells} FROM mixed_approx;
        ALTER TABLE plain ADD PRIMARY KEY (id);
        CREATE TABLE teams AS SELECT 'k' || i AS name, i % 9 AS floor
          FROM generate_series(0, {rows // 4}) AS i;
        ALTER TABLE teams ADD PRIMARY KEY (name)""")
    bench.db.execute("VACUUM (FREEZE, ANALYZE)")
    for work, limit, query, columns in QUERIES:
        compare(bench, f"`ucdb_query`, {work}", limit, query.format("plain"),
                f"SELECT * FROM ucdb_query($${query.format('mixed_approx')}$$)"
                f" AS t({columns}, probability float8)")
    compare_aggregates(bench)
    compare_sampled_worlds(bench)

    _, _, query, columns = QUERIES[0]
    seconds = bench.seconds(f"SELECT * FROM ucdb_query($${query.format('mixed')}$$)"
                            f" AS t({columns}, probability float8)")
    bench.record("`ucdb_query`, selection by equality over the source", f"{seconds:.2f} s")
    started = time.perf_counter()
    page = bench.value("SELECT ucdb_report_html('mixed_approx')")
    bench.at_most("`ucdb_report_html`: size", len(page.encode()) / 1000, 100, " kB",
                  f"{time.perf_counter() - started:.2f} s")
    (bench.output / "report.html").write_text(page)


def violations(bench, name, definition):
    """Counts by plain SQL what breaks a constraint in the best world, beyond what was exempted."""
    if check := re.fullmatch(r"CHECK (.*)", definition):
        return bench.value(f"SELECT count(*) FROM {name}_best WHERE NOT {check[1]}")
    if grouped := re.fullmatch(r"(GROUP BY .*) HAVING (.*)", definition):
        return bench.value(f"SELECT count(*) FROM (SELECT FROM {name}_best {grouped[1]}"
                           f" HAVING NOT ({grouped[2]})) AS broken")
    # For a dependency: the rows that differ from the largest agreeing set of their group.
    key, values = (side.strip(" ()") for side in definition.split("->"))
    return bench.value(
        f"SELECT coalesce(sum(others), 0) FROM (SELECT sum(n) - max(n) AS others FROM"
        f" (SELECT {key}, count(*) AS n FROM {name}_best GROUP BY {key}, {values}) AS alike"
        f" GROUP BY {key}) AS broken")


def bench_best_worlds(bench):
    for name in ("flights", "citations", "products", "hospital"):
        bench.dataset(name)
        on_conflict = "relax" if name == "hospital" else "error"
        seconds = bench.seconds(f"CREATE TABLE report AS SELECT * FROM"
                                f" ucdb_best_world('{name}', on_conflict => '{on_conflict}')",
                                before="DROP TABLE IF EXISTS report", repeat=1)
        report = bench.row("SELECT * FROM report")
        bench.at_most(f"{name}, best world: time", seconds, 10, " s",
                      "proven best" if report["proven"] else "not proven best")
        exempted = sum(int(found[1]) for text in bench.notices
                       if (found := re.match(rf'exempted (\d+) rows? of "{name}"', text)))
        broken = max(violations(bench, name, definition) for definition, in bench.db.execute(
            "SELECT definition FROM ucdb_constraints WHERE relation = %s::regclass"
            " AND confidence = 1", [name]).fetchall())
        bench.at_most(f"{name}, best world: most violations of a hard constraint", broken, exempted,
                      note=f"{exempted} rows exempted" if exempted else "")
        cells = ", ".join(f"ucdb_certain({column}) AS {column}"
                          for column in uncertain_columns(bench, name))
        bench.db.execute(f"CREATE VIEW {name}_cells AS SELECT id, {cells} FROM {name}_best")
        bench.record(f"{name}, best world: accuracy",
                     f"{accuracy(bench, name, f'{name}_cells'):.4f}")
