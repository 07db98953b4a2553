#include "engine/optimize/choices.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/model/amounts.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::optimize {
namespace {

void spell(const Component& component, std::span<const std::uint32_t> cells,
           std::uint32_t combination, World& world) {
  for (auto cell = cells.rbegin(); cell != cells.rend(); ++cell) {
    world[*cell] = combination % component.cells[*cell].literals.size;
    combination /= component.cells[*cell].literals.size;
  }
}

class Builder {
 public:
  explicit Builder(const Component& component)
      : component_(component), block_of_(component.cells.size()), world_(component.cells.size()) {}

  Choices build() {
    make_blocks();
    for (std::uint32_t first = 0; first < component_.factors.size();) {
      const bool hard = component_.rule_of(component_.factors[first]).hard();
      const Range factors = hard ? Range{first, 1} : component_.instance_at(first);
      if (const std::uint32_t block = only_block(factors); block != no_index) {
        charge(block, factors);
      } else if (factors.size == 1) {
        add_total(component_.factors[first]);
      }
      first = factors.end();
    }
    return std::move(choices_);
  }

 private:
  using Term = std::pair<std::uint32_t, Amount>;

  void make_blocks() {
    DisjointSets sets(block_of_.size());
    std::vector<double> sizes;
    sizes.reserve(block_of_.size());
    for (const Cell& cell : component_.cells) {
      sizes.push_back(cell.literals.size);
    }
    for (const Member& member : component_.members) {
      const std::span<const std::uint32_t> cells = component_.cells_of(member);
      const bool is_pair =
          member.other_row != no_row && !cells.empty() &&
          component_.cells[cells.front()].row != component_.cells[cells.back()].row;
      for (const std::uint32_t cell : is_pair ? cells.first(0) : cells) {
        const std::uint32_t one = sets.find(cells.front());
        const std::uint32_t other = sets.find(cell);
        const double size = sizes[one] * sizes[other];
        if (size <= tuning::most_options && sets.unite(one, other)) {
          sizes[sets.find(cell)] = size;
        }
      }
      pacer_.tick();
    }
    std::uint32_t options = 0;
    for (std::uint32_t cell = 0; cell < block_of_.size(); ++cell) {
      const std::uint32_t root = sets.find(cell);
      block_of_[cell] = root == cell ? size_of(choices_.options) : block_of_[root];
      if (root == cell) {
        choices_.options.push_back({options, static_cast<std::uint32_t>(sizes[cell])});
        choices_.block_of.resize(options + static_cast<std::size_t>(sizes[cell]), block_of_[cell]);
        options = size_of(choices_.block_of);
      }
    }
    choices_.cells = Buckets<>(choices_.options.size(), [&](auto put) {
      for (std::uint32_t cell = 0; cell < block_of_.size(); ++cell) {
        put(block_of_[cell], cell);
      }
    });
    choices_.costs.resize(options);
    for (std::uint32_t block = 0; block < choices_.options.size(); ++block) {
      for_each_option(block, [&](std::uint32_t option) {
        for (const std::uint32_t cell : choices_.cells[block]) {
          const std::uint32_t literal = component_.cells[cell].literals.first + world_[cell];
          choices_.costs[option] -= std::log(component_.priors[literal]);
        }
      });
    }
  }

  // Calls visit(option) with its values in world_.
  template <typename Visit>
  void for_each_option(std::uint32_t block, Visit&& visit) {
    const Range options = choices_.options[block];
    for (std::uint32_t combination = 0; combination < options.size; ++combination) {
      spell(component_, choices_.cells[block], combination, world_);
      visit(options.first + combination);
      pacer_.tick();
    }
  }

  [[nodiscard]] std::uint32_t only_block(Range factors) const {
    std::uint32_t block = no_index;
    for (const Factor& factor : factors.of(component_.factors)) {
      for (const std::uint32_t cell : component_.cells_of(factor)) {
        if (block != no_index && block != block_of_[cell]) {
          return no_index;
        }
        block = block_of_[cell];
      }
    }
    return block;
  }

  void charge(std::uint32_t block, Range instance) {
    const auto factors = instance.of(component_.factors);
    const double forfeit = -std::log(component_.rule_of(factors.front()).penalty);
    for_each_option(block, [&](std::uint32_t option) {
      const auto is_broken = [&](const Factor& one) { return violated(component_, one, world_); };
      choices_.costs[option] += std::ranges::any_of(factors, is_broken) ? forfeit : 0;
    });
  }

  // False if the member lies in several blocks.
  bool list_terms(const Member& member, std::span<const Amount> amounts) {
    const auto cells = component_.cells_of(member);
    const std::uint32_t block = block_of_[cells.front()];
    if (std::ranges::any_of(cells, [&](std::uint32_t cell) { return block_of_[cell] != block; })) {
      return false;
    }
    if (std::ranges::equal(cells, choices_.cells[block])) {
      for (const Entry& entry : component_.entries_of(member)) {
        terms_.emplace_back(choices_.options[block].first + entry.combination,
                            amounts[entry.value]);
      }
      return true;
    }
    for_each_option(block, [&](std::uint32_t option) {
      if (const Entry* entry = contribution(component_, member, world_)) {
        terms_.emplace_back(option, amounts[entry->value]);
      }
    });
    return true;
  }

