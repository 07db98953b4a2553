// A set of bindings is a conflict if no world satisfies it, whichever of the other bindings hold.
// That keeps the idea sound under a lower bound, where one more row can be the cure.
#include "engine/relax/conflicts.hpp"

#include <algorithm>
#include <set>
#include <unordered_set>

#include "engine/relax/exemptions.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::relax {
namespace {

// Deletes bindings from a core while it stays one, on a copy of just the factors that it touches.
class Shrinker {
 public:
  Shrinker(const HardRules& whole, const Core& core, Budget budget)
      : part_(cut(whole, core)),
        rules_(HardRules::with_bindings(part_)),
        search_(rules_, Kept(part_.priors.size(), 1), part_.priors, budget) {
    for (const BindingId binding : core) {
      if (whole.is_group(binding)) {
        const auto factor = std::ranges::lower_bound(factors_, whole.held_by(binding).front());
        open_.push_back(rules_.group_binding(factor - factors_.begin()));
      } else {
        const auto by_row = [](const Binding& one) { return std::pair(one.row, one.constraint); };
        const auto own =
            std::ranges::lower_bound(rules_.bindings, by_row(whole.bindings[binding]), {}, by_row);
        open_.push_back(own - rules_.bindings.begin());
      }
    }
    std::ranges::sort(open_);
    search_.budget().spend(tuning::steps_to_copy_entry * rules_.size);
    for (BindingId binding = 0; binding < rules_.bindings.size(); ++binding) {
      search_.set_free(binding, !std::ranges::binary_search(open_, binding));
    }
  }

  Conflict run() {
    Conflict conflict;
    // The stride doubles while deletions succeed, which finds a few among many in few questions.
    for (std::size_t stride = 1; !open_.empty();) {
      stride = std::min(stride, open_.size());
      const bool is_last = open_.size() == 1 && conflict.bindings.empty();
      const Verdict verdict = is_last ? Verdict::consistent : try_without_last(stride);
      if (verdict == Verdict::contradictory) {
        stride *= 2;
      } else if (stride > 1) {
        stride = 1;
      } else {
        conflict.minimal &= verdict == Verdict::consistent;
        conflict.bindings.push_back(rules_.bindings[open_.back()]);
        open_.pop_back();
      }
    }
    UCDB_ASSERT([&] {
      sat::WorldSearch again(rules_, search_.kept(), part_.priors, sat::budget_of_conflicts(100));
      for (BindingId binding = 0; binding < rules_.bindings.size(); ++binding) {
        again.set_free(binding, search_.is_free(binding));
      }
      return again.solve() != Verdict::consistent;
    }());
    sort_unique(conflict.bindings);
    return conflict;
  }

  [[nodiscard]] Budget budget() { return search_.budget(); }

 private:
  // A binding outside the core matters only where its row can help, and then wherever it holds.
  Component cut(const HardRules& whole, const Core& core) {
    std::vector<BindingId> pending = core;
    std::unordered_set<BindingId> seen(core.begin(), core.end());
    std::set<std::uint32_t> factors;
    std::vector<std::uint32_t> members;
    const auto take_factor = [&](std::uint32_t index) {
      const Factor& factor = whole.component.factors[index];
      if (!factors.insert(index).second ||
          !joining_can_mend(whole.component.rule_of(factor), whole.component.amounts_of(factor))) {
        return;
      }
      for (const std::uint32_t member : factor.members) {
        if (const BindingId helper = whole.bindings_of(member)[0]; helper == no_index) {
          members.push_back(member);
        } else if (seen.insert(helper).second) {
          pending.push_back(helper);
        }
      }
    };
    while (!pending.empty()) {
      poll();
      const BindingId binding = pending.back();
      pending.pop_back();
      whole.for_each_factor_of(binding, take_factor);
      if (!whole.is_group(binding)) {
        std::ranges::copy(whole.held_by(binding), std::back_inserter(members));
      }
    }
    sort_unique(members);
    factors_.assign(factors.begin(), factors.end());
    return split::excerpt(whole.component, factors_, members);
  }

