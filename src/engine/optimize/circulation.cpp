#include "engine/optimize/circulation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::optimize {
namespace {

// A reduced cost this small is 0 but for rounding.
constexpr double rounding = 1e-11;

}  // namespace

Circulation::Circulation(std::vector<Arc> arcs, const std::vector<double>& potentials)
    : arcs_(std::move(arcs)),
      nodes_(potentials.size()),
      exits_(2 * arcs_.size()),
      listed_(size_of(exits_)) {
  for (const Arc& arc : arcs_) {
    ++nodes_[arc.tail].exits.size;
    ++nodes_[arc.head].exits.size;
    nodes_[arc.tail].excess -= arc.flow;
    nodes_[arc.head].excess += arc.flow;
    cost_ += arc.cost * arc.flow;
  }
  std::uint32_t first = 0;
  for (std::uint32_t index = 0; index < nodes_.size(); ++index) {
    Node& node = nodes_[index];
    node.potential = potentials[index];
    node.exits.first = first;
    first += std::exchange(node.exits.size, 0);
    if (node.excess != 0) {
      unbalanced_.push_back(index);
    }
  }
  Pacer pacer;
  for (std::uint32_t move = 0; move < exits_.size(); ++move) {
    UCDB_ASSERT(room(move) == 0 || key_of(move) + nodes_[end_of(move ^ 1U)].potential > -rounding);
    list(move);
    pacer.tick();
  }
}

std::uint32_t Circulation::end_of(std::uint32_t move) const {
  return move % 2 == 0 ? arcs_[move / 2].head : arcs_[move / 2].tail;
}

std::int32_t Circulation::room(std::uint32_t move) const {
  const Arc& arc = arcs_[move / 2];
  return move % 2 == 0 ? arc.highest - arc.flow : arc.flow - arc.lowest;
}

double Circulation::key_of(std::uint32_t move) const {
  const double cost = arcs_[move / 2].cost;
  return (move % 2 == 0 ? cost : -cost) - nodes_[end_of(move)].potential;
}

void Circulation::list(std::uint32_t move) {
  if (!listed_[move] && room(move) > 0) {
    listed_[move] = true;
    Range& exits = nodes_[end_of(move ^ 1U)].exits;
    exits_[exits.first + exits.size++] = {key_of(move), move};
    std::push_heap(&exits_[exits.first], &exits_[exits.first] + exits.size);
  }
}

bool Circulation::is_current(const Exit& exit) const {
  return room(exit.move) > 0 && key_of(exit.move) <= exit.key;
}

Circulation::Exit Circulation::take_cheapest(Node& node) {
  std::pop_heap(&exits_[node.exits.first], &exits_[node.exits.first] + node.exits.size);
  const Exit exit = exits_[node.exits.first + --node.exits.size];
  listed_[exit.move] = false;
  return exit;
}

void Circulation::push(std::uint32_t move, std::int32_t amount) {
  Arc& arc = arcs_[move / 2];
  const std::int32_t change = move % 2 == 0 ? amount : -amount;
  arc.flow += change;
  cost_ += arc.cost * change;
  nodes_[arc.tail].excess -= change;
  nodes_[arc.head].excess += change;
  list(move);
  list(move ^ 1U);
}

void Circulation::set_bounds(std::uint32_t index, std::int32_t lowest, std::int32_t highest) {
  Arc& arc = arcs_[index];
  arc.lowest = lowest;
  arc.highest = highest;
  const double reduced = key_of(2 * index) + nodes_[arc.tail].potential;
  std::int32_t flow = std::clamp(arc.flow, lowest, highest);
  if (std::abs(reduced) > rounding) {
    flow = reduced > 0 ? lowest : highest;
  }
  push(2 * index, flow - arc.flow);
  unbalanced_.push_back(arc.tail);
  unbalanced_.push_back(arc.head);
}

