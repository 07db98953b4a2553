// A Markov chain over the consistent worlds of an assignment.
#pragma once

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

  // The moves in which each row has its turn.
  [[nodiscard]] std::size_t sweep() const { return starts_.size(); }

 private:
  friend class Worm;

  struct Row {
    Range core;  // In marks_ and options_.
    Range tail;
    double core_weight;
    double tail_weight;
    double turns;  // In starts_.
  };

  void add_options(const Scaling& scaling, std::uint32_t row, std::uint8_t core);

  const Assignment& assignment_;
  Kept in_core_;
  std::vector<Row> rows_;
  std::vector<double> marks_;  // Running totals of the scaled weights, the heaviest first.
  std::vector<std::uint32_t> options_;
  std::vector<double> scales_;             // By group.
  std::vector<std::uint32_t> first_seat_;  // By group.
  std::vector<std::uint32_t> starts_;
};

class Worm {
 public:
  // `chosen` is a consistent option for each row.
  Worm(const WormTables& tables, std::vector<std::uint32_t> chosen, std::uint64_t seed);

  // Makes moves with the tail's weights times `tail_scale`. Returns how many rows were in the tail
  // on average.
  double advance(std::size_t moves, double tail_scale = 1);

  // By option: the share of the moves since the last call for which it was chosen.
  std::vector<double> take_shares();

  [[nodiscard]] std::span<const std::uint32_t> chosen() const { return chosen_; }
  // The options drawn so far, which measures the work.
  [[nodiscard]] double draws() const { return static_cast<double>(draws_); }

 private:
  struct Change {
    std::uint32_t row;
    std::uint32_t before;
  };

  std::uint32_t draw_option(std::uint32_t row, double tail_scale);
  void move(std::uint32_t first, std::uint32_t option, double tail_scale);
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
  std::int64_t in_tail_ = 0;
  std::uint64_t clock_ = 0;
  std::uint64_t counted_from_ = 0;
  std::uint64_t draws_ = 0;
  std::vector<std::uint64_t> since_;  // By row: when it took its option.
  std::vector<double> times_;         // By option.
};

}  // namespace ucdb::engine::estimate
