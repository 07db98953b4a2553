#include "engine/lineage/circuit_chances.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>

#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

// However many answers the states of one fold are, it may take no more budgets than this.
constexpr double most_budgets_for_answers = 256;

}  // namespace

Draws& CircuitChances::sample() {
  if (options_.estimator == Estimator::exact) {
    throw Error(sqlstate::configuration_limit_exceeded,
                "an answer is too tangled for exact inference", {},
                "Raise ucdb.exact_budget, or allow an estimate with estimator => 'auto'.");
  }
  if (!draws_) {
    draws_.emplace(lineage_, posteriors_, options_, use_, lineage_.variables.size());
  }
  return *draws_;
}

CircuitChances::Words CircuitChances::worlds_of(Event event) {
  poll();
  Words all(sample().words(), UINT64_MAX);
  for (const std::uint32_t literal : event) {
    const std::uint32_t variable = lineage_.literals[literal].variable;
    if (circuit_.definition_of(variable) == nullptr) {
      std::ranges::transform(all, draws_->bits_of(literal), all.begin(), std::bit_and<>());
      continue;
    }
    const std::vector<std::uint32_t>& drawn = literals_by_world(variable);
    for (std::size_t word = 0; word < all.size(); ++word) {
      std::uint64_t bits = 0;
      for (std::size_t bit = 0; all[word] != 0 && bit < Draws::word_bits; ++bit) {
        bits |= static_cast<std::uint64_t>(drawn[word * Draws::word_bits + bit] == literal) << bit;
      }
      all[word] &= bits;
    }
  }
  return all;
}

const std::vector<std::uint32_t>& CircuitChances::literals_by_world(std::uint32_t variable) {
  if (const auto known = derived_draws_.find(variable); known != derived_draws_.end()) {
    return known->second;
  }
  const Definition& definition = *circuit_.definition_of(variable);
  Items items;
  add_items(definition.terms, 0, items);
  const std::vector<Amount> states = states_by_world(items, definition.terms.operations());
  const std::size_t width = definition.terms.operations().size();
  std::vector<std::uint32_t> drawn(draws_->count());
  for (std::size_t world = 0; world < drawn.size(); ++world) {
    const std::size_t state = definition.states.find({states.data() + world * width, width});
    drawn[world] = state == definition.states.size()
                       ? no_index
                       : definition.first_literal + static_cast<std::uint32_t>(state);
  }
  if (derived_draws_.size() * drawn.size() > 2 * tuning::most_words_held) {
    derived_draws_.clear();
  }
  return derived_draws_[variable] = std::move(drawn);
}

std::vector<Amount> CircuitChances::states_by_world(const Items& items,
                                                    const Operations& operations) {
  const std::size_t width = operations.size();
  std::vector<Amount> states(sample().count() * width);
  for (const Item& item : items) {
    for_each_world(worlds_of({item.literals.data(), item.literals.size()}), [&](std::size_t world) {
      for (std::size_t slot = 0; slot < width; ++slot) {
        fold_in(operations[slot], states[world * width + slot], item.amounts[slot]);
      }
    });
  }
  return states;
}

Distribution CircuitChances::sampled_distribution(const Items& items,
                                                  const Operations& operations) {
  const std::vector<Amount> states = states_by_world(items, operations);
  const std::size_t width = operations.size();
  Distribution all(width);
  for (std::size_t first = 0; first < states.size(); first += width) {
    all.add({states.data() + first, width}, 1 / static_cast<double>(draws_->count()));
  }
  all.tidy();
  return all;
}

