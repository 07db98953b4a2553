// A relation's whole family grounded under all its constraints, for the functions that answer
// questions. Row ids are the problem's; see FamilyRows.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "postgres/ground/family_rows.hpp"
#include "postgres/ground/grounder.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/support/byte_strings.hpp"

namespace ucdb::pg {

// May name the only rows that need be read.
using Narrowing = std::function<std::optional<RowFilter>(const Family&)>;

class GroundTable {
 public:
  explicit GroundTable(Oid relation, GroundCells cells = GroundCells::all,
                       const SourceOptions& options = {},
                       DeniedPairs pairs = DeniedPairs::grouped_if_many,
                       const Narrowing& narrowing = {});

  [[nodiscard]] bool is_narrowed() const { return is_narrowed_; }
  [[nodiscard]] const Family& family() const { return family_; }
  [[nodiscard]] const FamilyRows& family_rows() const { return rows_; }
  // Indexed by engine::Rule::constraint.
  [[nodiscard]] std::span<const Constraint> constraints() const { return family_.constraints(); }
  [[nodiscard]] engine::Problem& problem() { return problem_; }
  [[nodiscard]] const engine::Problem& problem() const { return problem_; }

  // Of the relation that was asked about.
  [[nodiscard]] const Source& source() const { return family_.source(); }
  [[nodiscard]] engine::RowId first_row() const { return rows_.first(family_.asked()); }
  [[nodiscard]] engine::RowId rows() const {
    return rows_.first(family_.asked() + 1) - first_row();
  }
  [[nodiscard]] bool is_own(engine::RowId row) const { return row - first_row() < rows(); }

  // A member's cells, which are adjacent in the problem. Cell::column is a column of that member.
  [[nodiscard]] std::span<const engine::Problem::Cell> cells_of(std::size_t member) const;

  [[nodiscard]] const std::string& constraint_name(std::uint32_t position) const {
    return constraints()[position].name;
  }
  [[nodiscard]] const std::string& column_name(engine::RowId row, ColumnId column) const {
    return family_.member(rows_.member_of(row)).columns()[column].name;
  }

  // The first call of each makes one more pass over the family, and keeps the text of every row
  // or literal. For a few rows' keys, FamilyRows::namer() keeps less.
  std::string_view row_key(engine::RowId row);  // With a prefix only for another member's row.
  // Empty for the NULL alternative.
  std::optional<std::string_view> value_text(std::uint32_t literal);

  // Makes one more pass over a member, and shows each of its cells with its row and its
  // alternatives. What the visitor allocates in the current memory context is freed after each
  // call.
  using CellVisitor = std::function<void(const Row&, const engine::Problem::Cell&, CellReader&)>;
  void visit_cells(std::size_t member, const CellVisitor& visit) const;

  // Those of inference.hpp, naming the rows of every member.
  template <typename Infer>
  auto infer_or_raise(Infer infer, UnknownErrors* later = nullptr) const {
    return pg::infer_or_raise(source(), constraints(), std::move(infer), later, rows_.namer());
  }
  void warn_about(const engine::pipeline::Inference& inference) const {
    pg::warn_about(inference, source(), constraints(), rows_.namer());
  }
  [[noreturn]] void raise_contradiction(const engine::Conflict& conflict) const {
    pg::raise_contradiction(conflict, source(), constraints(), rows_.namer());
  }

 private:
  Family family_;
  FamilyRows rows_{family_};
  bool is_narrowed_ = false;
  engine::Problem problem_;
  ByteStrings keys_;
  ByteStrings values_;
  std::vector<bool> value_is_null_;
};

}  // namespace ucdb::pg
