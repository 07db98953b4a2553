// A whole relation grounded under all its constraints, for the functions that answer questions.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "postgres/ground/grounder.hpp"
#include "postgres/support/byte_strings.hpp"

namespace ucdb::pg {

class GroundTable {
 public:
  explicit GroundTable(Oid relation, GroundCells cells = GroundCells::all,
                       const SourceOptions& options = {},
                       DeniedPairs pairs = DeniedPairs::grouped_if_many);

  [[nodiscard]] const Source& source() const { return source_; }
  // Indexed by engine::Rule::constraint.
  [[nodiscard]] std::span<const Constraint> constraints() const { return constraints_; }
  [[nodiscard]] engine::Problem& problem() { return problem_; }
  [[nodiscard]] const engine::Problem& problem() const { return problem_; }
  [[nodiscard]] engine::RowId rows() const { return rows_; }

  [[nodiscard]] const std::string& constraint_name(std::uint32_t position) const {
    return constraints_[position].name;
  }
  [[nodiscard]] const std::string& column_name(ColumnId column) const {
    return source_.columns()[column].name;
  }

  // The first call of each makes one more pass over the source, and keeps the text of every row
  // or literal. For a few rows' keys, row_keys() in source/row_key.hpp keeps less.
  std::string_view row_key(engine::RowId row);
  // Empty for the NULL alternative.
  std::optional<std::string_view> value_text(std::uint32_t literal);

  // Makes one more pass, and shows each cell of the problem with its row and its alternatives.
  // What the visitor allocates in the current memory context is freed after each call.
  using CellVisitor = std::function<void(const Row&, const engine::Problem::Cell&, CellReader&)>;
  void visit_cells(const CellVisitor& visit) const;

 private:
  Source source_;
  std::vector<Constraint> constraints_;
  engine::Problem problem_;
  engine::RowId rows_ = 0;
  ByteStrings keys_;
  ByteStrings values_;
  std::vector<bool> value_is_null_;
};

}  // namespace ucdb::pg
