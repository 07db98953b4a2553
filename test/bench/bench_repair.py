"""Repair, suggestions and fusion: accuracy on public and generated tables, and speed."""

import collections
import math
import statistics
import time

import harness  # noqa: F401  It puts test/system on the path.
import dirty_tables as dirty

# The majority's accuracy, and the best published one (Li, Rubinstein and Cohn 2019; crowd-kit).
VOTE_SETS = {"adult": (0.758, 0.766), "cf": (0.882, 0.893), "dog": (0.822, 0.840),
             "face": (0.637, 0.640), "rte": (0.897, 0.931), "web": (0.731, 0.822),
             "zencrowd": (0.830, 0.862)}


def median_seconds(bench, sql, before="SELECT", repeat=3):
    """Each run has a new connection, the last of which stays as bench.db."""
    times = []
    for _ in range(repeat):
        bench.db.execute(before)
        bench.db.close()
        bench.db = bench.connect()
        started = time.perf_counter()
        bench.db.execute(sql)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def repaired(bench, table, arguments="", truth=None):
    bench.db.execute(f"SELECT ucdb_repair('{table}'{arguments})")
    return dirty.score(bench.db, table, truth=truth)


def record_f1(bench, label, table, goal, arguments=""):
    score = repaired(bench, table, arguments + ", min_probability => 0.5")
    bench.at_least(f"{label}: F1", score.f1, goal,
                   note=f"precision {score.precision:.3f}, recall {score.recall:.3f}")


def public_table(bench, name, goal, arguments=""):
    """Loads the set with its rules, and records what every set is held to."""
    table = f"dirty_{name}"
    bench.dataset(f"dirty/{name}")
    rules = bench.data_file(f"dirty/{name}/rules.sql").read_text()
    bench.db.execute(rules + rules.replace(f"'{table}'", f"'{table}_truth'"))
    if goal:
        record_f1(bench, name, table, goal, arguments)
        score = repaired(bench, table, arguments)
        bench.at_least(f"{name}: applied changes that are right", score.precision, 0.9,
                       note=f"of {score.changed}")
        clean = repaired(bench, f"{table}_truth", arguments, truth=f"{table}_truth")
        bench.at_most(f"{name}, clean: cells changed", 100 * clean.changed / clean.cells, 0.1, "%")
    return table


def bench_repair_hospital(bench):
    warnings = set()
    bench.db.add_notice_handler(lambda notice: warnings.add(notice.message_primary))
    table = public_table(bench, "hospital", 0.96)
    named = {text.split('"')[1] for text in warnings if "looks false" in text}
    bench.record("hospital: rules said to look false", ", ".join(named), "r5", named == {"r5"})
    bench.at_most("hospital: time",
                  median_seconds(bench, f"SELECT ucdb_repair('{table}')"), 2, " s")
    bench.db.execute("SELECT ucdb_drop_constraint(relation, name) FROM ucdb_constraints"
                     f" WHERE relation = '{table}'::regclass")
    record_f1(bench, "hospital, no rule declared", table, 0.92)


def bench_repair_flights(bench):
    sources = ", source_column => 'src'"
    table = public_table(bench, "flights", 0.87, sources)
    bench.db.execute(f"CREATE TABLE own AS SELECT * FROM {table} WHERE src IN ('aa', 'ua', 'CO')")
    record_f1(bench, "flights, the airlines' rows known", table, 0.9, sources + ", known => 'own'")
    bench.at_most("flights: time",
                  median_seconds(bench, f"SELECT ucdb_repair('{table}'{sources})"), 2, " s")


def bench_repair_others(bench):
    public_table(bench, "beers", 0.99)
    public_table(bench, "tax", 0.3)
    score = repaired(bench, public_table(bench, "rayyan", None))
    bench.at_most("rayyan: clean cells broken", score.broken, 10)


def bench_repair_generated(bench):
    tables = {"people": dirty.people(101, 5000), "orders": dirty.orders(102, 5000),
              "cyrillic": dirty.people(103, 5000, dirty.CYRILLIC),
              "serial": dirty.serial(104, 5000), "shipments": dirty.shipments(106, 5000),
              "discounts": dirty.with_exceptions(dirty.shipments(107, 5000), 108, 0.035, "fee",
                                                 lambda dice, fee: fee - dice.randint(1, 3))}
    for name, clean in tables.items():
        rows = dirty.spoilt(clean, 105, 0.03, list(dirty.ERRORS))
        for table, declare in ((name, True), (f"{name}_without_rules", False)):
            if declare and not clean.rules:
                continue
            dirty.create(bench.db, f"{table}_clean", clean, clean.rows, declare)
            untouched = repaired(bench, f"{table}_clean")
            bench.at_most(f"{table}, clean: cells changed",
                          100 * untouched.changed / untouched.cells, 0.1, "%")
            dirty.create(bench.db, table, clean, rows, declare)
            score = repaired(bench, table)
            bench.at_least(f"{table}, 3% errors of nine kinds: applied changes that are right",
                           score.precision, 0.9,
                           note=f"recall {score.recall:.3f}, {score.broken} clean cells broken")


