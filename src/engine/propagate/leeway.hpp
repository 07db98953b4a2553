// What each member of a factor may still do without breaking it, given what the others can do.
// It errs only towards allowing.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/component.hpp"

namespace ucdb::engine::propagate {

class Leeway {
 public:
  // What one member's kept combinations contribute.
  struct Reach {
    std::uint64_t inside;
    std::uint64_t combinations;
    Amount least;
    Amount most;
    bool varies;  // Whether its cells make any difference.

    [[nodiscard]] bool can_be_outside() const { return inside < combinations; }
  };

  void examine(const Component& component, const Factor& factor,
               std::span<const std::uint8_t> kept);

  [[nodiscard]] const Reach& reach(std::uint32_t member) const { return reaches_[member]; }
  [[nodiscard]] bool allows(std::uint32_t member, std::uint32_t value) const;
  [[nodiscard]] bool allows_outside(std::uint32_t member) const;

 private:
  void find_steps(const Component& component, const Factor& factor,
                  std::span<const std::uint8_t> kept);
  [[nodiscard]] bool can_total(std::uint32_t member, Amount amount) const;

  const Rule* rule_ = nullptr;
  std::span<const Amount> amounts_;
  std::vector<Reach> reaches_;
  std::uint32_t forced_ = 0;  // Members that cannot be outside.
  // By value: how many of the forced members offer it, counting up to the first that does not.
  std::vector<std::uint32_t> offers_;
  // By member, for a sum that is bounded on both sides: the others' total moves in such steps.
  std::vector<Amount> steps_;
  Amount least_ = 0;
  Amount most_ = 0;
};

}  // namespace ucdb::engine::propagate
