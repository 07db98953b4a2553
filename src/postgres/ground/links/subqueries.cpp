// Takes the subqueries on uncertain tables, and the aggregates of HAVING, out of a condition.
#include <algorithm>

#include "postgres/catalog/linked_tables.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/kinds/having.hpp"
#include "postgres/ground/links/form.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"
}

namespace ucdb::pg {
namespace {

// Each may be equal, NULL on the left or NULL on the right, so the quantities grow as 3^n.
constexpr std::size_t most_columns_of_in = 3;

[[noreturn]] void refuse_subquery(const std::string& what) {
  refuse_form(what + " in a subquery on an uncertain table",
              "Such a subquery reads one table, and is tied to the row by equalities in WHERE, as "
              "in (SELECT sum(amount) FROM item WHERE item.invoice = invoice.id). It may select "
              "count, sum, avg, min, max or a value by its key, or follow EXISTS or IN.");
}

bool reads_level(Node* tree, int level) {
  return guarded([&] { return contain_vars_of_level(tree, level); });
}

Node* is_null(Node* value) { return connected(NOT_EXPR, {is_not_null(value)}); }

// `rows` says over which; the aggregate's own trees are already over a row of that table.
Quantity aggregate_of(const Aggref& call, Quantity rows) {
  const HavingTest test = test_of(call);
  Node* filter = reinterpret_cast<Node*>(call.aggfilter);
  if (!tables_linked_by(reinterpret_cast<Node*>(list_of({test.argument, filter}))).empty()) {
    refuse_form("a subquery on an uncertain table inside an aggregate",
                "Compare the aggregate with the subquery, or write a CHECK on each row.");
  }
  using enum Quantity::Kind;
  constexpr std::array kinds{count, distinct, sum, average, extreme};  // By Measure.
  rows.kind = kinds.at(static_cast<std::size_t>(test.measure));
  const bool counts_values = rows.kind == count && test.argument != nullptr;
  rows.filter = all_of({rows.filter, filter, counts_values ? is_not_null(test.argument) : nullptr});
  rows.argument = counts_values ? nullptr : test.argument;
  rows.ordering = test.ordering;
  rows.type = call.aggtype;
  rows.collation = call.aggcollid;
  return rows;
}

class Subquery {
 public:
  Subquery(const SubLink& link, std::vector<Quantity>& quantities)
      : query_(*castNode(Query, copy_of(link.subselect))),
        table_(table_of(query_, link.subLinkType), definition_only),
        quantities_(quantities),
        rows_(quantity_over(table_)) {
    Node* where = query_.jointree->quals;
    for (Node* conjunct : where != nullptr ? conjuncts_of(where) : Trees()) {
      add_condition(conjunct);
    }
  }

  Node* exists() { return place_quantity(rows_, quantities_); }

  Node* value() {
    if (!query_.hasAggs) {
      Quantity lookup = rows_;
      lookup.kind = Quantity::Kind::lookup;
      lookup.argument = over_table(selected(0));
      lookup.type = guarded([&] { return exprType(lookup.argument); });
      lookup.collation = collation_of(lookup.argument);
      return place_quantity(lookup, quantities_);
    }
    return over_judged_row(rewrite_tree(selected(0), [&](Node* node) -> Node* {
      if (!IsA(node, Aggref)) {
        return nullptr;
      }
      Node* place =
          place_quantity(aggregate_of(*castNode(Aggref, over_table(node)), rows_), quantities_);
      castNode(Var, place)->varlevelsup = 1;  // As the row's columns are, here.
      return place;
    }));
  }

  // True if a row is equal in every column. Otherwise NULL if one differs in none, and else false.
  Node* has_equal(const Trees& comparisons, bool negated) {
    if (comparisons.size() > most_columns_of_in) {
      refuse_form("IN with more than three columns of an uncertain table",
                  "Write EXISTS, or a FOREIGN KEY.");
    }
    std::vector<Quantity> ways{rows_};
    for (Node* comparison : comparisons) {
      const auto [own, key] = sides_of_in(comparison, negated);
      std::vector<Quantity> longer;
      for (const Quantity& way : ways) {
        longer.insert(longer.end(), 3, way);
        const std::span<Quantity> three = std::span(longer).last(3);
        three[0].own_keys.push_back(own);
        three[0].keys.push_back(key);
        three[1].filter = all_of({way.filter, is_null(key)});
        three[2].own_filter = all_of({way.own_filter, is_null(own)});
      }
      ways = std::move(longer);
    }
    Trees found;
    for (const Quantity& way : ways) {
      found.push_back(place_quantity(way, quantities_));
    }
    Node* unknown = guarded([] { return makeBoolConst(false, true); });
    Node* has = connected(
        OR_EXPR,
        {found.front(), all_of({unknown, connected(OR_EXPR, {found.begin() + 1, found.end()})})});
    return negated ? connected(NOT_EXPR, {has}) : has;
  }

