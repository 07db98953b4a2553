// A branch as an ordinary query over the stored tables. Each of its rows is one derivation: an
// answer, and the tuples and alternatives that gave it. Numbers below are columns of those rows.
#pragma once

#include <vector>

#include "postgres/query/branch.hpp"

namespace ucdb::pg {

inline constexpr int no_column = -1;

struct CellUse {
  ColumnId column;
  int cell;
  // A cell that is only tested or put in the answer is left whole, and has no position.
  int position = no_column;
  std::vector<std::size_t> outputs;  // Where its value then goes.
};

// One mention of an uncertain table.
struct TableUse {
  std::uint32_t table;
  int partition = no_column;
  std::vector<int> identity;
  int row = no_column;  // These two for a target.
  int weight = no_column;
  std::vector<CellUse> cells;
};

// A condition that is left for the reader of the rows. Its parameters are the values of cells that
// are left whole, and then of certain columns.
struct CellTest {
  std::vector<std::size_t> cells;  // Counted through the CellUses of all the TableUses.
  std::vector<int> columns;
  Node* condition;
};

struct DerivationQuery {
  Query* query = nullptr;
  std::vector<int> outputs;  // no_column where a CellUse fills it.
  std::vector<TableUse> uses;
  std::vector<CellTest> tests;  // In the order written.
};

// The statement's tables must have been opened.
DerivationQuery rewrite(const Statement& statement, const Branch& branch);

}  // namespace ucdb::pg
