// A Markov chain over the consistent worlds of an assignment.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/assignment.hpp"

namespace ucdb::engine::estimate {

// What the chains on one assignment share. Its options are split into a core and a tail, and a
// chain may scale the tail's weights down.
class WormTables {
 public:
  // `chances` say how uncertain each row is, and so how often it is worth a move.
  WormTables(const Assignment& assignment, const Scaling& scaling, std::span<const double> chances,
             Kept in_core);

  // Measured: for a move that changes nothing.
  static constexpr double steps_per_start = 0.8;

  // The moves in which each row has its turn.
  [[nodiscard]] std::size_t sweep() const { return starts_.size(); }

 private:
  friend class Worm;

  // A row's core, or its tail.
  struct Urn {
    Range options;  // In options_, aliases_ and targets_.
    double weight;  // Scaled.
    double options_per_weight;
  };

  struct Row {
    Urn core;
    Urn tail;
    double turns;  // In starts_.
  };

  // One of an urn's equal shares, which two options split.
  struct Alias {
    double cut;
    std::array<std::uint32_t, 2> options;
  };

  struct Target {
    double weight;
    std::uint32_t group;
    std::uint32_t most;
  };

  Urn add_urn(const Scaling& scaling, std::uint32_t row, std::uint8_t core);
  void find_roamers(std::span<const double> chances);

  const Assignment& assignment_;
  Kept in_core_;
  Kept counts_as_tail_;  // By option: it is in the tail, and its row does not roam.
  std::vector<Row> rows_;
  std::vector<Alias> aliases_;
  std::vector<std::uint32_t> options_;
  std::vector<Target> targets_;
  std::vector<double> scales_;             // By group.
  std::vector<std::uint32_t> first_seat_;  // By group.
  std::vector<std::uint32_t> starts_;
  std::vector<std::uint32_t> roamers_;  // Rows that often enter the tail without pushing another.
  std::size_t roamers_options_ = 0;
};

class Worm {
 public:
  // `chosen` is a consistent option for each row.
  Worm(const WormTables& tables, std::vector<std::uint32_t> chosen, std::uint64_t seed);

  // Makes moves with the tail's weights times `tail_scale`.
  void advance(std::size_t moves, double tail_scale = 1);
  // Likewise, and estimates how many rows are then in the tail on average.
  double count_tail(std::size_t moves, double tail_scale);

  // By option: the share of the moves since the last call for which it was chosen.
  std::vector<double> take_shares();

  [[nodiscard]] std::span<const std::uint32_t> chosen() const { return chosen_; }
  // The work so far.
  [[nodiscard]] double steps() const;

 private:
  struct Change {
    std::uint32_t row;
    std::uint32_t before;
  };

  std::uint32_t draw_option(std::uint32_t row, double tail_scale);
  void move(std::uint32_t first, std::uint32_t option, double tail_scale);
  [[nodiscard]] double tail_chance(std::uint32_t row, double tail_scale) const;
  void note(std::uint32_t row);
  void seat(std::uint32_t row);
  void unseat(std::uint32_t row);
  void commit();
  void roll_back(std::uint32_t unseated);

  const WormTables& tables_;
  const Assignment& assignment_;
  QuickDice dice_;
  std::vector<std::uint32_t> chosen_;
  std::vector<std::uint32_t> counts_;   // By group.
  std::vector<std::uint32_t> seated_;   // Each group's rows, from its first seat on.
  std::vector<std::uint32_t> seat_of_;  // By row.
  std::vector<Change> changes_;         // Of the move in hand.
  std::vector<std::uint64_t> noted_;    // By row: the last move that changed it.
  // The rows in the tail: all of them, and those that do not roam. Then that, summed over moves.
  std::array<std::int64_t, 2> in_tail_{};
  std::array<std::int64_t, 2> tail_time_{};
  std::uint64_t clock_ = 0;
  std::uint64_t counted_from_ = 0;
  std::uint64_t changed_ = 0;
  std::vector<std::uint64_t> since_;  // By row: when it took its option.
  std::vector<double> times_;         // By option.
};

}  // namespace ucdb::engine::estimate
