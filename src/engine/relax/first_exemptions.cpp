#include "engine/relax/first_exemptions.hpp"

#include <algorithm>
#include <queue>
#include <tuple>

#include "engine/propagate/limits.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::relax {
namespace {

std::vector<std::uint32_t> held_members(const HardRules& rules, const propagate::Limits& limits,
                                        std::uint32_t factor) {
  std::vector<std::uint32_t> held;
  for (const std::uint32_t member : rules.component.factors[factor].members) {
    if (!limits.reach(member).can_leave) {
      held.push_back(member);
    }
  }
  return held;
}

// By value of an agreement: how many of these members can take it.
std::vector<std::uint32_t> count_takers(const propagate::Limits& limits,
                                        std::span<const std::uint32_t> members,
                                        std::uint32_t values) {
  std::vector<std::uint32_t> takers(values);
  std::vector<std::uint32_t> last_taker(values, no_index);
  for (const std::uint32_t member : members) {
    for (const std::uint32_t value : limits.values_of(member)) {
      takers[value] += std::exchange(last_taker[value], member) != member ? 1 : 0;
    }
  }
  return takers;
}

// How many held members must go for a factor that cannot hold with them all.
std::int64_t members_needed(const HardRules& rules, const propagate::Limits& limits,
                            std::uint32_t index, std::span<const std::uint32_t> held) {
  const Factor& factor = rules.component.factors[index];
  const Rule& rule = rules.component.rule_of(factor);
  std::vector<Amount> amounts;
  for (const std::uint32_t member : held) {
    amounts.push_back(limits.reach(member).least);
  }
  const Amount highest = rule.bounds.highest;
  // A second row may be that of all the members.
  const auto has_two_rows = [&](std::uint32_t member) {
    return rules.component.members[member].other_row != no_row;
  };
  if (held.empty() || (has_amounts(rule) && rule.bounds.negated) ||
      std::ranges::any_of(held, has_two_rows)) {
    return held.empty() ? 0 : 1;
  }
  switch (rule.fold) {
    case Fold::forbid:
    case Fold::distinct:
      return 1;
    case Fold::agree:
      return std::ssize(held) - std::ranges::max(count_takers(limits, held, factor.values.size));
    case Fold::maximum:
      return std::ranges::count_if(amounts, [&](Amount amount) { return amount > highest; });
    case Fold::sum:
      break;
  }
  if (std::ranges::min(rules.component.amounts_of(factor)) < 0) {
    return 1;
  }
  if (limits.most() < rule.bounds.lowest) {
    return std::ssize(held);
  }
  std::ranges::sort(amounts);
  std::size_t fitting = 0;
  for (Amount total = 0; fitting < amounts.size() && (total += amounts[fitting]) <= highest;) {
    ++fitting;
  }
  return std::max<std::int64_t>(std::ssize(held) - static_cast<std::int64_t>(fitting), 1);
}

class Greedy {
 public:
  explicit Greedy(sat::WorldSearch& search)
      : search_(search), rules_(search.rules()), tally_(search.tally()) {}

  void run() {
    prepare_hopeless_factors();
    search_.mend(16 + 4 * search_.broken_size());
    exempt_by_gain();
    while (!tally_.broken().empty()) {
      settle(tally_.broken().back());
    }
    for (BindingId binding = size_of(rules_.bindings); binding-- > 0 && rules_.is_group(binding);) {
      rebind_if_easy(binding);
    }
    for (BindingId binding = 0; binding < rules_.bindings.size(); ++binding) {
      rebind_if_easy(binding);
    }
    for (BindingId binding = 0; binding < rules_.bindings.size(); ++binding) {
      search_.set_free(binding, tally_.exempt()[binding] != 0);
    }
    tally_.forget_history();
  }

 private:
  // Local search would side with the likeliest value, which may be one that many rows cannot take.
  void prepare_hopeless_factors() {
    const Component& component = rules_.component;

    propagate::Limits limits(component, search_.kept());
    for (const std::uint32_t index : rules_.factors) {
      const Factor& factor = component.factors[index];
      const Rule& rule = component.rule_of(factor);
      if (tally_.strain(index) == 0 || (rule.fold != Fold::agree && rule.fold != Fold::sum) ||
          limits.study(index)) {
        continue;
      }
      if (rule.fold == Fold::sum) {
        if (!rule.bounds.negated && limits.most() >= rule.bounds.lowest) {
          take_least_amounts(factor);
        }
        continue;
      }
      const std::vector<std::uint32_t> held = held_members(rules_, limits, index);
      const std::vector<std::uint32_t> takers = count_takers(limits, held, factor.values.size);
      const auto best =
          static_cast<std::uint32_t>(std::ranges::max_element(takers) - takers.begin());
      for (const std::uint32_t member : held) {
        const auto entries = component.entries_of(component.members[member]);
        const auto entry = std::ranges::find(entries, best, &Entry::value);
        if (entry != entries.end() && tally_.value_of(member) != best) {
          tally_.place(member, *entry);
        }
      }
    }
  }

