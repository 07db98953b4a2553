// Every constant of the learning, with its reason. One set serves all data.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace ucdb::engine::learn {

// Precision.

// A probability below this changes no decision, and its candidate is not kept.
inline constexpr double negligible = 1e-3;
// Keeps a long text's chance above 0, with room for a product of a few.
inline constexpr double least_chance = 1e-60;

// Bounds on work, which keep the time linear.

inline constexpr int learning_rounds = 8;                 // The rates then move by under 1%.
inline constexpr std::uint32_t learning_rows = 30000;     // Show a rate of 1% to a tenth.
inline constexpr std::size_t most_options = 8;            // Values weighed for a group.
inline constexpr std::size_t most_spellings = 4;          // Spellings, or keys, for a cell.
inline constexpr std::size_t most_tried = 64;             // Values compared without an index,
inline constexpr std::size_t direct_comparisons = 50000;  // and such comparisons in a column.
inline constexpr std::size_t most_row_worlds = 32;        // Enough for five errors in a row.
inline constexpr std::size_t longest_indexed = 80;        // Letters. Longer texts are prose.
inline constexpr std::size_t longest_aligned = 1000;      // Letters between the outermost edits.
inline constexpr int most_edits = 30;  // Enough for a sentence in which one letter is lost.
inline constexpr std::size_t most_offered_values = 200000;  // From a referenced table.
inline constexpr std::size_t most_blamed_rows = 20;  // In a larger group nobody can be singled out.
inline constexpr std::uint32_t letter_sample = 20000;      // Values that teach the letter model.
inline constexpr std::size_t screened_rows = 20000;        // Rows, and pairs of them, on which
inline constexpr std::size_t screened_pairs = 2000;        // a rule's error is seen to about 1%.
inline constexpr std::size_t most_paired_columns = 60;     // The first, tried as keys of two.
inline constexpr std::size_t most_compared_sources = 500;  // The busiest, searched for copiers.
inline constexpr std::size_t most_confusion_entries = 500000;  // In all the sources' matrices.
inline constexpr std::size_t compared_claims = 20000000;       // Pairs of claims, in that search.

// The channel, before the table has taught it anything.

inline constexpr double first_error_rate = 0.01;  // Of each kind: dirty tables have a few percent.
inline constexpr double rate_smoothing = 20;      // In cells: a small table overrules it.
inline constexpr double habit_smoothing = 5;      // In errors, likewise.
inline constexpr double letter_smoothing = 3;     // In letters, likewise.
inline constexpr double any_letter = 1.0 / 40;    // A keyboard's letters and digits.
inline constexpr double any_affix = 1e-3;         // A word or two, not seen before.
inline constexpr double usual_restyling = 0.4;    // Upper or lower case; a space at either end.
inline constexpr double unusual_restyling = 0.02;
inline constexpr double most_edits_per_letter = 0.6;  // Unrelated words differ by about 0.8.
// A row that disagrees with its group is blamed before its key, until the table shows otherwise.
inline constexpr double key_error_share = 0.05;
// A known cell is not quite infallible, so that two which clash can both stay.
inline constexpr double known_error_share = 1e-6;
// Of a column. Beyond it, EM could explain everything by calling every cell wrong.
inline constexpr double most_error_rate = 0.6;

// True values that resemble each other.

inline constexpr double first_variant_share = 0.5;

inline constexpr double further_variant_edit = 0.5;  // Truths differ by more than slips do.
inline constexpr double restyled_variants = 0.01;    // They seldom differ in case alone.
// Without a rule, a value is changed only to one that is this many times as frequent.
inline constexpr std::uint32_t least_dominance = 5;
// A word is mended within a name or an address, but not in prose, which has many rare words.
inline constexpr std::size_t longest_phrase = 50;
inline constexpr std::size_t shortest_word = 4;       // Shorter ones are all near each other.
inline constexpr std::uint32_t least_word_uses = 20;  // It is then part of the column's form.
// A lone misspelling is listed for review unless its row makes it less likely than this.
inline constexpr double least_suspicion = 0.05;
// One in so many look-alike keys is taken to share its neighbour's value by nature.
inline constexpr double most_gain_by_joining = 10;
// Values are codes that lie close together if this share of the frequent ones resemble another.
inline constexpr double crowded_share = 0.3;

// How far a rule is believed. These are odds that a row which breaks it is right all the same.

