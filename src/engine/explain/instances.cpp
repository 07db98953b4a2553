#include "engine/explain/instances.hpp"

#include <algorithm>
#include <numeric>

#include "engine/split/excerpt.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::explain {
namespace {

Range members_of(const Component& component, Range factors) {
  const std::uint32_t first = component.factors[factors.first].members.first;
  return {first, component.factors[factors.end() - 1].members.end() - first};
}

std::vector<std::uint32_t> listed(Range range) {
  std::vector<std::uint32_t> numbers(range.size);
  std::iota(numbers.begin(), numbers.end(), range.first);
  return numbers;
}

}  // namespace

Component cut_instance(const Component& component, Range factors) {
  return split::excerpt(component, listed(factors), listed(members_of(component, factors)),
                        split::KeepCells::used);
}

std::vector<RowId> rows_of(const Component& component, Range factors) {
  std::vector<RowId> rows;
  for (const Member& member : members_of(component, factors).of(component.members)) {
    rows.push_back(member.row);
    if (member.other_row != no_row) {
      rows.push_back(member.other_row);
    }
  }
  std::ranges::sort(rows);
  rows.erase(std::ranges::unique(rows).begin(), rows.end());
  return rows;
}

std::vector<Range> instances_with(const Component& component, RowId row) {
  std::vector<Range> instances;
  Pacer pacer;
  for (Range instance; instance.end() < component.factors.size(); pacer.tick()) {
    instance = component.instance_at(instance.end());
    if (std::ranges::any_of(
            members_of(component, instance).of(component.members),
            [&](const Member& one) { return one.row == row || one.other_row == row; })) {
      instances.push_back(instance);
    }
  }
  return instances;
}

}  // namespace ucdb::engine::explain
