// A query's text, analysed by PostgreSQL as if every column were plain.
#pragma once

#include <string>

#include "postgres/query/query_table.hpp"

namespace ucdb::pg {

struct Statement {
  // Each uncertain table is a named tuplestore, its stand-in. WITH queries have become subqueries.
  Query* query = nullptr;
  QueryTables tables;
  bool runs_user_code = false;

  // The position in `tables` of a stand-in, else no_code.
  [[nodiscard]] std::uint32_t table_of(const RangeTblEntry& entry) const;
};

// Locks all that it reads. Refuses all but one SELECT that changes and locks nothing.
Statement analyze_as_plain(const std::string& text);

}  // namespace ucdb::pg
