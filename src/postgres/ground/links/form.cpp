// Each kind of constraint that may have links becomes a condition, which is cut at its ANDs.
#include "postgres/ground/links/form.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"
#include "postgres/catalog/linked_tables.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/kinds/having.hpp"
#include "postgres/ground/reference.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
}

namespace ucdb::pg {
namespace {

using engine::Kind;

bool has_links(const Trees& trees) {
  return !tables_linked_by(reinterpret_cast<Node*>(list_of(trees))).empty();
}

// A key that holds a NULL passes.
Clause foreign_key_clause(const Definition& definition) {
  const Source table(linitial_node(RangeTblEntry, definition.reference->rtable)->relid,
                     definition_only);
  Quantity referred = quantity_over(table);
  Trees complete;
  for (Node* own : trees_in(definition.keys)) {
    complete.push_back(is_not_null(own));
    Node* key = copy_of(reinterpret_cast<Node*>(
        list_nth_node(TargetEntry, definition.reference->targetList, referred.keys.size())->expr));
    renumber_columns({key}, table);
    make_comparable(own, key, Kind::inclusion);
    referred.own_keys.push_back(own);
    referred.keys.push_back(key);
  }
  Clause clause;
  clause.verdict = excused(all_of(complete), IS_FALSE, place_quantity(referred, clause.quantities));
  return clause;
}

// Outside its aggregates and its keys, HAVING has no one value for a column.
void require_grouped(Node* tree, const Trees& keys, const Source& source) {
  Node* rest = rewrite_tree(tree, [&](Node* node) -> Node* {
    const bool is_key = std::ranges::any_of(
        keys, [&](const Node* key) { return guarded([&] { return equal(key, node); }); });
    return is_key ? guarded([] { return makeBoolConst(true, false); }) : nullptr;
  });
  for (const ColumnId column : row_columns_of({rest})) {
    if (std::ranges::none_of(keys, [&](const Node* key) {
          return IsA(key, Var) && bare_column(key)->varattno - 1U == column;
        })) {
      fail(ERRCODE_GROUPING_ERROR,
           "column \"" + source.columns()[column].name +
               "\" must appear in the GROUP BY clause or be used in an aggregate function");
    }
  }
}

// Two bounds on one total are then one range of it.
bool can_join(const Clause& one, const Clause& other, std::size_t shared) {
  return one.quantities.size() == shared + 1 && other.quantities.size() == shared + 1 &&
         one.quantities.back().kind != Quantity::Kind::average &&
         are_same(one.quantities.back(), other.quantities.back());
}

void add_clauses(Node* condition, const Quantity* group, LinkedForm& form) {
  const std::size_t shared = group != nullptr && !group->keys.empty() ? 1 : 0;
  Trees plain;
  for (Node* conjunct : conjuncts_of(condition)) {
    Clause clause;
    if (shared > 0) {
      clause.quantities.push_back(*group);
    }
    clause.verdict = take_quantities(conjunct, group, clause.quantities);
    if (clause.quantities.empty() && group == nullptr) {
      plain.push_back(conjunct);
      continue;
    }
    auto same = std::ranges::find_if(
        form.clauses, [&](const Clause& earlier) { return can_join(earlier, clause, shared); });
    if (same != form.clauses.end()) {
      same->verdict = all_of({same->verdict, clause.verdict});
    } else {
      same = form.clauses.insert(same, std::move(clause));
    }
    // As among a check's pieces, a guard must not widen what it guards.
    const std::vector<ColumnId> own = row_columns_of(judged_trees_of(*same));
    Trees guards = plain;
    std::erase_if(guards,
                  [&](Node* guard) { return !std::ranges::includes(own, columns_of({guard})); });
    same->guard = all_of(guards);
  }
  form.plain = all_of(plain);
}

// A range of exact means rounds to one float, and each end of that range takes a clause.
void split_float_averages(LinkedForm& form) {
  for (std::size_t at = 0; at < form.clauses.size(); ++at) {
    Clause& clause = form.clauses[at];
    const Quantity* total =
        clause.tests.empty() ? nullptr : &clause.quantities[clause.tests[0].slopes[0].quantity];
    if (total == nullptr || total->kind != Quantity::Kind::average || !total->is_float()) {
      continue;
    }
    Comparison& comparison = clause.tests[0].comparison;
    if (comparison.is_inequality() || (comparison.is_equality() && !IsA(clause.verdict, Var))) {
      refuse_form("this test of equality on the average of floating-point numbers",
                  "Cast them to numeric.");
    }
    if (comparison.is_equality()) {
      comparison = {true, true, false};
      Clause mirror = clause;
      mirror.tests[0].comparison = comparison.mirrored();
      form.clauses.push_back(std::move(mirror));
    }
  }
}

void describe_groups(const Source& source, const Definition& definition, LinkedForm& form) {
  Quantity group = quantity_over(source);
  group.of_group = true;
  group.keys = trees_in(definition.keys);
  group.filter = form.filter = definition.filter;
  form.judges_groups = true;
  if (has_links(joined({group.keys, {group.filter}}))) {
    refuse_form("a subquery on an uncertain table in GROUP BY or its only_where",
                "Put the subquery in HAVING, and tie it to the group's key.");
  }
  add_clauses(definition.condition, &group, form);
  for (const Clause& clause : form.clauses) {
    for (Node* tree : judged_trees_of(clause)) {
      require_grouped(tree, group.keys, source);
    }
  }
}

void describe_rows(const Definition& definition, LinkedForm& form) {
  Trees own;
  Trees linked;
  for (Node* conjunct : definition.filter != nullptr ? conjuncts_of(definition.filter) : Trees()) {
    (has_links({conjunct}) ? linked : own).push_back(conjunct);
  }
  form.filter = all_of(own);
  if (definition.kind == Kind::check) {
    add_clauses(excused(all_of(linked), IS_NOT_TRUE, definition.condition), nullptr, form);
  } else if (definition.kind == Kind::inclusion && linked.empty() &&
             !has_links(trees_in(definition.keys))) {
    form.clauses.push_back(foreign_key_clause(definition));
  } else {
    refuse_form(std::string("a subquery on an uncertain table in a constraint of the kind ") +
                    kind_name(definition.kind),
                "CHECK and HAVING can have one, and FOREIGN KEY can refer to such a table. For a "
                "subset, write a FOREIGN KEY or CHECK (a IN (SELECT ...)).");
  }
}

}  // namespace

std::shared_ptr<const LinkedForm> linked_form_of(const Source& source, Constraint& constraint) {
  const Definition& definition = *constraint.definition;
  const bool is_aggregate = definition.kind == Kind::aggregate;
  if (constraint.linked.empty() &&
      (!is_aggregate || compares_with_constants(definition.condition))) {
    return nullptr;
  }
  auto form = std::make_shared<LinkedForm>();
  if (is_aggregate) {
    describe_groups(source, definition, *form);
  } else {
    describe_rows(definition, *form);
  }
  for (Clause& clause : form->clauses) {
    clause.verdict = take_linear_tests(clause.verdict, clause);
    for (const Quantity& quantity : clause.quantities) {
      if (!quantity.of_group) {
        std::vector<ColumnId>& columns = constraint.linked[quantity.relation];
        std::ranges::copy(row_columns_of(gathered_trees_of(quantity)), std::back_inserter(columns));
        engine::sort_unique(columns);
      }
    }
  }
  split_float_averages(*form);
  return form;
}

std::vector<ColumnId> row_columns_of(const Trees& trees) {
  std::vector<ColumnId> columns;
  for (const Var* var : vars_of(trees)) {
    if (var->varno == 1) {
      columns.push_back(var->varattno - 1);
    }
  }
  engine::sort_unique(columns);
  return columns;
}

Trees judged_trees_of(const Clause& clause) {
  Trees trees{clause.verdict};
  for (const LinearTest& test : clause.tests) {
    trees.push_back(test.whole);
  }
  for (const Quantity& quantity : clause.quantities) {
    trees = joined({trees, quantity.own_keys, {quantity.own_filter}});
  }
  return trees;
}

Trees gathered_trees_of(const Quantity& quantity) {
  return joined({quantity.keys, {quantity.filter, quantity.argument}});
}

Trees evaluated_trees_of(const LinkedForm& form) {
  Trees trees{form.filter, form.plain};
  for (const Clause& clause : form.clauses) {
    trees = joined({trees, judged_trees_of(clause)});
    for (const Quantity& quantity : clause.quantities) {
      trees = joined({trees, gathered_trees_of(quantity)});
    }
  }
  return trees;
}

Quantity quantity_over(const Source& table) {
  Quantity quantity;
  quantity.relation = table.oid();
  quantity.filter = where_present(table, nullptr);
  return quantity;
}

bool are_same(const Quantity& one, const Quantity& other) {
  const auto same = [](const void* left, const void* right) {
    return guarded([&] { return equal(left, right); });
  };
  return one.kind == other.kind && one.relation == other.relation &&
         one.of_group == other.of_group && one.ordering == other.ordering &&
         one.type == other.type && same(one.own_filter, other.own_filter) &&
         same(one.filter, other.filter) && same(one.argument, other.argument) &&
         std::ranges::equal(one.own_keys, other.own_keys, same) &&
         std::ranges::equal(one.keys, other.keys, same);
}

Node* place_quantity(const Quantity& quantity, std::vector<Quantity>& quantities) {
  const std::size_t index =
      std::ranges::find_if(quantities,
                           [&](const Quantity& one) { return are_same(one, quantity); }) -
      quantities.begin();
  if (index == quantities.size()) {
    quantities.push_back(quantity);
  }
  return guarded([&] {
    return reinterpret_cast<Node*>(makeVar(quantity_row, static_cast<AttrNumber>(index + 1),
                                           quantity.type, -1, quantity.collation, 0));
  });
}

void refuse_form(const std::string& what, const std::string& hint) {
  fail(ERRCODE_FEATURE_NOT_SUPPORTED, "a constraint cannot use " + what, {}, hint);
}

}  // namespace ucdb::pg
