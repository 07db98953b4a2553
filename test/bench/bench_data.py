"""The four public data sets: time, and accuracy against their true values."""

import psycopg


def uncertain_columns(bench, table):
    return [name for name, in bench.db.execute(
        "SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass"
        " AND atttypid::regtype::text LIKE 'orset%%'", [table])]


def count_cells(bench, name, table, condition):
    """Counts the cells where a condition on {best}, {truth} and {observed} holds."""
    terms = [condition.format(best=f"ucdb_best(cells.{column})", truth=f"truth.{column}",
                              observed=f"observed.{column}")
             for column in uncertain_columns(bench, name)]
    observed = f" JOIN {name}_observed observed USING (id)" if "observed" in condition else ""
    return bench.value(f"SELECT sum({' + '.join(f'({term})::int' for term in terms)})"
                       f" FROM {table} cells JOIN {name}_truth truth USING (id){observed}")


def accuracy(bench, name, table):
    return (count_cells(bench, name, table, "{best} IS NOT DISTINCT FROM {truth}")
            / count_cells(bench, name, table, "true"))


def repair_f1(bench, name, table):
    repaired = "{best} IS DISTINCT FROM {observed}"
    right = count_cells(bench, name, table, repaired + " AND {best} IS NOT DISTINCT FROM {truth}")
    return 2 * right / (count_cells(bench, name, table, repaired)
                        + count_cells(bench, name, table, "{truth} IS DISTINCT FROM {observed}"))


def approximate(bench, name, strategy, on_conflict="error", repeat=1):
    """Returns the target's name, the seconds and the report."""
    target = f"{name}_{strategy}"
    seconds = bench.seconds(
        f"CREATE TABLE report AS SELECT * FROM ucdb_approximate('{name}', '{target}',"
        f" strategy => '{strategy}', on_conflict => '{on_conflict}')",
        before=f"DROP TABLE IF EXISTS report, {target}", repeat=repeat)
    return target, seconds, bench.row("SELECT * FROM report")


def compare_strategies(bench, name, least_accuracy, on_conflict="error"):
    targets, scores = [], []
    for strategy in ("lossless", "best"):
        target, seconds, report = approximate(bench, name, strategy, on_conflict)
        bench.at_most(f"{name}, `{strategy}`: time", seconds, 10, " s", report["method"])
        targets.append(target)
        scores.append(accuracy(bench, name, target))
    bench.at_least(f"{name}, `lossless`: accuracy", scores[0], least_accuracy,
                   note=f"{accuracy(bench, name, name):.4f} before")
    bench.at_least(f"{name}, `best`: accuracy", scores[1], round(scores[0] - 0.005, 4))
    return targets


def bench_flights(bench):
    bench.dataset("flights")
    target, seconds, report = approximate(bench, "flights", "best", repeat=3)
    bench.at_most("flights: time", seconds, 1, " s")
    log_mass = report["log_consistent_mass"]
    bench.record("flights: ln Pc", f"{log_mass:.6f}, {report['method']}", "-9327.688774, exact",
                 abs(log_mass + 9327.688774) < 1e-6 and report["method"] == "exact")
    bench.at_least("flights: accuracy", accuracy(bench, "flights", target), 0.76,
                   note=f"{accuracy(bench, 'flights', 'flights'):.4f} before")


def bench_citations(bench):
    bench.dataset("citations")
    compare_strategies(bench, "citations", 0.855)


def bench_products(bench):
    bench.dataset("products")
    compare_strategies(bench, "products", 0.932)


def bench_hospital(bench):
    bench.dataset("hospital")
    try:
        bench.db.execute("SELECT ucdb_approximate('hospital')")
        outcome = "no error"
    except psycopg.Error as error:
        outcome = f"SQLSTATE {error.sqlstate}"
    bench.record("hospital, by default", outcome, "SQLSTATE 23000", outcome == "SQLSTATE 23000")
    lossless, best = compare_strategies(bench, "hospital", 0.993, on_conflict="relax")
    score = repair_f1(bench, "hospital", lossless)
    bench.at_least("hospital, `lossless`: repair F1", score, 0.90,
                   note=f"{repair_f1(bench, 'hospital', 'hospital'):.4f} before")
    bench.at_least("hospital, `best`: repair F1", repair_f1(bench, "hospital", best),
                   round(score - 0.005, 4))
