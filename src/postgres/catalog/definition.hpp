// A constraint's definition as PostgreSQL's parse trees, and the ways between it and text.
// Everything here may raise, and needs a guard.
#pragma once

#include <cstdint>

#include "engine/model/rule.hpp"
#include "postgres/support/postgres.hpp"

extern "C" {
#include "nodes/parsenodes.h"
}

namespace ucdb::pg {

class Source;

enum class SetComparison : std::uint8_t { subset, proper_subset, equal, superset };

// Columns are Vars of their value types, in range table entry 1. A denial's t2 is entry 2.
struct Definition {
  engine::Kind kind;
  Node* filter;      // only_where
  Node* condition;   // CHECK, DENY, HAVING, or the WHERE of a set's left side
  List* keys;        // Left of ->, UNIQUE, FOREIGN KEY, GROUP BY, or what a set's left side selects
  List* values;      // Right of ->
  Query* reference;  // What a foreign key refers to, or a set's right side
  SetComparison comparison;
  bool forbids_null;  // PRIMARY KEY, where it is otherwise UNIQUE
};

// What resolved text calls the row, whatever the relation's name.
inline constexpr const char* resolved_row_name = "this";

// Names are looked up by the search_path. The row is called `row_name`, or if that is null by the
// relation's name. `only_where` may be null.
Definition* parse_definition(const Source& source, const char* definition, const char* only_where,
                             const char* row_name);

// Text that parses to the same trees, with the objects' names of today.
char* render_definition(const Definition& definition, Oid relation, const char* row_name);
char* render_expression(Node* expression, Oid relation, const char* row_name);

Definition* copy_definition(const Definition& definition);
// All of its trees.
List* trees_of(const Definition& definition);

const char* kind_name(engine::Kind kind);
const char* level_name(engine::Level level);
engine::Level level_of(const Definition& definition);

}  // namespace ucdb::pg
