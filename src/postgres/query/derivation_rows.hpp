// Runs a rewritten query, and reads and tests the cells that it left whole.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "engine/support/interrupt.hpp"
#include "postgres/query/rewrite.hpp"
#include "postgres/source/running_query.hpp"

namespace ucdb::pg {

inline constexpr double weight_rounding = 1e-9;

class DerivationRows {
 public:
  struct Alternative {
    std::uint32_t position;
    NullableDatum value;
  };

  // A CellUse in the current row. The rest is for one that the query left whole.
  struct Cell {
    const TableUse* table;
    const CellUse* use;
    CellReader reader;
    std::vector<Alternative> passing;
    double total = 1;
    std::size_t chosen = 0;
    bool is_joint = false;  // Whether passes() reads it.

    [[nodiscard]] bool is_whole() const { return use->position == no_column; }
    void read(NullableDatum stored);
    // The probability of the alternative at this position, rescaled with the others to 1.
    [[nodiscard]] double share(std::uint32_t position) const;
  };

  // The snapshot must be the active one.
  DerivationRows(const QueryTables& tables, const DerivationQuery& query, Snapshot snapshot,
                 QueryEnvironment* environment);

  // Calls visit() for each row in which every cell has an alternative that passes the tests on it
  // alone, in a memory context that lasts for that row. Stops early, and returns false, if visit()
  // does.
  template <typename Visit>
  bool visit_all(Visit visit) {
    bool goes_on = true;
    start();
    while (goes_on && (row_ = running_.next()) != nullptr) {
      engine::poll();
      scratch_.reset();
      const ContextSwitch inside(scratch_.get());
      goes_on = !read_row() || visit();
    }
    stop();
    return goes_on;
  }

  // The rest is about the current row.
  [[nodiscard]] const DerivationQuery& query() const { return query_; }
  [[nodiscard]] NullableDatum column(int index) const {
    return {row_->tts_values[index], row_->tts_isnull[index]};
  }
  [[nodiscard]] const FormData_pg_attribute& type_of_column(int index) const {
    return *TupleDescAttr(row_->tts_tupleDescriptor, index);
  }
  // 1 where the table has no weights.
  [[nodiscard]] double weight(const TableUse& use) const;
  [[nodiscard]] std::span<Cell> cells() { return cells_; }
  // The whole cells on whose alternative the answer, or its presence, depends.
  [[nodiscard]] std::span<Cell* const> open_cells() const { return open_; }

  // Calls visit() for each choice of a passing alternative in each of these open cells.
  template <typename Visit>
  void visit_choices(std::span<Cell* const> cells, Visit visit) {
    const auto advance = [this](Cell* cell) {
      engine::poll();
      choose(*cell, (cell->chosen + 1) % cell->passing.size());
      return cell->chosen != 0;
    };
    do {
      visit();
    } while (std::ranges::any_of(cells, advance));
  }
  // Under the alternatives now chosen: whether the tests on several cells hold, and the answer.
  [[nodiscard]] bool passes();
  [[nodiscard]] std::span<const NullableDatum> answer() const { return answer_; }

 private:
  void start();
  void stop();
  [[nodiscard]] bool read_row();
  [[nodiscard]] bool keep_passing(std::size_t test);
  [[nodiscard]] bool holds(std::size_t test);
  void choose(Cell& cell, std::size_t chosen);

  const QueryTables& tables_;
  const DerivationQuery& query_;
  PlannedStmt* plan_;
  ScratchContext scratch_;
  RunningQuery running_;
  std::vector<Cell> cells_;
  std::vector<ExprState*> tests_;
  // The first test on several cells. Later ones wait for it, since it may guard them from an error.
  std::size_t first_joint_ = 0;
  ExprContext* test_context_ = nullptr;

  const TupleTableSlot* row_ = nullptr;
  std::vector<NullableDatum> answer_;
  std::vector<Cell*> open_;
};

}  // namespace ucdb::pg
