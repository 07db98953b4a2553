// GROUP BY, HAVING and aggregates.
#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/translator.hpp"

extern "C" {
#include "catalog/pg_aggregate.h"
#include "optimizer/optimizer.h"
#include "parser/parse_agg.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

bool list_aggregates(Node* node, List** calls) {
  if (node != nullptr && (IsA(node, Aggref) || IsA(node, GroupingFunc))) {
    *calls = list_append_unique(*calls, node);
    return false;
  }
  return node != nullptr && expression_tree_walker(node, tree_callback(list_aggregates), calls);
}

Node* integer_constant(int32 value) {
  return guarded([&] {
    return as_node(
        makeConst(INT4OID, -1, InvalidOid, sizeof value, Int32GetDatum(value), false, true));
  });
}

Oid order_of(Oid aggregate) {
  return guarded([&] {
    HeapTuple row = SearchSysCacheCopy1(AGGFNOID, ObjectIdGetDatum(aggregate));
    return reinterpret_cast<Form_pg_aggregate>(GETSTRUCT(row))->aggsortop;
  });
}

}  // namespace

Node* Translator::ungrouped([[maybe_unused]] const Query& query, Node* tree) {
#if PG_VERSION_NUM >= 180000
  if (query.hasGroupRTE) {
    return guarded([&] { return flatten_group_exprs(nullptr, const_cast<Query*>(&query), tree); });
  }
#endif
  return tree;
}

// Appends the step's new columns, and returns the call's value in terms of them.
Node* Translator::add_aggregate(const Aggref& call, Step& step, Trees& columns) {
  Node* argument = call.args == NIL ? boolean_constant(true)
                                    : as_node(linitial_node(TargetEntry, call.args)->expr);
  if (call.aggfilter != nullptr) {
    argument = choose(as_node(call.aggfilter), argument, null_like(argument));
  }
  argument = without_subqueries(step.inputs.front(), argument);
  const auto add = [&](Aggregate::Kind kind, Oid type, Oid order = InvalidOid) {
    step.aggregates.push_back({kind, argument, type, call.aggdistinct != NIL && !OidIsValid(order),
                               order, call.inputcollid});
    return columns.emplace_back(
        column_of_type(step.varno, static_cast<int>(columns.size()) + 1, type, -1, call.aggcollid));
  };
  switch (call.aggfnoid) {
    case F_COUNT_:
    case F_COUNT_ANY:
      return add(Aggregate::Kind::count, INT8OID);
    case F_SUM_FLOAT4:
    case F_SUM_FLOAT8:
      plan_.adds_floats = true;
      [[fallthrough]];
    case F_SUM_INT2:
    case F_SUM_INT4:
    case F_SUM_INT8:
    case F_SUM_NUMERIC:
    case F_SUM_MONEY:
      return add(Aggregate::Kind::sum, call.aggtype);
    case F_AVG_FLOAT4:
    case F_AVG_FLOAT8:
      plan_.adds_floats = true;
      [[fallthrough]];
    case F_AVG_INT2:
    case F_AVG_INT4:
    case F_AVG_INT8:
    case F_AVG_NUMERIC: {
      const Oid type = call.aggtype;
      List* operands =
          list_of({add(Aggregate::Kind::sum, type), add(Aggregate::Kind::count, type)});
      return guarded([&] {
        return as_node(makeFuncExpr(type == NUMERICOID ? F_NUMERIC_DIV : F_FLOAT8DIV, type,
                                    operands, InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL));
      });
    }
    default:
      if (const Oid order = order_of(call.aggfnoid); OidIsValid(order)) {
        return add(Aggregate::Kind::extreme, call.aggtype, order);
      }
      throw NeedsWorlds{};
  }
}

