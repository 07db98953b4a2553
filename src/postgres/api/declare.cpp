// Adding, dropping and listing constraints.
#include <set>

#include "postgres/api/ddl_event.hpp"
#include "postgres/catalog/renamed_text.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/ground/grounder.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/ground/trees.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/result_set.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "nodes/nodeFuncs.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t longest_name = 1000;  // Well within what an index entry holds.

// The lock keeps out other changes to the relation's definition, but no reader or writer.
Oid lock_own_relation(FunctionCallInfo fcinfo, const char* function, int index = 0) {
  const Oid relation =
      DatumGetObjectId(required_argument(fcinfo, index, index == 0 ? "relation" : "destination"));
  guarded([&] { PreventCommandIfReadOnly(function); });
  require_owner(relation);
  guarded([&] { LockRelationOid(relation, ShareUpdateExclusiveLock); });
  require_owner(relation);
  return relation;
}

StoredConstraint requested_constraint(FunctionCallInfo fcinfo, const Source& source) {
  StoredConstraint constraint;
  constraint.relation = source.oid();
  constraint.temporary = source.is_temporary();
  constraint.name = string_of(required_argument(fcinfo, 1, "name"));
  constraint.shown.definition = string_of(required_argument(fcinfo, 2, "definition"));
  if (!PG_ARGISNULL(3)) {
    constraint.shown.only_where = string_of(PG_GETARG_DATUM(3));
  }
  constraint.confidence = DatumGetFloat8(required_argument(fcinfo, 4, "confidence"));
  constraint.function_path = path_of(guarded([] { return fetch_search_path(true); }));
  if (constraint.name.empty() || constraint.name.size() > longest_name) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "a constraint's name must have from 1 to 1000 bytes");
  }
  require_valid_confidence(constraint.confidence);
  return constraint;
}

void warn_of_one_row_denial(const Source& source, const Definition& definition,
                            const std::string& name) {
  if (definition.kind != engine::Kind::denial) {
    return;
  }
  std::set<int> rows;
  for (const Var* column : vars_of({definition.condition})) {
    rows.insert(column->varno);
  }
  if (rows.size() < 2) {
    notify(WARNING, constraint_phrase(name, source) + " does not read both t1 and t2",
           "A denial is about pairs of rows, so it forbids nothing to a row that has no other "
           "beside it.",
           "To judge each row alone, write CHECK (NOT (...)).");
  }
}

// `meta -> 'k' IS NOT NULL` reads as a dependency, though it may be meant as a condition on JSON.
void warn_of_json_arrow(const Source& source, const Definition& definition,
                        const std::string& name) {
  if (definition.kind != engine::Kind::dependency || list_length(definition.values) != 1) {
    return;
  }
  auto* right = static_cast<Node*>(linitial(definition.values));
  const bool may_be_condition = guarded([&] {
    const Oid left = exprType(static_cast<Node*>(llast(definition.keys)));
    return (left == JSONOID || left == JSONBOID) && exprType(right) == BOOLOID && !IsA(right, Var);
  });
  if (may_be_condition || vars_of({right}).empty()) {
    notify(WARNING, constraint_phrase(name, source) + " is read as a dependency",
           "Outside parentheses, -> means that its left side determines its right side.",
           "For a condition with the operator ->, write CHECK (...).");
  }
}

// For one that goes on purpose, so that the next runs of the tables that it reads do not miss it.
void forget_in_linked_tables(const Source& source, const std::string& name) {
  const std::optional<StoredConstraint> stored = load_constraint(source.oid(), name);
  std::vector<Oid> linked;
  if (stored && stored->level == level_name(engine::Level::relation) && stored->uses.size() > 1) {
    attempt([&] {  // A broken constraint can be dropped too.
      linked = find_uses(source, *ResolvedParser(source, source.owner()).parse(*stored)).linked;
    });
  }
  for (const Oid table : linked) {
    if (table != source.oid()) {
      forget_applied_constraint(table, name);
    }
  }
}

// Replaces one of that name, unless it means the same.
void declare(const Source& source, const Definition& definition, StoredConstraint constraint) {
  if (!has_constraints(source.oid())) {  // Once per relation, so that declaring stays linear.
    delete_constraints_of_vanished_tables();
  }
  resolve(source, definition, constraint);
  require_groundable(source, constraint);
  const auto meaning = [](const StoredConstraint& one) {
    return std::tie(one.resolved, one.confidence, one.uses);
  };
  const std::optional<StoredConstraint> old = load_constraint(source.oid(), constraint.name);
  if (old && meaning(*old) == meaning(constraint)) {
    return;
  }
  if (old) {
    forget_in_linked_tables(source, constraint.name);
    delete_constraint(source.oid(), constraint.name);
  }
  insert_constraint(constraint);
  if (!find_uses(source, definition).linked.empty()) {
    const Family family(source.oid(),
                        definition_only);  // It refuses members that cannot be joined.
  }
  warn_of_one_row_denial(source, definition, constraint.name);
  warn_of_json_arrow(source, definition, constraint.name);
}

