#include "postgres/query/stand_ins.hpp"

#include <algorithm>
#include <map>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/view_text.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "storage/lmgr.h"
}

namespace ucdb::pg {
namespace {

Node* subquery_item(Node* query, Alias* alias) {
  return guarded([&] {
    RangeSubselect* item = makeNode(RangeSubselect);
    item->subquery = query;
    item->alias = alias;
    return as_node(item);
  });
}

// Those of a source are the ones that its stand-in has.
std::vector<SourceColumn> columns_shown(Oid relation, const QueryTable* table) {
  return table != nullptr ? table->columns() : columns_in(relation);
}

class StandIns {
 public:
  explicit StandIns(Statement& statement) : statement_(statement) {}

  // `bound` is null inside a view.
  void put_in(Node* tree, const std::vector<RelationBinding>* bound) {
    guarded(check_stack_depth);
    const RawNames names = names_in(tree);
    const bool takes_all = names.takes_all_columns();
    const Trees places = trees_in(names.places);
    const bool is_bound = bound != nullptr && !bound->empty();
    if (is_bound && bound->size() != places.size()) {
      fail(ERRCODE_INVALID_PARAMETER_VALUE, "the view's relations do not fit its query");
    }
    std::set<std::pair<std::string, std::string>> replaced;
    for (std::size_t at = 0; at < places.size(); ++at) {
      auto** place = reinterpret_cast<Node**>(places[at]);
      auto* name = castNode(RangeVar, *place);
      const Oid relation =
          is_bound ? locked((*bound)[at].relation)
                   : guarded([&] { return RangeVarGetRelid(name, AccessShareLock, true); });
      if (!OidIsValid(relation) || !holds_rows(relkind_of(relation))) {
        continue;  // The parser will say what is wrong with it.
      }
      const bool is_opened = opens(relation);
      const QueryTable* table = is_opened ? nullptr : table_for(relation);
      if ((is_opened || table != nullptr) && list_member_ptr(names.sampled, name)) {
        refuse_in_query("TABLESAMPLE on an uncertain table");
      }
      const char* schema = guarded([&] { return get_namespace_name(get_rel_namespace(relation)); });
      if (bound != nullptr) {
        note_binding(relation, table, names, takes_all);
      }
      if (name->alias == nullptr &&
          (is_opened || table != nullptr || name->relname != relation_name(relation))) {
        replaced.emplace(name->schemaname != nullptr ? name->schemaname : schema, name->relname);
        name->alias = guarded([&] { return makeAlias(name->relname, NIL); });
      }
      // A WITH query around a view must not capture the names in it.
      name->catalogname = nullptr;
      name->schemaname = table != nullptr ? nullptr : const_cast<char*>(schema);
      name->relname = palloc_string(table != nullptr ? table->stand_in() : relation_name(relation));
      if (is_bound) {
        place =
            with_old_columns(place, (*bound)[at], columns_shown(relation, table), names, takes_all);
      }
      if (is_opened) {
        require_readable(relation);
        Node* query = plain_query_of(relation);
        put_in(query, nullptr);
        *place = subquery_item(query, name->alias);
      } else if (table != nullptr) {
        fit_stand_in(*name, *table, names);
      }
    }
    // An alias has no schema. In nested scopes, the bare name might be another table's.
    for (Node* node : trees_in(names.has_nested_scopes ? NIL : names.columns)) {
      List*& fields = castNode(ColumnRef, node)->fields;
      if (list_length(fields) == 3 &&
          replaced.contains({strVal(linitial(fields)), strVal(lsecond(fields))})) {
        fields = list_delete_first(fields);
      }
    }
  }

  std::vector<DependentColumn> dependent;

 private:
  static Oid locked(Oid relation) {
    guarded([&] { LockRelationOid(relation, AccessShareLock); });
    return relation;
  }

  // Whether it is a view whose query takes its place.
  static bool opens(Oid relation) {
    if (!passes_on_uncertainty(relation)) {
      return false;
    }
    if (!inspects_cells(relation)) {
      return true;
    }
    if (std::ranges::any_of(columns_in(relation),
                            [](auto& own) { return own.type.is_uncertain(); })) {
      refuse_in_query("a view that both looks into or-sets and gives some",
                      "Nothing says what \"" + relation_name(relation) + "\" is in one world.",
                      "Write the view's query over plain columns, in a WITH clause.");
    }
    return false;
  }

