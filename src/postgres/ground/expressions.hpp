// Expressions prepared once for PostgreSQL's executor, over a slot of just the Vars that they name.
#pragma once

#include <compare>
#include <memory>
#include <span>
#include <vector>

#include "postgres/ground/owner_session.hpp"
#include "postgres/ground/trees.hpp"
#include "postgres/source/running_query.hpp"

namespace ucdb::pg {

class Expressions {
 public:
  struct Input {
    int row;  // 1, or 2 for a denial's t2.
    ColumnId column;

    auto operator<=>(const Input&) const = default;
  };

  // Tree i belongs to owners[i], or all to owners[0]. They must share one owner and search_path.
  // What it prepares lives in the current memory context.
  Expressions(OwnerSession& session, std::vector<const Constraint*> owners, const Trees& trees);

  // A guess: they are few, and run no SQL or procedural code.
  [[nodiscard]] bool are_cheap() const { return !needs_session_ && states_.size() <= 16; }

  // Ascending.
  [[nodiscard]] const std::vector<Input>& inputs() const { return inputs_; }
  void set(std::size_t input, NullableDatum value) {
    slot_->tts_values[input] = value.value;
    slot_->tts_isnull[input] = value.isnull;
  }

  // Results are valid until the next call of either.
  NullableDatum evaluate(std::size_t tree = 0);
  // The positions of the trees that are false.
  std::span<const std::uint32_t> find_false();

 private:
  void prepare_alone(const Trees& trees, const std::vector<const Var*>& columns);
  void prepare_in_plan(const Trees& trees, const std::vector<const Var*>& columns);
  void begin();

  OwnerSession& session_;
  std::vector<const Constraint*> owners_;
  bool needs_session_ = false;
  std::vector<Input> inputs_;
  std::unique_ptr<RunningQuery> query_;
  TupleTableSlot* slot_ = nullptr;
  ExprContext* context_ = nullptr;
  std::vector<ExprState*> states_;
  std::vector<std::uint32_t> found_;
};

inline bool is_true(NullableDatum value) { return !value.isnull && DatumGetBool(value.value); }
inline bool is_false(NullableDatum value) { return !value.isnull && !DatumGetBool(value.value); }

}  // namespace ucdb::pg
