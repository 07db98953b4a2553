// Around an ALTER. Before a rename, the constraints that it may concern are parsed into trees,
// which know objects by OID. After it, the trees are written out again with the new names. One that
// cannot be parsed just then is marked, so that it never binds to whatever takes the old name.
#include <algorithm>

#include "engine/support/interrupt.hpp"
#include "postgres/api/ddl_event.hpp"
#include "postgres/catalog/altered_names.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"

extern "C" {
#include "access/xact.h"
#include "catalog/pg_class.h"
#include "utils/resowner.h"
}

namespace ucdb::pg {
namespace {

struct Parsed {
  const Node* statement;
  Oid relation;
  const char* name;
  const Definition* definition;  // Null if it could not be parsed.
  List* function_schemas;
  const char* lost_use;  // What it is then marked with.
};

// Of Parsed, for the statements under way. It lives in the transaction's memory.
List* pending = NIL;

void remember(const Parsed& parsed) {
  const ContextSwitch lasting(TopTransactionContext);
  guarded([&] {
    if (pending == NIL) {
      auto* reset = static_cast<MemoryContextCallback*>(palloc0(sizeof(MemoryContextCallback)));
      reset->func = [](void*) { pending = NIL; };
      MemoryContextRegisterResetCallback(TopTransactionContext, reset);
    }
    auto* copy = static_cast<Parsed*>(palloc(sizeof(Parsed)));
    *copy = {parsed.statement,
             parsed.relation,
             pstrdup(parsed.name),
             parsed.definition != nullptr ? copy_definition(*parsed.definition) : nullptr,
             list_copy(parsed.function_schemas),
             pstrdup(parsed.lost_use)};
    pending = lappend(pending, copy);
  });
}

std::vector<const Parsed*> take_pending(const Node* statement) {
  std::vector<const Parsed*> taken;
  ListCell* item = nullptr;
  foreach (item, pending) {
    auto* parsed = static_cast<Parsed*>(lfirst(item));
    if (parsed->statement == statement) {
      parsed->statement = nullptr;
      taken.push_back(parsed);
    }
  }
  return taken;
}

// Rolling back gives up the locks that `work` took, and forgives it an error.
template <typename Work>
void try_and_roll_back(Work&& work) {
  MemoryContext memory = CurrentMemoryContext;
  ResourceOwner resources = CurrentResourceOwner;
  const auto roll_back = [&] {
    guarded(RollbackAndReleaseCurrentSubTransaction);
    MemoryContextSwitchTo(memory);
    CurrentResourceOwner = resources;
  };
  guarded([] { BeginInternalSubTransaction(nullptr); });
  try {
    work();
  } catch (const PostgresError& error) {
    // A constraint that is broken already fails when it is used. It must not fail others' DDL.
    const int category = ERRCODE_TO_CATEGORY(error.data()->sqlerrcode);
    if (category != ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION &&
        category != ERRCODE_DATA_EXCEPTION && category != ERRCODE_UNDEFINED_SCHEMA &&
        category != ERRCODE_FEATURE_NOT_SUPPORTED) {
      roll_back();
      throw;
    }
  } catch (const engine::Error&) {
    // Likewise.
  } catch (...) {
    roll_back();
    throw;
  }
  roll_back();
}

bool mentions(const StoredConstraint& constraint, const std::string& name) {
  const auto within = [&](const std::string& text) { return occurs_in(text, name); };
  return std::ranges::any_of(constraint.uses, within) ||
         within(without_needless_quotes(constraint.function_path));
}

void refuse_retyping(const StoredConstraint& constraint, const std::vector<std::string>& columns) {
  const auto used = std::ranges::find_first_of(constraint.uses, columns);
  if (used != constraint.uses.end()) {
    fail(ERRCODE_FEATURE_NOT_SUPPORTED, "cannot alter type of a column used by a ucdb constraint",
         describe_constraint(constraint.relation, constraint.name) + " depends on " + *used,
         "Drop it with ucdb_drop_constraint(), alter the column, and add it again.");
  }
}

// Its columns would become certain, and the constraint would then compare whole or-sets.
void refuse_reshaping(const StoredConstraint& constraint, Oid or_set) {
  const auto exists = [&](AttrNumber number) {
    return guarded([&] { return get_attname(constraint.relation, number, true); }) != nullptr;
  };
  for (AttrNumber number = 1; exists(number); ++number) {
    const Oid type = guarded([&] { return get_atttype(constraint.relation, number); });
    if (OidIsValid(type) && guarded([&] { return getBaseType(type); }) == or_set) {
      refuse_retyping(constraint,
                      {object_label({RelationRelationId, constraint.relation, number})});
    }
  }
}

// False if it cannot be parsed now.
bool remember_trees(const Node* statement, const StoredConstraint& constraint) {
  bool is_parsed = false;
  try_and_roll_back([&] {
    const Source source(constraint.relation, definition_only);
    ResolvedParser parser(source, source.owner());
    const Definition* definition = parser.parse(constraint);
    find_uses(source, *definition);
    remember({statement, constraint.relation, constraint.name.c_str(), definition,
              schemas_on_path(constraint.function_path), ""});
    is_parsed = true;
  });
  return is_parsed;
}

void before(Node* statement) {
  take_pending(statement);  // Left by an earlier run of the same statement that failed.
  const AlteredNames names = altered_names(statement);
  const std::vector<std::string> retyped = retyped_columns(statement);
  const Oid or_set = reshaped_or_set(statement);
  if (names.concerned.empty() && retyped.empty() && !OidIsValid(or_set)) {
    return;
  }
  for (const StoredConstraint& constraint : load_all_constraints()) {
    engine::poll();
    if (!is_live(constraint) || lost_use(constraint)) {
      continue;
    }
    refuse_retyping(constraint, retyped);
    if (OidIsValid(or_set)) {
      refuse_reshaping(constraint, or_set);
    }
    if (std::ranges::none_of(names.concerned,
                             [&](const auto& name) { return mentions(constraint, name); }) ||
        (is_reachable(constraint) && remember_trees(statement, constraint))) {
      continue;
    }
    const auto lost = std::ranges::find_first_of(constraint.uses, names.vacated, occurs_in);
    if (lost != constraint.uses.end()) {
      remember(
          {statement, constraint.relation, constraint.name.c_str(), nullptr, NIL, lost->c_str()});
    }
  }
}

void rewrite(const Parsed& parsed) {
  lock_constraints(parsed.relation);
  const std::optional<StoredConstraint> old = load_constraint(parsed.relation, parsed.name);
  if (!old) {
    return;
  }
  if (parsed.definition == nullptr) {
    mark_lost_use(*old, parsed.lost_use);
    return;
  }
  StoredConstraint renamed = *old;
  const Source source(parsed.relation, definition_only);
  resolve(source, *parsed.definition, renamed);
  renamed.function_path = path_of(parsed.function_schemas);
  const bool names_itself = parsed.definition->kind == engine::Kind::set ||
                            old->shown.definition.find('.') != std::string::npos;
  if (renamed.resolved != old->resolved || (names_itself && renamed.uses != old->uses)) {
    renamed.shown = shown_text(*parsed.definition, renamed);
  }
  if (renamed != *old) {
    replace_constraint(renamed);
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_constraints_before_alter) {
  before(ddl_event(fcinfo).parsetree);
  PG_RETURN_VOID();
}

UCDB_FUNCTION(ucdb_constraints_after_alter) {
  for (const Parsed* parsed : take_pending(ddl_event(fcinfo).parsetree)) {
    engine::poll();
    rewrite(*parsed);
  }
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