  const QueryTable* table_for(Oid relation) {
    const auto [known, is_new] = known_.emplace(relation, nullptr);
    std::unique_ptr<QueryTable> table = is_new ? QueryTable::describe(relation) : nullptr;
    if (table) {
      for (const auto& other : statement_.tables) {
        if (table->shares_rows_with(*other)) {
          refuse_in_query("two uncertain relations that share rows",
                          "They are \"" + relation_name(other->oid()) + "\" and \"" +
                              relation_name(relation) + "\".",
                          "Name one of them twice.");
        }
      }
      known->second = statement_.tables.emplace_back(std::move(table)).get();
    }
    return known->second;
  }

  void fit_stand_in(const RangeVar& name, const QueryTable& table, const RawNames& names) {
    if (!name.inh && table.has_children()) {
      refuse_in_query("ONLY on an uncertain table that has children");
    }
    std::vector<std::string> key;
    std::vector<std::string> others;
    const std::vector<ColumnId> enforced = table.enforced_key();
    for (ColumnId at = 0; at < table.columns().size(); ++at) {
      const SourceColumn& column = table.columns()[at];
      const bool is_key = std::ranges::count(enforced, at) > 0;
      if (is_key && column.type.is_uncertain()) {
        return;  // Two rows may share its value.
      }
      (is_key ? key : others).push_back(column.name);
    }
    std::ranges::copy(dependent_columns(names, &name, key, others), std::back_inserter(dependent));
  }

  void note_binding(Oid relation, const QueryTable* table, const RawNames& names, bool takes_all) {
    RelationBinding& binding = statement_.bindings.emplace_back(relation);
    for (const SourceColumn& column : columns_shown(relation, table)) {
      binding.columns.push_back(
          {column.name, takes_all || names.mentions(column.name) ? column.name : ""});
    }
  }

  // Where columns have since been renamed or added, a subquery shows those of old. Returns the new
  // place of the relation's name.
  static Node** with_old_columns(Node** place, const RelationBinding& binding,
                                 const std::vector<SourceColumn>& now, const RawNames& names,
                                 bool takes_all) {
    const auto captures_a_name = [&](const SourceColumn& column) {
      return names.mentions(column.name) &&
             std::ranges::count(binding.columns, column.name, &RelationBinding::Column::current) ==
                 0;
    };
    const auto is_renamed = [](auto& own) {
      return !own.current.empty() && own.current != own.name;
    };
    if (std::ranges::none_of(binding.columns, is_renamed) &&
        std::ranges::none_of(now, captures_a_name) &&
        (!takes_all || now.size() == binding.columns.size())) {
      return place;
    }
    std::string list;
    for (const auto& [name, current] : binding.columns) {
      list += current.empty()
                  ? ""
                  : ", " + quoted_identifier(current) + " AS " + quoted_identifier(name);
    }
    auto* select = castNode(
        SelectStmt, parse_select("SELECT" + list.substr(list.empty() ? 0 : 1) + " FROM t")->stmt);
    auto* name = castNode(RangeVar, *place);
    linitial(select->fromClause) = name;
    Alias* outer = name->alias;
    name->alias = guarded([&] { return makeAlias("present", NIL); });
    *place = subquery_item(as_node(select), outer != nullptr ? outer : guarded([&] {
                             return makeAlias(name->relname, NIL);
                           }));
    return reinterpret_cast<Node**>(&linitial(select->fromClause));
  }

  Statement& statement_;
  std::map<Oid, const QueryTable*> known_;
};

}  // namespace

std::vector<DependentColumn> put_in_stand_ins(Node* tree, const std::vector<RelationBinding>& bound,
                                              Statement& statement) {
  StandIns stand_ins(statement);
  stand_ins.put_in(tree, &bound);
  return std::move(stand_ins.dependent);
}

}  // namespace ucdb::pg
