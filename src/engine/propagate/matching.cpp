#include "engine/propagate/matching.hpp"

#include <algorithm>

#include "engine/model/judge.hpp"
#include "engine/propagate/quotas.hpp"
#include "engine/propagate/transport.hpp"
#include "engine/support/algorithms.hpp"

namespace ucdb::engine::propagate {
namespace {

// A way for a row to take up room in a group.
struct Option {
  std::uint32_t member;
  std::uint32_t group;
  Entry lightest;
  Entry heaviest;
};

struct Row {
  Range options;
  bool must_join = false;  // It takes up room in every kept world.
  bool joins_one = true;   // No combination puts it in two groups.
};

class RuleMatcher {
 public:
  RuleMatcher(const HardRules& rules, const Kept& kept, std::span<const std::uint8_t> free,
              std::span<const std::uint32_t> factors, Matching& result)
      : rules_(rules),
        component_(rules.component),
        kept_(kept),
        free_(free),
        factors_(factors),
        rule_(component_.rule_of(component_.factors[factors.front()])),
        result_(result) {}

  void match(const World& world) {
    const bool sums = rule_.fold == Fold::sum && !rule_.bounds.negated && has_no_negatives();
    const bool packs = rule_.fold == Fold::agree || (sums && rule_.bounds.highest < unbounded);
    const bool covers = sums && !rule_.bounds.empty_passes && rule_.bounds.lowest > 0;
    if (!packs && !covers) {
      return;
    }
    gather_rows(world);
    if (covers && std::ranges::all_of(rows_, &Row::joins_one)) {
      cover();
    }
    if (packs && !result_.failure) {
      pack(false);
    }
    const auto weighs = [&](const Option& option) { return amount(option, option.lightest) > 1; };
    if (packs && sums && !result_.failure && std::ranges::any_of(options_, weighs)) {
      pack(true);
    }
  }

 private:
  [[nodiscard]] const Factor& factor_of(std::uint32_t member) const {
    return component_.factors[rules_.factor_of[member]];
  }
  [[nodiscard]] std::span<const std::uint32_t> cells_of(std::uint32_t member) const {
    return component_.cells_of(component_.members[member]);
  }
  [[nodiscard]] Amount amount(const Option& option, const Entry& entry) const {
    return component_.amounts_of(factor_of(option.member))[entry.value];
  }

  [[nodiscard]] bool has_no_negatives() const {
    return std::ranges::all_of(factors_, [&](std::uint32_t factor) {
      return std::ranges::all_of(component_.amounts_of(component_.factors[factor]),
                                 [](Amount value) { return value >= 0; });
    });
  }

  // Members over the same cells are one row.
  void gather_rows(const World& world) {
    std::vector<Option> all;
    for (std::uint32_t group = 0; group < factors_.size(); ++group) {
      for (const std::uint32_t member : component_.factors[factors_[group]].members) {
        all.push_back({member, group, {}, {}});
      }
      result_.work += 2 * std::int64_t{rules_.sizes[factors_[group]]};
    }
    std::ranges::stable_sort(all, [&](const Option& left, const Option& right) {
      pacer_.tick();
      return std::ranges::lexicographical_compare(cells_of(left.member), cells_of(right.member));
    });
    const auto same_row = [&](const Option& first, const Option& next) {
      const std::span<const std::uint32_t> cells = cells_of(first.member);
      return !cells.empty() && std::ranges::equal(cells, cells_of(next.member));
    };
    for_each_run(all, same_row, [&](std::span<Option> row) { add_row(row, world); });
  }

