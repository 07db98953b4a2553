// The column's true values follow a Chinese restaurant process (Ewens 1972): a value is repeated in
// proportion to its count, and a new one is spelt afresh or made from an old one. A rare value
// that resembles a frequent one is weighed between that and being its misspelling.
#include "engine/learn/vocabulary.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/neighbours.hpp"
#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {

Vocabulary::Vocabulary(const Column& column, std::vector<bool> rejected,
                       std::span<const Code> meant)
    : column_(column),
      cells_(static_cast<double>(column.codes.size()) + 1),
      counts_(count_values(column)),
      rejected_(std::move(rejected)),
      missing_(counts_.size()),
      letter_stride_(size() / letter_sample + 1),
      lookalike_of_(counts_.size(), no_index),
      weights_(counts_.size()),
      variant_share_(first_variant_share) {
  missing_[null_code] = true;
  Pacer pacer;
  for (Code value = 1; value < size(); ++value) {
    pacer.tick();
    missing_[value] = is_placeholder(column.values[value]) && std::ranges::count(meant, value) == 0;
    placeholders_ += missing_[value] ? counts_[value] : 0;
    distinct_ += counts_[value] > 0 ? 1 : 0;
    singles_ += counts_[value] == 1 ? 1 : 0;
    if (value % letter_stride_ == 0) {
      letters_.add(column.values[value]);
    }
    if (!missing_[value] && !rejected_[value]) {
      commonest_.push_back(value);
    }
  }
  std::ranges::stable_sort(commonest_, std::greater(), [&](Code value) {
    pacer.tick();
    return counts_[value];
  });

  new_values_ = singles_ + 1;
  if (column.is_text && !column.is_fixed) {
    find_lookalikes();
  }
  commonest_.resize(std::min<std::size_t>(commonest_.size(), most_options));
  commonest_.shrink_to_fit();
}

void Vocabulary::find_lookalikes() {
  // A value that a constraint rejects may be a misspelling of any other.
  const bool rejects = std::ranges::count(rejected_, true) > 0;
  const auto end = std::ranges::partition_point(
      commonest_, [&](Code value) { return rejects || counts_[value] >= least_dominance; });
  const std::span<const Code> targets(commonest_.begin(), end);
  if (targets.empty()) {
    return;
  }
  const SpellingIndex index(column_, {targets.begin(), targets.end()});
  // The index misses most texts with several edits, so the commonest values are tried directly.
  const std::span<const Code> tried = targets.first(
      std::min<std::size_t>({targets.size(), most_tried, direct_comparisons / size()}));
  std::vector<Code> found;
  for (Code seen = 1; seen < size(); ++seen) {
    poll();
    if (missing_[seen] || counts_[seen] == 0) {
      continue;
    }
    const std::uint32_t count = rejected_[seen] ? 0 : counts_[seen];
    index.find(column_.values[seen], found);
    found.resize(std::min(found.size(), most_options));
    for (const Code truth : tried) {
      if (counts_[truth] >= count * least_dominance && std::ranges::count(found, truth) == 0) {
        found.push_back(truth);
      }
    }
    Lookalike lookalike{seen};
    for (const Code truth : found) {
      if (truth == seen || counts_[truth] < count) {
        continue;
      }
      const Difference how = compare(column_.values[truth], column_.values[seen]);
      lookalike.as_variant += chance_as_variant(how);
      if ((how.is_restyled() || !how.edits.empty()) && counts_[truth] >= count * least_dominance) {
        lookalike.spellings.push_back(truth);
        // What the constraint accepts needs no second cell to show that it is a word.
        weights_[truth] = count == 0 && counts_[truth] == 1 ? 1 : weights_[truth];
      }
    }
    if (lookalike.as_variant > 0) {
      lookalike.as_text = chance_as_text(seen);
      lookalike_of_[seen] = size_of(lookalikes_);
      lookalikes_.push_back(std::move(lookalike));
    }
  }
  drop_plausible_spellings(targets);
  for (const Lookalike& lookalike : lookalikes_) {
    misspelt_singles_ += counts_[lookalike.value] == 1 && !lookalike.spellings.empty() ? 1 : 0;
  }
}

// Among numbers, and among codes that lie close together, a rare truth cannot be told from a slip.
// There only a value of a shape that no frequent one has is taken for a misspelling.
void Vocabulary::drop_plausible_spellings(std::span<const Code> frequent) {
  absl::flat_hash_map<std::string, double> shapes;  // With their cells.
  double crowded = 0;
  double most_alike = 0;
  for (const Code value : frequent) {
    poll();
    frequent_cells_ += counts_[value];
    const std::uint32_t at = lookalike_of_[value];
    if (at == no_index || is_all_in_digits(lookalikes_[at])) {
      most_alike = std::max(most_alike, shapes[shape_of(column_.values[value])] += counts_[value]);
      crowded += at != no_index ? 1 : 0;
      ++frequent_values_;
    }
  }
  const bool is_crowded = crowded > crowded_share * static_cast<double>(frequent.size());
  const bool is_uniform = most_alike >= suggested_confidence * (cells_ - counts_[null_code]) &&
                          frequent_values_ > least_values_shown;
  for (Lookalike& lookalike : lookalikes_) {
    poll();
    const auto shape = shapes.find(shape_of(column_.values[lookalike.value]));
    const bool is_usual = shape != shapes.end() && (!is_uniform || shape->second == most_alike);
    if (is_uniform && !is_usual) {  // Every frequent value had a chance to look so.
      lookalike.as_text /= frequent_values_;
      lookalike.as_variant /= frequent_values_;
    }
    const auto is_plausible = [&](Code truth) {
      const Difference how = compare(column_.values[truth], column_.values[lookalike.value]);
      return !rejected_[lookalike.value] && !how.is_restyled() &&
             (how.is_in_digits ? is_usual || !is_uniform : is_usual && is_crowded);
    };
    auto& spellings = lookalike.spellings;
    spellings.erase(std::remove_if(spellings.begin(), spellings.end(), is_plausible),
                    spellings.end());
  }
}

