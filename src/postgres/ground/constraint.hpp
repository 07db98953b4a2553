// A stored constraint, parsed and checked against a source: what it reads, and how it links rows.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "engine/model/rule.hpp"
#include "engine/support/error.hpp"
#include "postgres/source/source.hpp"
#include "postgres/store/constraint_catalog.hpp"

extern "C" {
#include "catalog/objectaddress.h"
}

namespace ucdb::pg {

struct Definition;
struct LinkedForm;

struct Constraint {
  std::string name;
  Oid relation = InvalidOid;   // On which it is declared.
  std::uint32_t position = 0;  // In order of table, then name: engine::Rule::constraint.
  engine::Kind kind = engine::Kind::check;
  engine::Level level = engine::Level::tuple;
  double confidence = 1;

  std::vector<ColumnId> columns;  // All that it reads, only_where and presence too. Ascending.
  // Two rows meet in an instance only where each of these columns can be equal in both, by its
  // type's equality and its collation. Keys that are expressions are not listed.
  std::vector<ColumnId> key_columns;
  // The whole key, or a denial's symmetric equalities, as SQL over a row of plain values called
  // `this`. Empty where any two rows may meet.
  std::vector<std::string> key_expressions;

  std::vector<Oid> relations;  // That its subqueries name, which may include the source.
  // Those of them that it reads world by world, and the columns that it reads there.
  std::map<Oid, std::vector<ColumnId>> linked;
  std::vector<Oid> functions;  // Other than built-in ones, those behind operators included.
  std::vector<ObjectAddress> other_objects;  // Types and text search objects, likewise.
  // False if it calls a function that is only STABLE, so that its verdict may change although
  // neither the row nor `relations` did.
  bool immutable = true;

  // How it is evaluated.
  const Definition* definition = nullptr;
  std::shared_ptr<const LinkedForm> form;  // Null where its kind's grounder serves.
  Oid owner = InvalidOid;
  std::string function_path;
  bool needs_session = false;  // Its expressions may run SQL, or look at settings.

  // False for checks and inclusions that judge each row alone.
  [[nodiscard]] bool cross_row() const {
    return !linked.empty() || (kind != engine::Kind::check && kind != engine::Kind::inclusion);
  }
};

// The same error, saying in which constraint it arose.
engine::Error in_constraint(const engine::Error& error, const std::string& phrase);

// The source's own constraints, or ones that came as data. Both come back in order of name.
// Their parse trees live in the current memory context. They are evaluated as the source's owner
// or, where they came as data, as the caller. What they read is locked.
std::vector<Constraint> bind_constraints(const Source& source,
                                         std::vector<StoredConstraint>* bound = nullptr);
std::vector<Constraint> bind_constraints(const Source& source,
                                         std::vector<StoredConstraint> definitions,
                                         Oid owner = GetUserId());

// Whether it is declared on the source, or on a table of which that is a partition.
bool is_declared_on(const Constraint& constraint, const Source& source);
// Of the source, which may be one that they link. Ascending.
std::vector<ColumnId> columns_read_by(std::span<const Constraint> constraints,
                                      const Source& source);

// The two sides share no uncertain column, so they share no component.
struct ConstraintSplit {
  std::vector<Constraint> held;      // Cross-row ones, and those linked to them.
  std::vector<Constraint> streamed;  // May be grounded and solved a batch of rows at a time.
};
ConstraintSplit split_constraints(const Source& source, std::span<const Constraint> constraints);

}  // namespace ucdb::pg
