"""Speed and memory on the generated workloads, against copying the table in the same run."""

import re
import shutil
import statistics
import subprocess
import time

import psycopg

from harness import Skipped

SHAPES = ("chain", "groups", "crowd")


def copy_seconds(bench, table):
    return bench.seconds(f"CREATE TABLE copied AS TABLE {table};"
                         " ALTER TABLE copied ADD PRIMARY KEY (id)",
                         before="DROP TABLE IF EXISTS copied")


def run_seconds(bench, table, arguments="", repeat=3, settings=""):
    return bench.seconds(f"{settings}SELECT ucdb_approximate('{table}'{arguments})",
                         before=f"DROP TABLE IF EXISTS {table}_approx", repeat=repeat)


def against_copy(bench, dirty, limit):
    rows = bench.size(1_000_000)
    bench.workload("mixed", n=rows, dirty=dirty)
    copy, run = copy_seconds(bench, "mixed"), run_seconds(bench, "mixed")
    bench.at_most(f"mixed, {rows:,} rows, dirty={dirty}", run / copy, limit, " × the copy",
                  f"{run:.2f} s against {copy:.2f} s")
    peak = bench.peak_megabytes()
    size = bench.value("SELECT pg_total_relation_size('mixed_approx')")
    bench.record(f"mixed, {rows:,} rows, dirty={dirty}: the backend's peak memory, and the target",
                 f"{peak:.0f} MB, {size / rows:.0f} bytes a row")
    return run


def bench_mixed(bench):
    against_copy(bench, 0.05, 1.5)


def bench_dirty(bench):
    digest = "SELECT sum(hashtextextended(r::text, 0)) FROM mixed_approx AS r"
    whole = against_copy(bench, 1, 3)
    written = bench.value(digest)
    spilled = run_seconds(bench, "mixed", settings="SET ucdb.memory_limit = '64MB';")
    peak = bench.peak_megabytes()
    assert bench.value(digest) == written, "the targets differ"
    bench.at_most("the same target with `ucdb.memory_limit = '64MB'`", spilled / whole, 2,
                  " × as long", f"{spilled:.2f} s, peak memory {peak:.0f} MB")


def bench_ten_million(bench):
    small, large = bench.size(1_000_000), bench.size(10_000_000)
    bench.workload("mixed", n=small, dirty=1)
    base = run_seconds(bench, "mixed")
    # Copies with keys of their own are far quicker to make than so many random cells.
    bench.db.execute(f"""
        DROP TABLE mixed_approx; ALTER TABLE mixed DROP CONSTRAINT mixed_pkey;
        INSERT INTO mixed
        SELECT id + copy * {small}, replace(team::text, 'k', chr(96 + copy))::orset,
               site, origin, destination, started, ended, grade, note
        FROM generate_series(1, 9) AS copy, LATERAL (SELECT * FROM mixed WHERE id < {small}
                                                     AND copy > 0 OFFSET 0) AS original;
        ALTER TABLE mixed ADD PRIMARY KEY (id)""")
    bench.db.execute("VACUUM (FREEZE, ANALYZE) mixed")
    run = run_seconds(bench, "mixed", repeat=1)
    bench.at_most(f"mixed, {large:,} rows, dirty=1", run / base, 12, f" × {small:,} rows",
                  f"{run:.2f} s against {base:.2f} s")
    bench.at_most(f"mixed, {large:,} rows: the backend's peak memory", bench.peak_megabytes(),
                  1024, " MB")


def bench_many_constraints(bench):
    rows = bench.size(50_000)
    bench.workload("mixed", n=rows, dirty=0.05)
    bench.workload("many_constraints")
    checks = [text.removeprefix("CHECK ") for text, in bench.db.execute(
        "SELECT definition FROM ucdb_constraints WHERE kind = 'check'")]
    columns = ("origin", "destination", "started", "ended", "grade")
    bench.db.execute("CREATE TABLE plain AS SELECT"
                     f" {', '.join(f'ucdb_best({name}) AS {name}' for name in columns)} FROM mixed")
    plain = bench.seconds("SET jit = off;"  # Compiling would take far longer than testing.
                          f"SELECT count(*) FROM plain WHERE ({' AND '.join(checks)}) IS FALSE")
    run = run_seconds(bench, "mixed")
    bench.at_most(f"many_constraints, {rows:,} rows, {len(checks):,} checks", run / plain, 1,
                  " × the plain checks", f"{run:.2f} s against {plain:.2f} s")


