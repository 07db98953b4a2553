#include "engine/choose/apply_relation_ic.hpp"

#include <boost/container/small_vector.hpp>
#include <utility>

#include "engine/choose/aggregate_hill_climbing.hpp"
#include "engine/choose/apply_tuple_ic.hpp"
#include "engine/choose/objective.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::choose {
namespace {

// Removes every instance that contributes anything but this value.
bool keep_only(Draft& draft, const Factor& factor, std::uint32_t value, const Steering& steering) {
  const std::size_t start = draft.mark();
  boost::container::small_vector<std::uint32_t, 64> unwanted;
  Pacer pacer;
  for (const Member& member : draft.component.members_of(factor)) {
    unwanted.clear();
    for (const Entry& entry : draft.component.entries_of(member)) {
      if (entry.value != value) {
        unwanted.push_back(entry.combination);
      }
    }
    if (!apply_tuple_ic(draft, member, {unwanted.data(), unwanted.size()}, steering)) {
      draft.undo(start);
      return false;
    }
    pacer.tick();
  }
  return true;
}

// Keeps the value whose instances have the highest sum of marginals, among those that every tuple
// unable to leave the class can take.
bool fix_dependency(Draft& draft, const Factor& factor, const Steering& steering) {
  struct Support {
    double marginals = 0;
    std::uint32_t bound_members = 0;
    const Member* counted = nullptr;
  };
  const Component& component = draft.component;
  boost::container::small_vector<Support, 16> supports(factor.values.size);
  boost::container::small_vector<std::uint32_t, 16> offered;
  std::uint32_t bound_members = 0;
  Pacer pacer;
  for (const Member& member : component.members_of(factor)) {
    if (const Entry* entry = steering.anchor != nullptr
                                 ? contribution(component, member, *steering.anchor)
                                 : nullptr) {
      return keep_only(draft, factor, entry->value, steering);
    }
    offered.clear();
    for (const Entry& entry : component.entries_of(member)) {
      const double marginal =
          instance_marginal(draft, member, entry.combination, steering.marginals);
      if (marginal >= 0) {
        supports[entry.value].marginals += marginal;
        offered.push_back(entry.value);
      }
    }
    if (offered.size() == kept_combinations(component, member, draft.kept())) {
      ++bound_members;
      for (const std::uint32_t value : offered) {
        supports[value].bound_members += std::exchange(supports[value].counted, &member) != &member;
      }
    }
    pacer.tick();
  }
  const auto best = std::ranges::max_element(supports, {}, [&](const Support& support) {
    return support.bound_members == bound_members ? coarse(support.marginals) : -1;
  });
  return keep_only(draft, factor, static_cast<std::uint32_t>(best - supports.begin()), steering);
}

}  // namespace

bool fix_class(Draft& draft, const Factor& factor, const Steering& steering) {
  const auto holds = [&] { return !can_violate(draft.component, factor, draft.kept()); };
  switch (draft.component.rule_of(factor).fold) {
    case Fold::forbid:
      return keep_only(draft, factor, no_index, steering);
    case Fold::agree:
      return holds() || fix_dependency(draft, factor, steering);
    case Fold::sum:
    case Fold::maximum:
    case Fold::distinct:
      break;
  }
  return holds() || fix_aggregate(draft, factor, steering);
}

double cost_of_fixing(const Component& component, const Factor& factor) {
  return (has_amounts(component.rule_of(factor)) ? 200.0 : 30.0) * component.extent(factor);
}

}  // namespace ucdb::engine::choose
