#include "engine/propagate/quotas.hpp"

#include <algorithm>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "engine/propagate/transport.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::propagate {
namespace {

class Quotas {
 public:
  Quotas(const HardRules& rules, const Kept& kept, std::span<const std::uint8_t> free,
         std::span<const std::uint32_t> factors)
      : rules_(rules),
        component_(rules.component),
        free_(free),
        factors_(factors),
        limits_(rules, kept, free) {}

  // The first few other rules that set an upper bound on the cells of the first group.
  [[nodiscard]] std::set<std::uint32_t> other_rules() const {
    std::set<std::uint32_t> others;
    const Factor& first = component_.factors[factors_.front()];
    for (const Member& member : component_.members_of(first)) {
      for (const std::uint32_t neighbour : neighbours_of(member)) {
        const Factor& factor = factor_of(neighbour);
        const Rule& rule = component_.rule_of(factor);
        if (factor.rule != first.rule && others.size() < tuning::most_quota_rules &&
            rule.fold == Fold::sum && !rule.bounds.negated && rule.bounds.highest < unbounded) {
          others.insert(factor.rule);
        }
      }
    }
    return others;
  }

  std::optional<Grounds> against(std::uint32_t other_rule, std::int64_t& work) {
    room_.clear();
    receivers_.clear();
    mirrors_.clear();
    std::vector<Amount> needs;
    std::vector<Transport::Route> routes;
    std::vector<Grounds> grounds(factors_.size());
    for (const std::uint32_t index : factors_) {
      poll();
      work += 4 * std::int64_t{rules_.sizes[index]};
      const Factor& factor = component_.factors[index];
      const Bounds& bounds = component_.rule_of(factor).bounds;
      Grounds& own = grounds[needs.size()];
      own.factors.push_back(index);
      limits_.study(index);
      bool is_judged = !bounds.empty_passes;
      Amount need = bounds.lowest;
      for (const std::uint32_t member : factor.members) {
        own.members.push_back(member);
        is_judged |= !limits_.reach(member).can_leave;
        if (const std::uint32_t mirror = take_mirror(member, other_rule); mirror == no_index) {
          need -= std::max<Amount>(limits_.reach(member).most, 0);
        } else {
          routes.push_back({size_of(needs), receivers_[rules_.factor_of[mirror]]});
          own.members.push_back(mirror);
          own.factors.push_back(rules_.factor_of[mirror]);
        }
      }
      needs.push_back(is_judged && !rules_.group_flagged(index, free_) ? need : 0);
    }

    Transport transport(std::move(needs), room_, std::move(routes));
    const Verdict verdict = transport.solve();
    work += transport.work();
    if (verdict != Verdict::contradictory) {
      return {};
    }
    Grounds all;
    for (const std::uint32_t group : transport.crowded()) {
      std::ranges::copy(grounds[group].members, std::back_inserter(all.members));
      std::ranges::copy(grounds[group].factors, std::back_inserter(all.factors));
    }
    return all;
  }

 private:
  [[nodiscard]] const Factor& factor_of(std::uint32_t member) const {
    return component_.factors[rules_.factor_of[member]];
  }

  // A cell in very many groups is a key, not a flag, and looking through them all is slow.
  [[nodiscard]] std::span<const std::uint32_t> neighbours_of(const Member& member) const {
    if (member.cells.size == 0) {
      return {};
    }
    const auto all = rules_.members_of_cell[component_.cells_of(member).front()];
    return all.first(std::min(all.size(), tuning::most_quota_neighbours));
  }

  // Whether `mirror` adds at least as much as `member` does in every world.
  [[nodiscard]] bool outweighs(std::uint32_t mirror, std::uint32_t member) const {
    const Member& own = component_.members[member];
    const Member& other = component_.members[mirror];
    const std::span<const Entry> entries = component_.entries_of(other);
    return std::ranges::equal(component_.cells_of(own), component_.cells_of(other)) &&
           std::ranges::all_of(component_.entries_of(own), [&](const Entry& entry) {
             const auto same =
                 std::ranges::lower_bound(entries, entry.combination, {}, &Entry::combination);
             const bool is_in = same != entries.end() && same->combination == entry.combination;
             return component_.amounts_of(factor_of(member))[entry.value] <=
                    (is_in ? component_.amounts_of(factor_of(mirror))[same->value] : 0);
           });
  }

  // Whether a group's bound limits every part of it. Lists it as a receiver if so.
  bool has_limited_room(std::uint32_t index) {
    const auto [entry, is_new] = receivers_.try_emplace(index, no_index);
    const Factor& factor = component_.factors[index];
    if (is_new && !rules_.group_flagged(index, free_) &&
        std::ranges::all_of(component_.amounts_of(factor), [](Amount one) { return one >= 0; })) {
      entry->second = size_of(room_);
      room_.push_back(std::max<Amount>(component_.rule_of(factor).bounds.highest, 0));
    }
    return entry->second != no_index;
  }

  // A bound member of the other rule that this one's amount also fills, and no other's does.
  std::uint32_t take_mirror(std::uint32_t member, std::uint32_t other_rule) {
    for (const std::uint32_t mirror : neighbours_of(component_.members[member])) {
      if (factor_of(mirror).rule == other_rule && !rules_.member_flagged(mirror, free_) &&
          outweighs(mirror, member) && has_limited_room(rules_.factor_of[mirror]) &&
          mirrors_.insert(mirror).second) {
        return mirror;
      }
    }
    return no_index;
  }

  const HardRules& rules_;
  const Component& component_;
  std::span<const std::uint8_t> free_;
  std::span<const std::uint32_t> factors_;
  Limits limits_;
  std::vector<Amount> room_;
  std::unordered_map<std::uint32_t, std::uint32_t> receivers_;  // By factor.
  std::unordered_set<std::uint32_t> mirrors_;
};

}  // namespace

std::optional<Grounds> find_unmet_quota(const HardRules& rules, const Kept& kept,
                                        std::span<const std::uint8_t> free,
                                        std::span<const std::uint32_t> factors,
                                        std::int64_t& work) {
  const Rule& rule = rules.component.rule_of(rules.component.factors[factors.front()]);
  if (rule.fold != Fold::sum || rule.bounds.negated || rule.bounds.lowest <= 0) {
    return {};
  }
  Quotas quotas(rules, kept, free, factors);
  for (const std::uint32_t other_rule : quotas.other_rules()) {
    if (std::optional<Grounds> grounds = quotas.against(other_rule, work)) {
      return grounds;
    }
  }
  return {};
}

}  // namespace ucdb::engine::propagate