def bench_declaring(bench):
    def declare(count):
        return bench.seconds(
            "SELECT count(ucdb_add_constraint('ruled', 'rule_' || i,"
            f" 'CHECK (a <> ' || i || ' OR b <> 1)')) FROM generate_series(1, {count}) AS i",
            before="DROP TABLE IF EXISTS ruled; CREATE TABLE ruled (a orset_int, b orset_int)")

    few, many = declare(250), declare(2500)
    bench.at_most("declaring 2,500 constraints, each", many / few / 10, 2, " × each of 250",
                  f"{many:.2f} s against {few:.3f} s")


def bench_dependency(bench):
    bench.workload("dependency", n=10_000)
    for shape in SHAPES:
        seconds = run_seconds(bench, shape)
        report = bench.row(f"SELECT * FROM ucdb_approximate('{shape}')")
        log_mass = report["log_consistent_mass"]
        right = report["method"] == "exact" and (shape != "chain"
                                                 or abs(log_mass + 1207.265) < 1e-3)
        bench.record(f"{shape}, 10,000 rows",
                     f"{seconds:.3f} s, ln Pc = {log_mass:.3f}, {report['method']}",
                     "exact, under 1 s", right and seconds < 1)


def bench_linear(bench):
    small, large = 10_000, bench.size(1_000_000)
    bench.workload("dependency", n=small)
    base = {shape: run_seconds(bench, shape) for shape in SHAPES}
    bench.db.execute(f"DROP TABLE {', '.join(SHAPES)}")
    bench.workload("dependency", n=large)
    for shape in SHAPES:
        run = run_seconds(bench, shape, repeat=1)
        method = bench.value("SELECT method FROM ucdb_approximations WHERE source = %s::regclass",
                             [shape])
        bench.at_most(f"{shape}, {large:,} rows, per row", run / large / (base[shape] / small), 1.5,
                      f" × {small:,} rows", f"{run:.2f} s against {base[shape]:.3f} s, {method}")


def chain_model(rows):
    """The chain in the UAI format. A row is one variable, whose states are its four instances."""
    states = [(a, b) for a in (0, 1) for b in (0, 1)]
    prior = " ".join(f"{(0.6, 0.4)[a] * (0.7, 0.3)[b]:g}" for a, b in states)
    allowed = " ".join("0" if (a, next_a) == (1, 0) and b != next_b else "1"
                       for a, b in states for next_a, next_b in states)
    return "\n".join(["MARKOV", str(rows), " ".join(["4"] * rows), str(2 * rows - 1),
                      *(f"1 {row}" for row in range(rows)),
                      *(f"2 {row} {row + 1}" for row in range(rows - 1)),
                      *[f"4 {prior}"] * rows, *[f"16 {allowed}"] * (rows - 1), ""])


def bench_toulbar2(bench):
    if not shutil.which("toulbar2"):
        raise Skipped("needs Debian's toulbar2")
    bench.workload("dependency", n=10_000)
    model = bench.output / "chain.uai"
    model.write_text(chain_model(10_000))
    times = []
    for _ in range(3):
        started = time.perf_counter()
        printed = subprocess.run(["toulbar2", model.name, "-logz"], cwd=model.parent, check=True,
                                 capture_output=True, text=True).stdout
        times.append(time.perf_counter() - started)
    theirs = float(re.search(r"(\S+) <= Log\(Z\)", printed)[1])
    ours = bench.value("SELECT log_consistent_mass FROM ucdb_consistency('chain')")
    assert abs(ours - theirs) < 0.01, f"the models differ: ln Z is {ours} and {theirs}"
    seconds = bench.seconds("SELECT * FROM ucdb_consistency('chain');"
                            " SELECT sum(posterior) FROM ucdb_marginals('chain')")
    bench.at_most("chain, 10,000 rows: `ucdb_consistency` and `ucdb_marginals`",
                  seconds / statistics.median(times), 1, " × toulbar2",
                  f"{seconds:.3f} s against {statistics.median(times):.3f} s")


def bench_cancel(bench):
    """Stops runs at twenty points, which fall in every stage, in memory and spilled."""
    rows = bench.size(1_000_000)
    bench.workload("mixed", n=rows, dirty=0.05)
    delays = []
    for limit in ("1GB", "16MB"):
        delays += delays_of_timeouts(bench, f"SET ucdb.memory_limit = '{limit}';")
    bench.at_most(f"mixed, {rows:,} rows: the longest delay of `statement_timeout`",
                  1000 * max(delays), 200, " ms")


