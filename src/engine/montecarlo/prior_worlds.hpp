// Worlds drawn from the prior of a sub-relation, and judged by the rules.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/montecarlo/independent_cells.hpp"

namespace ucdb::engine::montecarlo {

class PriorWorlds {
 public:
  // Every cell must have a kept value.
  PriorWorlds(const Component& component, std::span<const std::uint8_t> kept, std::uint64_t seed);

  // The product of these instances' penalties in the cells' world. It returns 0 as soon as the
  // product is down to `floor`, and so draws no more cells than it must. The instance that did it
  // moves up the list, so that later draws meet it sooner.
  double penalty(std::span<Range> instances, std::int64_t& steps, double floor = 0);

  [[nodiscard]] const Component& component() const { return component_; }
  [[nodiscard]] IndependentCells& cells() { return cells_; }
  // The factors of each instance that some kept world may violate.
  [[nodiscard]] std::vector<Range>& instances() { return instances_; }
  // ln(Cr + Ir).
  [[nodiscard]] double log_prior() const { return log_prior_; }

 private:
  const Component& component_;
  IndependentCells cells_;
  std::vector<Range> instances_;
  double log_prior_ = 0;
};

}  // namespace ucdb::engine::montecarlo