// One grouping for each set. Each names the columns of the whole, and then the values of
// GROUPING().
Step Translator::grouping_sets(const Query& query, const Step& whole, const Trees& columns,
                               const Trees& groupings) {
  const Trees clauses = trees_in(query.groupClause);
  Step all{Step::Kind::append};
  for (Node* node : trees_in(guarded(
           [&] { return expand_grouping_sets(query.groupingSets, query.groupDistinct, -1); }))) {
    const auto is_in_set = [&](Index reference) {
      return list_member_int(reinterpret_cast<List*>(node), static_cast<int>(reference));
    };
    Step step{Step::Kind::group, whole.inputs, plan_.new_varno(), {}, whole.aggregates};
    Trees shown;
    int count = 0;
    for (std::size_t at = 0; at < columns.size(); ++at) {
      const bool is_kept = at >= clauses.size() ||
                           is_in_set(castNode(SortGroupClause, clauses[at])->tleSortGroupRef);
      shown.push_back(is_kept ? column_like(step.varno, ++count, columns[at])
                              : null_like(columns[at]));
      if (is_kept && at < whole.keys.size()) {
        step.keys.push_back(whole.keys[at]);
      }
    }
    for (Node* grouping : groupings) {
      const List* references = castNode(GroupingFunc, grouping)->refs;
      int32 bits = 0;
      for (int at = 0; at < list_length(references); ++at) {
        bits = 2 * bits + (is_in_set(list_nth_int(references, at)) ? 0 : 1);
      }
      shown.push_back(integer_constant(bits));
    }
    step.kind = step.keys.empty() ? Step::Kind::total : step.kind;
    all.inputs.push_back(block_of(std::move(step)));
    all.inputs.back().named.push_back({whole.varno, std::move(shown)});
  }
  return all;
}

void Translator::group(const Query& query, const Replacements& columns, Selection& selection) {
  Trees above = selection.outputs;
  above.push_back(substitute(ungrouped(query, query.havingQual), columns));
  Trees parts;
  for (Node* clause : trees_in(query.groupClause)) {
    Node* key = guarded([&] {
      return get_sortgroupclause_expr(castNode(SortGroupClause, clause), query.targetList);
    });
    parts.push_back(substitute(ungrouped(query, key), columns));
  }
  List* found = NIL;
  List* all = list_of(above);
  guarded([&] { list_aggregates(as_node(all), &found); });
  const Trees calls = trees_in(found);
  // Any other column depends on a grouped primary key, and may as well be grouped.
  const Trees known = joined({parts, calls});
  Trees nulls(known.size());
  std::ranges::transform(known, nulls.begin(), null_like);
  const std::set<int> shown = varnos_shown(selection.block);
  for (Node* column : distinct_columns({replace_parts(as_node(all), known, nulls)})) {
    if (are_among({column}, shown)) {
      parts.push_back(column);
    }
  }

  Step step{query.groupClause == NIL ? Step::Kind::total : Step::Kind::group,
            {std::move(selection.block)},
            plan_.new_varno()};
  Trees own;
  for (Node* key : parts) {
    step.keys.push_back(without_subqueries(step.inputs.front(), key));
    own.push_back(column_like(step.varno, static_cast<int>(own.size()) + 1, key));
  }
  Trees values = own;
  // A constant is as good as its column, and may stand where no column can.
  for (std::size_t at = 0; at < parts.size(); ++at) {
    if (own_vars(parts[at]).empty() && !reads_uncertain(parts[at])) {
      if (query.groupingSets != NIL) {
        throw NeedsWorlds{};
      }
      values[at] = parts[at];
    }
  }
  Trees groupings;
  for (Node* call : calls) {
    if (IsA(call, GroupingFunc)) {
      groupings.push_back(call);
    } else {
      parts.push_back(call);
      values.push_back(add_aggregate(*castNode(Aggref, call), step, own));
    }
  }
  for (std::size_t at = 0; at < groupings.size(); ++at) {
    parts.push_back(groupings[at]);
    values.push_back(
        query.groupingSets == NIL
            ? integer_constant(0)
            : column_of_type(step.varno, static_cast<int>(own.size() + at) + 1, INT4OID));
  }
  selection.block = block_of(
      query.groupingSets == NIL ? std::move(step) : grouping_sets(query, step, own, groupings));
  filter(selection.block, replace_parts(above.back(), parts, values));
  for (Node*& output : selection.outputs) {
    output = replace_parts(output, parts, values);
  }
}

}  // namespace ucdb::pg
