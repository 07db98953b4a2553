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

// choose/best

// Budgets are in the solver's unit of work, roughly nanoseconds, for one component.
inline constexpr double climb_budget = 2e7;
inline constexpr double least_evaluations = 3;
inline constexpr double most_evaluations = 40;
// Another strategy's result is worth climbing from if it has this share of the best value.
inline constexpr double promising = 0.75;
// A large component's Pareto set is drawn by climbing at this many charges, each a third of the
// next.
inline constexpr int charges_tried = 5;

// choose/class_options

inline constexpr std::size_t most_distinct_values = 120;

// choose/part

// A few more answers of such a solver take longer than its posterior did. The first is in the unit
// of Solver::cost. An estimator's answers cost passes of belief propagation over these entries.
inline constexpr double costly_if_exact = 2e8;
inline constexpr std::size_t costly_entries = 5000;
// A costly solver is not run again for a pick that retains more than a third.
inline constexpr double log_near = -1.1;

// estimate/annealing

// The pilot's share of the work, and the chains that it needs to measure a spread.
inline constexpr double pilot_share = 0.01;
inline constexpr double fewest_pilots = 4;
inline constexpr double most_pilots = 64;
// A step of the pilot raises the strictness by at most this factor, lest it stride over a change.
inline constexpr double longest_stride = 1.2;
inline constexpr double first_stride = 0.02;
// Soft rules reach their full weight when hard ones cost this much, at which those still give way.
inline constexpr double latest_soft_end = 5;
// The rest of a run's sweeps are at full strictness, for the marginals.
inline constexpr double path_share = 0.75;
// Away from a transition, a chain forgets its energy in about this many sweeps.
inline constexpr double sweeps_to_forget = 2;
// Resampling adds noise of its own, so it waits until the effective share of the chains is this
// low.
inline constexpr double least_effective_share = 0.6;
inline constexpr double most_population_bytes = 32e6;
// Where the runs' weights are too far apart to average, their logarithms are taken to be normal.
// That needs chains that mix at full strictness, and a variance that the runs can still measure.
inline constexpr double largest_mixing_noise = 0.006;
inline constexpr double largest_log_variance = 6;
inline constexpr std::size_t most_sweeps_between_draws = 20;

// estimate/assignment

// A full step on the diagonal swings for ever between two groups that share their rows.
inline constexpr double damping = 0.7;
inline constexpr double largest_step = 2;
// Scales stay within a double's range.
inline constexpr double largest_tilt = 300;
// Counts within this share of their deviation serve as well as exact ones.
inline constexpr double close_enough = 0.03;
inline constexpr unsigned assignment_most_rounds = 200;
// Counts with 2^20 combinations over this many rows are ten times past the largest exact budget
// that the defaults give.
inline constexpr std::uint32_t crowd = 200;
inline constexpr double crowded_bits = 20;

// estimate/assignment_core

// A piece's vectors of counts times its rows. It then takes well under a millisecond.
inline constexpr double most_entries = 12000;
// An option rarer than this adds little to the tail, and is not worth linking two pieces.
inline constexpr double least_linking_chance = 0.003;

// estimate/assignment_sampler

// The first chain, which finds the core, gets this share of the work.
inline constexpr double worm_pilot_share = 0.04;
// Past these, the chains have not mixed: the gap between the two ways, and least_error.
inline constexpr double largest_sound_gap = 4;
inline constexpr double largest_sound_noise = 0.01;
// Sweeps between two worlds that are handed out.
inline constexpr double fewest_worm_sweeps = 1;
inline constexpr double most_worm_sweeps = 20;

// estimate/belief_solver

