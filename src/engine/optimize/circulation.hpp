// A circulation of least cost, by successive shortest paths (Ahuja, Magnanti and Orlin 1993,
// section 9.7). Bounds may change between solves, which then mend only what that upset.
//
// Invariant: no arc with room has a negative reduced cost, so the flow is the cheapest one with its
// imbalances. Potentials only fall.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::optimize {

class Circulation {
 public:
  struct Arc {
    std::uint32_t tail;
    std::uint32_t head;
    std::int32_t lowest;
    std::int32_t highest;
    std::int32_t flow;
    double cost;  // Reduced, it is cost + potential(tail) - potential(head).
  };

  // The flows and the potentials, one for each node, must meet the invariant.
  Circulation(std::vector<Arc> arcs, const std::vector<double>& potentials);

  void set_bounds(std::uint32_t arc, std::int32_t lowest, std::int32_t highest);
  // False if no circulation costs less than the cutoff. Counts its work, but never gives up.
  bool solve(double cutoff, Budget& budget);

  [[nodiscard]] std::int32_t flow(std::uint32_t arc) const { return arcs_[arc].flow; }
  [[nodiscard]] double cost() const { return static_cast<double>(cost_); }

 private:
  // A move is twice an arc's number, and one more against the arc's direction.
  struct Exit {
    double key;  // The move's cost less its end's potential. A stale key is too low.
    std::uint32_t move;

    bool operator<(const Exit& other) const { return key > other.key; }
  };

  struct Node {
    double potential = 0;
    double distance = 0;
    std::int64_t excess = 0;
    Range exits;  // A heap in exits_, so that a search reads only the cheap moves of a large group.
    std::uint32_t via = 0;
    bool reached = false;
  };

  struct Front {
    double distance;
    std::uint32_t turn;
    std::uint32_t node;

    bool operator<(const Front& other) const {
      return distance != other.distance ? distance > other.distance : turn > other.turn;
    }
  };

  [[nodiscard]] std::uint32_t end_of(std::uint32_t move) const;
  [[nodiscard]] std::int32_t room(std::uint32_t move) const;
  [[nodiscard]] double key_of(std::uint32_t move) const;
  [[nodiscard]] double lower_bound() const;
  [[nodiscard]] bool is_current(const Exit& exit) const;
  void list(std::uint32_t move);
  Exit take_cheapest(Node& node);
  void lower(std::uint32_t index);
  void push(std::uint32_t move, std::int32_t amount);
  void advance(std::uint32_t node);
  std::uint32_t find_deficit(std::uint32_t source, Budget& budget);
  bool augment(std::uint32_t source, Budget& budget);

  std::vector<Arc> arcs_;
  std::vector<Node> nodes_;
  std::vector<Exit> exits_;
  std::vector<bool> listed_;               // By move: whether it is in its heap.
  std::vector<std::uint32_t> unbalanced_;  // Holds all such nodes, perhaps twice.
  long double cost_ = 0;

  std::vector<Front> fronts_;
  std::vector<std::uint32_t> reached_;
  std::vector<std::uint32_t> taken_;  // Moves that the search took out of their heaps.
  std::uint32_t turn_ = 0;
};

}  // namespace ucdb::engine::optimize
