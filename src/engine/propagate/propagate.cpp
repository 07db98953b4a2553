#include "engine/propagate/propagate.hpp"

#include <algorithm>

#include "engine/model/judge.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::propagate {

Propagation::Propagation(const HardRules& rules, Kept& kept, std::span<const std::uint8_t> free)
    : rules_(rules),
      kept_(kept),
      free_(free),
      limits_(rules, kept, free),
      queue_(rules.factors.begin(), rules.factors.end()),
      queued_(rules.component.factors.size(), 1),
      revisits_(queued_.size()),
      hits_(kept.size()) {}

bool Propagation::run(std::int64_t passes) {
  deadline_ = work_ + passes * rules_.size;
  while (!queue_.empty()) {
    const std::uint32_t factor = queue_.front();
    queue_.pop_front();
    queued_[factor] = 0;

    work_ += rules_.sizes[factor];
    pacer_.tick();
    if (!rules_.group_flagged(factor, free_) && !revise(factor)) {
      return false;
    }
  }
  std::ranges::fill(revisits_, 0);
  return true;
}

bool Propagation::revise(std::uint32_t factor) {
  if (!limits_.study(factor)) {
    failure_ = {limits_.reasons(), {factor}};
    return false;
  }
  drops_.clear();
  for (const std::uint32_t member :
       limits_.has_slack() ? Range{} : rules_.component.factors[factor].members) {
    pacer_.tick();
    const auto allows = [&](std::uint32_t value) { return limits_.allows(member, value); };
    const bool may_leave = limits_.allows_leaving(member);
    if (may_leave && (rules_.member_flagged(member, free_) ||
                      std::ranges::all_of(limits_.values_of(member), allows))) {
      continue;
    }
    if (!restrict(member, allows, may_leave)) {
      failure_ = {limits_.reasons(), {factor}};
      failure_.members.push_back(member);
      return false;
    }
  }
  if (!drops_.empty() && !rules_.bindings.empty()) {
    steps_.push_back({factor, limits_.reasons(), drops_});
  }
  return true;
}

bool Propagation::restrict(std::uint32_t index,
                           const std::function<bool(std::uint32_t value)>& allows, bool may_leave) {
  const Component& component = rules_.component;
  const Member& member = component.members[index];
  // Combinations outside the group are not listed, so count whichever kind is listed in full.
  std::uint64_t listed = 0;
  for (const Entry& entry : component.entries_of(member)) {
    pacer_.tick();
    if (is_kept(component, member, entry.combination, kept_) && allows(entry.value) != may_leave) {
      ++listed;
      component.for_each_literal(member, entry.combination,
                                 [&](std::uint32_t, std::uint32_t literal) { ++hits_[literal]; });
    }
  }
  const std::uint64_t combinations = kept_combinations(component, member, kept_);
  const bool possible = listed != (may_leave ? combinations : 0);
  for (const std::uint32_t cell : component.cells_of(member)) {
    const Range literals = component.cells[cell].literals;
    const std::uint64_t alive = count_kept(literals, kept_);
    const std::uint64_t fatal = may_leave ? combinations / alive : 0;
    bool dropped = false;
    for (const std::uint32_t literal : literals) {
      if (std::exchange(hits_[literal], 0) == fatal && possible && kept_[literal] != 0) {
        kept_[literal] = 0;
        dropped = true;
      }
    }
    UCDB_ASSERT(count_kept(literals, kept_) > 0);
    if (dropped) {
      note_drop(index, cell);
    }
  }
  return possible;
}

void Propagation::note_drop(std::uint32_t member, std::uint32_t cell) {
  drops_.emplace_back(member, cell);
  for (const std::uint32_t other : rules_.members_of_cell[cell]) {
    const std::uint32_t factor = rules_.factor_of[other];
    if (queued_[factor] == 0 &&
        (++revisits_[factor] < tuning::propagation_visits || work_ < deadline_)) {
      queued_[factor] = 1;
      queue_.push_back(factor);
    }
  }
}

std::vector<BindingId> Propagation::bindings_behind(const Grounds& grounds) const {
  const Component& component = rules_.component;
  std::vector<BindingId> bindings;
  std::vector<bool> matters(component.cells.size());
  const auto blame = [&](BindingId binding) {
    if (binding != no_index && free_[binding] == 0) {
      bindings.push_back(binding);
    }
  };
  const auto blame_member = [&](std::uint32_t member) {
    std::ranges::for_each(rules_.bindings_of(member), blame);
    for (const std::uint32_t cell : component.cells_of(component.members[member])) {
      matters[cell] = true;
    }
  };
  std::ranges::for_each(grounds.members, blame_member);
  for (const std::uint32_t factor : grounds.factors) {
    blame(rules_.group_binding(factor));
  }
  Pacer pacer;
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    pacer.tick();
    bool used = false;
    for (const auto& [member, cell] : step->drops) {
      if (matters[cell]) {
        blame_member(member);
        used = true;
      }
    }
    if (used) {
      blame(rules_.group_binding(step->factor));
      std::ranges::for_each(step->reasons, blame_member);
    }
  }
  sort_unique(bindings);
  return bindings;
}

bool propagate(const Component& component, Kept& kept) {
  const HardRules rules(component);
  return Propagation(rules, kept, {}).run(0);
}

}  // namespace ucdb::engine::propagate