  void add_total(const Factor& factor) {
    const Rule& rule = component_.rule_of(factor);
    if (rule.fold != Fold::sum) {
      return;
    }
    const std::span<const Amount> amounts = component_.amounts_of(factor);
    terms_.clear();
    Amount certain = 0;
    bool can_be_empty = true;
    for (const Member& member : component_.members_of(factor)) {
      can_be_empty &= member.entries.size < component_.combinations(member);
      if (member.cells.size == 0) {
        certain += member.entries.size == 0 ? 0 : amounts[component_.entries_of(member)[0].value];
      } else if (!list_terms(member, amounts)) {
        return;
      }
      pacer_.tick();
    }
    const bool zero_means_empty =
        can_be_empty && std::ranges::all_of(amounts, [](Amount amount) { return amount > 0; });
    Total total{.reach = {0, 0}, .forfeit = -std::log(rule.penalty)};
    certain += reduce_terms(total);
    const Amount unit = divide(total);
    const auto allow = [&](Amount lowest, Amount highest) {
      add_allowed(total,
                  {-floor_divide(certain - lowest, unit), floor_divide(highest - certain, unit)});
    };
    // Where an empty group cannot be told from a total of 0, both pass if either does.
    const Amount least = zero_means_empty ? 1 : -unbounded;
    if (rule.bounds.negated) {
      allow(least, rule.bounds.lowest - 1);
      allow(std::max(least, rule.bounds.highest + 1), unbounded);
    } else {
      allow(std::max(least, rule.bounds.lowest), rule.bounds.highest);
    }
    if (can_be_empty && rule.bounds.empty_passes) {
      allow(0, 0);
    }
    choices_.totals.push_back(std::move(total));
  }

  // Moves terms_ into the total. Returns what the blocks add under all their options.
  Amount reduce_terms(Total& total) {
    if (!std::ranges::is_sorted(terms_, {}, &Term::first)) {
      std::ranges::sort(terms_, {}, &Term::first);
    }
    std::size_t distinct = 0;
    for (const Term& term : terms_) {
      if (distinct > 0 && terms_[distinct - 1].first == term.first) {
        terms_[distinct - 1].second += term.second;
      } else {
        terms_[distinct++] = term;
      }
    }
    Amount certain = 0;
    for (std::size_t first = 0, end = 0; first < distinct; first = end) {
      const Range options = choices_.options[choices_.block_of[terms_[first].first]];
      while (end < distinct && terms_[end].first < options.end()) {
        ++end;
      }
      const std::span<const Term> own(&terms_[first], end - first);
      const auto [least, most] = std::ranges::minmax(own, {}, &Term::second);
      const Amount base = own.size() == options.size ? least.second : 0;
      certain += base;
      total.reach.lowest += std::min(least.second - base, Amount{0});
      total.reach.highest += std::max(most.second - base, Amount{0});
      for (const auto& [option, amount] : own) {
        if (amount != base) {
          total.options.push_back(option);
          total.amounts.push_back(amount - base);
        }
      }
      pacer_.tick();
    }
    return certain;
  }

  static Amount divide(Total& total) {
    Amount unit = 0;
    for (const Amount amount : total.amounts) {
      unit = common_divisor(unit, amount);
    }
    if (unit > 1) {
      std::ranges::for_each(total.amounts, [&](Amount& amount) { amount /= unit; });
      total.reach = {total.reach.lowest / unit, total.reach.highest / unit};
    }
    if (std::ranges::all_of(total.amounts, [](Amount amount) { return amount == 1; })) {
      total.amounts = std::vector<Amount>();
    }
    return std::max(unit, Amount{1});
  }

  static Amount floor_divide(Amount amount, Amount unit) {
    return amount / unit - (amount % unit < 0 ? 1 : 0);
  }

  static void add_allowed(Total& total, Interval added) {
    added = {std::max(added.lowest, total.reach.lowest),
             std::min(added.highest, total.reach.highest)};
    if (added.lowest > added.highest) {
      return;
    }
    std::erase_if(total.allowed, [&](const Interval& old) {
      const bool touches = old.lowest <= added.highest + 1 && added.lowest <= old.highest + 1;
      if (touches) {
        added = {std::min(old.lowest, added.lowest), std::max(old.highest, added.highest)};
      }
      return touches;
    });
    total.allowed.insert(
        std::ranges::lower_bound(total.allowed, added.lowest, {}, &Interval::lowest), added);
  }

  const Component& component_;
  Choices choices_;
  std::vector<std::uint32_t> block_of_;  // By cell.
  World world_;
  std::vector<Term> terms_;
  Pacer pacer_;
};

}  // namespace

World Choices::world_of(const Component& component, std::span<const std::uint32_t> picks) const {
  World world(component.cells.size());
  for (std::uint32_t block = 0; block < picks.size(); ++block) {
    spell(component, cells[block], picks[block] - options[block].first, world);
  }
  return world;
}

std::optional<Choices> choices_of(const Component& component) {
  if (std::ranges::count(component.rules, Fold::sum, &Rule::fold) == 0) {
    return std::nullopt;
  }
  Choices choices = Builder(component).build();
  return choices.totals.empty() ? std::nullopt : std::optional(std::move(choices));
}

}  // namespace ucdb::engine::optimize
