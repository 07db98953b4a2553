#include "engine/relax/exemptions.hpp"

#include <algorithm>
#include <unordered_map>

#include "engine/relax/first_exemptions.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::relax {
namespace {

constexpr std::size_t most_bindings_listed = 100000;
constexpr double equal_within = 1e-12;

// Small contradictions get less, so that a table's work follows its size however many it holds.
Budget optional_budget(const HardRules& rules, const InferenceOptions& options) {
  const std::int64_t share = std::min(rules.size + 200, tuning::size_for_full_budget);
  return Budget(sat::budget_of_conflicts(options.sat_budget).whole_steps_left() /
                (4 * tuning::size_for_full_budget) * share);
}

}  // namespace

Exemptions::Exemptions(const HardRules& rules, const InferenceOptions& options)
    : rules_(rules),
      options_(options),
      search_(rules, Kept(rules.component.priors.size(), 1), rules.component.priors,
              sat::budget_of_conflicts(options.sat_budget)) {
  exempt_greedily(search_);
}

Exemptions::Knot Exemptions::exempt() const {
  Knot bindings;
  for (BindingId binding = 0; binding < rules_.bindings.size(); ++binding) {
    if (search_.is_free(binding)) {
      bindings.push_back(binding);
    }
  }
  return bindings;
}

std::int64_t Exemptions::count_rows(const Knot& bindings) const {
  std::int64_t rows = 0;
  BindingId last = no_index;
  for (const BindingId binding : bindings) {
    const BindingId row = rules_.row_of(binding).first;
    rows += std::exchange(last, row) != row ? 1 : 0;
  }
  return rows;
}

// Exemptions are in one knot where they share a factor, or they or their cores share a row.
std::vector<Exemptions::Knot> Exemptions::knots() const {
  const Knot all = exempt();
  DisjointSets sets(all.size());
  std::unordered_map<std::uint32_t, std::uint32_t> by_row;
  std::unordered_map<std::uint32_t, std::uint32_t> by_factor;
  Pacer pacer;
  for (std::uint32_t index = 0; index < all.size(); ++index) {
    const auto link = [&](auto& owners, std::uint32_t key) {
      sets.unite(index, owners.try_emplace(key, index).first->second);
      pacer.tick();
    };
    link(by_row, rules_.row_of(all[index]).first);
    rules_.for_each_factor_of(all[index], [&](std::uint32_t factor) { link(by_factor, factor); });
    if (const auto core = cores_.find(all[index]); core != cores_.end()) {
      for (const BindingId binding : core->second) {
        link(by_row, rules_.row_of(binding).first);
      }
    }
  }
  std::vector<Knot> knots(all.size());
  for (std::uint32_t index = 0; index < all.size(); ++index) {
    knots[sets.find(index)].push_back(all[index]);
  }
  std::erase_if(knots, [](const Knot& knot) { return knot.empty(); });
  return knots;
}

// Whether a known core still shows this exemption to be needed.
bool Exemptions::has_core(BindingId binding) const {
  const auto found = cores_.find(binding);
  return found != cores_.end() && std::ranges::all_of(found->second, [&](BindingId other) {
           return other == binding || !search_.is_free(other);
         });
}

void Exemptions::try_to_rebind(BindingId binding) {
  if (!search_.is_free(binding) || search_.budget().exhausted() || has_core(binding)) {
    return;
  }
  search_.move_on();
  search_.set_free(binding, false);
  const Verdict verdict = search_.solve();
  if (verdict == Verdict::consistent) {
    adopt({{}, 0, search_.tally().changes_since(0)});
    return;
  }
  if (verdict == Verdict::contradictory) {
    cores_[binding] = search_.core();
  }
  search_.rewind(0);
}

void Exemptions::drop_needless() {
  const Knot all = exempt();
  for (const bool groups : {true, false}) {
    for (const BindingId binding : all) {
      if (rules_.is_group(binding) == groups) {
        try_to_rebind(binding);
      }
    }
  }
  changed_ = false;
  UCDB_ASSERT(search_.tally().broken().empty());
}

void Exemptions::adopt(const Replacement& replacement) {
  search_.replay(replacement.changes);
  search_.tally().forget_history();
  changed_ = true;
  UCDB_ASSERT(search_.tally().broken().empty());
}