Datum declare_requested(FunctionCallInfo fcinfo, const char* function, bool may_exist) {
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  const Source source(lock_own_relation(fcinfo, function), definition_only);
  const StoredConstraint constraint = requested_constraint(fcinfo, source);
  if (!may_exist && load_constraint(source.oid(), constraint.name)) {
    fail(ERRCODE_DUPLICATE_OBJECT, constraint_phrase(constraint.name, source) + " already exists",
         {}, "ucdb_set_constraint() adds or replaces.");
  }
  const ConstraintText& text = constraint.shown;
  const Definition* definition = guarded([&] {
    return parse_definition(source, text.definition.c_str(),
                            text.only_where ? text.only_where->c_str() : nullptr, nullptr);
  });
  declare(source, *definition, constraint);
  PG_RETURN_VOID();
}

// Where it reads its own table in a subquery, the copy reads its own.
StoredConstraint copy_for(const Source& destination, const Source& source,
                          StoredConstraint constraint) {
  require_no_lost_use(constraint, source);
  RelationRename moved(source.oid(), 0);
  moved.redirect_to(destination.oid());
  constraint.relation = destination.oid();
  constraint.temporary = destination.is_temporary();
  if (!moved.apply(constraint)) {
    fail(ERRCODE_FEATURE_NOT_SUPPORTED, "cannot copy " + constraint_phrase(constraint.name, source),
         "It is not clear where its definition means its own table.",
         "Declare it with ucdb_set_constraint().");
  }
  return constraint;
}

}  // namespace

UCDB_FUNCTION(ucdb_add_constraint) {
  return declare_requested(fcinfo, "ucdb_add_constraint()", false);
}

UCDB_FUNCTION(ucdb_set_constraint) {
  return declare_requested(fcinfo, "ucdb_set_constraint()", true);
}

UCDB_FUNCTION(ucdb_copy_constraints) {
  const Oid from = DatumGetObjectId(required_argument(fcinfo, 0, "source"));
  const Source destination(lock_own_relation(fcinfo, "ucdb_copy_constraints()", 1),
                           definition_only);
  if (!may_see_constraints(from)) {
    require_owner(from);
  }
  const Source source(from, definition_only);
  for (const StoredConstraint& original : load_constraints(from)) {
    const ScratchContext scratch;
    const ContextSwitch inside(scratch.get());
    const StoredConstraint copy = copy_for(destination, source, original);
    const Definition* definition = ResolvedParser(destination, destination.owner()).parse(copy);
    declare(destination, *definition, copy);
    for (const Oid linked : find_uses(destination, *definition).linked) {
      if (linked != destination.oid() && from != destination.oid()) {
        notify(WARNING,
               "constraint \"" + copy.name + "\" now ties both \"" + source.name() + "\" and \"" +
                   destination.name() + "\" to \"" + relation_name(linked) + "\"",
               "All three are one family, in which the rows of both count as evidence.",
               "If the copy is to replace its original, drop that or its constraint.");
      }
    }
  }
  PG_RETURN_VOID();
}

UCDB_FUNCTION(ucdb_drop_constraint) {
  const Source source(lock_own_relation(fcinfo, "ucdb_drop_constraint()"), definition_only);
  const std::string name = string_of(required_argument(fcinfo, 1, "name"));
  const bool if_exists = DatumGetBool(required_argument(fcinfo, 2, "if_exists"));
  forget_in_linked_tables(source, name);
  if (!delete_constraint(source.oid(), name)) {
    const std::string message = constraint_phrase(name, source) + " does not exist";
    if (!if_exists) {
      fail(ERRCODE_UNDEFINED_OBJECT, message);
    }
    notify(NOTICE, message + ", skipping");
  }
  forget_applied_constraint(source.oid(), name);
  PG_RETURN_VOID();
}

// The view cannot read the unlogged twin itself, since a standby would refuse to plan that.
UCDB_FUNCTION(ucdb_list_temporary_constraints) {
  ResultSet rows(fcinfo);
  for (const StoredConstraint& one : load_temporary_constraints()) {
    if (is_reachable(one) && may_see_constraints(one.relation)) {
      rows.add({SqlValue(REGCLASSOID, ObjectIdGetDatum(one.relation)), one.name, one.level,
                one.kind, one.shown.definition, one.shown.only_where, one.confidence});
    }
  }
  return ResultSet::done();
}

}  // namespace ucdb::pg