def make_large_table(bench, rows, spare_columns=0):
    """Ten columns besides the key. In seven, 2% of cells are misspelt, replaced or NULL."""
    def noisy(number, value, key):
        draw = f"abs(hashint8(n * 16 + {number})) % 150"
        truth = value.format(key)
        return (f"CASE {draw} WHEN 0 THEN overlay({truth} PLACING 'q' FROM 2 + (n % 3)::int)"
                f" WHEN 1 THEN {value.format(f'abs(hashint8(-n)) % 500')} WHEN 2 THEN NULL"
                f" ELSE {truth} END")

    word = "translate(left(md5(({})::text), 9), '0123456789', 'ghijklmnop')"
    columns = {"zip": ("lpad(({})::text, 6, '0')", "z"), "city": (word, "z / 5"),
               "state": (word, "z / 5 % 50"), "sku": ("'P-' || {} + 100000", "p"),
               "product": (word, "p"), "kind": (word, "p % 20"), "status": (word, "n % 7")}
    selected = [f"{noisy(at, *made)} AS {name}" for at, (name, made) in enumerate(columns.items())]
    selected += [f"abs(hashint8(n * 16 + {100 * at})) % {10 * at * at} AS spare{at}"
                 for at in range(1, spare_columns + 2)]
    bench.db.execute(f"""DROP TABLE IF EXISTS large, large_repaired, large_repaired_changes,
          large_repaired_candidates;
        CREATE TABLE large AS SELECT n AS id, {', '.join(selected)}, md5(n::text) AS note,
          date '2020-01-01' + (n % 1000)::int AS day
        FROM generate_series(1::bigint, {rows}) n,
          LATERAL (SELECT abs(hashint8(n * 16 + 14)) % {rows // 20 + 500},
                          abs(hashint8(n * 16 + 15)) % {rows // 100 + 500}) keys (z, p);
        ALTER TABLE large ADD PRIMARY KEY (id);
        SELECT ucdb_add_constraint('large', 'place', 'zip -> (city, state)');
        SELECT ucdb_add_constraint('large', 'product', 'sku -> (product, kind)')""")
    bench.db.execute("VACUUM (FREEZE, ANALYZE) large")


def bench_repair_speed(bench):
    times = []
    for rows in (bench.size(250_000), bench.size(1_000_000)):
        make_large_table(bench, rows)
        copy = median_seconds(bench, "CREATE TABLE copied AS TABLE large; ALTER TABLE copied"
                              " ADD PRIMARY KEY (id)", "DROP TABLE IF EXISTS copied")
        times.append(median_seconds(bench, "SELECT ucdb_repair('large')"))
    changed = bench.value("SELECT count(*) FROM large_repaired_changes WHERE applied")
    bench.at_most(f"repair, {rows:,} rows of ten columns", times[1] / copy, 30, " × the copy",
                  f"{times[1]:.1f} s, {changed:,} cells changed, {bench.peak_megabytes():.0f} MB")
    bench.at_most("repair: time per row, against a quarter of the rows", times[1] / times[0] / 4,
                  1.3, " ×")


def bench_suggest_speed(bench):
    rows = bench.size(100_000)
    make_large_table(bench, rows, spare_columns=10)
    bench.at_most(f"suggestions, {rows:,} rows of 20 columns",
                  median_seconds(bench, "SELECT ucdb_suggest_constraints('large')"), 10, " s")


def load_csv(bench, table, columns, path):
    bench.db.execute(f"CREATE TABLE {table} ({', '.join(f'{name} int' for name in columns)})")
    with bench.db.cursor().copy(f"COPY {table} FROM STDIN CSV HEADER") as copy:
        copy.write(bench.data_file(path).read_bytes())


