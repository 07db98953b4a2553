"""The paper's experiments, with `best` beside its strategies. See docs/internals/paper.md."""

from itertools import product
from statistics import fmean

from figures import line, panels

STRATEGIES = ("best", "greedy", "resolve_all")
SEEDS = range(20)
# The paper's tuples and "ICs", which may be violations or constraints.
TIMED = ((100, 5), (1000, 50), (10000, 500), (50000, 2500))
FIGURES = {"table": "quality", "component": "mean_quality"}  # What each scope maximises.
MEASURES = {"consistent_retained": "Cr / Pc", "inconsistent_retained": "Ir", "quality": "Q"}


def generate(bench, **changes):
    """Makes the table g."""
    arguments = {"tuples": 1000, "attributes": 8, "max_choices": 3, "constraints": 25,
                 "max_arity": 3, "dirtiness": 0.2, "violations": 25, "seed": 0, **changes}
    bench.db.execute("DROP TABLE IF EXISTS g_approx, g, g_truth")
    listed = ", ".join(f"{name} => %({name})s" for name in arguments)
    bench.db.execute(f"SELECT ucdb_generate('g', {listed})", arguments)


def approximate(bench, strategy, scope="table", max_rows=1, table="g"):
    return bench.row("SELECT * FROM ucdb_approximate(%s, strategy => %s, scope => %s,"
                     " max_rows => %s)", [table, strategy, scope, max_rows])


def mean_reports(bench, row_limits=(1,), **changes):
    """Means over the seeds: of the figure of each (scope, strategy, max_rows), and of "Pc"."""
    figures = {}
    for seed in SEEDS:
        generate(bench, seed=seed, **changes)
        for scope, strategy, rows in product(FIGURES, STRATEGIES, row_limits):
            report = approximate(bench, strategy, scope, rows)
            figures.setdefault((scope, strategy, rows), []).append(report[FIGURES[scope]])
        figures.setdefault("Pc", []).append(report["consistent_mass"])
    return {key: fmean(values) for key, values in figures.items()}


def record_qualities(bench, work, means, rows=1):
    for scope, figure in FIGURES.items():
        bench.record(f"{work}: `{figure}` of " + ", ".join(f"`{name}`" for name in STRATEGIES),
                     ", ".join(f"{means[scope, name, rows]:.3f}" for name in STRATEGIES))


def bench_iterations(bench):
    with panels(bench.output / "iterations.svg", 2, 3, (8.4, 4.8), sharey=True) as axes:
        for violations, row in ((8, axes[:3]), (25, axes[3:])):
            generate(bench, violations=violations)
            best = approximate(bench, "best")
            mass = best["consistent_mass"]
            for strategy in ("resolve_all", "greedy"):
                steps = [(1, 1 - mass, mass)] + bench.db.execute(
                    f"SELECT {', '.join(MEASURES)} FROM ucdb_trace('g', %s)", [strategy]).fetchall()
                for panel, values in zip(row, zip(*steps)):
                    line(panel, strategy, range(len(steps)), values, markevery=[-1])
                bench.record(f"{violations} violations, `{strategy}`: fixes, Q",
                             f"{len(steps) - 1}, {steps[-1][2]:.3f}")
            bench.record(f"{violations} violations, `best`: Q", f"{best['quality']:.3f}")
            for panel, (measure, label) in zip(row, MEASURES.items()):
                line(panel, "best", (0, violations), [best[measure]] * 2, marker="")
                panel.set(title=f"{label}; {violations} violations, Pc = {mass:.2g}",
                          xlabel="fixes made", ylim=(-0.04, 1.04))


def bench_sensitivity(bench):
    by_violations = {count: mean_reports(bench, violations=count)
                     for count in (2, 5, 10, 20, 35, 50)}
    by_choices = {most: mean_reports(bench, max_choices=most) for most in (2, 3, 5, 8)}
    with panels(bench.output / "sensitivity.svg", 2, 2, (8.4, 5), sharey="row") as axes:
        for (scope, figure), left, right in zip(FIGURES.items(), axes[::2], axes[1::2]):
            for strategy in STRATEGIES:
                line(left, strategy, [means["Pc"] for means in by_violations.values()],
                     [means[scope, strategy, 1] for means in by_violations.values()])
                line(right, strategy, list(by_choices),
                     [means[scope, strategy, 1] for means in by_choices.values()])
            left.set(xlabel="initial consistent mass Pc", xscale="log",
                     ylabel=f"{figure}, by {scope}")
            right.set(xlabel="MAX, the most choices in a cell", xticks=list(by_choices))
    for count, means in by_violations.items():
        record_qualities(bench, f"{count} violations, Pc {means['Pc']:.2g}", means)
    for most, means in by_choices.items():
        record_qualities(bench, f"MAX {most}", means)


