"""Hard problems with known answers, wide and large shapes, and estimates against exact results."""

import itertools
import math
import random
import time

LATIN_SQUARES = {7: 61479419904000, 10: 9982437658213039871725064756920320000}
QUEENS = {20: 39029188884}


def uniform(values):
    return "{" + ",".join(str(value) for value in values) + "}"


def make_table(bench, columns, rows, definitions):
    bench.db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (id int PRIMARY KEY, {columns})")
    with bench.db.cursor().copy("COPY t FROM STDIN") as copy:
        for number, row in enumerate(rows):
            copy.write_row((number, *row))
    for number, definition in enumerate(definitions):
        bench.db.execute("SELECT ucdb_add_constraint('t', %s, %s)", [f"c{number}", definition])


def check_mass(bench, work, log_mass):
    started = time.perf_counter()
    result = bench.row("SELECT * FROM ucdb_consistency('t')")
    seconds = time.perf_counter() - started
    found, error = result["log_consistent_mass"], result["log_mass_error"]
    if result["method"] == "exact":
        right = found == log_mass or abs(found - log_mass) < 1e-6
        measured = f"{found:.3f}, exact"
    else:
        right = error is not None and abs(found - log_mass) <= min(math.log(1.1), 4 * error)
        measured = f"{found:.3f} ± {error or math.nan:.3f}, {result['method']}"
    bench.record(f"{work}: ln Pc", f"{measured}, {seconds:.1f} s", f"{log_mass:.3f}, under 10 s",
                 right and seconds < 10)


def random_formula(variables, clauses, seed):
    dice = random.Random(seed)
    names = range(1, variables + 1)
    return [[variable * dice.choice((1, -1)) for variable in dice.sample(names, 3)]
            for _ in range(clauses)]


def models(formula, chosen=()):
    """Partial assignments that share no world and together satisfy the formula."""
    if not formula:
        yield chosen
        return
    shortest = min(formula, key=len)
    for literal in (shortest[0], -shortest[0]) if shortest else ():
        yield from models([[other for other in clause if other != -literal]
                           for clause in formula if literal not in clause], (*chosen, literal))


def log_or_minus_infinity(mass):
    return math.log(mass) if mass else -math.inf


def bench_satisfiability(bench):
    """Each variable has a row that picks its sign, and each clause one that picks a literal."""
    for clauses, seed in ((200, 1), (213, 2), (240, 1)):
        formula = random_formula(50, clauses, seed)
        mass = 0
        for chosen in models(formula):
            free = [(variable, -variable) for variable in range(1, 51)
                    if variable not in chosen and -variable not in chosen]
            for rest in itertools.product(*free):
                true = {*chosen, *rest}
                mass += math.prod(len(true.intersection(clause)) / 3 for clause in formula) / 2**50
        rows = [[variable, -variable] for variable in range(1, 51)] + formula
        make_table(bench, "literal orset_int", [[uniform(row)] for row in rows],
                   ["abs(literal) -> literal"])
        check_mass(bench, f"3-SAT, 50 variables, {clauses} clauses", log_or_minus_infinity(mass))


def colour_graph(bench, nodes, edges, cells):
    neighbours = [[other for one, other in edges if one == node] for node in range(nodes)]
    make_table(bench, "later int[], colour orset_int", zip(neighbours, cells),
               ["DENY (t2.id = ANY (t1.later) AND t1.colour = t2.colour)"])


def bench_colouring(bench):
    """A graph in which each node joins a clique has a chromatic polynomial of linear factors."""
    dice = random.Random(1)
    for nodes, clique, colours in ((300, 2, 4), (120, 6, 9)):
        cliques = [tuple(range(clique))]
        edges = list(itertools.combinations(range(clique), 2))
        for node in range(clique, nodes):
            joined = dice.choice(cliques)
            edges += [(other, node) for other in joined]
            cliques += [(*rest, node) for rest in itertools.combinations(joined, clique - 1)]
        colour_graph(bench, nodes, edges, [uniform(range(colours))] * nodes)
        check_mass(bench, f"{colours}-colouring, {nodes} nodes, {len(edges)} edges",
                   sum(math.log(1 - min(node, clique) / colours) for node in range(nodes)))


def bench_assignments(bench):
    make_table(bench, "v orset_int", [[uniform(range(140))]] * 140, ["UNIQUE (v)"])
    check_mass(bench, "permutations of 140", math.lgamma(141) - 140 * math.log(140))
    for size, count in LATIN_SQUARES.items():
        make_table(bench, "r int, c int, v orset_int",
                   itertools.product(range(size), range(size), [uniform(range(size))]),
                   ["UNIQUE (r, v)", "UNIQUE (c, v)"])
        check_mass(bench, f"Latin squares of order {size}", math.log(count / size**(size * size)))
    for size, count in QUEENS.items():
        make_table(bench, "v orset_int", [[uniform(range(size))]] * size,
                   ["UNIQUE (v)", "UNIQUE (v + id)", "UNIQUE (v - id)"])
        check_mass(bench, f"{size} queens", math.log(count / size**size))
    size = 16
    make_table(bench, "r int, c int, v orset_int",
               [(*place, "{0,1}") for place in itertools.product(range(size), repeat=2)],
               ["GROUP BY r HAVING sum(v) = 1", "GROUP BY c HAVING sum(v) = 1"])
    check_mass(bench, f"{size} × {size} matrices whose lines sum to 1",
               math.lgamma(size + 1) - size * size * math.log(2))


