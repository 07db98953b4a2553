#include "engine/split/neighbourhood.hpp"

#include <unordered_set>

namespace ucdb::engine::split {

std::vector<std::uint32_t> neighbourhood(const Component& component,
                                         const Buckets<>& members_of_cell,
                                         std::span<const std::uint32_t> factor_of,
                                         std::span<const std::uint32_t> start, std::int64_t room) {
  std::vector<std::uint32_t> factors;
  std::unordered_set<std::uint32_t> seen;
  for (const std::uint32_t factor : start) {
    if (seen.insert(factor).second) {
      factors.push_back(factor);
    }
  }
  const auto offer = [&](std::uint32_t factor) {
    const std::int64_t size = component.extent(component.factors[factor]);
    if (room > 0 && size <= room && seen.insert(factor).second) {
      room -= size;
      factors.push_back(factor);
    }
  };
  Pacer pacer;
  for (std::size_t next = 0; next < factors.size() && room > 0; ++next) {
    for (const std::uint32_t cell : component.cells_of(component.factors[factors[next]])) {
      for (const std::uint32_t other : members_of_cell[cell]) {
        offer(factor_of[other]);
        pacer.tick();
      }
    }
  }
  return factors;
}

}  // namespace ucdb::engine::split
