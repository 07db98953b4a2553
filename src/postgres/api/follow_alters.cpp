// Around an ALTER. Before a rename, the constraints that it may concern are parsed into trees,
// which know objects by OID. After it, the trees are written out again with the new names. One that
// another transaction's locks keep from being parsed has its text changed, where that is safe. Any
// other that cannot be parsed is marked, so that it never binds to whatever takes the old name.
#include <algorithm>

#include "engine/support/interrupt.hpp"
#include "postgres/api/ddl_event.hpp"
#include "postgres/api/dump.hpp"
#include "postgres/catalog/altered_names.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "catalog/pg_class.h"
}

namespace ucdb::pg {
namespace {

struct Pending {
  const Node* statement;
  Oid relation;
  std::string name;
  std::string lost_use;  // What it is marked with if it cannot follow.
  // Either its trees, in the transaction's memory, or else what to change in its text.
  const Definition* definition = nullptr;
  List* function_schemas = NIL;
  std::vector<RelationRename> renames;
};

// For the statements under way.
std::vector<Pending> pending;

void remember(Pending one) {
  if (pending.empty()) {
    guarded([] {
      auto* reset = static_cast<MemoryContextCallback*>(
          MemoryContextAllocZero(TopTransactionContext, sizeof(MemoryContextCallback)));
      reset->func = [](void*) { pending.clear(); };
      MemoryContextRegisterResetCallback(TopTransactionContext, reset);
    });
  }
  pending.push_back(std::move(one));
}

std::vector<Pending> take_pending(const Node* statement) {
  std::vector<Pending> taken;
  const auto is_its = [&](const Pending& one) { return one.statement == statement; };
  std::ranges::copy_if(pending, std::back_inserter(taken), is_its);
  std::erase_if(pending, is_its);
  return taken;
}

// A constraint that is broken already fails when it is used. It must not fail others' DDL.
bool is_of_broken_constraint(int sqlstate) {
  const int category = ERRCODE_TO_CATEGORY(sqlstate);
  return category == ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION ||
         category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_UNDEFINED_SCHEMA ||
         category == ERRCODE_FEATURE_NOT_SUPPORTED;
}

bool is_of_busy_or_broken_constraint(int sqlstate) {
  return sqlstate == ERRCODE_LOCK_NOT_AVAILABLE || is_of_broken_constraint(sqlstate);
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

bool rename_in_text(StoredConstraint& constraint, const std::vector<RelationRename>& renames) {
  return !renames.empty() && std::ranges::all_of(renames, [&](const RelationRename& rename) {
    return rename.apply(constraint);
  });
}

// On success the tables stay locked, so that the trees can be written out without a wait.
std::optional<Failure> parse_trees(const StoredConstraint& constraint, bool may_wait,
                                   Pending& into) {
  return attempt(
      [&] {
        const SettingsScope settings;
        if (!may_wait) {
          settings.set("lock_timeout", "1ms");
        }
        const Source source(constraint.relation, definition_only);
        const Definition* definition = ResolvedParser(source, source.owner()).parse(constraint);
        find_uses(source, *definition);
        engine::poll();  // A timeout may have come with the last lock.
        const ContextSwitch lasting(TopTransactionContext);
        into.function_schemas = schemas_on_path(constraint.function_path);
        into.definition = guarded([&] { return copy_definition(*definition); });
      },
      may_wait ? is_of_broken_constraint : is_of_busy_or_broken_constraint);
}

void prepare_to_follow(const Node* statement, StoredConstraint constraint,
                       const AlteredNames& names) {
  const auto lost = std::ranges::find_first_of(constraint.uses, names.vacated, occurs_in);
  const Pending blank{statement, constraint.relation, constraint.name,
                      lost != constraint.uses.end() ? *lost : ""};
  Pending one = blank;
  while (is_reachable(constraint)) {
    StoredConstraint trial = constraint;
    const std::optional<Failure> failure =
        parse_trees(constraint, !rename_in_text(trial, names.renames), one);
    if (failure && failure->sqlstate == ERRCODE_LOCK_NOT_AVAILABLE) {
      one.renames = names.renames;
      break;
    }
    // Whoever held a lock until now may have renamed something else.
    std::optional<StoredConstraint> latest = load_constraint(constraint.relation, constraint.name);
    if (!latest || lost_use(*latest)) {
      return;
    }
    if (*latest == constraint) {
      break;
    }
    constraint = *std::move(latest);
    one = blank;
  }
  if (one.definition != nullptr || !one.lost_use.empty()) {
    remember(std::move(one));
  }
}

void before(Node* statement) {
  take_pending(statement);  // Left by an earlier run of the same statement that failed.
  const AlteredNames names = altered_names(statement);
  const std::vector<std::string> retyped = retyped_columns(statement);
  const Oid or_set = reshaped_or_set(statement);
  if (names.concerned.empty() && retyped.empty() && !OidIsValid(or_set)) {
    return;
  }
  const auto labels = retyped.empty() ? names.labels : retyped;
  for (const StoredConstraint& constraint : labels && !OidIsValid(or_set)
                                                ? load_constraints_that_may_use(*labels)
                                                : load_all_constraints()) {
    engine::poll();
    if (!is_live(constraint) || lost_use(constraint)) {
      continue;
    }
    refuse_retyping(constraint, retyped);
    if (OidIsValid(or_set)) {
      refuse_reshaping(constraint, or_set);
    }
    if (std::ranges::any_of(names.concerned,
                            [&](const auto& name) { return mentions(constraint, name); })) {
      prepare_to_follow(statement, constraint, names);
    }
  }
}

void rewrite(const Pending& parsed) {
  lock_constraints(parsed.relation);
  const std::optional<StoredConstraint> old = load_constraint(parsed.relation, parsed.name);
  if (!old) {
    return;
  }
  StoredConstraint renamed = *old;
  if (parsed.definition == nullptr) {
    if (rename_in_text(renamed, parsed.renames)) {
      replace_constraint(renamed);
    } else {
      mark_lost_use(*old, parsed.lost_use);
    }
    return;
  }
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
  for (const Pending& parsed : take_pending(ddl_event(fcinfo).parsetree)) {
    engine::poll();
    rewrite(parsed);
  }
  keep_dumps_working(ddl_event(fcinfo).parsetree);
  PG_RETURN_VOID();
}

}  // namespace ucdb::pg
