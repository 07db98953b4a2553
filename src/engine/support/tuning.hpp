// The engine's tuning constants: numbers that trade time against quality, each with its reason.
// None of them decides whether a result that is labelled exact or proven is right.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ucdb::engine::tuning {

// propagate

// A long chain of consequences could revisit a large group at every link.
inline constexpr std::uint32_t propagation_visits = 32;
// The search for a world has only the SAT solver to fall back on, so there factors may have more
// visits until this many passes over all the rules are spent.
inline constexpr std::int64_t passes_before_solving = 24;
// Augmenting paths can take quadratic time. Past this, the matching leaves the question to others.
inline constexpr std::int64_t looks_per_route = 400;
// Each pair of sums costs a flow, and a table of pairs has few constraints.
inline constexpr std::size_t most_quota_rules = 4;
// A cell in more groups than this is a key, not a flag, and looking through them all is slow.
inline constexpr std::size_t most_quota_neighbours = 32;

// sat

// A conflict of the SAT solver, the unit of ucdb.sat_budget, takes as long as this many steps.
inline constexpr std::int64_t steps_per_conflict = 400;
// Up to this many members and entries, encoding all rules costs less than finding out which to
// encode.
inline constexpr std::int64_t small_rules_size = 400;
// A short try of the solver on the broken factors is cheaper than propagating over a large
// component.
inline constexpr std::int64_t first_conflicts = 1000;
// What writing the clauses costs, so that no encoding starts that the budget cannot finish.
inline constexpr std::int64_t steps_to_encode_entry = 16;
// After this many rounds of adding only the broken factors, a chain is likely, so the region
// doubles.
inline constexpr unsigned rounds_before_growing = 4;
// Propagation and matching feed each other, but each round reads the whole component.
inline constexpr unsigned narrowing_rounds = 8;
// A step weighs a sample of moves, so that it costs the same in a group of any size.
inline constexpr std::uint32_t enough_moves = 12;
inline constexpr std::uint32_t enough_when_one_gains = 4;
inline constexpr std::uint32_t values_tried_per_cell = 64;
// WalkSAT's noise, which gets it out of local minima.
inline constexpr std::uint32_t one_random_step_in = 5;
// Local search settles most literals, but must not starve the solver. It gets this many looks at
// each member of the literal's cell, and this many passes over the rules for all literals.
inline constexpr std::int64_t patience_per_member = 32;
inline constexpr std::int64_t census_passes = 400;
// A literal left open costs only an exact zero, so all of them get one part in this many of the
// budget. In a large component the solver seldom gets through them, so it gets less.
inline constexpr std::int64_t census_share_if_small = 4;
inline constexpr std::int64_t census_share_if_large = 16;
inline constexpr std::int64_t large_rules_size = 20000;
// One hard literal must not use up what is meant for all.
inline constexpr std::int64_t conflicts_per_question = 20000;
// A totalizer propagates better than adders do, so it is preferred until it takes this many
// clauses.
inline constexpr std::size_t totalizer_clauses = 100000;
inline constexpr std::size_t totalizer_clauses_per_addend = 16;

// montecarlo

// Each sample judges every world of its block, so larger blocks cost more than they save in
// variance.
inline constexpr std::size_t worlds_per_block = 8;
// With more terms, trying random ones until one holds is cheaper than counting all that do.
inline constexpr std::size_t most_terms_counted = 256;
// Drawn whatever the budget, since fewer give no usable standard error.
inline constexpr std::int64_t least_coverage_samples = 100;
// A step is one look at a cell. These convert ucdb.sample_budget to steps, and steps to
// Solver::cost.
inline constexpr std::int64_t looks_per_sample_budget = 16;
inline constexpr double nanoseconds_per_look = 15;
// A first try and each estimate of a mass get one part in this many, since more of them may follow.
inline constexpr std::int64_t share_for_trial = 8;
inline constexpr std::int64_t share_for_mass = 4;
// With fewer consistent samples the error of an estimate is far from normal.
inline constexpr std::int64_t samples_for_an_error = 10;

// infer

// Where only an exact answer will do, it is worth this many times the usual work.
inline constexpr std::int64_t insistence = 16;

// relax

// Shrinking a core starts with a copy of its factors, which the budget must see.
inline constexpr std::int64_t steps_to_copy_entry = 20;
// Gains drift as rows leave. Putting a row back for each small drift would take quadratic time.
inline constexpr double stale_gain_below = 0.9;
// The greedy pass has no budget, so its local search on each binding must be short.
inline constexpr std::int64_t patience_to_rebind = 40;
// Smaller contradictions get less than the full budget, so that a table's work follows its size
// however many it holds.
inline constexpr std::int64_t size_for_full_budget = 4000;
// The ways to replace a set of exemptions grow exponentially with it.
inline constexpr std::size_t largest_tie = 8;
// Each tie costs a solve.
inline constexpr std::size_t most_ties = 256;
// The search recurses once for each exemption, and must not overflow the stack.
inline constexpr std::size_t deepest_branch = 200;
// Ties are weighed on this many members and entries around them, since far ones hardly matter.
inline constexpr std::int64_t tie_neighbourhood_size = 2000;
// Many ties are weighed for one component, so each gets one part in this many of the usual budgets.
inline constexpr std::int64_t tie_share_of_budgets = 20;
// What a solve costs that search, by the size of the component and by Solver::cost.
inline constexpr std::uint64_t steps_per_exact_entry = 16;
inline constexpr std::uint64_t steps_per_estimated_entry = 500;
inline constexpr double nanoseconds_per_step = 50;
// A larger neighbour is freed like any other, but its gain in mass does not help to break a tie.
// Searching it for a consistent world could use up the budget.
inline constexpr std::size_t most_entries_weighed = 200;