// Loops get up to this many steps, within the bounds on sweeps below. Sparse ones settle in about
// twenty sweeps, and on short ones more only drive the beliefs further to one side.
inline constexpr double settling_steps = 1e7;
inline constexpr double fewest_sweeps = 12;
inline constexpr double most_sweeps = 40;
// From the settled messages, a sub-relation needs fewer.
inline constexpr unsigned warm_sweeps = 12;
// A term with more parts is a group that the row is in, and not a check among its cells.
inline constexpr std::uint32_t largest_joining_term = 32;
inline constexpr double belief_solver_nanoseconds_per_step = 30;

// estimate/beliefs

// Beliefs that move less than this are far closer to their fixed point than it is to the truth.
inline constexpr double settled = 1e-6;

// estimate/branch

// A branch then takes a few microseconds to copy, and its numbers fit in 16 bits.
inline constexpr std::size_t most_literals = 5000;
inline constexpr std::size_t most_literal_groups = 20000;
// Other factors are judged only in whole worlds, so many of them would waste the search.
inline constexpr double most_other_factors = 0.25;
inline constexpr double branch_steps_per_look = 0.12;

// estimate/convolution

// More wide terms than this fill their range, and then gain nothing from standing apart.
inline constexpr std::size_t most_wide_terms = 24;
// For one sum and one amount, there and back.
inline constexpr double steps_per_merge = 0.3;
// At 24 bytes each, these take a sixth of the default ucdb.memory_limit.
inline constexpr double most_sums = 7e6;
// Draws need far fewer: the time to accept one falls only with the cube root of this.
inline constexpr double most_steps_for_draws = 1e6;
// Loose terms that may be drawn for one world, which is a few seconds' work.
inline constexpr double most_loose_draws = 5e8;
inline constexpr double steps_per_loose_draw = 0.3;

// estimate/estimation

// A component gets this many times ucdb.sample_budget for each of its cells, up to a limit that is
// about two seconds by default. Past that, the work grows with its size alone.
inline constexpr double budgets_per_cell = 2;
inline constexpr double fewest_budgets = 12;
inline constexpr double most_budgets = 84;
inline constexpr double budgets_per_literal = 1.2e-3;
// Worlds are drawn even where ucdb.sample_budget is 0.
inline constexpr double least_drawing_steps = 1e6;
// Shares of that work. The filter gets a glance where the first method's own checks are strong.
inline constexpr double filter_share = 0.3;
inline constexpr double glance_share = 0.005;
inline constexpr double probing_share = 0.01;
inline constexpr double checking_share = 0.15;
// The beliefs of a larger component take seconds, and a large assignment does not need them.
inline constexpr std::size_t most_believed_entries = 400000;
inline constexpr std::size_t most_filtered_options = 25000;
inline constexpr double nanoseconds_per_believed_entry = 1000;
// In standard errors: what chance does not explain among many literals, and in one mass.
inline constexpr double refuting_errors = 5;
inline constexpr double agreeing_errors = 2.5;
// Where the filter is precise, annealing stops at a first check that agrees and has this error.
inline constexpr double close_check_error = 0.05;
// Where annealing fails its own checks, it or the probes still confirm a sound filter within this.
inline constexpr double loose_check_error = 0.6;
// An unbiased estimate exceeds this multiple of the truth once in as many times at most.
inline constexpr double refuting_ratio = 100;
// What the label's promise allows a marginal beyond its errors.
inline constexpr double tolerance = 0.002;
// The Bethe estimate can be too high by about this for each few tight loops.
inline constexpr double bethe_slack = 1;
// A puzzle has dozens of them.
inline constexpr double puzzle_bethe_slack = 20;
// Of a chain that has mixed.
inline constexpr double largest_mixed_noise = 0.01;
// Unconfirmed marginals with more noise than this are no better than the beliefs.
inline constexpr double largest_useful_noise = 0.05;

// estimate/gibbs

// Measured: for a cell, a value, a table's entry and a group's.
inline constexpr double steps_per_cell = 1;
inline constexpr double steps_per_value = 0.25;
inline constexpr double steps_per_cost = 0.06;
inline constexpr double steps_per_effect = 0.25;

