// What a SELECT names, found in its raw tree before anything is looked up.
#pragma once

#include <string>

#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

struct RawNames {
  List* places = NIL;   // Each a Node** that holds the RangeVar of a relation, not of a WITH query.
  List* sampled = NIL;  // The RangeVars under TABLESAMPLE.
  List* columns = NIL;  // The ColumnRefs.
  List* joins = NIL;
  List* selects = NIL;
  List* casts = NIL;
  List* operators = NIL;  // Each a List** that holds a name.
  bool has_nested_scopes = false;

  // Whether it may read a column of this name, or does read all columns of some relation.
  [[nodiscard]] bool mentions(const std::string& column) const;
  [[nodiscard]] bool takes_all_columns() const;
};

// Refuses all but one SELECT.
RawStmt* parse_select(const std::string& text);
// Refuses what writes or locks.
RawNames names_in(Node* tree);

// PostgreSQL lets a grouped primary key stand for its table's other columns. It knows no key of a
// stand-in, so where this one is grouped, these columns that are read above it may need to be too.
struct DependentColumn {
  SelectStmt* select;
  ColumnRef* column;
};
std::vector<DependentColumn> dependent_columns(const RawNames& names, const RangeVar* table,
                                               const std::vector<std::string>& key,
                                               const std::vector<std::string>& others);

}  // namespace ucdb::pg