// choose. Unless they say otherwise, budgets are in the unit of Solver::cost, about a nanosecond.

// Where the search is not promised to end, it is given up after this many additions of table
// entries.
inline constexpr double exhaustive_budget = 2e5;
// Exact merging can grow exponentially. Past this many pairs of a state and a pick, the convex
// hulls are walked instead.
inline constexpr std::size_t merge_budget = 500000;
// Growing and improving a consistent pick each look at this many entries, so that the work is
// linear in the component and a small one is searched well.
inline constexpr double consistent_base_work = 2e5;
inline constexpr double consistent_work_per_entry = 40;
inline constexpr double nanoseconds_per_entry = 10;
// In logarithms of the retained share. A pick that holds more than 40% of the posterior is one that
// the marginals lead to, so a first build must come within 20% of it to be worth growing.
inline constexpr double log_dominant = -0.9;
inline constexpr double log_reach_if_dominant = 0.2;
// Any other pick can gain much by local search, and is given up only this far below what is wanted.
inline constexpr double log_reach = 30;
// Asking the solver after every fix gives true utilities, but takes quadratic time.
inline constexpr double close_budget = 5e6;
// A few large classes are where independence misleads most and asking costs least, so they get
// more.
inline constexpr std::size_t few_classes = 32;
// Looking again at a class that costs more than the first of these draws on the second, since every
// neighbour's fix may ask for that.
inline constexpr double small_fix = 1e4;
inline constexpr double spare_budget = 1e8;
// A large class whose price keeps going stale is not priced for ever.
inline constexpr std::uint8_t most_postponements = 4;
// Each try at giving options back reads the class. Tries look at this many options, but are never
// fewer than the second number.
inline constexpr std::size_t give_back_budget = 20000;
inline constexpr std::size_t least_give_backs = 8;
// A class can have exponentially many results. Past this many at once, or in all, only their range
// is looked at.
inline constexpr std::size_t most_results_listed = 256;
inline constexpr double listing_budget = 1e5;
// An estimate that retains more than 98% is near the posterior, so it needs no solver of its own.
inline constexpr double log_nearly_all = -0.02;
// Each split that is tried on a region costs two solves.
inline constexpr double split_budget = 3e4;
inline constexpr double most_splits_tried = 12;
// Joining rows compares all pairs, again after each join.
inline constexpr std::size_t most_rows_joined = 64;
// With more kinds of value in a cell, splitting off one at a time takes too many rows, so a split
// down the middle is offered too.
inline constexpr std::size_t few_kinds_of_value = 4;
// Up to this many rows a tuple is modelled afresh at each step. Later the others move too little.
inline constexpr std::size_t remodelled_rows = 3;
// A tuple whose solver costs more is split in the same order by every strategy, so rivals cannot
// win.
inline constexpr double wide_tuple_cost = 1e5;
// A strategy whose ln R is below this with one row is no rival with more.
inline constexpr double log_hopeless_rival = -200;
// Modelling each tuple of a class reads the whole class, which is quadratic. Classes of more
// members than the first number may read the second number of them in all.
inline constexpr std::uint32_t small_class = 64;
inline constexpr double class_budget = 2e6;
// Each combination's weight costs a question to the solver. Past this many, cells are weighed
// apart.
inline constexpr double most_weights = 64;
// Taking the other tuples' rows into account costs a solve for each tuple.
inline constexpr double confining_budget = 1e6;

// lineage

// Past these, solving the components again with the formula is likely to be cheaper than asking
// about each case.
inline constexpr std::size_t most_case_variables = 32;
inline constexpr std::size_t most_cases = 256;
inline constexpr double passes_for_cases = 256;
// A solver this cheap, or values this rare, are worth a second look for underflow.
inline constexpr double cheap_nanoseconds = 2e4;
inline constexpr double rare_probability = 1e-30;
// The expansion recurses, and must not overflow the stack.
inline constexpr unsigned deepest_expansion = 1000;
// Taking a large formula apart costs a few passes, which the budget should not forbid.
inline constexpr double free_passes = 16;
// A look at a literal is far cheaper than the unit of ucdb.sample_budget.
inline constexpr std::int64_t term_looks_per_sample_budget = 20;
// So is drawing a value. Worlds come 64 to a word, and fewer than this give no usable error.
inline constexpr std::size_t values_per_sample_budget = 8;
inline constexpr std::size_t fewest_words = 4;
// Draws are kept for later answers, up to 64 MB.
inline constexpr std::size_t most_words_held = std::size_t{1} << 23U;
// A solver of this many cells is quick to make again, so only this many of them are kept.
inline constexpr std::size_t small_component = 32;
inline constexpr std::size_t most_small_kept = 4096;

// explain

// Each proof takes a pass over the component. Past this, the nearest causes are named instead.
inline constexpr std::size_t most_entries_searched = 20000000;
// A row may be in very many instances, and each is solved by itself.
inline constexpr std::size_t most_entries_solved = 4000000;
// A weaker effect may be only the noise of an estimate.
inline constexpr double least_estimated_strength = 0.02;

}  // namespace ucdb::engine::tuning
