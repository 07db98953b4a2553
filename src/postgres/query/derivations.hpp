// Turns the rows of rewritten queries into lineage.
#pragma once

#include <functional>
#include <unordered_map>
#include <vector>

#include "engine/lineage/lineage.hpp"
#include "postgres/query/derivation_rows.hpp"
#include "postgres/support/bytes.hpp"

namespace ucdb::pg {

class Derivations {
 public:
  using Cell = DerivationRows::Cell;
  using Visitor = std::function<void(std::span<const std::uint32_t> literals)>;

  Derivations(const QueryTables& tables, engine::lineage::Lineage& lineage)
      : tables_(tables), lineage_(lineage) {}

  // Calls the visitor for each of the current row's, with the row's answer() set. They exclude each
  // other.
  void visit(DerivationRows& row, const Visitor& visitor);

  // That the current row is its tuple's. no_index if it always is.
  std::uint32_t weight_literal(const DerivationRows& row, const TableUse& use);
  // The cell's other alternatives have the literals that follow.
  std::uint32_t first_literal(const DerivationRows& row, Cell& cell);

 private:
  [[nodiscard]] bool joins_rows_of_one_tuple();

  void write_tuple(const TableUse& use, ByteBuffer& key) const;
  void write_row(const TableUse& use, ByteBuffer& key) const;
  // The number that make() gave when `key_` was first met.
  template <typename Make>
  std::uint32_t number_of_key(Make make);
  std::uint32_t add_variable(bool has_rest);

  const QueryTables& tables_;
  engine::lineage::Lineage& lineage_;
  ByteDictionary keys_;
  std::vector<std::uint32_t> numbers_;
  std::unordered_map<std::uint32_t, double> total_weights_;  // By a tuple's variable.
  ByteBuffer key_;
  ByteBuffer other_key_;

  const DerivationRows* row_ = nullptr;
  engine::lineage::Derivation common_;
  engine::lineage::Derivation derivation_;
  std::vector<std::uint32_t> first_literals_;  // Of the row's open cells.
};

}  // namespace ucdb::pg
