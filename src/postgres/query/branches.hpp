// A statement as a union of flat joins. Whatever does not fit that form is refused by name.
#pragma once

#include <vector>

#include "postgres/ground/trees.hpp"
#include "postgres/query/statement.hpp"

namespace ucdb::pg {

// SELECT outputs FROM entries WHERE conditions. A subquery that reads no uncertain table is left
// whole, and may hold any SQL.
struct Branch {
  std::vector<RangeTblEntry*> entries;  // By varno, from 1.
  Trees conditions;
  Trees outputs;
  List* permissions = NIL;  // Of the entries, where the server keeps those apart.
};

std::vector<Branch> branches_of(const Statement& statement);

}  // namespace ucdb::pg
