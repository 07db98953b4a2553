// WalkSAT (Selman, Kautz and Cohen 1994), with the moves of min-conflicts (Minton et al. 1992).
//
// Local search for a consistent world: take a broken factor, make the change that eases it at the
// least cost to the others, and now and then a random one. It proves nothing when it fails, but it
// settles most loose components, and long sums on which clause learning is slow.
//
// Invariant: it never changes the pinned cell.
#pragma once

#include <cstdint>
#include <span>

#include "engine/sat/tally.hpp"

namespace ucdb::engine::sat {

class LocalSearch {
 public:
  // It may use the kept literals, and bind or let go the bindings flagged in `free`.
  LocalSearch(const HardRules& rules, Tally& tally, const Kept& kept,
              const std::vector<std::uint8_t>& free, std::span<const double> preference)
      : rules_(rules), tally_(tally), kept_(kept), free_(free), preference_(preference) {}

  // Gives up after `patience` steps without progress, and leaves the least strained world seen.
  // Returns whether that is consistent.
  bool run(std::int64_t patience, std::uint32_t pinned_cell = no_index);

  [[nodiscard]] std::int64_t work() const { return tally_.work() + looks_; }

 private:
  struct Move {
    Tally::Change change{no_index, 0};
    double strain = 0;
    double preference = 0;
  };
  struct Choice {
    Move best;
    Move any;  // One of the helpful moves, each as likely.
    std::uint32_t helpful = 0;
  };

  std::uint32_t below(std::size_t bound);
  Tally::Change choose(std::uint32_t factor, std::int64_t deadline);
  void weigh_member(std::uint32_t member, Choice& choice);
  void weigh(std::uint32_t factor, Move move, Choice& choice);
  Tally::Change random_change(std::uint32_t factor);

  const HardRules& rules_;
  Tally& tally_;
  const Kept& kept_;
  const std::vector<std::uint8_t>& free_;
  std::span<const double> preference_;
  std::uint32_t pinned_ = no_index;
  std::uint32_t last_changed_ = no_index;
  std::uint64_t draws_ = 0;
  std::int64_t looks_ = 0;
  Pacer pacer_;
};

}  // namespace ucdb::engine::sat