// estimate/particle_filter

// For one run's lattice.
inline constexpr double most_lattice_bytes = 48e6;
inline constexpr double fewest_particles = 4;
// Past this relative error the weights have collapsed.
inline constexpr double largest_filter_error = 0.2;
// A run that gives several worlds gives relatives, so each gives one while it can have this many.
inline constexpr double particles_per_world = 64;

// estimate/probes

// Past this relative error a few probes carry all the weight.
inline constexpr double largest_probe_error = 0.2;
// About this many of a probe's choices ignore the priors, since a rare value may free many cells.
inline constexpr double blind_choices = 4;

// estimate/roulette

// Where it works at all it needs little, and where it does not the other methods need the time.
inline constexpr double effort_share = 0.15;
inline constexpr double first_threshold = 1e-3;
// A threshold this much lower takes two or three times the work.
inline constexpr double fall = 16;
// A branch that was dropped may hold this many worlds as heavy as its bound, or as many as one that
// stayed did.
inline constexpr double least_yield = 10;
// The share of the mass that such a branch is: enough, and the most that is sound.
inline constexpr double precise_share = 0.002;
inline constexpr double largest_sound_share = 0.02;

// estimate/saddle_point

// The integrand at the far side of the torus is below exp(-2 variance), and no sample goes there.
inline constexpr double least_variance = 4;
// The normal model's mass beyond this many deviations is 1e-12.
inline constexpr double reach = 7;
// Factorising the covariance takes the cube of this.
inline constexpr std::size_t saddle_point_most_groups = 1200;
// Samples that share a pass over the options.
inline constexpr std::size_t batch = 8;
inline constexpr double steps_per_option = 0.5;

// estimate/sampler

// A spread taken from few, skewed runs is more often too small than too large.
inline constexpr double caution = 1.2;
// With fewer runs that count, the mean rests on weights so rare that the spread misses their like.
inline constexpr double fewest_effective_runs = 10;
// Four of these errors stay within the 0.1 and 0.02 that the manual aims at.
inline constexpr double precise_mass_error = 0.025;
inline constexpr double precise_marginal_error = 0.005;
// The first attempt's share of the work. A later one takes what the errors so far call for, with a
// margin, and at least a few times the one before so that little is thrown away.
inline constexpr double sampler_first_share = 0.025;
inline constexpr double margin = 1.4;
inline constexpr double least_growth = 3;

// estimate/sum_formula

// Of a group that came out empty and must not be. In an exact result its chance is below 1e-14.
inline constexpr unsigned most_redraws = 100;

// estimate/tilted_sum

// These resolve a tenth of a deviation, which is all that a smooth distribution has.
inline constexpr double smooth_frequencies = 96;

// estimate/tree_sampler

// Worlds whose values are held at once times their variables: 64 MB.
inline constexpr std::size_t most_values = 1U << 24U;
// A run has at least this many worlds, and at most as many as make its marginals precise.
inline constexpr double fewest_worlds = 4;
inline constexpr double most_worlds = 512;
inline constexpr double steps_per_drawn_value = 4;
// A narrow interval refuses most draws. Beyond this error it has refused too many to go on.
inline constexpr double largest_tree_error = 0.1;

// estimate/witnesses

// Past these it is not easy: looks at each option of an assignment, and steps of a puzzle.
inline constexpr double looks_per_option = 200;
inline constexpr double puzzle_steps = 4e5;

// estimate/worm

// An open row gets this many turns for each of a sure one. More would turn down too many of the
// moves that end on a sure row.
inline constexpr double most_turns = 12;
// A walk that is so many times longer than the rows is lost between two of them, and is undone.
inline constexpr std::size_t longest_walk = 200;

// exact/bucket_elimination

