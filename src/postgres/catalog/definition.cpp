// From trees to text, by PostgreSQL's own deparser, and small facts about a definition.
#include "postgres/catalog/definition.hpp"

#include <array>

extern "C" {
#include "catalog/namespace.h"
#include "lib/stringinfo.h"
#include "nodes/makefuncs.h"
#include "nodes/plannodes.h"
#include "optimizer/optimizer.h"
#include "utils/ruleutils.h"
}

namespace ucdb::pg {
namespace {

using engine::Kind;

char* render_pair_condition(Node* condition, Oid relation) {
  PlannedStmt* statement = makeNode(PlannedStmt);
  List* names = NIL;
  for (const char* name : {"t1", "t2"}) {
    RangeTblEntry* entry = makeNode(RangeTblEntry);
    entry->rtekind = RTE_RELATION;
    entry->relid = relation;
    entry->relkind = get_rel_relkind(relation);
    entry->rellockmode = AccessShareLock;
    entry->alias = entry->eref = makeAlias(name, NIL);
    statement->rtable = lappend(statement->rtable, entry);
    names = lappend(names, pstrdup(name));
  }
  return deparse_expression(condition, deparse_context_for_plan_tree(statement, names), true,
                            false);
}

char* render_list(List* expressions, Oid relation, const char* row_name) {
  StringInfo text = makeStringInfo();
  ListCell* item = nullptr;
  foreach (item, expressions) {
    appendStringInfo(text, "%s%s", text->len > 0 ? ", " : "",
                     render_expression(static_cast<Node*>(lfirst(item)), relation, row_name));
  }
  return text->data;
}

const char* render_relation(Oid relation) {
  return quote_qualified_identifier(RelationIsVisible(relation)
                                        ? nullptr
                                        : get_namespace_name_or_temp(get_rel_namespace(relation)),
                                    get_rel_name(relation));
}

char* render_inclusion(const Definition& definition, const char* keys) {
  const Oid table = linitial_node(RangeTblEntry, definition.reference->rtable)->relid;
  List* columns = NIL;
  ListCell* item = nullptr;
  foreach (item, definition.reference->targetList) {
    columns = lappend(columns, lfirst_node(TargetEntry, item)->expr);
  }
  return psprintf("FOREIGN KEY (%s) REFERENCES %s (%s)", keys, render_relation(table),
                  render_list(columns, table, nullptr));
}

char* render_set(const Definition& definition, Oid relation, const char* row_name,
                 const char* keys) {
  constexpr std::array signs{"<=", "<", "=", ">="};
  const char* where =
      definition.condition != nullptr
          ? psprintf(" WHERE %s", render_expression(definition.condition, relation, row_name))
          : "";
  const char* right =
      pg_get_querydef(static_cast<Query*>(copyObjectImpl(definition.reference)), false);
  return psprintf("(SELECT %s FROM %s%s) %s (%s)", keys,
                  row_name != nullptr ? row_name : render_relation(relation), where,
                  signs.at(static_cast<int>(definition.comparison)),
                  right + static_cast<int>(*right == ' '));
}

}  // namespace

char* render_expression(Node* expression, Oid relation, const char* row_name) {
  List* context =
      deparse_context_for(row_name != nullptr ? row_name : get_rel_name(relation), relation);
  return deparse_expression(expression, context, false, false);
}

char* render_definition(const Definition& definition, Oid relation, const char* row_name) {
  const char* keys = render_list(definition.keys, relation, row_name);
  switch (definition.kind) {
    case Kind::check:
      return psprintf("CHECK (%s)", render_expression(definition.condition, relation, row_name));
    case Kind::dependency:
      return psprintf("(%s) -> (%s)", keys, render_list(definition.values, relation, row_name));
    case Kind::unique:
      return psprintf("%s (%s)", definition.forbids_null ? "PRIMARY KEY" : "UNIQUE", keys);
    case Kind::inclusion:
      return render_inclusion(definition, keys);
    case Kind::aggregate:
      return psprintf("%sHAVING %s", definition.keys != NIL ? psprintf("GROUP BY %s ", keys) : "",
                      render_expression(definition.condition, relation, row_name));
    case Kind::set:
      return render_set(definition, relation, row_name, keys);
    case Kind::denial:
      break;
  }
  return psprintf("DENY (%s)", render_pair_condition(definition.condition, relation));
}

Definition* copy_definition(const Definition& definition) {
  auto* copy = static_cast<Definition*>(palloc(sizeof(Definition)));
  *copy = {definition.kind,
           static_cast<Node*>(copyObjectImpl(definition.filter)),
           static_cast<Node*>(copyObjectImpl(definition.condition)),
           static_cast<List*>(copyObjectImpl(definition.keys)),
           static_cast<List*>(copyObjectImpl(definition.values)),
           static_cast<Query*>(copyObjectImpl(definition.reference)),
           definition.comparison,
           definition.forbids_null};
  return copy;
}

List* trees_of(const Definition& definition) {
  List* trees = list_concat_copy(definition.keys, definition.values);
  for (Node* tree :
       {definition.filter, definition.condition, reinterpret_cast<Node*>(definition.reference)}) {
    trees = tree != nullptr ? lappend(trees, tree) : trees;
  }
  return trees;
}

const char* kind_name(Kind kind) {
  constexpr std::array names{"check",     "dependency", "unique", "inclusion",
                             "aggregate", "set",        "denial"};
  return names.at(static_cast<int>(kind));
}

const char* level_name(engine::Level level) {
  constexpr std::array names{"attribute", "tuple", "relation"};
  return names.at(static_cast<int>(level));
}

engine::Level level_of(const Definition& definition) {
  if (definition.kind != Kind::check) {
    return engine::Level::relation;
  }
  List* columns = pull_vars_of_level(reinterpret_cast<Node*>(trees_of(definition)), 0);
  ListCell* item = nullptr;
  foreach (item, columns) {
    if (lfirst_node(Var, item)->varattno != linitial_node(Var, columns)->varattno) {
      return engine::Level::tuple;
    }
  }
  return engine::Level::attribute;
}

}  // namespace ucdb::pg
