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
    rows.insert(rows.end(), {member.row, member.other_row});
    for (const std::uint32_t cell : component.cells_of(member)) {
      rows.push_back(component.cells[cell].row);
    }
  }
  std::erase(rows, no_row);
  sort_unique(rows);
  return rows;
}

bool has_part_in(const Component& component, Range factors, RowId row) {
  return std::ranges::any_of(
      component.members_in(factors).of(component.members), [&](const Member& member) {
        return member.has_row(row) ||
               std::ranges::any_of(component.cells_of(member), [&](std::uint32_t cell) {
                 return component.cells[cell].row == row;
               });
      });
}

std::vector<Range> instances_with(const Component& component, RowId row) {
  std::vector<Range> instances;
  Pacer pacer;
  for (Range instance; instance.end() < component.factors.size(); pacer.tick()) {
    instance = component.instance_at(instance.end());
    if (has_part_in(component, instance, row)) {
      instances.push_back(instance);
    }
  }
  return instances;
}

}  // namespace ucdb::engine::explain
