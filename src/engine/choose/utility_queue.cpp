#include "engine/choose/utility_queue.hpp"

#include <algorithm>
#include <cmath>

#include "engine/support/assert.hpp"

namespace ucdb::engine::choose {

UtilityQueue::UtilityQueue(std::size_t items)
    : prices_(std::max<std::size_t>(items, 1)),
      nodes_(2 * prices_.size(), {-HUGE_VAL, HUGE_VAL, no_index}) {}

void UtilityQueue::set(std::uint32_t item, const Price& price) {
  prices_[item] = price;
  set_leaf(item, item);
}

void UtilityQueue::remove(std::uint32_t item) { set_leaf(item, no_index); }

void UtilityQueue::set_leaf(std::uint32_t item, std::uint32_t winner) {
  std::size_t node = prices_.size() + item;
  nodes_[node].winner = winner;
  for (node /= 2; node > 0 && nodes_[node].lowest_rate != HUGE_VAL; node /= 2) {
    nodes_[node].lowest_rate = HUGE_VAL;
  }
}

std::uint32_t UtilityQueue::top(double rate) {
  replay(1, rate);
  UCDB_ASSERT(nodes_[1].winner == no_index || holds(nodes_[1].winner));
  return nodes_[1].winner;
}

void UtilityQueue::replay(std::size_t node, double rate) {
  Node& match = nodes_[node];
  if (match.lowest_rate <= rate && rate <= match.highest_rate) {
    return;
  }
  replay(2 * node, rate);
  replay(2 * node + 1, rate);
  const Node& left = nodes_[2 * node];
  const Node& right = nodes_[2 * node + 1];
  const auto [first, second] = std::minmax(left.winner, right.winner);
  match = {std::max(left.lowest_rate, right.lowest_rate),
           std::min(left.highest_rate, right.highest_rate), first};
  if (second == no_index) {
    return;
  }
  const Price lead{prices_[second].benefit - prices_[first].benefit,
                   prices_[second].cost - prices_[first].cost};
  const bool overtakes = lead.at(rate) > 0;
  match.winner = overtakes ? second : first;
  if (lead.cost != 0) {
    const double crossing = lead.benefit / lead.cost;
    if (overtakes == (lead.cost > 0)) {
      match.highest_rate = std::min(match.highest_rate, std::max(crossing, rate));
    } else {
      match.lowest_rate = std::max(match.lowest_rate, std::min(crossing, rate));
    }
  }
}

}  // namespace ucdb::engine::choose
