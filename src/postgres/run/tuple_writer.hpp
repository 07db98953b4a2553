// Turns a source's row and what was solved for it into the rows of a target.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "postgres/run/solution.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/target/target_writer.hpp"

namespace ucdb::pg {

// The source's columns, then ucdb_id if rows are `numbered`, ucdb_row and ucdb_weight.
TargetLayout approximation_layout(const Source& source, bool numbered);

class TupleWriter {
 public:
  TupleWriter(const Source& source, bool prior_weights, TargetWriter& target);

  // The two solutions share no cell. Returns the number of rows written.
  std::size_t write(const Row& row, const SolvedRow& held, const SolvedRow& streamed);

 private:
  struct Column {
    ColumnId id;
    CellReader reader;
    Oid domain;  // Invalid unless the column's type is one.
    std::string name;
    void* domain_state = nullptr;
    bool solved = false;
  };

  void apply(const Row& row, const SolvedRow& solved, const double* probabilities);
  void rescale(const Row& row, Column& column);
  void replace(Column& column, std::span<const double> probabilities);
  void add(std::size_t number, double weight);

  bool prior_weights_;
  Oid owner_;
  TargetWriter& target_;
  std::size_t source_width_;
  std::size_t width_;
  std::vector<Column> uncertain_;
  std::vector<std::size_t> position_;  // Of a source's column in uncertain_.
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  std::vector<double> numbers_;
  ScratchContext lasting_;
  ScratchContext cells_;
};

}  // namespace ucdb::pg
