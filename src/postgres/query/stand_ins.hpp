// Exchanges the names of uncertain tables in a raw tree, before types are looked at.
#pragma once

#include "postgres/query/raw_names.hpp"
#include "postgres/query/statement.hpp"

namespace ucdb::pg {

// Fills in the statement's tables and bindings, and locks the relations.
std::vector<DependentColumn> put_in_stand_ins(Node* tree, const std::vector<RelationBinding>& bound,
                                              Statement& statement);

}  // namespace ucdb::pg
