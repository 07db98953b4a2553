// Locks all that a call will read, so that its snapshot can be taken afterwards: a table looks
// empty to a snapshot that is older than its TRUNCATE or rewrite. What a function reads can only be
// guessed from the names in its body, so ReadWatch refuses what the guess misses.
#pragma once

#include <set>
#include <string>
#include <string_view>

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

// Each goes on through partitions, views and functions, under the current search path.
class ReadLocks {
 public:
  void lock_relation(Oid relation);
  void lock_function(Oid function);
  void lock_tree(Node* tree);

  // Whether any function was met that might run a query.
  [[nodiscard]] bool met_user_code() const { return met_user_code_; }

 private:
  void lock_names_in(std::string_view body);
  void lock_name(const std::string& qualifier, const std::string& name, bool may_be_table);

  std::set<Oid> relations_;
  std::set<Oid> functions_;
  bool met_user_code_ = false;
};

}  // namespace ucdb::pg
