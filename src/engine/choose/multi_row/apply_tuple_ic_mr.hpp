// The paper's APPLY_TUPLE_IC_MR for one tuple: split on violation sets in order of loss until the
// rows run out, and fix what remains row by row with the single-row strategy.
//
// `greedy` and `resolve_all` split on the top violation set, as published. The other strategies try
// several splits, if they can afford to, and take the one that gains most. The order of splits does
// not depend on how many rows are allowed, so asking for more rows goes on from where the last call
// stopped.
//
// Invariant: the regions share no combination, and each row lies within its own.
#pragma once

#include <memory>
#include <vector>

#include "engine/choose/multi_row/tuple_model.hpp"
#include "engine/choose/multi_row/violation_sets.hpp"

namespace ucdb::engine::choose {

// Masses are those of the tuple's model.
struct TupleRows {
  Rows rows;
  Masses masses{log_zero, log_zero};
  bool lossless = true;
  Method method = Method::exact;
};

// Whether the strategy likes one result better than another: by Q, by Cr, or if lossless by Ir.
bool strategy_prefers(Strategy strategy, const Objective& objective, const Masses& challenger,
                      const Masses& holder);

class TupleSplitter {
 public:
  // `cost` is about that of the tuple's solver.
  TupleSplitter(TupleModel model, Strategy strategy, const InferenceOptions& inference,
                double cost);

  [[nodiscard]] const TupleModel& model() const { return model_; }
  [[nodiscard]] Masses measure(const Rows& rows) const;

  // The best so far with at most this many rows, which may be none. The first call's objective
  // steers all later ones.
  const TupleRows& split(const Objective& objective, std::size_t max_rows);
  // Whether more rows could help.
  [[nodiscard]] bool wants_more_rows() const;

 private:
  // The regions partition the tuple's possible instances, and each holds one row.
  struct Region {
    Kept possible;
    Pick row;
    bool lossless = false;
    std::vector<ViolationSet> splits;  // Those worth trying.
    std::vector<Region> halves;        // Of the best of them, once tried.
    double gain = 0;
  };

  bool solve(Region& region);
  void add_splits_around_row(Region& region) const;
  void try_splits(Region& region);
  bool split_next();
  [[nodiscard]] double worth(const Region& region) const;
  [[nodiscard]] TupleRows current_rows() const;

  TupleModel model_;
  Strategy strategy_;
  std::size_t trials_;  // Splits tried on each region. With one, the order is the paper's.
  InferenceOptions inference_;
  std::unique_ptr<Solver> solver_;
  Objective objective_;
  Method method_ = Method::exact;
  bool started_ = false;
  std::vector<Region> regions_;
  TupleRows current_;
  TupleRows best_;
};

}  // namespace ucdb::engine::choose
