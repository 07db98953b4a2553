// The probabilities of one row's true values, given its own cells and all the other rows.
#pragma once

#include <absl/container/inlined_vector.h>

#include <span>
#include <vector>

#include "engine/learn/predictor.hpp"

namespace ucdb::engine::learn {

class RowJudge {
 public:
  struct Cell {
    Claim claim;
    // The value seen comes first, and `unlisted` last if it is there.
    std::vector<Candidate> candidates;
    bool is_vouched = false;  // Other rows under one of its keys have a value.
    bool is_key = false;      // It is part of a key that other rows share.
    bool is_open = false;     // It may hold another value altogether, not just another spelling.
  };

  RowJudge(Noise& noise, std::span<Predictor> predictors);

  // `suspects` are the columns in which the row breaks a constraint that is not a dependency.
  // Returns whether any cell is in doubt. If none is, only the claims and the flags are set.
  bool judge(RowId row, std::span<const ColumnId> suspects);

  // By column.
  [[nodiscard]] std::span<const Cell> cells() const { return cells_; }
  // Of the row last judged: the cells that most probably hold a quite different value.
  [[nodiscard]] std::size_t replaced_cells() const;
  // Of the row last judged, with its other cells at their most probable values.
  [[nodiscard]] Reason reason_for(ColumnId column, Code value) const;

 private:
  using Choices = absl::InlinedVector<std::uint8_t, 32>;  // A candidate for each column.

  using Scores = absl::InlinedVector<double, 16>;

  struct World {
    Choices choices;
    double score;
    bool is_ascent;  // It is better than the world that led to it.
    bool is_expanded = false;
  };
  struct Prediction {
    std::uint64_t key;
    std::uint32_t first;  // In log_ratios_.
  };
  struct Link {
    GroupId group = no_group;  // As seen.
    bool is_informative = false;
    bool is_settled = true;
    std::vector<Prediction> predictions;
  };

  bool read(RowId row, std::span<const ColumnId> suspects);
  [[nodiscard]] bool may_change(ColumnId column) const;
  void propose(ColumnId column, Code value);
  void propose_keys(const Groups& groups);
  void propose_through_keys(const Groups& groups);
  void weigh_candidates();

  [[nodiscard]] GroupId group_under(const Groups& groups, const Choices& choices) const;
  std::uint32_t predict(std::uint32_t rule, const Choices& choices);
  double log_support(ColumnId column, const Choices& choices);
  double score_candidates(ColumnId column, Choices& choices, Scores& scores);
  [[nodiscard]] bool is_worth_expanding(const World& world) const;
  double expand(World world);
  void search();
  void spare_exceptions(ColumnId column);

  Noise& noise_;
  const Table& table_;
  std::span<Predictor> predictors_;
  std::vector<std::vector<std::uint32_t>> rules_into_;  // By column.
  std::vector<std::vector<ColumnId>> dependents_;       // By column.

  // By column. Not where a constraint is broken so often that the constraint may be what is wrong.
  std::vector<bool> may_guess_;

  RowId row_ = 0;
  std::vector<Cell> cells_;
  std::vector<Link> links_;  // By predictor.
  std::vector<ColumnId> doubtful_;
  std::vector<double> log_ratios_;
  std::vector<World> worlds_;
  Choices best_;
  double highest_ = 0;  // Its score.
};

}  // namespace ucdb::engine::learn
