"""Best worlds of large components, and what choosing values and soft denials cost there."""

import statistics
import time

from harness import Bench


def timed(bench: Bench, sql: str, repeat: int = 3) -> float:
    """The median of some runs, each from a new connection."""
    times = []
    for _ in range(repeat):
        with bench.connect() as db:
            started = time.perf_counter()
            db.execute(sql)
            times.append(time.perf_counter() - started)
    return statistics.median(times)


def best_world(bench: Bench, table: str) -> None:
    seconds = timed(bench, "DROP TABLE IF EXISTS report; CREATE TABLE report AS"
                           f" SELECT proven FROM ucdb_best_world('{table}')")
    proven = bench.value("SELECT proven FROM report")
    bench.record(f"{table}: best world", f"{seconds:.3g} s, {'' if proven else 'not '}proven",
                 "proven within 10 s", proven and seconds <= 10)


def optimum(bench: Bench, table: str, column: str, known: float) -> None:
    found = bench.value(f"SELECT sum(ln(ucdb_prob(source.{column}, best.{column})))"
                        f" FROM {table} source JOIN {table}_best best USING (id)")
    bench.record(f"{table}: ln prior of the best world", f"{found:.3f}", f"{known:.3f}",
                 abs(found - known) < 1e-3)


def default_strategy(bench: Bench, table: str) -> None:
    lossless, default = (timed(bench, f"SELECT ucdb_approximate('{table}', strategy => '{name}')")
                         for name in ("lossless", "best"))
    bench.at_most(f"{table}: default strategy over `lossless`", default / lossless, 2,
                  note=f"{default:.3g} s")


def bench_best_linkage(bench: Bench) -> None:
    bench.dataset("linkage")
    best_world(bench, "linkage")
    optimum(bench, "linkage", "dblp", -278.958)
    default_strategy(bench, "linkage")


def bench_best_cifar10(bench: Bench) -> None:
    bench.dataset("cifar10")
    best_world(bench, "cifar10")
    optimum(bench, "cifar10", "label", -546.380)
    default_strategy(bench, "cifar10")


def bench_best_invoices(bench: Bench) -> None:
    bench.dataset("invoices")
    best_world(bench, "invoice_signed")


def bench_best_sudoku(bench: Bench) -> None:
    bench.dataset("sudoku")
    best_world(bench, "sudoku")
    bench.at_least("sudoku: best worlds that are the true grid", bench.value(
        "SELECT count(*) FROM (SELECT FROM sudoku_best best JOIN sudoku_truth truth USING (p, r, c)"
        " GROUP BY p HAVING bool_and(best.d = truth.d)) AS grids"), 48)
    default_strategy(bench, "sudoku")


def bench_best_class_counts(bench: Bench) -> None:
    bench.workload("class_counts", rows=10000, classes=100)
    best_world(bench, "images")


def bench_soft_order(bench: Bench) -> None:
    bench.workload("tax", rows=1000, states=bench.size(10))
    seconds = []
    for confidence in (1, 0.9):
        bench.db.execute("SELECT ucdb_add_constraint('tax', 'progressive', 'DENY (t1.state ="
                         " t2.state AND t1.salary > t2.salary AND t1.rate < t2.rate)',"
                         f" confidence => {confidence})")
        seconds.append(timed(bench, "SELECT ucdb_approximate('tax')"))
        bench.db.execute("SELECT ucdb_drop_constraint('tax', 'progressive')")
    bench.at_most("A soft ordered denial over the hard one", seconds[1] / seconds[0], 5,
                  note=f"{seconds[1]:.3g} s")
