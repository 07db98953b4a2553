"""A seeded part of the calibration benchmark, and what large components owe to their settings."""

import math
from random import Random

import pytest

import design_kinds
import later_kinds
from calibration import Score, covered

# The last three go straight to the samplers.
CASES = [(design_kinds.short_cycles, 1, 1000000), (design_kinds.narrow_grids, 1, 1000000),
         (design_kinds.rare_causes, 0, 1000000), (design_kinds.long_sums, 1, 1000000),
         (later_kinds.stray_keys, 0, 1000000), (design_kinds.long_tails, 1, 0),
         (design_kinds.class_counts, 2, 0), (design_kinds.soft_denials, 2, 0)]


@pytest.mark.parametrize(("kind", "seed", "exact_budget"), CASES)
def test_a_label_keeps_its_promise(db, kind, seed, exact_budget):
    db.execute(f"SET ucdb.exact_budget = {exact_budget}; SET ucdb.sample_budget = 200000")
    score = Score()
    score.add(db, kind(Random(seed)), seed)
    assert score.trusted() == 1
    assert exact_budget > 0 or (score.methods["sampled"] == 1 and score.marginals)
    assert score.broken() == 0
    assert covered(score.marginals) >= 0.9
    assert score.worst_mass < 0.1 and score.worst_marginal < 0.02


def test_a_phase_that_annealing_passes_by_gets_no_standard_error(db):
    """Most of the mass lies where nearly all rows agree, and chains seldom get there."""
    score = Score()
    score.add(db, later_kinds.herds(Random(9)), 9)
    assert score.broken() == 0


@pytest.mark.parametrize(("size", "method"), [(14, "exact"), (40, "sampled")])
def test_pairs_with_one_match_for_each_side(db, size, method):
    db.execute(f"""
        CREATE TABLE t AS SELECT a, b, '{{0:0.9, 1:0.1}}'::orset_int AS same
        FROM generate_series(1, {size}) a, generate_series(1, {size}) b;
        SELECT ucdb_add_constraint('t', 'a', 'GROUP BY a HAVING sum(same) <= 1'),
               ucdb_add_constraint('t', 'b', 'GROUP BY b HAVING sum(same) <= 1');
        SET ucdb.sample_budget = 200000""")
    ways = sum(math.comb(size, pairs) * math.perm(size, pairs) / 9 ** pairs
               for pairs in range(size + 1))
    found, log_mass, error = db.execute(
        "SELECT method, log_consistent_mass, log_mass_error FROM ucdb_consistency('t')").fetchone()
    assert found == method and error < 0.1
    assert abs(log_mass - math.log(ways) - size * size * math.log(0.9)) < 3 * error + 1e-9


def test_a_method_that_does_not_fit_gives_way(db):
    """Eliminating a torus of 10 by 10 takes tables of 8 MB."""
    db.execute("""
        CREATE TABLE t AS
        SELECT id, ARRAY[(id + 10) % 100, id - id % 10 + (id + 1) % 10] AS later,
               '{0:0.6, 1:0.4}'::orset_int AS v FROM generate_series(0, 99) id;
        SELECT ucdb_add_constraint('t', 'c', 'DENY (t2.id = ANY (t1.later) AND t1.v <> t2.v)',
                                   confidence => 0.3)""")
    question = "SELECT method, log_consistent_mass, log_mass_error FROM ucdb_consistency('t')"
    method, truth, _ = db.execute(question).fetchone()
    assert method == "exact"
    db.execute("SET ucdb.memory_limit = '8MB'; SET ucdb.sample_budget = 100000")
    method, found, error = db.execute(question).fetchone()
    assert method == "sampled" and abs(found - truth) < 4 * error


def test_progress_moves_within_one_component(db):
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("""
        CREATE TABLE t AS SELECT id, ucdb_orset_agg(seat::bigint, 1) AS v
        FROM generate_series(1, 40) id, generate_series(1, 40) seat GROUP BY id;
        SELECT ucdb_add_constraint('t', 'c', 'UNIQUE (v)');
        SET ucdb.progress_interval = '20ms'; SET ucdb.sample_budget = 300000;
        SELECT ucdb_approximate('t', strategy => 'lossless')""")
    assert len({notice.split("% done")[0] for notice in notices if "% done" in notice}) > 2


def test_a_rare_value_that_frees_many_cells_is_not_missed(db):
    """Where row 0 is 1, every world without a 2 is consistent. Elsewhere a single world is."""
    db.execute("""
        CREATE TABLE t AS
        SELECT id, CASE id WHEN 0 THEN '{0:0.999999, 1:0.000001}' ELSE '{0, 1, 2}' END::orset_int v
        FROM generate_series(0, 200) id;
        SELECT ucdb_add_constraint('t', 'a', 'DENY (t1.id = 0 AND t1.v = 0 AND t2.v > 0)'),
               ucdb_add_constraint('t', 'b', 'DENY (t1.id < t2.id AND t1.v = 2 AND t2.v = 2
                                              AND hashint4(t1.id * 999 + t2.id) % 4 = 0)');
        SET ucdb.exact_budget = 0; SET ucdb.sample_budget = 200000""")
    assert db.execute("SELECT log_consistent_mass FROM ucdb_consistency('t')").fetchone()[0] > -95
