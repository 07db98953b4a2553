// The passes over a circuit, and the numbers that they leave at its nodes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/exact/circuit.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::exact {

// Number is Scaled or Unscaled.
template <typename Number>
class Evaluation {
 public:
  using Flags = std::span<const std::uint8_t>;

  // Fills in each node's mass, or its heaviest world's, and returns the circuit's.
  Number go_up(const Circuit& circuit, const Component& component, Flags kept, network::Goal goal);

  // After go_up gave a total above 0: the shares of all literals.
  void go_down(std::span<double> shares);

  // After both passes over all the worlds of a circuit that is a tree. Returns the probability of
  // `kept`, which drops values of these variables only, and gives their literals' shares. Visits
  // only the paths that join them, and leaves the numbers as they were.
  Number condition(std::vector<std::uint32_t> variables, Flags kept, std::span<double> shares);

  // After go_up: a world, from the top down. pick(masses) returns the index of a node's branch.
  template <typename Pick>
  World descend(Pick&& pick) {
    World world(component_->cells.size());
    std::vector<std::uint32_t> pending = circuit_->roots;
    while (!pending.empty()) {
      const std::uint32_t node = pending.back();
      pending.pop_back();
      if (node >= circuit_->constants.size()) {
        take_branch(node, pick(branch_masses(node)), world, pending);
      }
      pacer_.tick();
    }
    return world;
  }

 private:
  [[nodiscard]] bool is_tree() const { return !circuit_->blocks.empty(); }
  const Number* weigh(std::uint32_t variable);
  void raise(std::uint32_t node, const Number* weights);
  template <typename Wanted>
  void lower(std::uint32_t node, const Number* weights, Number* derivatives, Wanted wanted);
  void raise_block(std::uint32_t variable);
  template <typename Wanted>
  void lower_block(std::uint32_t variable, std::span<double> shares, Wanted wanted);
  std::span<const Number> branch_masses(std::uint32_t node);
  void take_branch(std::uint32_t node, std::size_t branch, World& world,
                   std::vector<std::uint32_t>& pending) const;

  const Circuit* circuit_ = nullptr;
  const Component* component_ = nullptr;
  Flags kept_;
  network::Goal goal_ = network::Goal::total;
  std::vector<Number> up_;
  std::vector<Number> down_;  // The derivative of the logarithm of the whole by each node.
  // Of one variable at a time in a tree, which may have millions; else of every slot.
  std::vector<Number> weights_;
  std::vector<Number> derivatives_;
  std::vector<Number> products_;
  Pacer pacer_;
};

}  // namespace ucdb::engine::exact
