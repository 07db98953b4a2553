// Tokens for keys that are expressions of a row. They are evaluated as grounding does it: as their
// constraint's owner, and only where their filter holds.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "postgres/ground/row_function.hpp"
#include "postgres/support/settings.hpp"
#include "postgres/support/token_sets.hpp"

namespace ucdb::pg {

// Past this many for one row and key, they are not listed.
inline std::size_t most_tokens() { return std::max(100000, settings().max_combinations); }

// Tokens come from each type's own hash function, under which equal values hash alike. Null for a
// type that has none, and so tells no rows apart.
FmgrInfo* hash_function(Oid type);
Token hash_of(FmgrInfo* function, Oid collation, Datum value);

struct ExpressionKey {
  Token seed;  // Keys with the same seed give equal values the same token.
  Trees parts;
  Node* filter;
  bool null_is_exempt;
};

class ExpressionKeys {
 public:
  ExpressionKeys(const Source& source, const std::vector<ColumnId>& columns);
  ~ExpressionKeys();
  ExpressionKeys(const ExpressionKeys&) = delete;
  ExpressionKeys& operator=(const ExpressionKeys&) = delete;

  void add(const Constraint& constraint, const std::vector<ExpressionKey>& keys);
  // Appends to `ends` where the tokens of each constraint end. False if there are too many.
  bool append_tokens(const Row& row, std::vector<Token>& tokens, std::vector<std::size_t>& ends);

 private:
  class Prepared;

  engine::Problem problem_;
  OwnerSession session_;
  Grounding grounding_;
  std::vector<std::vector<std::unique_ptr<Prepared>>> keys_;  // By constraint.
};

}  // namespace ucdb::pg