// Entries that are multiplied in one go: enough to hide the bookkeeping, few enough for the cache.
inline constexpr std::size_t block_entries = 512;
// Up to this many entries all messages are held, since making them again would cost more.
inline constexpr double least_segment = 0x1p22;
// Fresh pages cost as much as the arithmetic on them, so buffers from this size on are reused.
inline constexpr std::size_t least_reused = 1U << 14U;
// The way back takes about this many times the work of the way up.
inline constexpr double passes_back = 3;

// exact/bucket_tree

// A few messages of this many doubles fit in the default ucdb.memory_limit.
inline constexpr double largest_message = 0x1p24;
// Further tries seldom gain more than this factor on the first few, so a worse start is hopeless.
inline constexpr double luck = 500;
inline constexpr unsigned first_tries = 4;
// Where min-fill is stuck with this many times its widest message to go, no sweep is narrow enough.
inline constexpr double hopeless_widths = 4;
// Looking for a better order may take this many steps for each product of the best one so far,
// which is about a fifth of the time that the elimination will take.
inline constexpr double bucket_tree_patience = 0.02;
// A look at a neighbour is this much of a step.
inline constexpr double bucket_tree_steps_per_look = 0.05;

// exact/component_caching

// Also the deepest that the recursion goes.
inline constexpr std::uint32_t most_variables = 1000;
// The cache makes the rest of a search much faster than its start, by up to about this much.
inline constexpr double hope = 100;

// exact/counting

// The energies of all pairs of slots then take 64 MB.
inline constexpr std::uint32_t most_slots = 4096;
// A sparser network has few values of one kind, and belongs to the junction tree.
inline constexpr double least_terms_per_variable = 4;

// exact/dense_model

// A table of this size is no dearer than the extra variables of a chain.
inline constexpr double small_table = 256;
// Writing an entry is this much of a step.
inline constexpr double steps_per_entry = 0.1;

// exact/exact

// Up to these sizes, describing a component takes far less than compiling it, and a table is likely
// to have many of its structure.
inline constexpr std::size_t small_cells = 64;
inline constexpr std::size_t small_entries = 1024;
inline constexpr double small_steps = 8000;
// 4 MB for each thread.
inline constexpr std::size_t cache_words = 1U << 20U;
// A table holds few components so large that each is worth a second.
inline constexpr double most_worth = 32;
// Of the budget, for one variable of a junction tree. It bounds the memory.
inline constexpr double widest_share = 4;
// An elimination's product, there and back, takes a sixth of a step's time.
inline constexpr double products_per_step = 6;
inline constexpr double planning_share = 0.12;

// exact/junction_tree

// Enough to tell the size of the rest of a long circuit.
inline constexpr std::uint32_t pilot_variables = 10000;
// With fewer, a forecast is mostly noise and going on is cheap.
inline constexpr std::uint32_t telling_contexts = 4000;
// Tight terms make contexts grow more slowly than foretold.
inline constexpr double benefit_of_doubt = 6;

// infer/ladder

// No sampler gets closer than bounds that give this error.
inline constexpr double close_bounds_error = 0.005;
// An error of the mass at which it is worth asking the bounds after all.
inline constexpr double wide_error = 0.1;
// In ln Pc.
inline constexpr double near_bounds = 1;
// Of what is left of a component's progress: the quick rungs, and the thorough ones.
inline constexpr double quick_share = 0.1;
inline constexpr double thorough_share = 0.9;

// infer/set_aside

// Of the prior, over all cells. Conditioning may multiply it several times over.
inline constexpr double negligible_prior = 3e-3;
// A piece of this many cells is nearly always solved at once.
inline constexpr std::size_t small_piece = 24;
// A core that stays in one piece may still be narrow, but is worth a try only past this many cells.
inline constexpr std::size_t sampled_well = 100;
// Past this gap between the bounds, an error of half of it says nothing of use.
inline constexpr double widest_sampled_gap = 0.2;

// network/diagram

inline constexpr std::size_t most_reused = 1U << 20U;

// network/ordering

