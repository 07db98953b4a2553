"""Whether the labels keep their promises on tables with known answers, and large real sets."""

import math
import re
import statistics
import time
from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from harness import Bench

import design_kinds
import later_kinds
from calibration import Case, Score, covered

TABLES_OF_A_KIND = 10


def calibrate(bench: Bench, half: str, kinds: Sequence[Callable[[Random], Case]]) -> None:
    bench.db.execute("SET client_min_messages = error")
    total = Score()
    for kind in kinds:
        score = Score()
        for seed in range(bench.size(TABLES_OF_A_KIND)):
            score.add(bench.db, kind(Random(seed)), seed)
        methods = ", ".join(f"{count} {method}" for method, count in score.methods.items())
        bench.record(f"{kind.__name__}: largest error of ln Pc, and of a marginal",
                     f"{score.worst_mass:.3f}, {score.worst_marginal:.4f} ({methods})")
        total.include(score)
    bench.at_least(f"{half}: exact or sampled", total.trusted(), 0.9,
                   note=f"{total.methods.total()} tables, {total.methods['exact']} exact")
    for name, pairs in (("ln Pc", total.masses), ("marginals", total.marginals)):
        bench.at_least(f"{half}: sampled {name} within two standard errors", covered(pairs), 0.9,
                       note=f"of {len(pairs)}")
    bench.at_most(f"{half}: numbers that break their label's promise", total.broken(), 0)


def bench_design_kinds(bench: Bench) -> None:
    calibrate(bench, "kinds that the design saw", design_kinds.KINDS)


def bench_later_kinds(bench: Bench) -> None:
    calibrate(bench, "kinds written afterwards", later_kinds.KINDS)


def seconds_of(bench: Bench, sql: str) -> float:
    times = []
    for _ in range(3):
        with bench.connect() as db:
            started = time.perf_counter()
            db.execute(sql)
            times.append(time.perf_counter() - started)
    return statistics.median(times)


def bench_large_sets(bench: Bench) -> None:
    goals = (("cifar10", -90.15, 2), ("linkage", None, 2), ("sudoku", None, 15))
    for name, log_mass, limit in goals:
        bench.dataset(name)
        found = bench.row(f"SELECT * FROM ucdb_consistency('{name}')")
        bench.record(f"{name}: ln Pc", f"{found['log_consistent_mass']:.3f} ± "
                     f"{found['log_mass_error'] or math.nan:.3f}, {found['method']}",
                     "sampled" + (f", {log_mass}" if log_mass else ""), found["method"] == "sampled"
                     and (not log_mass or abs(found["log_consistent_mass"] - log_mass) < 0.1))
        bench.at_most(f"{name}: lossless", seconds_of(
            bench, f"SELECT ucdb_approximate('{name}', strategy => 'lossless')"), limit, " s")


def bench_models(bench: Bench) -> None:
    """Each file's first line has the published ln Pc, which is rounded."""
    for path in sorted(bench.data_file("models").glob("*.sql")):
        text = path.read_text()
        bench.db.execute(text)
        started = time.perf_counter()
        found = bench.row(f"SELECT * FROM ucdb_consistency('{path.stem}')")
        seconds = time.perf_counter() - started
        off = abs(found["log_consistent_mass"] - float(text.split("\n", 1)[0].split("=")[1]))
        bench.record(f"{path.stem}: ln Pc", f"{off:.4f} off, {found['method']}, {seconds:.1f} s",
                     "within 0.1, under 10 s", off < 0.1 and seconds < 10)


def eliminate(text: str) -> float:
    """Plain variable elimination in NumPy, by least fill, for a model of two-valued pairs."""
    tables = [([int(name)], np.array([float(low), float(high)])) for low, high, name
              in re.findall(r"{0:([^,]+), 1:([^}]+)}'::orset_int AS x(\d+)", text)]
    for bad, confidence in re.findall(r"\('(x[^']+)', ([^)]+)\)", text):
        cases = [re.findall(r"x(\d+) = (\d)", case) for case in bad.split(" OR ")]
        table = np.ones((2,) * len(cases[0]))
        for case in cases:
            table[tuple(int(value) for _, value in case)] = 1 - float(confidence)
        tables.append(([int(name) for name, _ in cases[0]], table))
    beside: dict[int, set[int]] = {}
    for scope, _ in tables:
        for name in scope:
            beside.setdefault(name, set()).update(scope)
    log_mass = 0.0
    while beside:
        gone = min(beside, key=lambda name: sum(len(beside[name] - beside[other])
                                                for other in beside[name]))
        clique = [gone, *(beside.pop(gone) - {gone})]
        for name in clique[1:]:
            beside[name] = beside[name].union(clique) - {gone}
        product = np.ones((1,) * len(clique))
        for scope, table in tables:
            if gone in scope:
                lined_up = table.transpose(np.argsort([clique.index(name) for name in scope]))
                product = product * lined_up.reshape([1 + (name in scope) for name in clique])
        message = product.sum(axis=0)
        log_mass += math.log(message.max())
        tables = [own for own in tables if gone not in own[0]]
        tables.append((clique[1:], message / message.max()))
    return log_mass


def bench_elimination(bench: Bench) -> None:
    text = bench.data_file("models/segmentation_11.sql").read_text()
    bench.db.execute(text)
    started = time.perf_counter()
    log_mass = eliminate(text)
    in_numpy = time.perf_counter() - started
    question = "SELECT log_consistent_mass FROM ucdb_consistency('segmentation_11')"
    bench.at_most("segmentation_11: ln Pc, from NumPy's", abs(bench.value(question) - log_mass),
                  1e-9)
    bench.at_most("segmentation_11: time", seconds_of(bench, question) / in_numpy, 1,
                  " times NumPy's", note=f"{in_numpy:.2f} s, without marginals")


def bench_growth(bench: Bench) -> None:
    """Classes of equal size, and a linkage of swaps with tails."""
    shapes = {
        "class counts": ("""SELECT id, ucdb_orset_agg(k::bigint, exp(
                                hashint4(id * 10 + k) % 200 / 100.0::float8
                                + 5 * (k = id % 10)::int)) AS v
                            FROM generate_series(1, {rows}) id, generate_series(0, 9) k
                            GROUP BY id""",
                         "GROUP BY v HAVING count(*) = {tenth}", 10000),
        "linkage": ("""SELECT id, ucdb_orset(
                           ARRAY[id, id # 1, (id * 37 + 12) % {rows}, NULL]::bigint[],
                           ARRAY[0.7, 0.3, 1e-3, 1e-3]::float8[]) AS v
                       FROM generate_series(0, {rows} - 1) id""", "UNIQUE (v)", 2000)}
    for name, (query, definition, size) in shapes.items():
        times = []
        for rows in (size, 10 * size):
            bench.db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t AS {query.format(rows=rows)}")
            bench.db.execute("SELECT ucdb_add_constraint('t', 'c', %s)",
                             [definition.format(tenth=rows // 10)])
            times.append(seconds_of(bench, "SELECT ucdb_consistency('t')"))
        bench.at_most(f"{name}: ten times the rows", times[1] / times[0], 12, " times as long",
                      note=f"{times[0]:.1f} s at {size} rows")