  Verdict try_without_last(std::size_t count) {
    if (search_.budget().exhausted()) {
      return Verdict::undecided;
    }
    const auto set_last_free = [&](bool free) {
      for (const BindingId binding : std::span(open_).last(count)) {
        search_.set_free(binding, free);
      }
    };
    set_last_free(true);
    const Verdict verdict = search_.solve();
    if (verdict != Verdict::contradictory) {
      set_last_free(false);
    } else {
      std::erase_if(open_, [&](BindingId binding) {
        const bool unused = !std::ranges::binary_search(search_.core(), binding);
        if (unused) {
          search_.set_free(binding, true);
        }
        return unused;
      });
    }
    search_.tally().forget_history();
    return verdict;
  }

  std::vector<std::uint32_t> factors_;
  Component part_;
  HardRules rules_;
  sat::WorldSearch search_;
  std::vector<BindingId> open_;
};

// Where a subquery's rows fall short, exempting them would not help, yet they are the reason.
Conflict with_gathered_rows(const HardRules& rules, Conflict conflict) {
  std::vector<Binding> gathered;
  for (const Binding& binding : conflict.bindings) {
    const auto by_row = [](const Binding& one) { return std::pair(one.row, one.constraint); };
    const BindingId own = std::ranges::lower_bound(rules.bindings, by_row(binding), {}, by_row) -
                          rules.bindings.begin();
    std::vector<Binding> rows;
    for (const std::uint32_t held :
         binding.row != no_row ? rules.held_by(own) : std::span<const std::uint32_t>()) {
      const Member& member = rules.component.members[held];
      const Rule& rule = rules.component.rule_of(rules.component.factors[rules.factor_of[held]]);
      if (member.other_row == binding.row && rule.fold != Fold::forbid) {
        rows.push_back({binding.constraint, member.row});
      }
    }
    if (std::ranges::none_of(rows, [&](const Binding& row) {
          return std::ranges::binary_search(conflict.bindings, row);
        })) {
      gathered.insert(gathered.end(), rows.begin(), rows.end());
    }
  }
  conflict.bindings.insert(conflict.bindings.end(), gathered.begin(), gathered.end());
  sort_unique(conflict.bindings);
  return conflict;
}

Conflict shrink(const HardRules& rules, const Core& core, Budget& budget) {
  if (core.size() == 1) {
    return with_gathered_rows(rules, {{rules.bindings[core.front()]}});
  }

  Shrinker shrinker(rules, core, budget);
  Conflict conflict = shrinker.run();
  budget = shrinker.budget();
  return with_gathered_rows(rules, std::move(conflict));
}

Conflict search_for_conflict(const HardRules& rules, const InferenceOptions& options) {
  const Component& component = rules.component;
  Budget budget = sat::budget_of_conflicts(options.sat_budget);
  sat::WorldSearch search(rules, Kept(component.priors.size(), 1), component.priors, budget);
  if (search.solve() == Verdict::contradictory) {
    return shrink(rules, search.core(), budget);
  }
  // The caller has a proof that this search could not repeat.
  Conflict everything{rules.bindings, false};
  sort_unique(everything.bindings);
  return everything;
}

}  // namespace

ConflictList list_conflicts(const Component& component, const InferenceOptions& options,
                            std::size_t limit) {
  const HardRules rules = HardRules::with_bindings(component);
  ConflictList list;
  if (rules.bindings.size() == 1) {
    list.conflicts.push_back({rules.bindings});
    return list;
  }
  std::vector<Core> cores;
  {
    Exemptions exemptions(rules, options);
    exemptions.minimize();
    list.complete = exemptions.list_cores(limit, cores);
  }
  Budget budget = sat::budget_of_conflicts(options.sat_budget);
  for (const Core& core : cores) {
    poll();
    if (budget.exhausted() && core.size() > 1 && !list.conflicts.empty()) {
      list.complete = false;
      continue;
    }
    list.conflicts.push_back(shrink(rules, core, budget));
  }
  if (list.conflicts.empty()) {
    list.conflicts.push_back(search_for_conflict(rules, options));
  }
  // Two groups of one constraint have the same name.
  sort_unique(list.conflicts, &Conflict::bindings);
  return list;
}

Conflict first_conflict(const Component& component, const InferenceOptions& options) {
  return search_for_conflict(HardRules::with_bindings(component), options);
}

}  // namespace ucdb::engine::relax