def bench_rows(bench):
    limits = (1, 2, 3, 4)
    means = mean_reports(bench, limits, max_arity=4)
    with panels(bench.output / "rows.svg", 1, 2, (8.4, 3)) as axes:
        for panel, (scope, figure) in zip(axes, FIGURES.items()):
            for strategy in STRATEGIES:
                line(panel, strategy, limits, [means[scope, strategy, rows] for rows in limits])
            panel.set(xlabel="max_rows", ylabel=f"{figure}, by {scope}", xticks=limits)
    for rows in limits:
        record_qualities(bench, f"max_rows {rows}", means, rows)


def bench_margins(bench):
    for violations in (25, 400):
        margins = {pair: [] for pair in FIGURES.items()}
        for seed in SEEDS:
            generate(bench, violations=violations, seed=seed)
            for (scope, figure), found in margins.items():
                found.append(approximate(bench, "best", scope)[figure]
                             - approximate(bench, "greedy", scope)[figure])
        for (scope, figure), found in margins.items():
            bench.record(f"{violations} violations, `best` less `greedy` in `{figure}`, by {scope}",
                         f"least {min(found):.2g}, mean {fmean(found):.2g}, most {max(found):.2g}",
                         "at least 0", min(found) >= -1e-12)


def time_strategies(bench, repeat, **changes):
    """The seconds that `greedy` takes, and a note on the rest."""
    generate(bench, **changes)
    marginals = bench.seconds("SELECT count(*) FROM ucdb_marginals('g')", repeat=repeat)
    greedy, best = (
        bench.seconds(f"SELECT ucdb_approximate('g', strategy => '{name}', scope => 'table')",
                      before="DROP TABLE IF EXISTS g_approx", repeat=repeat)
        for name in ("greedy", "best"))
    return greedy, f"marginals {marginals:.3f} s, `best` {best:.3f} s"


def bench_timing_by_violations(bench):
    for tuples, count in TIMED:
        tuples, count = bench.size(tuples), bench.size(count)
        seconds, note = time_strategies(bench, 3, tuples=tuples, violations=count)
        bench.at_most(f"`greedy`, {tuples} tuples, {count} violations", seconds, 10, " s", note)


def bench_timing_by_constraints(bench):
    for tuples, count in TIMED:
        tuples, count = bench.size(tuples), bench.size(count)
        seconds, note = time_strategies(bench, 1, tuples=tuples, violations=count,
                                        constraints=count)
        bench.record(f"`greedy`, {tuples} tuples, {count} constraints", f"{seconds:.4g} s ({note})")


def scores(bench, table):
    """Slot -> precision, recall and F. The slot of the total is "all slots"."""
    return {slot: figures for slot, *figures in bench.db.execute(
        "SELECT coalesce(column_name, 'all slots'), precision, recall, f_measure"
        " FROM ucdb_accuracy(%s, 'citations_truth') ORDER BY column_name NULLS FIRST", [table])}


def bench_extraction(bench):
    bench.dataset("citations")
    names = [name for name, in bench.db.execute(
        "SELECT name FROM ucdb_constraints ORDER BY md5(name)")]
    counts = [round(len(names) * step / 6) for step in range(7)]
    results = {}
    for count in reversed(counts):
        while len(names) > count:
            bench.db.execute("SELECT ucdb_drop_constraint('citations', %s)", [names.pop()])
        for strategy in ("best", "greedy"):
            approximate(bench, strategy, "component", table="citations")
            results[strategy, count] = scores(bench, "citations_approx")

    slots = list(results["best", 0])
    with panels(bench.output / "extraction.svg", 3, 5, (8.4, 5.4)) as axes:
        for panel, slot in zip(axes, slots):
            for name, strategy, measure, label in (
                    ("precision", "best", 0, "precision, best"),
                    ("recall", "best", 1, "recall, best"),
                    ("best", "best", 2, "F, best"), ("greedy", "greedy", 2, "F, greedy")):
                line(panel, name, counts, [results[strategy, n][slot][measure] for n in counts],
                     label=label, marker="")
            panel.set(title=slot, xticks=counts[::3])
        for panel in axes[len(slots):]:
            panel.remove()
        axes[0].figure.supxlabel("constraints", fontsize=9)
    for slot in slots:
        stages = (results["best", 0], results["greedy", counts[-1]], results["best", counts[-1]])
        bench.record(f"citations, {slot}: precision, recall, F before; `greedy`; `best`",
                     "; ".join(", ".join(f"{x:.3f}" for x in stage[slot]) for stage in stages))