 private:
  static Oid table_of(const Query& query, SubLinkType type) {
    if (query.setOperations != nullptr || query.cteList != NIL) {
      refuse_subquery("UNION, INTERSECT, EXCEPT or WITH");
    }
    if (query.groupClause != NIL || query.groupingSets != NIL || query.havingQual != nullptr ||
        query.hasWindowFuncs || query.hasTargetSRFs) {
      refuse_subquery("GROUP BY, HAVING, a window or a set-returning function");
    }
    if (list_length(query.rtable) != 1 ||
        linitial_node(RangeTblEntry, query.rtable)->rtekind != RTE_RELATION) {
      refuse_subquery("anything but one table in FROM");
    }
    if (query.limitCount != nullptr || query.limitOffset != nullptr || query.hasDistinctOn ||
        (query.distinctClause != NIL && type == EXPR_SUBLINK)) {
      refuse_subquery("LIMIT, OFFSET or DISTINCT");
    }
    if (query.hasAggs && type != EXPR_SUBLINK) {
      refuse_subquery("an aggregate after EXISTS or IN");
    }
    const RangeTblEntry& entry = *linitial_node(RangeTblEntry, query.rtable);
    if (!entry.inh) {
      refuse_subquery("ONLY");
    }
    return entry.relid;
  }

  [[nodiscard]] Node* selected(int column) const {
    return reinterpret_cast<Node*>(list_nth_node(TargetEntry, query_.targetList, column)->expr);
  }

  static void require_no_links(Node* tree) {
    if (!tables_linked_by(tree).empty()) {
      refuse_subquery("a second subquery on an uncertain table");
    }
  }

  // These give copies that no longer belong to the subquery.
  Node* over_table(Node* tree) const {
    require_no_links(tree);
    if (reads_level(tree, 1)) {
      refuse_subquery("a column of the row inside the selected value or an aggregate");
    }
    Node* copy = copy_of(tree);
    renumber_columns({copy}, table_);
    return copy;
  }

  static Node* over_judged_row(Node* tree) {
    require_no_links(tree);
    Node* copy = copy_of(tree);
    guarded([&] { IncrementVarSublevelsUp(copy, -1, 1); });
    return copy;
  }

  void add_condition(Node* conjunct) {
    if (!reads_level(conjunct, 1)) {
      rows_.filter = all_of({rows_.filter, over_table(conjunct)});
      return;
    }
    if (!reads_level(conjunct, 0)) {
      rows_.own_filter = all_of({rows_.own_filter, over_judged_row(conjunct)});
      return;
    }
    const std::optional<Operands> tie = operands_of(conjunct);
    const std::size_t own = tie && reads_level(tie->sides[0], 1) ? 0 : 1;
    if (!tie || !tie->comparison.is_equality() || reads_level(tie->sides.at(own), 0) ||
        reads_level(tie->sides.at(1 - own), 1)) {
      refuse_subquery("a tie to the row other than an equality");
    }
    rows_.own_keys.push_back(over_judged_row(tie->sides.at(own)));
    rows_.keys.push_back(over_table(tie->sides.at(1 - own)));
  }

  // In the comparison, a Param stands for a selected column.
  std::array<Node*, 2> sides_of_in(Node* comparison, bool negated) const {
    const std::optional<Operands> sides = operands_of(comparison);
    if (!sides ||
        !(negated ? sides->comparison.is_inequality() : sides->comparison.is_equality())) {
      refuse_form("ANY or ALL, other than IN and NOT IN, on an uncertain table",
                  "Compare with the subquery's min or max.");
    }
    require_no_links(sides->sides[0]);
    return {sides->sides[0], rewrite_tree(sides->sides[1], [&](Node* node) -> Node* {
              return IsA(node, Param) ? over_table(selected(castNode(Param, node)->paramid - 1))
                                      : nullptr;
            })};
  }

  Query& query_;
  Source table_;
  std::vector<Quantity>& quantities_;
  Quantity rows_;
};

Node* take_subquery(const SubLink& link, std::vector<Quantity>& quantities) {
  Subquery subquery(link, quantities);
  switch (link.subLinkType) {
    case EXISTS_SUBLINK:
      return subquery.exists();
    case EXPR_SUBLINK:
      return subquery.value();
    case ANY_SUBLINK:
      return subquery.has_equal(conjuncts_of(link.testexpr), false);
    case ALL_SUBLINK:
      return subquery.has_equal(is_orclause(link.testexpr)
                                    ? trees_in(castNode(BoolExpr, link.testexpr)->args)
                                    : Trees{link.testexpr},
                                true);
    default:
      refuse_subquery("ARRAY or a comparison of whole rows");
  }
}

}  // namespace

Node* take_quantities(Node* tree, const Quantity* group, std::vector<Quantity>& quantities) {
  return rewrite_tree(tree, [&](Node* node) -> Node* {
    if (IsA(node, Aggref) && group != nullptr) {
      return place_quantity(aggregate_of(*castNode(Aggref, node), *group), quantities);
    }
    if (IsA(node, GroupingFunc)) {
      refuse_form("grouping()", {});
    }
    if (!IsA(node, SubLink)) {
      return nullptr;
    }
    const SubLink& link = *castNode(SubLink, node);
    const bool is_linked = !tables_linked_by(link.subselect).empty();
    if (guarded([&] {
          return contain_aggs_of_level(link.subselect, 1) ||
                 (is_linked && contain_aggs_of_level(link.testexpr, 0));
        })) {
      refuse_form("an aggregate of the group inside a subquery, or before IN",
                  "Compare the aggregate with the subquery's value.");
    }
    return is_linked ? take_subquery(link, quantities) : nullptr;
  });
}

}  // namespace ucdb::pg