inline constexpr double declared_exceptions = 0.002;
inline constexpr double learned_exceptions = 0.05;
// Added for a learned rule whose column is far dirtier than the rest: that goes to review.
inline constexpr double lone_exceptions = 0.7;
// Of a change that only a person can judge: enough to be listed, too little to be applied.
inline constexpr double review_odds = 1 / lone_exceptions;
inline constexpr std::size_t most_replaced_cells = 2;  // In a row. With more, it may be another's.
inline constexpr double dirtier = 3;             // Columns of one table differ this much by nature.
inline constexpr double replacing_leeway = 1.5;  // Less where the excess may well be true.
inline constexpr double even_odds_rate = 0.1;  // A learned rule broken so often may be a tendency.
inline constexpr double first_split_rate = 0.01;   // Groups that truly have several values.
inline constexpr double first_novel_rate = 0.001;  // Errors seldom make a value that no group has.
inline constexpr double least_penalty = 1e-4;  // For a hard constraint: a row may have no repair.
// A value made by rewriting one that a declared rule rejects, such as 12 from "12 oz".
inline constexpr double rewriting_odds = 30;
inline constexpr double outer_share = 0.05;  // Of a column's numbers, at each end: not its scale.
// That a placeholder hides a key, where no other is seen to hide anything. It goes to review.
inline constexpr double least_hiding_odds = 3;

// When a rule looks false.

inline constexpr double least_split_share = 0.15;  // Of a group, on its second value.
inline constexpr double false_split_rate = 0.05;   // Of the groups, split so.
inline constexpr double false_clash_rate = 0.25;   // Of the rows, unlike the rest of their group.
inline constexpr double false_clash_rate_of_sources = 0.7;  // Sources are expected to disagree.
inline constexpr double unexplained_clash_rate = 0.03;      // More than errors in a key would add.
inline constexpr double cohort_share = 0.8;  // Of the rows with some other value, breaking it.
inline constexpr std::uint32_t least_witnesses = 5;  // Fewer such rows may be errors by chance.

// A dependency binds a cell whose probabilities are its group's to within this. A
// probability of 1 is thus never given to what the model believes less than 0.995.
inline constexpr double binding_distance = 0.005;

// Suggestions.

inline constexpr double suggested_confidence = 0.9;  // ucdb_suggest_constraints' default.
inline constexpr double learned_confidence = 0.8;    // A weaker rule still tells a misspelling.
inline constexpr double most_misses_left = 0.5;      // A column on the left must halve the misses.
inline constexpr double least_surprise = 7;          // Nats: one in a thousand, for each column.
inline constexpr double least_disagreements = 15;    // So many do not vanish by luck.
inline constexpr double least_coverage = 0.05;       // Of the rows. Less is a few duplicates.
inline constexpr double most_collisions = 0.1;       // Of those that chance would give a key.
inline constexpr std::uint64_t least_rows_shown = 20;   // For a key or a format,
inline constexpr std::uint64_t least_values_shown = 5;  // which is otherwise a list of values.
inline constexpr double looser_format_gain = 0.02;      // Less is what errors would give.

// Sources.

inline constexpr double first_accuracy = 0.75;      // Sources are taken to be better than chance.
inline constexpr double accuracy_smoothing = 5;     // In claims, towards all sources' accuracy.
inline constexpr double confusion_smoothing = 3;    // In claims, towards errors spread evenly,
inline constexpr double smoothing_per_label = 0.6;  // or this much, since more labels need more.
// Those that are compared. From the third on, the sources show no confusions worth a fresh start.
inline constexpr std::array<double, 5> tried_smoothings{3, 12, 48, 192, 768};
inline constexpr int plain_rounds = 8;  // With one accuracy for each source, before that choice.
inline constexpr double shared_difficulty = 0.02;  // Hard items correlate honest sources so much.
inline constexpr double shared_label_difficulty = 0.08;  // With few labels their errors meet more.
// Sources are twins if they differ this much less often than they do from the rest.
inline constexpr double twin_disagreement = 0.25;
inline constexpr double least_twin_share = 0.2;  // Of the votes. With less they sway few items.
inline constexpr int copier_rounds = 3;  // Each corrects the answers that the last took for true.
// The fit hides most of the votes' correlation, since it takes a misled crowd to be right. The
// factor was fitted on seven public sets of crowd votes.
inline constexpr double hidden_correlation = 8;
inline constexpr double least_weighed_belief = 0.05;   // Bounds the passes over an item's votes.
inline constexpr double first_vote_correlation = 0.2;  // Of crowds, until the votes show their own.
// EM favours the commonest label, and constraints often say again that the others are rare.
inline constexpr double label_prior_weight = 0.8;
inline constexpr std::uint32_t most_labels = 20;  // Beyond it, a confusion matrix stays empty.
inline constexpr std::uint32_t least_items_per_label = 2;  // With fewer, values belong to items.
inline constexpr double least_fused_probability = 1e-9;    // No vote proves a value impossible.
inline constexpr double most_recurrence = 0.5;  // Or a wrong value would be as good as the truth.
// In a repair: what is left of a vote, since a hard item misleads even sources that do not copy.
inline constexpr double independent_share = 0.6;
inline constexpr int fusing_rounds = 20;

}  // namespace ucdb::engine::learn
