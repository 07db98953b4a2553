#include "engine/choose/forbid.hpp"

#include <vector>

#include "engine/support/index.hpp"

namespace ucdb::engine::choose {

void forbid(Component& component, const Rule& rule, std::span<const std::uint32_t> cells,
            std::span<const std::uint32_t> combinations, bool same_instance) {
  if (combinations.empty()) {
    return;
  }
  const Amount nothing = 0;
  component.add_factor(component.add_rule(rule), {&nothing, 1}, same_instance);
  component.add_member(component.cells[cells.front()].row, no_row, cells, {});
  for (const std::uint32_t combination : combinations) {
    component.entries.push_back({combination, 0});
  }
  component.members.back().entries.size = size_of(combinations);
}

void forbid_dropped(Component& component, std::uint32_t cell, std::span<const std::uint8_t> kept) {
  std::vector<std::uint32_t> dropped;
  for (std::uint32_t value = 0; value < component.cells[cell].literals.size; ++value) {
    if (kept[value] == 0) {
      dropped.push_back(value);
    }
  }
  forbid(component, {.level = Level::attribute}, {&cell, 1}, dropped);
}

}  // namespace ucdb::engine::choose