// Past this degree a bag's states are beyond any budget, unless its terms are groups.
inline constexpr std::size_t most_neighbours = 48;
inline constexpr std::size_t largest_clique = 24;

// optimize/best_world

// Each method may spend this share of ucdb.sat_budget on a piece, so that all of them take about
// as long as the search for one consistent world may.
inline constexpr double method_share = 0.25;
// A neighbourhood gets this share of its method's steps: many easy ones gain more than a hard one.
inline constexpr double neighbourhood_share = 1.0 / 64;
// Each core costs a pass over the formula, so on more entries than this few would be found.
inline constexpr std::size_t most_entries_for_cores = 20000;

// optimize/choices

// A block's options are listed, so a row's cells are joined only up to this many combinations.
inline constexpr double most_options = 4096;

// optimize/cores

// A smaller core gives a tighter bound, but is worth only a short search for each of its members.
inline constexpr std::int64_t conflicts_to_shrink = 100;
inline constexpr std::size_t most_shrunk = 64;
// Each stratum takes in the wishes down to this share of the heaviest one left.
inline constexpr double stratum = 0.5;

// optimize/flows

// All pairs of an option's sets are compared. Real hierarchies have a few levels.
inline constexpr std::size_t most_sets = 8;

// optimize/knapsack

// A narrow pass finds a world whose cost prunes the next. Each is this many times wider.
inline constexpr std::size_t first_width = 16;
inline constexpr std::size_t widening = 8;

// optimize/mini_buckets

// A rule is tabulated by judging each combination, which is slow beyond this many.
inline constexpr double largest_rule = 1 << 14;
// Entries of one bucket, at 8 bytes each.
inline constexpr double largest_bucket = 1 << 22;
// Additions in a step of the budget.
inline constexpr double additions_per_step = 8;
// A cell in more tables than this waits, and its bucket is not measured again and again.
inline constexpr std::size_t crowded = 64;

// optimize/subproblems

// The share of cells that is freed starts low, rises while the pieces stay easy, and falls if not.
inline constexpr double subproblems_first_share = 0.1;
inline constexpr double share_growth = 1.15;
// Rounds without a gain, after which another is unlikely to bring one.
inline constexpr int subproblems_patience = 60;

// pipeline/infer_all

// Scopes go out in chunks whose size depends on their number alone, so sums repeat to the bit.
inline constexpr std::size_t chunks_wanted = 256;
inline constexpr std::size_t largest_chunk = 512;

// pipeline/loose_rules

// Rows that clash in values at least this probable break their rule far more often than that.
inline constexpr double likely = 1e-3;
// Each suspect may cost a solve of the whole, so only the widest are looked at.
inline constexpr std::size_t most_suspects = 8;
// Where masses are estimated, each group costs a solve too, and a solve may take seconds. That is
// not spent on splitting a few cells off.
inline constexpr std::size_t loose_rules_most_groups = 16;
inline constexpr double largest_share = 0.75;
// A glance at a piece has this part of the budgets, and even its estimates are not so far off.
inline constexpr std::int64_t glance_divisor = 200;
inline constexpr double gross_shift = 0.3;

// propagate/negligible

// Each round finds less than the one before, and most find nothing after the third.
inline constexpr int negligible_most_rounds = 8;
// A value becomes negligible through many penalties, so sparser components are not worth a look.
inline constexpr std::size_t least_factors_per_cell = 8;
// Fewer cells than this are solved at once in any case.
inline constexpr std::size_t least_cells = 12;

// split/decomposition

// From here on, spare capacity is worth a copy to give back.
inline constexpr std::size_t large_size = 1U << 20U;

// sat/sat

// Forced phases find a near world quickly, but hinder a hard search.
inline constexpr std::int64_t guided_conflicts = 300;

// sat/tally

// Keeps a violation by a hair from looking like none.
inline constexpr double least_strain = 0.25;

}  // namespace ucdb::engine::tuning
