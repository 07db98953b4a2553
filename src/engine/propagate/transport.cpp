#include "engine/propagate/transport.hpp"

#include <algorithm>
#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/strong_components.hpp>
#include <boost/property_map/function_property_map.hpp>

#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::propagate {
namespace {

// Numbers the strongly connected parts of a graph.
std::vector<std::uint32_t> strong_parts(
    std::uint32_t nodes, const std::vector<std::pair<std::uint32_t, std::uint32_t>>& edges) {
  const boost::compressed_sparse_row_graph<> graph(boost::edges_are_unsorted_multi_pass,
                                                   edges.begin(), edges.end(), nodes);
  std::vector<std::uint32_t> parts(nodes);
  Pacer pacer;
  const auto part_of = [&](std::size_t node) -> std::uint32_t& {
    pacer.tick();
    return parts[node];
  };
  boost::strong_components(graph, boost::make_function_property_map<std::size_t>(part_of));
  return parts;
}

}  // namespace

Transport::Transport(std::vector<Amount> loads, std::vector<Amount> room, std::vector<Route> routes)
    : loads_(std::move(loads)),
      room_(std::move(room)),
      routes_(std::move(routes)),
      shipped_(routes_.size()),
      routes_from_(Buckets<>::by_key(loads_.size(), routes_, &Route::sender)),
      routes_to_(Buckets<>::by_key(room_.size(), routes_, &Route::receiver)),
      sender_via_(loads_.size(), no_index),
      receiver_via_(room_.size(), no_index) {}

Verdict Transport::solve() {
  const std::int64_t deadline = tuning::looks_per_route * std::ssize(routes_);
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
  UCDB_ASSERT(amount > 0 && loads_[sender] >= 0 && room_[receiver] >= 0);
  for (std::uint32_t to = receiver;; to = routes_[sender_via_[before(to)]].receiver) {
    shipped_[receiver_via_[to]] += amount;
    if (before(to) == sender) {
      return;
    }
    shipped_[sender_via_[before(to)]] -= amount;
  }
}

// Two solutions differ by cycles of the residual graph. So a route can be used just where it lies
// on one, and a full receiver can be given room just where it lies on one with the sink.
Transport::Freedom Transport::freedom() const {
  const std::uint32_t senders = size_of(loads_);
  const std::uint32_t sink = senders + size_of(room_);
  std::vector<std::pair<std::uint32_t, std::uint32_t>> edges;
  for (std::uint32_t route = 0; route < routes_.size(); ++route) {
    const auto [from, to] = routes_[route];
    edges.emplace_back(from, senders + to);
    if (uses(route)) {
      edges.emplace_back(senders + to, from);
      edges.emplace_back(sink, senders + to);
    }
  }
  for (std::uint32_t receiver = 0; receiver < room_.size(); ++receiver) {
    if (room_[receiver] > 0) {
      edges.emplace_back(senders + receiver, sink);
    }
  }
  const std::vector<std::uint32_t> parts = strong_parts(sink + 1, edges);
  Freedom freedom;
  for (const auto [from, to] : routes_) {
    freedom.can_use.push_back(parts[from] == parts[senders + to]);
  }
  for (std::uint32_t receiver = 0; receiver < room_.size(); ++receiver) {
    freedom.can_spare.push_back(room_[receiver] > 0 || parts[senders + receiver] == parts[sink]);
  }
  return freedom;
}

}  // namespace ucdb::engine::propagate
