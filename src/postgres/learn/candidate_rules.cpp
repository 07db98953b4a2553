// The source's constraints, restated over the table of candidates. A dependency is hard there, for
// the rows that it binds. Any other constraint is soft, since a row may have no repair.
#include <algorithm>

#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/trees.hpp"
#include "postgres/learn/repair_rules.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
}

namespace ucdb::pg {
namespace {

struct Casting {
  const Bitmapset* columns;  // By attribute number.
  Index depth;
};

// Casts the columns to their own types. Read over the candidates, that restores those types.
Node* cast_columns(Node* node, Casting* casting) {
  if (node == nullptr) {
    return nullptr;
  }
  if (IsA(node, Query)) {
    Casting inner{casting->columns, casting->depth + 1};
    return reinterpret_cast<Node*>(
        query_tree_mutator(castNode(Query, node), tree_callback(cast_columns), &inner, 0));
  }
  if (!IsA(node, Var)) {
    return expression_tree_mutator(node, tree_callback(cast_columns), casting);
  }
  Var* column = castNode(Var, node);
  if (column->varlevelsup != casting->depth || !bms_is_member(column->varattno, casting->columns)) {
    return node;
  }
  CoerceViaIO* cast = makeNode(CoerceViaIO);
  cast->arg = reinterpret_cast<Expr*>(column);
  cast->resulttype = column->vartype;
  cast->resultcollid = column->varcollid;
  cast->coerceformat = COERCE_EXPLICIT_CAST;
  return reinterpret_cast<Node*>(cast);
}

void cast_columns(Definition& definition, const Bitmapset* columns) {
  Casting casting{columns, 0};
  definition.filter = cast_columns(definition.filter, &casting);
  definition.condition = cast_columns(definition.condition, &casting);
  for (List** list : {&definition.keys, &definition.values}) {
    *list = reinterpret_cast<List*>(cast_columns(reinterpret_cast<Node*>(*list), &casting));
  }
}

// Whether it may run code that the source's owner chose.
bool runs_own_code(const Constraint& constraint) {
  return !constraint.functions.empty() || !constraint.relations.empty() ||
         !constraint.other_objects.empty();
}

}  // namespace

StoredConstraint RepairRules::restated(std::uint32_t position, const Source& table,
                                       bool has_exemptions) const {
  StoredConstraint stored = stored_[position];
  const Constraint& constraint = constraints_[position];
  // A cast is needless where only equality is asked of a column, and that stays the same.
  const bool is_plain = constraint.kind == engine::Kind::dependency &&
                        std::ranges::all_of(joined({trees_in(constraint.definition->keys),
                                                    trees_in(constraint.definition->values),
                                                    {constraint.definition->filter}}),
                                            bare_column);
  Bitmapset* retyped = nullptr;
  for (const ColumnId id : constraint.columns) {
    const SourceColumn& column = source_.columns()[id];
    const Oid type = column.type.value_type;
    const Oid now = table.columns()[id].type.value_type;
    if (type != now && type != VARCHAROID && !(is_plain && now != TEXTOID)) {
      retyped = guarded([&] { return bms_add_member(retyped, column.number); });
    }
  }
  if (retyped != nullptr) {
    Definition* definition = ResolvedParser(source_, source_.owner()).parse(stored);
    guarded([&] { cast_columns(*definition, retyped); });
    resolve(source_, *definition, stored);
  }
  if (has_exemptions) {
    std::optional<std::string>& filter = stored.resolved.only_where;
    std::string is_bound = "(";
    is_bound.append(exemption_column)
        .append(" @> ARRAY[" + quoted_literal(stored.name) + "]) IS NOT TRUE");
    filter = filter ? is_bound + " AND (" + *filter + ")" : is_bound;
  }
  stored.relation = table.oid();
  stored.temporary = table.is_temporary();
  stored.confidence = 1 - penalties_[position];
  const Definition* definition = ResolvedParser(table, source_.owner()).parse(stored);
  resolve(table, *definition, stored);
  stored.shown = shown_text(*definition, stored);
  return stored;
}

std::vector<Constraint> RepairRules::declare_on(const Source& table,
                                                const learn::Candidates& candidates) const {
  std::vector<bool> has_exemptions(stored_.size());
  for (const learn::Candidates::Exemption& exemption : candidates.exemptions) {
    has_exemptions[exemption.constraint] = true;
  }
  std::vector<StoredConstraint> all;
  for (const Constraint& constraint : constraints_) {
    if (is_false_[constraint.position] || penalties_[constraint.position] == 1) {
      continue;
    }
    all.push_back(restated(constraint.position, table, has_exemptions[constraint.position]));
    // Stored constraints run as their table's owner, who must not be made to run another's code.
    if (table.owner() == source_.owner() || !runs_own_code(constraint)) {
      insert_constraint(all.back());
    } else {
      notify(NOTICE,
             constraint_phrase(constraint.name, source_) + " is used, but not declared on \"" +
                 table.name() + "\"",
             "It uses functions, types or tables that another role chose.");
    }
  }
  return bind_constraints(table, std::move(all), source_.owner());
}

}  // namespace ucdb::pg
