// Binding parses a constraint's resolved text anew, so whatever has changed since is checked again.
#include "postgres/ground/constraint.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/interrupt.hpp"
#include "postgres/catalog/linked_tables.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/ground/kinds/pair_condition.hpp"
#include "postgres/ground/links/form.hpp"
#include "postgres/source/read_locks.hpp"

extern "C" {
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_ts_config.h"
#include "catalog/pg_ts_dict.h"
#include "rewrite/rewriteManip.h"
#include "utils/ruleutils.h"
}

namespace ucdb::pg {
namespace {

using engine::Kind;

Trees keys_of(const Definition& definition) {
  if (definition.kind == Kind::denial) {
    return symmetric_keys(analyze_pair_condition(definition.condition));
  }
  const bool grouped = definition.kind != Kind::inclusion && definition.kind != Kind::set;
  return grouped ? trees_in(definition.keys) : Trees();
}

// The column, if the key is one and is compared just as that column is.
const Var* key_column(const Node* key) {
  const Var* column = bare_column(key);
  if (column == nullptr || column->varcollid != collation_of(key)) {
    return nullptr;
  }
  const Oid type = type_of(reinterpret_cast<const Node*>(column));
  return type == type_of(key) || (type == VARCHAROID && type_of(key) == TEXTOID) ? column : nullptr;
}

void describe_key(const Source& source, const Definition& definition, Constraint& constraint) {
  const Trees keys = keys_of(definition);
  if (keys.empty()) {
    return;
  }
  const PinnedPath settings;
  for (Node* key : keys) {
    if (const Var* column = key_column(key)) {
      constraint.key_columns.push_back(source.column_numbered(column->varattno));
    }
    const Oid collation = collation_of(key);
    std::string text =
        guarded([&] { return render_expression(key, source.oid(), resolved_row_name); });
    if (key_column(key) == nullptr && OidIsValid(collation)) {
      text = guarded([&] {
        return psprintf("(%s) COLLATE %s", text.c_str(), generate_collation_name(collation));
      });
    }
    constraint.key_expressions.push_back(std::move(text));
  }
}

// A function or operator made later could otherwise take the place of the one that was meant.
void require_same_code(const Source& source, const StoredConstraint& stored, const Uses& uses) {
  for (const ObjectAddress& object : uses.objects) {
    const bool is_code =
        object.classId == ProcedureRelationId || object.classId == OperatorRelationId;
    if (is_code && !stored.uses.empty() &&
        std::ranges::count(stored.uses, object_label(object)) == 0) {
      fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
           constraint_phrase(stored.name, source) + " would now use " + object_label(object) +
               ", which it did not when it was added",
           "", "Drop the constraint and add it again.");
    }
  }
}

void describe_uses(const Source& source, const StoredConstraint& stored, Definition definition,
                   Constraint& constraint) {
  const Uses uses = find_uses(source, definition);
  require_same_code(source, stored, uses);
  for (const ObjectAddress& object : uses.objects) {
    if (object.classId == ProcedureRelationId) {
      constraint.functions.push_back(object.objectId);
    } else if (object.classId == TypeRelationId || object.classId == TSConfigRelationId ||
               object.classId == TSDictionaryRelationId) {
      constraint.other_objects.push_back(object);
    }
  }
  constraint.relations = uses.relations;
  for (const Oid linked : uses.linked) {
    require_one_owner(source, stored.name, linked);
    constraint.linked[linked];
    constraint.level = engine::Level::relation;
  }
  constraint.immutable = uses.immutable;
  constraint.needs_session = uses.needs_session;
  if (definition.reference != nullptr) {  // It is read once, not for each row.
    definition.reference = nullptr;
    constraint.needs_session = find_uses(source, definition).needs_session;
  }
}

Constraint bind(const Source& source, const StoredConstraint& stored, const Definition& parsed) {
  Constraint constraint;
  constraint.name = stored.name;
  constraint.relation = source.oid();
  constraint.kind = parsed.kind;
  constraint.level = guarded([&] { return level_of(parsed); });
  constraint.confidence = stored.confidence;
  constraint.function_path = stored.function_path;
  describe_uses(source, stored, parsed, constraint);
  if (constraint.linked.empty()) {
    describe_key(source, parsed, constraint);
  }

  // In a copy no Var is shared, so each is renumbered once.
  Definition* definition = guarded([&] { return copy_definition(parsed); });
  const auto trees = [&] { return trees_in(guarded([&] { return trees_of(*definition); })); };
  renumber_columns(trees(), source);
  definition->filter = where_present(source, definition->filter);
  constraint.definition = definition;
  constraint.columns = columns_of(trees());
  try {
    constraint.form = linked_form_of(source, constraint);
  } catch (const engine::Error& error) {
    throw in_constraint(error, constraint_phrase(stored.name, source));
  }
  if (const auto own = constraint.linked.find(source.oid()); own != constraint.linked.end()) {
    constraint.columns.insert(constraint.columns.end(), own->second.begin(), own->second.end());
    engine::sort_unique(constraint.columns);
  }
  // In a subquery, a view, a foreign server or even an index may run code of its own.
  auto* evaluated = reinterpret_cast<Node*>(
      list_of(constraint.form ? evaluated_trees_of(*constraint.form) : trees()));
  constraint.needs_session |= guarded([&] { return checkExprHasSubLink(evaluated); });
  return constraint;
}

void lock_what_it_reads(const Constraint& constraint, ReadLocks& locks) {
  if (!constraint.relations.empty() || !constraint.functions.empty()) {
    const SettingsScope settings;
    settings.set("search_path", constraint.function_path.c_str());
    locks.lock_tree(
        guarded([&] { return reinterpret_cast<Node*>(trees_of(*constraint.definition)); }));
  }
}

}  // namespace