  void add_row(std::span<Option> candidates, const World& world) {
    Row row{{size_of(options_), 0}};
    bool bound = true;
    combinations_.clear();
    for (Option& option : candidates) {
      const Member& member = component_.members[option.member];
      const std::size_t before = combinations_.size();
      for (const Entry& entry : component_.entries_of(member)) {
        pacer_.tick();
        if (!takes_room(component_, factor_of(option.member), entry.value) ||
            !is_kept(component_, member, entry.combination, kept_)) {
          continue;
        }
        const bool first = combinations_.size() == before;
        if (first || amount(option, entry) < amount(option, option.lightest)) {
          option.lightest = entry;
        }
        if (first || amount(option, entry) > amount(option, option.heaviest)) {
          option.heaviest = entry;
        }
        combinations_.push_back(entry.combination);
      }
      if (combinations_.size() > before) {
        bound &= !rules_.member_flagged(option.member, free_) &&
                 !rules_.group_flagged(factors_[option.group], free_);
        options_.push_back(option);
        ++row.options.size;
        if (contribution(component_, member, world) != nullptr) {
          std::swap(options_.back(), options_[row.options.first]);
        }
      }
    }
    std::ranges::sort(combinations_);
    const std::size_t repeats = std::ranges::unique(combinations_).size();
    const Member& any = component_.members[candidates.front().member];
    row.joins_one = repeats == 0;
    row.must_join =
        bound && combinations_.size() - repeats == kept_combinations(component_, any, kept_);
    rows_.push_back(row);
  }

  // How many of these can be in their group at once.
  [[nodiscard]] Amount seats(std::span<const Option> options) const {
    std::vector<Amount> numbers;
    if (rule_.fold == Fold::agree) {
      numbers.resize(options.empty() ? 1 : factor_of(options.front().member).values.size);
      for (const Option& option : options) {
        for (const Entry& entry : component_.entries_of(component_.members[option.member])) {
          ++numbers[entry.value];
        }
      }
      return std::ranges::max(numbers);
    }
    for (const Option& option : options) {
      numbers.push_back(amount(option, option.lightest));
    }
    std::ranges::sort(numbers);
    std::size_t count = 0;
    for (Amount left = rule_.bounds.highest; count < numbers.size() && numbers[count] <= left;) {
      left -= numbers[count++];
    }
    return count;
  }

  // Rows go to groups, by their number or by their weight. Weights may be split among groups,
  // which is why only the first can place rows.
  void pack(bool by_weight) {
    std::vector<Row> senders;
    std::ranges::copy_if(rows_, std::back_inserter(senders), &Row::must_join);
    if (senders.empty()) {
      return;
    }
    std::vector<Amount> loads;
    std::vector<Transport::Route> routes;
    std::vector<Option> ways;
    for (const Row& row : senders) {
      Amount least = unbounded;
      for (const Option& option : row.options.of(options_)) {
        least = std::min(least, by_weight ? amount(option, option.lightest) : 1);
        routes.push_back({size_of(loads), option.group});
        ways.push_back(option);
      }
      loads.push_back(least);
    }
    std::vector<Amount> room(factors_.size(), std::max<Amount>(rule_.bounds.highest, 0));
    const bool even = !by_weight && rule_.fold == Fold::sum && all_weigh_the_same();
    if (!by_weight) {
      const Buckets<Option> by_group(factors_.size(), [&](auto put) {
        std::ranges::for_each(ways, [&](const Option& way) { put(way.group, way); });
      });
      for (std::uint32_t group = 0; group < room.size(); ++group) {
        room[group] =
            even ? room[group] / amount(options_[0], options_[0].lightest) : seats(by_group[group]);
      }
    }

    Transport transport(std::move(loads), std::move(room), std::move(routes));
    const Verdict verdict = transport.solve();
    result_.work += transport.work();
    if (verdict == Verdict::contradictory) {
      // Seats were counted among all the rows, but fewer rows never have more of them.
      Grounds& grounds = result_.failure.emplace();
      for (const std::uint32_t sender : transport.crowded()) {
        for (const Option& option : senders[sender].options.of(options_)) {
          grounds.members.push_back(option.member);
          grounds.factors.push_back(factors_[option.group]);
        }
      }
    } else if (verdict == Verdict::consistent) {
      const Transport::Freedom freedom = transport.freedom();
      for (std::uint32_t route = 0; route < ways.size(); ++route) {
        if (!freedom.can_use[route]) {
          result_.shut_out.push_back(ways[route].member);
        } else if (!by_weight && transport.uses(route)) {
          result_.placements.emplace_back(ways[route].member, ways[route].lightest);
        }
      }
      if (even) {
        shut_out_optional_rows(freedom.can_spare);
      }
    }
  }