  // Rows must leave this sum, and fewest need to when each adds its least.
  void take_least_amounts(const Factor& factor) {
    const Component& component = rules_.component;
    const std::span<const Amount> amounts = component.amounts_of(factor);
    for (const std::uint32_t member : factor.members) {
      const auto entries = component.entries_of(component.members[member]);
      const auto least = std::ranges::min_element(
          entries, {}, [&](const Entry& entry) { return amounts[entry.value]; });
      if (tally_.value_of(member) != no_index &&
          amounts[least->value] < amounts[tally_.value_of(member)]) {
        tally_.place(member, *least);
      }
    }
  }

  // Lets go those of a row's bindings that ease something, and returns by how much.
  double exempt_row(Range row) {
    double gain = 0;
    for (BindingId binding = row.first; binding < row.end(); ++binding) {
      const std::size_t mark = tally_.mark();
      const double added = tally_.set_exempt(binding, true);
      if (added < 0) {
        gain -= added;
      } else {
        tally_.undo(mark);
      }
    }
    return gain;
  }

  void exempt_by_gain() {
    std::priority_queue<std::pair<double, BindingId>> queue;
    for (BindingId first = 0; first < rules_.bindings.size() && !rules_.is_group(first);) {
      const std::size_t mark = tally_.mark();
      if (const double gain = exempt_row(rules_.row_of(first)); gain > 0) {
        queue.emplace(gain, first);
      }
      tally_.undo(mark);
      first = rules_.row_of(first).end();
    }
    while (!queue.empty() && !tally_.broken().empty()) {
      const auto [expected, first] = queue.top();
      queue.pop();
      const std::size_t mark = tally_.mark();
      const double gain = exempt_row(rules_.row_of(first));
      if (gain > 0 && gain < tuning::stale_gain_below * expected) {
        tally_.undo(mark);
        queue.emplace(gain, first);
      }
    }
  }

  // No one row eases this factor. Rows with the rarest values go until it holds, or else the group.
  void settle(std::uint32_t factor) {
    std::vector<std::tuple<std::uint32_t, std::uint32_t, std::uint32_t>> order;
    for (const std::uint32_t member : rules_.component.factors[factor].members) {
      if (tally_.value_of(member) != no_index) {
        order.emplace_back(tally_.company_of(member), ~tally_.value_of(member), ~member);
      }
    }
    std::ranges::sort(order);
    for (auto next = order.begin(); next != order.end() && tally_.strain(factor) > 0; ++next) {
      if (const BindingId binding = rules_.bindings_of(~std::get<2>(*next))[0];
          binding != no_index) {
        tally_.set_exempt(binding, true);
      }
    }
    if (tally_.strain(factor) == 0) {
      return;
    }
    if (rules_.group_binding(factor) == no_index) {
      throw Error(sqlstate::internal_error, "a violated constraint has no row to exempt");
    }
    tally_.set_exempt(rules_.group_binding(factor), true);
  }

  void rebind_if_easy(BindingId binding) {
    if (tally_.exempt()[binding] == 0) {
      return;
    }
    const std::size_t mark = tally_.mark();
    tally_.set_exempt(binding, false);
    if (!search_.mend(rules_.component.cells.empty() ? 0 : tuning::patience_to_rebind)) {
      tally_.undo(mark);
    }
  }

  sat::WorldSearch& search_;
  const HardRules& rules_;
  sat::Tally& tally_;
};

}  // namespace

void exempt_greedily(sat::WorldSearch& search) {
  const Budget before = search.budget();
  Greedy(search).run();
  search.budget() = before;
  UCDB_ASSERT(search.tally().broken().empty());
}

// Factors that cannot hold even alone need their own rows, as long as they share none.
std::int64_t rows_needed(const HardRules& rules, const Kept& kept) {
  std::vector<bool> counted(rules.bindings.size());
  propagate::Limits limits(rules.component, kept);
  std::int64_t total = 0;
  Pacer pacer;
  for (const std::uint32_t factor : rules.factors) {
    pacer.tick();
    if (limits.study(factor)) {
      continue;
    }
    const std::vector<std::uint32_t> held = held_members(rules, limits, factor);
    std::vector<BindingId> rows;
    for (const std::uint32_t member : held) {
      for (const BindingId binding : rules.bindings_of(member)) {
        if (binding != no_index) {
          rows.push_back(rules.row_of(binding).first);
        }
      }
    }
    if (std::ranges::none_of(rows, [&](BindingId row) { return counted[row]; })) {
      total += members_needed(rules, limits, factor, held);
      std::ranges::for_each(rows, [&](BindingId row) { counted[row] = true; });
    }
  }
  return total;
}

}  // namespace ucdb::engine::relax