def bench_shapes(bench):
    slots = range(48)
    make_table(bench, ", ".join(f"s{slot} orset_int" for slot in slots), [["{0,1,2}"] * 48],
               [f"CHECK (s{slot} <> s{slot + 8})" for slot in range(40)])
    check_mass(bench, "one tuple of 48 slots under 40 checks", 40 * math.log(2 / 3))
    rows = 100000
    make_table(bench, "k orset_int, v orset_int", [("1", "{1:0.9,2:0.1}")] * rows, ["k -> v"])
    check_mass(bench, "a key shared by 100,000 rows", rows * math.log(0.9))
    rows = 10000
    make_table(bench, "v orset_int", [["{0,7}"]] * rows, ["HAVING sum(v) <= 28000"])
    check_mass(bench, "a sum over 10,000 rows",
               math.log(sum(math.comb(rows, ones) for ones in range(4001))) - rows * math.log(2))
    make_table(bench, "k int, v orset_int", [(row // 2, "{1,2}") for row in range(100000)],
               ["DENY (t1.k = t2.k AND t1.v < t2.v)"])
    check_mass(bench, "a denial with an equality over 100,000 rows", 50000 * math.log(0.5))


def skewed(dice, values):
    weights = [dice.uniform(0.1, 1) for _ in values]
    return "{" + ",".join(f"{value}:{weight / sum(weights)}"
                          for value, weight in zip(values, weights)) + "}"


def random_colouring(bench, dice):
    edges = {tuple(sorted(dice.sample(range(30), 2))) for _ in range(65)}
    colour_graph(bench, 30, edges, [skewed(dice, range(4)) for _ in range(30)])


def random_assignment(bench, dice):
    make_table(bench, "v orset_int", [[skewed(dice, dice.sample(range(18), 8))] for _ in range(16)],
               ["UNIQUE (v)"])


def random_dependencies(bench, dice):
    make_table(bench, "a orset_int, b orset_int",
               [[skewed(dice, dice.sample(range(5), 3)) for _ in "ab"] for _ in range(20)],
               ["a -> b"])


def random_clauses(bench, dice):
    make_table(bench, "literal orset_int",
               [[skewed(dice, clause)] for clause in random_formula(22, 70, dice.random())],
               ["abs(literal) -> literal"])


def bench_estimates(bench):
    """With the exact budget at 0, on components that are also solved exactly."""
    for name, make in (("colourings", random_colouring), ("assignments", random_assignment),
                       ("dependencies", random_dependencies), ("3-SAT", random_clauses)):
        distances, covered, masses, methods = [], [], [], []
        for seed in range(bench.size(20)):
            make(bench, random.Random(seed))
            results = []
            for budget, estimator in (("DEFAULT", "exact"), ("0", "auto")):
                bench.db.execute(f"SET ucdb.exact_budget = {budget}")
                arguments = f"('t', estimator => '{estimator}')"
                mass = bench.row(f"SELECT * FROM ucdb_consistency{arguments}")
                results.append((mass, mass["consistent"] and bench.db.execute(
                    f"SELECT posterior, std_error FROM ucdb_marginals{arguments}"
                    " ORDER BY row_key, column_name, value").fetchall()))
            (exact_mass, exact), (mass, estimate) = results
            if not exact:
                continue
            distances += [abs(found[0] - truth[0]) for truth, found in zip(exact, estimate)]
            methods.append(mass["method"])
            if mass["method"] == "approximate":
                continue
            masses.append(abs(mass["log_consistent_mass"] - exact_mass["log_consistent_mass"])
                          <= 2 * mass["log_mass_error"] + 1e-9)
            for (truth, _), (posterior, error) in zip(exact, estimate):
                covered.append(abs(posterior - truth) <= 2 * error + 1e-9)
        bench.at_least(f"estimated {name}: tables with standard errors", len(masses) / len(methods),
                       0.9, note=f"of {len(methods)}")
        bench.at_most(f"estimated {name}: mean error of marginals", sum(distances) / len(distances),
                      0.01, note=f"largest {max(distances):.3f}")
        bench.at_least(f"estimated {name}: marginals within two standard errors",
                       sum(covered) / len(covered), 0.95,
                       note=f"ln Pc: {sum(masses)} of {len(masses)}")
