#include "engine/explain/instances.hpp"

#include <algorithm>

#include "engine/split/excerpt.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::explain {

Component cut_instance(const Component& component, Range factors) {
  const Range members = component.members_in(factors);
  return split::excerpt(component, counting(factors.size, factors.first),
                        counting(members.size, members.first));
}

std::vector<RowId> rows_of(const Component& component, Range factors) {
  std::vector<RowId> rows;
  for (const Member& member : component.members_in(factors).of(component.members)) {
    rows.push_back(member.row);
    if (member.other_row != no_row) {
      rows.push_back(member.other_row);
    }
  }
  sort_unique(rows);
  return rows;
}

std::vector<Range> instances_with(const Component& component, RowId row) {
  std::vector<Range> instances;
  Pacer pacer;
  for (Range instance; instance.end() < component.factors.size(); pacer.tick()) {
    instance = component.instance_at(instance.end());
    if (std::ranges::any_of(component.members_in(instance).of(component.members),
                            [&](const Member& one) { return one.has_row(row); })) {
      instances.push_back(instance);
    }
  }
  return instances;
}

}  // namespace ucdb::engine::explain
