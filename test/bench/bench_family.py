"""A total against the sum of another table's rows, beside the same rule through a signed view."""

import statistics
import time

from harness import Bench

RULE = "CHECK (total = (SELECT sum(amount) FROM {0}_item i WHERE i.id = {0}.id))"


def measure(bench: Bench, statement: str, repeat: int = 3) -> tuple[float, float]:
    """The median seconds and peak megabytes, each from a new connection."""
    seconds, megabytes = [], []
    for _ in range(repeat):
        bench.db.close()
        bench.db = bench.connect()
        bench.db.execute("SET client_min_messages = error; DROP TABLE IF EXISTS result; CHECKPOINT")
        started = time.perf_counter()
        bench.db.execute(statement)
        seconds.append(time.perf_counter() - started)
        megabytes.append(bench.peak_megabytes())
    return statistics.median(seconds), statistics.median(megabytes)


def bench_linked_sum(bench: Bench) -> None:
    run = "SELECT ucdb_approximate('{}', 'result')"
    bench.workload("invoices", invoices=bench.size(50000))
    quarter = measure(bench, run.format("item"))
    bench.db.execute("DROP TABLE invoice, item CASCADE")
    bench.workload("invoices", invoices=bench.size(200000))
    for work, statement in (("a target", run),
                            ("`ucdb_consistency`", "SELECT ucdb_consistency('{}')")):
        linked, signed = (measure(bench, statement.format(table)) for table in ("item", "signed"))
        bench.at_most(f"1,000,000 items on 200,000 invoices, {work}: time over the signed view's",
                      linked[0] / signed[0], 1.5, note=f"{linked[0]:.2f} s, {linked[1]:.0f} MB")
        if statement == run:
            bench.at_most("The same over a quarter of the rows: time", linked[0] / quarter[0], 5)
            bench.at_most("The same over a quarter of the rows: memory", linked[1] / quarter[1], 5)


def share_right(bench: Bench, name: str, suffix: str) -> float:
    return float(bench.value(
        f"SELECT avg((ucdb_best(cells.amount) = truth.amount)::int) FROM {name}_truth truth JOIN"
        f" (SELECT id, 0 AS n, total AS amount FROM {name}{suffix}"
        f"  UNION ALL SELECT id, n, amount FROM {name}_item{suffix}) AS cells USING (id, n)"))


def bench_linked_data(bench: Bench) -> None:
    for name in ("receipt", "invoice"):
        bench.dataset(name + "s")
        signed = bench.value(f"SELECT log_consistent_mass FROM ucdb_consistency('{name}_signed')")
        bench.db.execute("SELECT ucdb_add_constraint(%s, 'adds_up', %s)", [name, RULE.format(name)])
        for table in (name, name + "_item"):
            report = bench.row(f"SELECT * FROM ucdb_approximate('{table}', strategy => 'lossless')")
        log_mass = report["log_consistent_mass"]
        bench.record(f"{name}s, as two tables: ln Pc", f"{log_mass:.4f}, {report['method']}",
                     f"{signed:.4f}, exact",
                     abs(log_mass - signed) < 1e-9 and report["method"] == "exact")
        bench.record(f"{name}s, as two tables: accuracy",
                     f"{share_right(bench, name, '_approx'):.4f}"
                     f" ({share_right(bench, name, ''):.4f} before)")