// For one term whose literals are known and independent, which most answers are.
std::optional<Chance> CircuitChances::from_literals(const Terms& terms) {
  const Event event = terms.literals();
  if (terms.size() != 1 || solver_.steps() == 0) {
    return std::nullopt;
  }
  Chance all{1};
  for (const std::uint32_t literal : event) {
    const LineageLiteral& own = lineage_.literals[literal];
    const auto is_linked = [&](std::uint32_t other) {
      return other != literal &&
             circuit_.atom_of(lineage_.literals[other].variable) == circuit_.atom_of(own.variable);
    };
    const Definition* definition = circuit_.definition_of(own.variable);
    if (definition != nullptr
            ? event.size() > 1 || definition->knowledge != Definition::Knowledge::exact
            : std::ranges::any_of(event, is_linked)) {
      return std::nullopt;
    }
    if (own.probability == 0) {
      return Chance{};
    }
    all = {std::max(all.probability * own.probability, least_probability),
           all.error == 0 && own.error == 0
               ? 0
               : std::hypot(all.error * own.probability, own.error * all.probability)};
  }
  return all;
}

Chance CircuitChances::of_some(const Terms& terms) {
  if (terms.base()[0] != 0 || terms.size() == 0) {
    return {terms.base()[0] != 0 ? 1.0 : 0.0};
  }
  if (const std::optional<Chance> chance = from_literals(terms)) {
    return *chance;
  }
  posteriors_.trim();
  if (const std::optional<Distribution> truths = solver_.of_terms(terms)) {
    const std::size_t last = truths->size() - 1;
    if (truths->state(last)[0] == 0) {
      return {};
    }
    return {last == 0 ? 1 : std::min(truths->probability(last), 1.0)};
  }
  return in_sample(terms);
}

Chance CircuitChances::in_sample(const Terms& terms) {
  Words some(sample().words(), terms.base()[0] != 0 ? UINT64_MAX : 0);
  for (std::size_t term = 0; term < terms.size(); ++term) {
    std::ranges::transform(some, worlds_of(terms.event(term)), some.begin(), std::bit_or<>());
  }
  double hits = 0;
  for (const std::uint64_t word : some) {
    hits += std::popcount(word);
  }
  return draws_->chance_of(hits);
}

std::optional<std::uint32_t> CircuitChances::define(Terms terms, bool states_are_answers,
                                                    bool may_sample) {
  posteriors_.trim();
  if (std::optional<Distribution> states =
          solver_.of_terms(terms, states_are_answers ? most_budgets_for_answers : 1)) {
    return circuit_.define(std::move(terms), *std::move(states), Definition::Knowledge::exact);
  }
  if (!may_sample) {
    return std::nullopt;
  }
  Items items;
  add_items(terms, 0, items);
  Distribution states = sampled_distribution(items, terms.operations());
  return circuit_.define(std::move(terms), std::move(states), Definition::Knowledge::partial);
}

// Terms that start with one variable are taken for its alternatives.
double CircuitChances::most_sums(const Terms& terms) const {
  double most = 1;
  for (std::size_t slot = 0; slot < terms.operations().size(); ++slot) {
    std::map<std::uint32_t, std::vector<Amount>> by_variable;
    for (std::size_t term = 0; terms.operations()[slot] == Operation::sum && term < terms.size();
         ++term) {
      const std::uint32_t variable = lineage_.literals[terms.event(term).back()].variable;
      by_variable[variable].push_back(terms.amounts(term)[slot]);
    }
    double combinations = 1;
    Amount range = 0;
    Amount step = 0;
    for (auto& [variable, amounts] : by_variable) {
      if (amounts.size() == 1) {
        amounts.push_back(0);
      }
      const auto [low, high] = std::ranges::minmax(amounts);
      range += high - low;
      combinations *= low == high ? 1 : static_cast<double>(amounts.size());
      for (const Amount amount : amounts) {
        step = common_divisor(step, amount - low);
      }
    }
    const Amount steps = range / std::max<Amount>(step, 1);
    most = std::max(most, std::min(combinations, static_cast<double>(steps) + 1));
  }
  return most;
}

bool CircuitChances::may_overlap(const Terms& terms) {
  posteriors_.trim();
  const std::optional<Distribution> counts = solver_.of_terms(terms);
  return !counts || counts->state(counts->size() - 1)[0] > 1;
}

}  // namespace ucdb::engine::lineage