def plain_dawid_skene(votes):
    """Each item's probabilities by label, after 20 rounds of EM with next to no smoothing."""
    labels = sorted({label for _, _, label in votes})
    by_item = collections.defaultdict(list)
    for item, worker, label in votes:
        by_item[item].append((worker, label))
    beliefs = {item: [sum(said == label for _, said in own) / len(own) for label in labels]
               for item, own in by_item.items()}
    for _ in range(20):
        counts = collections.defaultdict(lambda: [0.01] * len(labels))
        totals = collections.defaultdict(lambda: [0.01 * len(labels)] * len(labels))
        for item, worker, label in votes:
            for at, belief in enumerate(beliefs[item]):
                counts[worker, label][at] += belief
                totals[worker][at] += belief
        evidence = {vote: [math.log(count / total) for count, total in zip(own, totals[vote[0]])]
                    for vote, own in counts.items()}
        priors = [math.log(sum(column)) for column in zip(*beliefs.values())]
        for item, own in by_item.items():
            scores = [sum(column) for column in zip(priors, *(evidence[vote] for vote in own))]
            weights = [math.exp(score - max(scores)) for score in scores]
            beliefs[item] = [weight / sum(weights) for weight in weights]
    return {item: dict(zip(labels, own)) for item, own in beliefs.items()}


def sureness(answers):
    """Of pairs of a best answer's probability and whether it is right."""
    sure = [is_right for probability, is_right in answers if probability > 0.9]
    return (f"mean probability {statistics.mean(p for p, _ in answers):.3f}, and the"
            f" {len(sure) / len(answers):.0%} above 0.9 are"
            f" {statistics.mean(sure or [0]):.0%} right")


def bench_fuse_votes(bench):
    near_best = 0
    for name, (majority, best) in VOTE_SETS.items():
        load_csv(bench, name, ["item", "worker", "label"], f"votes/{name}_votes.csv")
        load_csv(bench, f"{name}_truth", ["item", "truth"], f"votes/{name}_truth.csv")
        bench.db.execute(f"SELECT ucdb_fuse('{name}', 'item', 'worker', 'label')")
        answers = bench.db.execute(
            f"SELECT ucdb_prob(label, ucdb_best(label)), ucdb_best(label) = truth"
            f" FROM {name}_fused JOIN {name}_truth USING (item)").fetchall()
        accuracy = statistics.mean(is_right for _, is_right in answers)
        near_best += accuracy >= best - 0.01
        bench.at_least(f"{name}: accuracy", accuracy, round(majority - 0.01, 3),
                       note=f"best published {best}; {sureness(answers)}")
        plain = plain_dawid_skene(bench.db.execute(f"TABLE {name}").fetchall())
        bench.record(f"{name}: plain Dawid–Skene", sureness([
            (max(plain[item].values()), max(plain[item], key=plain[item].get) == truth)
            for item, truth in bench.db.execute(f"TABLE {name}_truth") if item in plain]))
    bench.at_least("vote sets within 0.01 of the best published", near_best, 6)


def bench_fuse_products(bench):
    bench.dataset("products")
    load_csv(bench, "votes", ["left_item", "right_item", "worker", "same"], "products/votes.csv")
    bench.db.execute("""SELECT ucdb_fuse('votes', 'left_item, right_item', 'worker', 'same');
        SELECT ucdb_add_constraint('votes_fused', name, definition) FROM ucdb_constraints
        WHERE relation = 'products'::regclass;
        SELECT ucdb_approximate('votes_fused', strategy => 'lossless')""")
    before, after = (bench.value(
        f"SELECT avg((ucdb_best(f.same) = t.same)::int)::float8 FROM {table} f"
        " JOIN products_truth t USING (left_item, right_item)")
        for table in ("votes_fused", "votes_fused_approx"))
    bench.at_least("products, fused and conditioned: accuracy", after, 0.945,
                   note=f"{before:.4f} before conditioning")


def bench_fuse_speed(bench):
    votes = bench.size(1_000_000)
    for workers, labels in ((2000, 4), (200_000, 20)):
        bench.db.execute(f"""DROP TABLE IF EXISTS votes, votes_fused, votes_fused_sources;
            CREATE TABLE votes AS
            SELECT n / 5 AS item, worker, CASE WHEN abs(hashint4(n)) % 100 < 55 + worker % 40
              THEN n / 5 ELSE abs(hashint4(-n)) END % {labels} AS label
            FROM generate_series(1, {votes}) n,
              LATERAL (SELECT abs(hashint4(n + 7)) % {workers}) w (worker)""")
        bench.at_most(f"fusing {votes:,} votes by {workers:,} sources on {labels} labels",
                      median_seconds(bench, "SELECT ucdb_fuse('votes', 'item', 'worker', 'label')"),
                      5, " s")