  [[nodiscard]] bool all_weigh_the_same() const {
    return std::ranges::all_of(options_, [&](const Option& option) {
      return amount(option, option.lightest) == amount(options_[0], options_[0].lightest);
    });
  }

  // A row that need not join cannot enter a group that the others fill in every matching.
  void shut_out_optional_rows(const std::vector<bool>& open) {
    for (const Row& row : rows_) {
      for (const Option& option : row.options.of(options_)) {
        if (!row.must_join && !open[option.group]) {
          result_.shut_out.push_back(option.member);
        }
      }
    }
  }

  // Groups draw on rows.
  void cover() {
    std::vector<Amount> needs;
    for (const std::uint32_t factor : factors_) {
      needs.push_back(rules_.group_flagged(factor, free_) ? 0 : rule_.bounds.lowest);
    }
    std::vector<Amount> supplies;
    std::vector<Transport::Route> routes;
    for (const Row& row : rows_) {
      Amount most = 0;
      for (const Option& option : row.options.of(options_)) {
        most = std::max(most, amount(option, option.heaviest));
        routes.push_back({option.group, size_of(supplies)});
      }
      supplies.push_back(most);
    }
    Transport transport(std::move(needs), std::move(supplies), std::move(routes));
    const Verdict verdict = transport.solve();
    result_.work += transport.work();
    if (verdict == Verdict::contradictory) {
      Grounds& grounds = result_.failure.emplace();
      for (const std::uint32_t group : transport.crowded()) {
        grounds.factors.push_back(factors_[group]);
        for (const std::uint32_t member : component_.factors[factors_[group]].members) {
          grounds.members.push_back(member);
        }
      }
    }
    for (std::uint32_t route = 0; verdict == Verdict::consistent && route < options_.size();
         ++route) {
      if (transport.uses(route)) {
        result_.placements.emplace_back(options_[route].member, options_[route].heaviest);
      }
    }
  }

  const HardRules& rules_;
  const Component& component_;
  const Kept& kept_;
  std::span<const std::uint8_t> free_;
  std::span<const std::uint32_t> factors_;
  const Rule& rule_;
  Matching& result_;
  std::vector<Row> rows_;
  std::vector<Option> options_;
  std::vector<std::uint32_t> combinations_;
  Pacer pacer_;
};

}  // namespace

bool takes_room(const Component& component, const Factor& factor, std::uint32_t value) {
  return component.rule_of(factor).fold == Fold::agree || component.amounts_of(factor)[value] > 0;
}

Matching match_rows(const HardRules& rules, const Kept& kept, std::span<const std::uint8_t> free,
                    const World& world) {
  const Buckets<> by_rule(rules.component.rules.size(), [&](auto put) {
    for (const std::uint32_t factor : rules.factors) {
      put(rules.component.factors[factor].rule, factor);
    }
  });
  Matching matching;
  for (std::uint32_t rule = 0; rule < by_rule.size() && !matching.failure; ++rule) {
    if (by_rule[rule].size() > 1) {
      RuleMatcher(rules, kept, free, by_rule[rule], matching).match(world);
    }
    if (!by_rule[rule].empty() && !matching.failure) {
      matching.failure = find_unmet_quota(rules, kept, free, by_rule[rule], matching.work);
    }
  }
  return matching;
}

}  // namespace ucdb::engine::propagate
