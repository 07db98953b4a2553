// The values that each variable still has during a search, kept consistent with every term.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/network/diagram.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::exact {

class Domains {
 public:
  using Mask = std::uint64_t;
  static constexpr std::uint32_t most_values = 64;

  // A hard term over two variables, seen from one of them.
  struct Pair {
    std::uint32_t other;
    std::uint32_t clashes;  // Where the other's values that clash with each of this one's start.
  };

  struct Mark {
    std::size_t narrowed;
    std::size_t settled;
  };

  Domains(const network::Network& network, const network::Diagrams& diagrams, Budget& budget);

  // These two return false on a contradiction.
  bool start();
  bool assign(std::uint32_t variable, std::uint32_t value);

  [[nodiscard]] Mark mark() const { return {narrowed_.size(), settled_.size()}; }
  void undo(Mark mark);
  // Appends the penalties of the soft terms that have been violated since the mark.
  void list_penalties(Mark mark, std::vector<std::uint32_t>& penalties) const;

  Mask operator[](std::uint32_t variable) const { return masks_[variable]; }
  [[nodiscard]] bool is_fixed(std::uint32_t variable) const {
    return (masks_[variable] & (masks_[variable] - 1)) == 0;
  }

  [[nodiscard]] std::span<const Pair> pairs_of(std::uint32_t variable) const {
    return pairs_[variable];
  }
  [[nodiscard]] bool can_clash(std::uint32_t variable, const Pair& pair) const;

  // The terms that are not pairs. One is open while the remaining values can make or break it.
  [[nodiscard]] std::span<const std::uint32_t> terms_of(std::uint32_t variable) const {
    return terms_[variable];
  }
  [[nodiscard]] bool is_open(std::uint32_t term) const { return states_[term] == State::open; }
  // Appends what the fixed variables of an open term mean for the others, if there are any.
  void describe(std::uint32_t term, std::vector<std::uint32_t>& key) const;

 private:
  enum class State : std::uint8_t { open, satisfied, penalised };

  [[nodiscard]] bool is_pair(const network::Term& term) const;
  void add_pair(std::uint32_t term, std::vector<std::pair<std::uint32_t, Pair>>& pairs);
  bool narrow(std::uint32_t variable, Mask allowed);
  bool propagate();
  bool revise_pairs(std::uint32_t variable);
  bool revise(std::uint32_t term);

  const network::Network& network_;
  const network::Diagrams& diagrams_;
  Budget& budget_;

  Buckets<Pair> pairs_;
  std::vector<Mask> clashes_;
  Buckets<> terms_;
  std::vector<std::uint32_t> first_class_;  // By part.
  std::vector<Mask> class_masks_;

  std::vector<Mask> masks_;
  std::vector<State> states_;
  std::vector<std::pair<std::uint32_t, Mask>> narrowed_;
  std::vector<std::uint32_t> settled_;

  std::vector<std::uint32_t> changed_;
  std::vector<std::uint32_t> stale_;
  std::vector<std::uint8_t> is_changed_;
  std::vector<std::uint8_t> is_stale_;
  std::vector<std::uint8_t> outcomes_;  // By node of the diagram being revised.
  std::vector<std::uint32_t> first_node_;
  std::vector<Mask> supported_;
};

}  // namespace ucdb::engine::exact