def delays_of_timeouts(bench, settings):
    bench.db.execute("RESET statement_timeout")
    whole = run_seconds(bench, "mixed", ", incremental => true", repeat=1, settings=settings)
    delays = []
    for step in range(1, 11):
        timeout = whole * step / 11
        bench.db.execute(f"SET statement_timeout = {timeout * 1000:.0f}")
        started = time.perf_counter()
        with bench.db.transaction(force_rollback=True):
            try:
                bench.db.execute("SELECT ucdb_approximate('mixed', 'stopped', incremental => true)")
            except psycopg.errors.QueryCanceled:
                delays.append(time.perf_counter() - started - timeout)
    return delays


def bench_refresh(bench):
    rows, changed = bench.size(1_000_000), bench.size(1000)
    bench.workload("mixed", n=rows, dirty=0.05)
    full = run_seconds(bench, "mixed")
    # The first alternatives stay, so that a consistent world does.
    change = ("UPDATE mixed SET grade = format('{g1:%s,void:0.2}', 0.1 + random() / 2)::orset,"
              " site = format('{s%s:0.7,other:%s}', id / 4 % 50, 0.1 + random() / 10)::orset"
              f" WHERE id = ANY (ARRAY(SELECT floor((i + random()) * {rows // changed})::int"
              f" FROM generate_series(0, {changed - 1}) AS i))")
    writes = {"a row": f"UPDATE mixed SET note = note WHERE id < {5 * changed}",
              "a one-row statement": f"DO $$ BEGIN FOR i IN 1..{5 * changed} LOOP"
                                     " UPDATE mixed SET note = note WHERE id = i; END LOOP; END $$"}
    untracked = {unit: bench.seconds(write, repeat=5) for unit, write in writes.items()}
    refreshes, tracked_runs = [], []
    # What any refresh must do: read the changed rows, and rewrite as many of the target's.
    floor = ("UPDATE mixed_approx AS a SET grade = m.grade FROM mixed AS m WHERE a.id = m.id"
             " AND m.id = ANY (ARRAY(SELECT floor((i + random()) * {})::int"
             " FROM generate_series(0, {}) AS i))").format(rows // changed, changed - 1)
    floors = bench.times(floor)
    for _ in range(3):
        tracked_runs.append(run_seconds(bench, "mixed", ", incremental => true", repeat=1))
        refreshes += bench.times("SELECT ucdb_refresh('mixed_approx')", before=change, repeat=1)
    tracked_run, refresh = statistics.median(tracked_runs), statistics.median(refreshes)
    bench.at_most(f"the first `ucdb_refresh` after {changed:,} of {rows:,} rows change",
                  100 * refresh / full, 5, "% of a full run",
                  f"{refresh:.3f} s against {full:.2f} s")
    bench.record(f"a plain `UPDATE` of {changed:,} scattered rows of the target from the source",
                 f"{100 * statistics.median(floors) / full:.1f}% of a full run")
    key = rows // 2 + 1
    for name, question in {
            "ucdb_explain": f"ucdb_explain('mixed', '{key}')",
            "ucdb_graph": f"ucdb_graph('mixed', '{key}')",
            "ucdb_query": f"ucdb_query('SELECT site FROM mixed WHERE id = {key}')"
                          " AS t(site text, probability float8)"}.items():
        seconds = bench.seconds(f"SELECT * FROM {question}", repeat=5)
        bench.at_most(f"`{name}` about one row of a tracked source", 100 * seconds / full, 2,
                      "% of a full run", f"{1000 * seconds:.0f} ms")
    bench.record("the first run with `incremental => true`",
                 f"{tracked_run / full:.2f} × a run without ({tracked_run:.2f} s)")
    bench.db.execute("VACUUM FULL ucdb_refresh_state")  # The repeats left dead copies.
    size = bench.value("SELECT pg_total_relation_size('ucdb_refresh_state')")
    bench.record("the state that tracking keeps", f"{size / rows:.0f} bytes a row")
    for unit, write in writes.items():
        each = [seconds / (5 * changed) * 1e6
                for seconds in (bench.seconds(write, repeat=5), untracked[unit])]
        bench.record(f"`UPDATE` of a tracked table, for {unit}",
                     f"{each[0]:.1f} µs, against {each[1]:.1f} µs untracked")
