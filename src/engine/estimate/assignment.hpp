// A component in which each row joins at most one group, and each group's count has bounds: one
// UNIQUE, or one count by group. Its worlds are flows, which two methods make use of.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "engine/estimate/sampler.hpp"
#include "engine/network/layout.hpp"

namespace ucdb::engine::estimate {

// A row is a variable of the layout, and its options are that variable's slots.
struct Assignment {
  struct Group {
    std::uint32_t least;
    std::uint32_t most;
    // An empty group passes too. Both methods leave that out, once it is shown not to matter.
    bool may_be_empty = false;
    std::uint32_t candidates = 0;  // The rows that can join it.
  };

  // Empty if the component has another shape.
  static std::optional<Assignment> of(const Component& component);

  [[nodiscard]] std::uint32_t rows() const {
    return static_cast<std::uint32_t>(layout.variables.size());
  }
  [[nodiscard]] Range options(std::uint32_t row) const { return layout.variables[row].slots; }
  // The group of the options that count nowhere. It is the last, and has room for every row.
  [[nodiscard]] std::uint32_t outside() const {
    return static_cast<std::uint32_t>(groups.size() - 1);
  }

  // Between options and the component's literals.
  [[nodiscard]] std::vector<double> marginals(std::span<const double> by_option) const;
  [[nodiscard]] World world(std::span<const std::uint32_t> chosen) const;
  // By row. Empty unless the world keeps to `least` and `most`.
  [[nodiscard]] std::vector<std::uint32_t> chosen_in(const World& world) const;

  const Component* component;
  network::Layout layout;
  std::vector<Group> groups;
  std::vector<double> weights;          // By option.
  std::vector<std::uint32_t> group_of;  // By option.
};

// Whether the component is an assignment in which a typical row chooses among so many large groups
// that their counts have far too many combinations for any exact method.
bool has_crowded_groups(const Component& component);

// The rows made independent, with each group's options scaled so that its expected count fits.
struct Scaling {
  // `nearest`: a count that fits is left alone, and another is moved to its bound. `inside`: it is
  // moved as far inside as its slack will be on average.
  enum class Aim : std::uint8_t { nearest, inside };

  Scaling(const Assignment& assignment, Aim aim);

  // Whether the worlds with an empty group are a negligible part of the mass.
  [[nodiscard]] bool rules_out_empty_groups(const Assignment& assignment) const;

  std::vector<double> tilts;      // By group: the logarithm of its scale.
  std::vector<double> chances;    // By option.
  std::vector<double> means;      // Of each group's count.
  std::vector<double> variances;  // Likewise.
  double log_mass = 0;            // Of all worlds, scaled.

 private:
  void measure(const Assignment& assignment);
};

}  // namespace ucdb::engine::estimate
