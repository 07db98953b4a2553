// The result of ucdb_query, in the columns that its caller declared.
#pragma once

#include <memory>
#include <vector>

#include "engine/lineage/lineage.hpp"
#include "postgres/support/result_set.hpp"

struct ExprContext;
struct ExprState;

namespace ucdb::pg {

class AnswerWriter {
 public:
  // Refuses a call without a column definition list.
  explicit AnswerWriter(FunctionCallInfo fcinfo);

  // Refuses a list that does not fit the query's columns. They are cast as INSERT would.
  void expect(TupleDesc columns);
  // Whether add() may be called while a parallel plan runs.
  [[nodiscard]] bool is_parallel_safe() const { return is_parallel_safe_; }
  // Casts allocate in the current memory context.
  void add(std::span<const NullableDatum> answer, engine::lineage::Chance chance);
  // Takes back the answers so far.
  void clear();
  // Says that answers were looked for in this many sampled worlds only.
  void note_sample(std::size_t worlds) { sampled_worlds_ = worlds; }
  // Warns of answers that may be missing, and of estimates that the result does not show to be
  // such.
  [[nodiscard]] Datum done() const;

 private:
  ReturnSetInfo& set_;
  ResultSet result_;
  std::vector<ExprState*> casts_;  // Null where none is needed.
  bool is_parallel_safe_ = true;
  ExprContext* context_ = nullptr;
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  std::size_t sampled_worlds_ = 0;
  std::size_t estimated_ = 0;
  std::size_t without_error_ = 0;
  double largest_error_ = 0;
};

}  // namespace ucdb::pg
