// Follows the renaming of a relation, or of a column of one that a constraint refers to, in the
// constraint's resolved text alone. Parsing that text locks every table in it, and two transactions
// that each rename one of those would deadlock.
//
// Resolved text is the deparser's, so each relation has its schema and keywords are in upper case.
// The old name lives on as an alias, which leaves the rest of the text as it is.
#pragma once

#include <string>
#include <vector>

#include "postgres/store/constraint_catalog.hpp"

namespace ucdb::pg {

class RelationRename {
 public:
  // Before the statement runs. The column is 0 where the relation is renamed or moved.
  RelationRename(Oid relation, int column);

  // Makes it lead from the relation to another, for a copy of a constraint.
  void redirect_to(Oid other) { relation_ = other; }

  // After it. False, leaving the constraint in no state to keep, where only the parser could tell
  // what to change. Before it, that alone is the answer.
  bool apply(StoredConstraint& constraint) const;

 private:
  bool rename_uses(StoredConstraint& constraint) const;
  bool rename_in(std::string& text, const StoredConstraint& constraint) const;
  [[nodiscard]] std::string with_old_columns(const StoredConstraint& constraint) const;

  Oid relation_;
  AttrNumber column_;
  // As they were, quoted where they must be.
  std::string identity_;
  std::string schema_;
  std::string name_;
  std::string column_name_;
};

}  // namespace ucdb::pg