// One knot gets at most half of what is left, so that a hard one does not starve the rest.
Replacements Exemptions::replacements(const Knot& knot, Wanted wanted) {
  if (optional_.exhausted() ||
      !std::ranges::all_of(knot, [&](BindingId binding) { return search_.is_free(binding); })) {
    return {{}, false};
  }
  std::vector<Core> known;
  for (const BindingId binding : knot) {
    if (const auto core = cores_.find(binding); core != cores_.end()) {
      known.push_back(core->second);
    }
  }
  const std::int64_t allowance = (optional_.whole_steps_left() + 1) / 2;
  const Budget main = std::exchange(search_.budget(), Budget(allowance));
  search_.move_on();
  Replacements found = find_replacements(search_, knot, std::move(known), wanted);
  optional_.spend(allowance - std::exchange(search_.budget(), main).whole_steps_left());
  return found;
}

bool Exemptions::cheapen(const Knot& knot) {
  const Replacements ways = replacements(knot, Wanted::cheapest);
  if (!ways.found.empty()) {
    adopt(ways.found.back());
  }
  return ways.complete;
}

void Exemptions::minimize() {
  const Knot first = exempt();
  const std::int64_t needed = rows_needed(rules_, search_.kept());
  const auto is_fewest = [&](const Knot& bindings) {
    return bindings.empty() ||
           (!rules_.is_group(bindings.back()) && count_rows(bindings) == needed);
  };
  if (is_fewest(first) && std::ssize(first) == needed) {
    return;
  }
  drop_needless();
  optional_ = optional_budget(rules_, options_);
  if (!is_fewest(exempt())) {
    const std::vector<Knot> parts = knots();
    for (const Knot& knot : parts) {
      if (knot.size() > 1 && parts.size() > 1) {
        cheapen(knot);
      }
    }
    drop_needless();
    cheapen(exempt());
    drop_needless();
  }
}

// Returns whether it weighed every alternative.
bool Exemptions::break_tie(const Knot& knot, MassLeft& mass) {
  if (knot.size() > tuning::largest_tie) {
    return false;
  }
  Replacements ways = replacements(knot, Wanted::ties);
  std::erase_if(ways.found, [&](const Replacement& way) { return way.bindings == knot; });
  if (ways.found.empty()) {
    return ways.complete;
  }
  Knot differing = knot;
  for (const Replacement& way : ways.found) {
    differing.insert(differing.end(), way.bindings.begin(), way.bindings.end());
  }
  mass.focus(differing);

  const Replacement present{knot, 0, {}};
  const Replacement* best = &present;
  double best_mass = mass.log_mass(flags(), optional_);
  for (const Replacement& way : ways.found) {
    if (optional_.exhausted()) {
      ways.complete = false;
      break;
    }
    search_.replay(way.changes);
    const double way_mass = mass.log_mass(flags(), optional_);
    search_.rewind(0);
    const double margin = equal_within * std::max(1.0, std::abs(way_mass));
    const bool later = std::lexicographical_compare(best->bindings.rbegin(), best->bindings.rend(),
                                                    way.bindings.rbegin(), way.bindings.rend());
    if (way.saving != best->saving ? way.saving > best->saving
                                   : way_mass > best_mass + (later ? -margin : margin)) {
      best = &way;
      best_mass = way_mass;
    }
  }
  if (best != &present) {
    adopt(*best);
  }
  return ways.complete;
}

void Exemptions::break_ties() {
  if (rules_.component.cells.empty()) {
    return;
  }
  optional_ = optional_budget(rules_, options_);
  MassLeft mass(rules_, options_);
  const bool small = rules_.size <= 2000;
  if (!small || !break_tie(exempt(), mass)) {
    for (const Knot& knot : knots()) {
      if (!break_tie(knot, mass) && knot.size() > 1) {
        std::ranges::for_each(knot, [&](BindingId binding) { break_tie({binding}, mass); });
      }
    }
    if (changed_) {
      drop_needless();
    }
  }
}

bool Exemptions::list_cores(std::size_t limit, std::vector<Core>& cores) {
  bool complete = true;
  std::size_t listed = 0;
  search_.budget() = Budget(search_.budget().whole_steps_left() / 4);
  for (const BindingId binding : exempt()) {
    const bool has_room = cores.size() < limit && listed < most_bindings_listed;
    if (has_room) {
      try_to_rebind(binding);
    }
    if (!search_.is_free(binding)) {
      continue;
    }
    if (has_room && has_core(binding)) {
      listed += cores.emplace_back(cores_[binding]).size();
    } else {
      complete = false;
    }
  }
  return complete;
}

}  // namespace ucdb::engine::relax
