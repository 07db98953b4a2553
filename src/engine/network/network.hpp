// A component lowered to terms that read one variable at a time.
//
// A group member over several cells becomes one joint variable, tied by an `agree` term to each of
// its cells that something else reads. A count of distinct values becomes a sum over one flag per
// value. A soft instance of several factors gets a gate, so that it costs one penalty.
#pragma once

#include <cstdint>
#include <deque>
#include <span>
#include <vector>

#include "engine/network/layout.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::network {

enum class Form : std::uint8_t {
  table,  // Lists forbidden combinations.
  none,   // No part may contribute.
  agree,
  sum,
  maximum,
  flag,  // One part, the flag, tells whether any other part contributes.
};

// What the parts of a Form::flag contribute.
enum FlagValue : std::uint32_t { flag_seen, flag_off, flag_on };

// One variable of a term.
struct TermPart {
  std::uint32_t variable;
  std::uint32_t stride;            // In a table's combinations.
  std::span<const Entry> entries;  // In a group. A combination is the variable's value.
};

struct Term {
  Form form;
  bool gated;             // Its first part is its gate.
  std::uint32_t penalty;  // In Network::penalties; 0 if hard.
  Range parts;            // In order of variable, once the network is ordered.
  Range fixed;            // In Network::fixed: the values that certain rows contribute.
  const Bounds* bounds;
  std::span<const Amount> amounts;
  std::span<const Entry> forbidden;
};

// A term's reading of a variable: its part at this layer.
struct Use {
  std::uint32_t term;
  std::uint32_t layer;
};

// Points into its component, which must outlive it.
struct Network {
  explicit Network(const Component& component);
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;

  // Renumbers the variables in this order, with each leading one moved to just before its terms.
  void reorder(std::span<const std::uint32_t> order);

  [[nodiscard]] std::uint32_t size() const {
    return static_cast<std::uint32_t>(layout.variables.size());
  }
  [[nodiscard]] std::uint32_t domain(std::uint32_t variable) const {
    return layout.variables[variable].slots.size;
  }
  [[nodiscard]] std::span<const TermPart> parts_of(const Term& term) const {
    return term.parts.of(parts);
  }

  Layout layout;
  std::vector<Term> terms;
  std::vector<TermPart> parts;
  std::vector<std::uint32_t> fixed;
  std::vector<double> penalties{0};  // Distinct.
  Buckets<Use> uses;                 // By variable.
  std::deque<std::vector<Entry>> own_entries;
};

}  // namespace ucdb::engine::network
