// A network as a product of dense tables, which is what bucket elimination works on.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/network/diagram.hpp"

namespace ucdb::engine::exact {

struct DenseTable {
  std::vector<std::uint32_t> scope;
  std::vector<double> values;  // The last variable fastest.
};

struct DenseModel {
  // Of the network's variables, then of those that stand for the state of a half-read term.
  std::vector<std::uint32_t> domains;
  std::vector<DenseTable> tables;
  double log_constant = 0;  // Of the terms that every world violates.
};

// A small term becomes one table. A large one becomes a chain of them, one for each layer of its
// diagram. Empty if the budget ends first.
std::optional<DenseModel> tabulate(const network::Network& network,
                                   const network::Diagrams& diagrams, Budget& budget);

}  // namespace ucdb::engine::exact
