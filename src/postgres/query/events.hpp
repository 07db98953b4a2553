// The conjunctions of literals under which rows are there, numbered so that a row can carry one.
#pragma once

#include <span>
#include <vector>

#include "engine/lineage/circuit.hpp"

namespace ucdb::pg {

using EventId = std::uint32_t;
inline constexpr EventId always = 0;
inline constexpr EventId never = UINT32_MAX;

class Events {
 public:
  explicit Events(engine::lineage::Circuit& circuit) : circuit_(circuit) { numbers_.intern({}); }

  // The literals must be normalized.
  EventId number(engine::lineage::Event literals) {
    if (literals.size() == 1) {
      return number_alone(literals.front());
    }
    return literals.empty() ? always : numbers_.intern(literals);
  }
  // Valid until the next is numbered.
  [[nodiscard]] engine::lineage::Event operator[](EventId event) const {
    return event >= first_alone ? std::span(&alone_[event - first_alone], 1) : numbers_[event];
  }

  EventId both(EventId left, EventId right) {
    if (left == never || right == never) {
      return never;
    }
    return left == always || right == always ? left + right : conjoin(left, right);
  }
  EventId some(std::span<const EventId> events);
  EventId none(std::span<const EventId> events);
  // With one slot, to which each contributes 1.
  [[nodiscard]] engine::lineage::Terms terms_of(
      std::span<const EventId> events,
      engine::lineage::Operation operation = engine::lineage::Operation::maximum) const;

 private:
  // Most events are one literal, and need no look-up.
  static constexpr EventId first_alone = 1U << 31U;

  EventId number_alone(std::uint32_t literal);
  EventId conjoin(EventId left, EventId right);
  // Sorts them into distinct_. True if it is plain that one of them always holds.
  bool are_exhaustive(std::span<const EventId> events);

  engine::lineage::Circuit& circuit_;
  engine::SequenceSet numbers_;
  std::vector<std::uint32_t> alone_;  // Each literal, at its own position.
  engine::lineage::Derivation joined_;
  std::vector<EventId> distinct_;
};

}  // namespace ucdb::pg
