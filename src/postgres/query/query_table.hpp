// A source or a target that a query names, and how its tuples are told apart.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "postgres/ground/ground_table.hpp"
#include "postgres/query/row_store.hpp"

namespace ucdb::pg {

// Whether it is a view that reads uncertain tables, and is no source itself.
bool passes_on_uncertainty(Oid relation);

// The part of a table on which a query's result can depend. The conditions have varno 1, and a
// column's number is its ColumnId plus one. Null stands for all rows.
struct TableNeeds {
  std::set<ColumnId> columns;
  Node* certain_condition = nullptr;
  // It implies the other, and cannot fail on a value that no world has.
  Node* condition = nullptr;
};

class QueryTable {
 public:
  // Where a table's cells are in the problem of its family.
  struct Grounding {
    const GroundTable* table = nullptr;
    std::uint32_t number = 0;  // Of the family, among the query's.
    engine::RowId first_row = 0;
  };

  // Null for a plain relation. It must be locked. A view that makes plain values of stored or-sets
  // is a table without uncertain columns.
  static std::unique_ptr<QueryTable> describe(Oid relation);

  [[nodiscard]] Oid oid() const { return oid_; }
  // As the query sees them: a target's ucdb_ columns are among them.
  [[nodiscard]] const std::vector<SourceColumn>& columns() const { return columns_; }
  // The name under which the parser finds it with plain columns.
  [[nodiscard]] const std::string& stand_in() const { return stand_in_; }
  void declare_stand_in(QueryEnvironment* environment);
  [[nodiscard]] RangeTblEntry* stand_in_entry() const { return no_rows_->entry(); }
  [[nodiscard]] std::optional<ColumnId> presence() const;
  [[nodiscard]] bool is_constrained() const { return is_constrained_; }
  [[nodiscard]] bool is_copied() const { return is_copied_; }
  [[nodiscard]] bool shares_rows_with(const QueryTable& other) const;
  [[nodiscard]] bool has_children() const { return has_children_; }

  // Checks privileges. Rows that the engine knows by position, and those of a view or a foreign
  // table, are copied: what the query needs of them, and that position.
  void open(Snapshot snapshot, const TableNeeds& needs, const Grounding& grounding,
            QueryEnvironment* environment);

  // The rest needs open().
  // Adds what the entry needs to the query's `permissions`.
  [[nodiscard]] RangeTblEntry* range_entry(List*& permissions) const;
  [[nodiscard]] Var* stored(ColumnId column, int varno) const;
  // The partition that holds a row, where there may be several. Otherwise null.
  [[nodiscard]] Var* partition(int varno) const;
  // What tells a tuple from the others of its partition. A copied row's is its RowId.
  [[nodiscard]] std::vector<Var*> identity(int varno) const;
  // The columns, less a target's ucdb_row, that an index keeps unique at all times. Empty where
  // there are none.
  [[nodiscard]] std::vector<ColumnId> enforced_key() const;
  [[nodiscard]] bool is_weighted() const { return is_weighted_; }
  [[nodiscard]] ColumnId column_named(const std::string& name) const;
  [[nodiscard]] const Grounding& grounding() const { return grounding_; }
  // What tells the tuples of a weighted table apart. Empty where each has one row.
  [[nodiscard]] const std::vector<ColumnId>& tuple_key() const { return key_; }
  [[nodiscard]] bool has_gin_index(ColumnId column) const;

 private:
  QueryTable(Oid relation, std::vector<SourceColumn> columns);
  void find_tuple_key(Snapshot snapshot);
  void copy_rows(const Source& source, const TableNeeds& needs, QueryEnvironment* environment);

  Oid oid_;
  std::string stand_in_;
  std::vector<SourceColumn> columns_;
  std::set<Oid> stores_;  // The uncertain relations whose rows it shows.
  bool has_children_ = false;
  bool is_constrained_ = false;
  bool is_weighted_ = false;
  bool is_copied_ = false;
  std::vector<ColumnId> key_;
  Grounding grounding_;
  std::unique_ptr<RowStore> no_rows_;
  std::unique_ptr<RowStore> copy_;
};

using QueryTables = std::vector<std::unique_ptr<QueryTable>>;

}  // namespace ucdb::pg