bool Vocabulary::is_all_in_digits(const Lookalike& lookalike) {
  return std::ranges::all_of(lookalike.spellings, [&](Code truth) {
    return difference(truth, lookalike.value).is_in_digits;
  });
}

double Vocabulary::chance_as_text(Code value) const {
  return letters_.chance(column_.values[value], value % letter_stride_ == 0);
}

double Vocabulary::prior(Code value) {
  double& weight = weights_[value];
  if (weight == 0) {
    // A value that no cell has was offered by a constraint, as one of those that a new one may be.
    const double as_new = counts_[value] == 0   ? 1 / (size() - distinct_)
                          : counts_[value] == 1 ? chance_as_text(value)
                                                : 1;
    weight = missing_[value] || counts_[value] > 1 ? std::max(1U, counts_[value])
                                                   : std::min(1.0, new_values_ * as_new);
  }
  return weight / cells_;
}

std::span<const Code> Vocabulary::spellings(Code seen) const {
  const std::uint32_t at = lookalike_of_[seen];
  return at != no_index && lookalikes_[at].is_false > negligible ? all_spellings(seen)
                                                                 : std::span<const Code>();
}

std::span<const Code> Vocabulary::all_spellings(Code seen) const {
  const std::uint32_t at = lookalike_of_[seen];
  return at != no_index ? std::span<const Code>(lookalikes_[at].spellings)
                        : std::span<const Code>();
}

const Difference& Vocabulary::difference(Code truth, Code seen) {
  const Difference*& known = compared_[std::uint64_t{truth} << 32U | seen];
  if (known == nullptr) {
    Difference how = compare(column_.values[truth], column_.values[seen]);
    known = how.is_related() ? &differences_.emplace_back(std::move(how)) : &differences_.front();
  }
  return *known;
}

bool Vocabulary::is_slip(Code truth, Code seen) {
  const Difference& how = difference(truth, seen);
  return how.is_restyled() || (how.edits.size() == 1 && !how.is_in_digits &&
                               (counts_[seen] - 1) * least_dominance <= counts_[truth]);
}

bool Vocabulary::is_lone_slip(Code truth, Code seen) {
  return counts_[seen] == 1 && 2 * misspelt_singles_ >= singles_ &&
         column_.values[truth].size() >= shortest_word && is_slip(truth, seen);
}

void Vocabulary::update(const ByKind& rates, const ByKind& least_rates, const Habits& habits) {
  double false_values = 0;
  double false_singles = 0;
  double variants = 0;
  for (Lookalike& lookalike : lookalikes_) {
    poll();
    const double count = counts_[lookalike.value];
    // A value must not be condemned by the rate that its own cells gave the column.
    const double own_rate = lookalike.is_false * count / frequent_cells_;
    const auto expected_from = [&](Code truth, double discount) {
      const ByKind chances = habits.chances(difference(truth, lookalike.value));
      double share = 0;
      for (const ErrorKind kind : {misspelt, recased, respaced}) {
        share += chances[kind] *
                 std::max(rates[kind] - discount, std::min(rates[kind], least_rates[kind]));
      }
      return (counts_[truth] > 0 ? counts_[truth] : prior(truth) * cells_) * share;
    };
    auto& spellings = lookalike.spellings;
    if (spellings.size() > most_spellings) {
      std::ranges::stable_sort(spellings, std::greater(),
                               [&](Code truth) { return expected_from(truth, 0); });
      spellings.resize(most_spellings);
    }
    double errors = least_chance;  // How many cells should show it by mistake.
    double errors_in_rows = least_chance;
    for (const Code truth : spellings) {
      errors += expected_from(truth, own_rate);
      errors_in_rows += expected_from(truth, 0);
    }
    const double as_variant =
        rejected_[lookalike.value] ? 0 : variant_share_ * lookalike.as_variant / frequent_values_;
    const double as_new = (1 - variant_share_) * lookalike.as_text + as_variant;
    // The number of errors is geometric, since some slips are made more readily than the channel
    // knows. A true value is held by n cells with a chance in proportion to 1 / n.
    const double log_odds = std::log(new_values_ * as_new / count) + std::log1p(errors) +
                            count * std::log1p(1 / errors);
    weights_[lookalike.value] = std::exp(
        std::clamp(std::log(errors_in_rows) + log_odds, std::log(least_chance), std::log(count)));
    lookalike.is_false = errors_in_rows / (errors_in_rows + weights_[lookalike.value]);
    false_values += lookalike.is_false;
    false_singles += count == 1 ? lookalike.is_false : 0;
    variants += (1 - lookalike.is_false) * as_variant / as_new;
  }
  new_values_ = singles_ - false_singles + 1;
  variant_share_ = (variants + 1) / (distinct_ - false_values + 2);
}

}  // namespace ucdb::engine::learn
