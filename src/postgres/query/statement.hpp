// A query's text, analysed by PostgreSQL as if every column were plain.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/query/query_table.hpp"

namespace ucdb::pg {

// What a name in a view's stored text stands for now.
struct RelationBinding {
  struct Column {
    std::string name;     // When the view was made.
    std::string current;  // Empty if the query does not read it.
  };
  Oid relation = InvalidOid;
  std::vector<Column> columns;
};

struct QueryText {
  std::string text;
  std::vector<std::optional<std::string>> parameters;
  // One for each name of a relation in the text. If there are none, the names are looked up.
  std::vector<RelationBinding> bindings;
};

struct Statement {
  // Each uncertain table is a named tuplestore, its stand-in, and each view over one a subquery.
  // Parameters have become constants, and ucdb_summarize has given way to its argument.
  Query* query = nullptr;
  QueryTables tables;
  QueryEnvironment* stand_ins = nullptr;
  std::vector<std::size_t> summarized;  // Positions in the select list, ascending.
  std::vector<RelationBinding> bindings;
  bool runs_user_code = false;

  // The position in `tables` of a stand-in, else no_code.
  [[nodiscard]] std::uint32_t table_named(const char* stand_in) const;
  [[nodiscard]] std::uint32_t table_of(const RangeTblEntry& entry) const {
    return entry.rtekind == RTE_NAMEDTUPLESTORE ? table_named(entry.enrname) : no_code;
  }
  // The select list.
  [[nodiscard]] Trees outputs() const;
  // Its columns, with the type ucdb_summary where they are summarised.
  [[nodiscard]] TupleDesc result_columns() const;
};

// Locks all that it reads. Refuses all but one SELECT that changes and locks nothing.
Statement analyze_as_plain(const QueryText& given);

[[noreturn]] void refuse_misplaced_summary();

}  // namespace ucdb::pg