engine::Error in_constraint(const engine::Error& error, const std::string& phrase) {
  return {error.code(), error.what(),
          error.detail() + (error.detail().empty() ? "" : " ") + "This is in " + phrase + ".",
          error.hint()};
}

std::vector<Constraint> bind_constraints(const Source& source,
                                         std::vector<StoredConstraint>* bound) {
  std::vector<StoredConstraint> stored = load_constraints(source.oid());
  for (;;) {
    std::vector<Constraint> constraints = bind_constraints(source, stored, source.owner());
    // Binding may have waited for a rename, and given an old name to another object.
    const std::vector<StoredConstraint> used =
        std::exchange(stored, load_constraints(source.oid()));
    if (used == stored) {
      if (bound != nullptr) {
        *bound = std::move(stored);
      }
      return constraints;
    }
  }
}

std::vector<Constraint> bind_constraints(const Source& source,
                                         std::vector<StoredConstraint> definitions, Oid owner) {
  std::ranges::stable_sort(definitions, {}, &StoredConstraint::name);
  std::vector<Constraint> constraints;
  ResolvedParser parser(source, owner);
  ReadLocks locks;
  for (const StoredConstraint& stored : definitions) {
    engine::poll();
    require_valid_confidence(stored.confidence);
    require_no_lost_use(stored, source);
    const Definition* parsed = parser.parse(stored);
    try {
      constraints.push_back(bind(source, stored, *parsed));
    } catch (const PostgresError& error) {
      add_context(error, constraint_phrase(stored.name, source));
      throw;
    }
    constraints.back().position = static_cast<std::uint32_t>(constraints.size() - 1);
    constraints.back().owner = owner;
    lock_what_it_reads(constraints.back(), locks);
  }
  return constraints;
}

bool is_declared_on(const Constraint& constraint, const Source& source) {
  return constraint.relation == source.oid() || source.is_partition();
}

std::vector<ColumnId> columns_read_by(std::span<const Constraint> constraints,
                                      const Source& source) {
  std::vector<ColumnId> columns;
  for (const Constraint& constraint : constraints) {
    if (is_declared_on(constraint, source)) {
      columns.insert(columns.end(), constraint.columns.begin(), constraint.columns.end());
    }
    if (const auto link = constraint.linked.find(source.oid()); link != constraint.linked.end()) {
      columns.insert(columns.end(), link->second.begin(), link->second.end());
    }
  }
  engine::sort_unique(columns);
  return columns;
}

ConstraintSplit split_constraints(const Source& source, std::span<const Constraint> constraints) {
  const auto cross_row = static_cast<std::uint32_t>(source.columns().size());
  const auto item_of = [&](std::size_t index) {
    return cross_row + 1 + static_cast<std::uint32_t>(index);
  };
  engine::DisjointSets linked(item_of(constraints.size()));
  for (std::size_t i = 0; i < constraints.size(); ++i) {
    if (constraints[i].cross_row()) {
      linked.unite(item_of(i), cross_row);
    }
    for (const ColumnId column : constraints[i].columns) {
      if (source.columns()[column].type.is_uncertain()) {
        linked.unite(item_of(i), column);
      }
    }
  }
  ConstraintSplit split;
  for (std::size_t i = 0; i < constraints.size(); ++i) {
    const bool held = linked.find(item_of(i)) == linked.find(cross_row);
    (held ? split.held : split.streamed).push_back(constraints[i]);
  }
  return split;
}

}  // namespace ucdb::pg
