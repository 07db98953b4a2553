#include "engine/propagate/transport.hpp"

#include <algorithm>

#include "engine/support/index.hpp"

namespace ucdb::engine::propagate {
namespace {

constexpr std::int64_t looks_per_route = 400;

// Numbers the strongly connected parts of a graph, by Tarjan's method without recursion.
std::vector<std::uint32_t> strong_parts(const Buckets<>& successors) {
  const std::uint32_t nodes = successors.size();
  std::vector<std::uint32_t> parts(nodes, no_index);
  std::vector<std::uint32_t> order(nodes, no_index);
  std::vector<std::uint32_t> lowest(nodes);
  std::vector<std::uint32_t> next(nodes);
  std::vector<std::uint32_t> path;
  std::vector<std::uint32_t> open;
  std::uint32_t visited = 0;
  const auto enter = [&](std::uint32_t node) {
    order[node] = lowest[node] = visited++;
    path.push_back(node);
    open.push_back(node);
  };
  Pacer pacer;
  for (std::uint32_t root = 0; root < nodes; ++root) {
    if (order[root] == no_index) {
      enter(root);
    }
    while (!path.empty()) {
      pacer.tick();
      const std::uint32_t node = path.back();
      if (next[node] < successors[node].size()) {
        const std::uint32_t successor = successors[node][next[node]];
        if (order[successor] == no_index) {
          enter(successor);
          continue;
        }
        if (parts[successor] == no_index) {
          lowest[node] = std::min(lowest[node], lowest[successor]);
        }
        ++next[node];
        continue;
      }
      path.pop_back();
      for (; lowest[node] == order[node] && parts[node] == no_index; open.pop_back()) {
        parts[open.back()] = node;
      }
    }
  }
  return parts;
}

}  // namespace

Transport::Transport(std::vector<Amount> loads, std::vector<Amount> room, std::vector<Route> routes)
    : loads_(std::move(loads)),
      room_(std::move(room)),
      routes_(std::move(routes)),
      shipped_(routes_.size()),
      sender_via_(loads_.size(), no_index),
      receiver_via_(room_.size(), no_index) {
  const auto by = [&](std::size_t count, std::uint32_t Route::*end) {
    return Buckets<>(count, [&](auto put) {
      for (std::uint32_t route = 0; route < routes_.size(); ++route) {
        put(routes_[route].*end, route);
      }
    });
  };
  routes_from_ = by(loads_.size(), &Route::sender);
  routes_to_ = by(room_.size(), &Route::receiver);
}

Verdict Transport::solve() {
  const std::int64_t deadline = looks_per_route * std::ssize(routes_);
  for (std::uint32_t sender = 0; sender < loads_.size(); ++sender) {
    while (loads_[sender] > 0) {
      const std::uint32_t receiver = find_room(sender);
      if (receiver == no_index) {
        return Verdict::contradictory;
      }
      if (work_ > deadline) {
        return Verdict::undecided;
      }
      ship(sender, receiver);
    }
  }
  return Verdict::consistent;
}

std::uint32_t Transport::find_room(std::uint32_t sender) {
  for (const std::uint32_t old : reached_) {
    sender_via_[old] = no_index;
  }
  for (const std::uint32_t old : reached_receivers_) {
    receiver_via_[old] = no_index;
  }
  reached_ = {sender};
  reached_receivers_.clear();
  // A full receiver's senders are listed only once no reached sender has a direct way.
  for (std::size_t senders = 0, receivers = 0;
       senders < reached_.size() || receivers < reached_receivers_.size();) {
    const bool forward = senders < reached_.size();
    for (const std::uint32_t route : forward ? routes_from_[reached_[senders++]]
                                             : routes_to_[reached_receivers_[receivers++]]) {
      ++work_;
      pacer_.tick();
      const auto [from, to] = routes_[route];
      if (forward && receiver_via_[to] == no_index) {
        receiver_via_[to] = route;
        reached_receivers_.push_back(to);
        if (room_[to] > 0) {
          return to;
        }
      } else if (!forward && uses(route) && from != sender && sender_via_[from] == no_index) {
        sender_via_[from] = route;
        reached_.push_back(from);
      }
    }
  }
  return no_index;
}

void Transport::ship(std::uint32_t sender, std::uint32_t receiver) {
  const auto before = [&](std::uint32_t to) { return routes_[receiver_via_[to]].sender; };
  Amount amount = std::min(loads_[sender], room_[receiver]);
  for (std::uint32_t from = before(receiver); from != sender;
       from = before(routes_[sender_via_[from]].receiver)) {
    amount = std::min(amount, shipped_[sender_via_[from]]);
  }
  loads_[sender] -= amount;
  room_[receiver] -= amount;
  for (std::uint32_t to = receiver;; to = routes_[sender_via_[before(to)]].receiver) {
    shipped_[receiver_via_[to]] += amount;
    if (before(to) == sender) {
      return;
    }
    shipped_[sender_via_[before(to)]] -= amount;
  }
}

std::vector<bool> Transport::receivers_with_room() const {
  std::vector<bool> open(room_.size());
  std::vector<bool> can_move(loads_.size());
  std::vector<std::uint32_t> pending;
  const auto reach = [&](std::uint32_t receiver, bool opens) {
    if (opens && !open[receiver]) {
      open[receiver] = true;
      pending.push_back(receiver);
    }
  };
  for (std::uint32_t receiver = 0; receiver < room_.size(); ++receiver) {
    reach(receiver, room_[receiver] > 0);
  }
  while (!pending.empty()) {
    const std::uint32_t receiver = pending.back();
    pending.pop_back();
    for (const std::uint32_t inward : routes_to_[receiver]) {
      const std::uint32_t sender = routes_[inward].sender;
      if (!can_move[sender]) {
        can_move[sender] = true;
        for (const std::uint32_t route : routes_from_[sender]) {
          reach(routes_[route].receiver, uses(route));
        }
      }
    }
  }
  return open;
}

// A route can be used exactly where it lies on a cycle of the residual graph.
std::vector<bool> Transport::usable_routes() const {
  const std::uint32_t senders = size_of(loads_);
  const std::uint32_t sink = senders + size_of(room_);
  const std::vector<std::uint32_t> parts = strong_parts(Buckets<>(sink + 1, [&](auto put) {
    for (std::uint32_t route = 0; route < routes_.size(); ++route) {
      const auto [from, to] = routes_[route];
      put(from, senders + to);
      if (uses(route)) {
        put(senders + to, from);
        put(sink, senders + to);
      }
    }
    for (std::uint32_t receiver = 0; receiver < room_.size(); ++receiver) {
      if (room_[receiver] > 0) {
        put(senders + receiver, sink);
      }
    }
  }));
  std::vector<bool> usable(routes_.size());
  for (std::size_t route = 0; route < routes_.size(); ++route) {
    usable[route] = parts[routes_[route].sender] == parts[senders + routes_[route].receiver];
  }
  return usable;
}

}  // namespace ucdb::engine::propagate
