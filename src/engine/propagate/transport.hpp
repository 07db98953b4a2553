// Maximum flow (Edmonds and Karp 1972).
//
// Senders ship all they have to receivers of limited room, along given routes: a bipartite
// matching with 128-bit capacities, found by shortest augmenting paths.
//
// Invariant: no load, room or shipment is ever negative.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/conflict.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::propagate {

class Transport {
 public:
  struct Route {
    std::uint32_t sender;
    std::uint32_t receiver;
  };

  // A sender tries its routes in the order given.
  Transport(std::vector<Amount> loads, std::vector<Amount> room, std::vector<Route> routes);

  // Undecided after a fixed number of looks at each route.
  Verdict solve();

  // If contradictory: senders that have more than all their receivers can take.
  [[nodiscard]] std::span<const std::uint32_t> crowded() const { return reached_; }
  // If consistent: whether the solution found uses a route.
  [[nodiscard]] bool uses(std::uint32_t route) const { return shipped_[route] > 0; }
  // If consistent: what some solution does.
  struct Freedom {
    std::vector<bool> can_use;    // By route.
    std::vector<bool> can_spare;  // By receiver: leave it room.
  };
  [[nodiscard]] Freedom freedom() const;
  [[nodiscard]] std::int64_t work() const { return work_; }

 private:
  std::uint32_t find_room(std::uint32_t sender);
  void ship(std::uint32_t sender, std::uint32_t receiver);

  std::vector<Amount> loads_;
  std::vector<Amount> room_;
  std::vector<Route> routes_;
  std::vector<Amount> shipped_;
  Buckets<> routes_from_;
  Buckets<> routes_to_;
  // The search tree: the route by which each node was reached, or no_index.
  std::vector<std::uint32_t> sender_via_;
  std::vector<std::uint32_t> receiver_via_;
  std::vector<std::uint32_t> reached_;
  std::vector<std::uint32_t> reached_receivers_;
  std::int64_t work_ = 0;
  Pacer pacer_;
};

}  // namespace ucdb::engine::propagate