// The value of the Lagrangian dual at these potentials.
double Circulation::lower_bound() const {
  long double bound = cost_;
  for (const std::uint32_t node : unbalanced_) {
    bound -= nodes_[node].potential * static_cast<double>(nodes_[node].excess);
  }
  return static_cast<double>(bound);
}

bool Circulation::solve(double cutoff, Budget& budget) {
  std::erase_if(unbalanced_, [&](std::uint32_t node) { return nodes_[node].excess == 0; });
  sort_unique(unbalanced_);
  double next_check = budget.spent();
  for (const std::uint32_t source : unbalanced_) {
    while (nodes_[source].excess > 0) {
      if (budget.spent() >= next_check) {
        next_check = budget.spent() + static_cast<double>(unbalanced_.size());
        if (lower_bound() >= cutoff) {
          return false;
        }
      }
      if (!augment(source, budget)) {
        return false;
      }
    }
  }
  return cost() < cutoff;
}

// Puts a reached node in line again, for its cheapest move that is left.
void Circulation::advance(std::uint32_t index) {
  const Node& node = nodes_[index];
  if (node.exits.size > 0) {
    const double reduced = std::max(0.0, exits_[node.exits.first].key + node.potential);
    fronts_.push_back({node.distance + reduced, turn_++, index});
    std::push_heap(fronts_.begin(), fronts_.end());
  }
}

// Dijkstra's search. Returns the nearest node with a deficit, or no_index.
std::uint32_t Circulation::find_deficit(std::uint32_t source, Budget& budget) {
  fronts_.clear();
  turn_ = 0;
  reached_.assign(1, source);
  nodes_[source].reached = true;
  nodes_[source].distance = 0;
  advance(source);
  while (!fronts_.empty()) {
    budget.spend(3);
    std::pop_heap(fronts_.begin(), fronts_.end());
    const Front front = fronts_.back();
    fronts_.pop_back();
    const Exit exit = take_cheapest(nodes_[front.node]);
    const std::uint32_t end = end_of(exit.move);
    if (!nodes_[end].reached && !is_current(exit)) {
      list(exit.move);
    } else {
      taken_.push_back(exit.move);
      if (!std::exchange(nodes_[end].reached, true)) {
        nodes_[end].distance = front.distance;
        nodes_[end].via = exit.move;
        reached_.push_back(end);
        if (nodes_[end].excess < 0) {
          return end;
        }
        advance(end);
      }
    }
    advance(front.node);
  }
  return no_index;
}

bool Circulation::augment(std::uint32_t source, Budget& budget) {
  const std::uint32_t sink = find_deficit(source, budget);
  for (const std::uint32_t node : reached_) {
    nodes_[node].reached = false;
    if (sink != no_index) {
      nodes_[node].potential -= std::max(0.0, nodes_[sink].distance - nodes_[node].distance);
    }
  }
  std::ranges::for_each(taken_, [&](std::uint32_t move) { list(move); });
  taken_.clear();
  if (sink == no_index) {
    return false;
  }
  std::int64_t amount = std::min(nodes_[source].excess, -nodes_[sink].excess);
  for (std::uint32_t node = sink; node != source; node = end_of(nodes_[node].via ^ 1U)) {
    amount = std::min<std::int64_t>(amount, room(nodes_[node].via));
  }
  for (std::uint32_t node = sink; node != source; node = end_of(nodes_[node].via ^ 1U)) {
    push(nodes_[node].via, static_cast<std::int32_t>(amount));
  }
  std::ranges::for_each(reached_, [&](std::uint32_t node) { lower(node); });
  return true;
}

// Lowers a potential until the node's cheapest move is free. The way in then costs as much as the
// whole way through, or every later search would visit again each row that one has passed by.
void Circulation::lower(std::uint32_t index) {
  Node& node = nodes_[index];
  while (node.excess == 0 && node.exits.size > 0) {
    if (const Exit top = exits_[node.exits.first]; is_current(top)) {
      node.potential = std::min(node.potential, -top.key);
      return;
    }
    list(take_cheapest(node).move);
  }
}

}  // namespace ucdb::engine::optimize
