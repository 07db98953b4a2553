// A kinetic tournament (Basch, Guibas and Hershberger 1997).
//
// Finds the fix of highest utility while the exchange rate between its two terms drifts.
//
// A fix removes a share of P (its benefit) and a share of R (its cost). Its utility is
// P (benefit - rate * cost), with rate = (1 + Pc) R / P. A fix in another component changes only
// the rate, so nothing is recomputed: each node of this tournament knows the rates at which its
// winner stays the winner.
//
// Invariant: at any rate within its range, a node holds the best item below it.
#pragma once

#include <cstdint>
#include <vector>

#include "engine/support/index.hpp"

namespace ucdb::engine::choose {

struct Price {
  double benefit = 0;
  double cost = 0;

  [[nodiscard]] double at(double rate) const { return benefit - rate * cost; }
  bool operator==(const Price&) const = default;
};

class UtilityQueue {
 public:
  explicit UtilityQueue(std::size_t items);

  void set(std::uint32_t item, const Price& price);
  void remove(std::uint32_t item);
  [[nodiscard]] bool holds(std::uint32_t item) const {
    return nodes_[prices_.size() + item].winner != no_index;
  }
  [[nodiscard]] const Price& price(std::uint32_t item) const { return prices_[item]; }

  // Of equals, the lowest item. no_index if there is none.
  std::uint32_t top(double rate);

 private:
  struct Node {
    double lowest_rate;
    double highest_rate;
    std::uint32_t winner;
  };

  void set_leaf(std::uint32_t item, std::uint32_t winner);
  void replay(std::size_t node, double rate);

  std::vector<Price> prices_;
  std::vector<Node> nodes_;  // A heap: the root is 1, and the leaves come last.
};

}  // namespace ucdb::engine::choose
