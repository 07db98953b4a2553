// A flat join, which PostgreSQL runs.
#pragma once

#include <vector>

#include "postgres/ground/trees.hpp"
#include "postgres/query/statement.hpp"

namespace ucdb::pg {

// SELECT outputs FROM entries WHERE conditions. No subquery in it reads an uncertain table.
struct Branch {
  std::vector<RangeTblEntry*> entries;  // By varno, from 1.
  Trees conditions;
  Trees outputs;
  List* permissions = NIL;  // Of the entries, where the server keeps those apart.
};

}  // namespace ucdb::pg
