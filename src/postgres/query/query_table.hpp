// A source or a target that a query names, and how its tuples are told apart.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "postgres/ground/ground_table.hpp"

extern "C" {
#include "nodes/parsenodes.h"
#include "utils/queryenvironment.h"
#include "utils/tuplestore.h"
}

namespace ucdb::pg {

class QueryTable {
 public:
  // Null for a plain relation. Refuses one whose cells belong to another. It must be locked.
  static std::unique_ptr<QueryTable> describe(Oid relation);
  ~QueryTable();
  QueryTable(const QueryTable&) = delete;
  QueryTable& operator=(const QueryTable&) = delete;

  [[nodiscard]] Oid oid() const { return oid_; }
  // As the query sees them: a target's ucdb_ columns are among them.
  [[nodiscard]] const std::vector<SourceColumn>& columns() const { return columns_; }
  // The name under which the parser finds it with plain columns.
  [[nodiscard]] const std::string& stand_in() const { return stand_in_; }
  void declare_stand_in(QueryEnvironment* environment) const;
  [[nodiscard]] bool shares_rows_with(const QueryTable& other) const;
  [[nodiscard]] bool has_children() const { return has_children_; }

  // Checks privileges and grounds the constraints. Rows that the engine knows by position, and
  // those of a view or a foreign table, are copied: their `named` columns, and that position.
  void open(Snapshot snapshot, const std::set<ColumnId>& named, QueryEnvironment* environment);

  // The rest needs open().
  // Adds what the entry needs to the query's `permissions`.
  [[nodiscard]] RangeTblEntry* range_entry(QueryEnvironment* environment, List*& permissions) const;
  [[nodiscard]] Var* stored(ColumnId column, int varno) const;
  // The partition that holds a row, where there may be several. Otherwise null.
  [[nodiscard]] Var* partition(int varno) const;
  // What tells a tuple from the others of its partition. A copied row's is its RowId.
  [[nodiscard]] std::vector<Var*> identity(int varno) const;
  // The columns, less a target's ucdb_row, that an index keeps unique at all times. Empty where
  // there are none, or where the rows are copied.
  [[nodiscard]] std::vector<ColumnId> enforced_key() const;
  [[nodiscard]] bool is_weighted() const { return is_weighted_; }
  [[nodiscard]] ColumnId column_named(const std::string& name) const;
  [[nodiscard]] GroundTable* ground() const { return ground_.get(); }
  [[nodiscard]] bool has_gin_index(ColumnId column) const;

 private:
  QueryTable(Oid relation, std::vector<SourceColumn> columns);
  void find_tuple_key(Snapshot snapshot);
  void copy_rows(const Source& source, const std::set<ColumnId>& named,
                 QueryEnvironment* environment);

  Oid oid_;
  std::string stand_in_;
  std::vector<SourceColumn> columns_;
  std::set<Oid> stores_;  // The uncertain relations whose rows it shows.
  bool has_children_ = false;
  bool is_constrained_ = false;
  bool is_weighted_ = false;
  bool is_copied_ = false;
  std::vector<ColumnId> key_;
  std::unique_ptr<GroundTable> ground_;
  Tuplestorestate* copy_ = nullptr;
};

using QueryTables = std::vector<std::unique_ptr<QueryTable>>;

}  // namespace ucdb::pg
