#include "engine/split/forbid.hpp"

#include <vector>

#include "engine/support/index.hpp"

namespace ucdb::engine::split {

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

Component confined_to(Component component, std::span<const std::uint8_t> kept) {
  std::vector<std::uint32_t> dropped;
  Pacer pacer;
  for (std::uint32_t cell = 0; cell < component.cells.size(); ++cell, pacer.tick()) {
    const Range literals = component.cells[cell].literals;
    dropped.clear();
    for (const std::uint32_t literal : literals) {
      if (kept[literal] == 0) {
        dropped.push_back(literal - literals.first);
      }
    }
    forbid(component, {.level = Level::attribute}, {&cell, 1}, dropped);
  }
  return component;
}

}  // namespace ucdb::engine::split
