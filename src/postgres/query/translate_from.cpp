// FROM. An outer join is a dependent join whose condition belongs to its optional side.
#include <algorithm>

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/translator.hpp"

extern "C" {
#include "parser/parsetree.h"
}

namespace ucdb::pg {
namespace {

Replacement with_whole_row(Trees columns, const RangeTblEntry& entry) {
  List* arguments = list_of(columns);
  Node* row = guarded([&] {
    RowExpr* made = makeNode(RowExpr);
    made->args = arguments;
    made->row_typeid = RECORDOID;
    made->row_format = COERCE_IMPLICIT_CAST;
    made->colnames = static_cast<List*>(copyObjectImpl(entry.eref->colnames));
    made->location = -1;
    return as_node(made);
  });
  return {0, std::move(columns), row};
}

template <typename Item>
void move_all(std::vector<Item>& from, std::vector<Item>& to) {
  std::ranges::move(from, std::back_inserter(to));
}

}  // namespace

Block Translator::from_item(Node* item, Level& level, std::vector<int>& beneath) {
  guarded(check_stack_depth);
  if (IsA(item, RangeTblRef)) {
    return from_entry(beneath.emplace_back(castNode(RangeTblRef, item)->rtindex), level);
  }
  if (IsA(item, JoinExpr)) {
    return from_join(*castNode(JoinExpr, item), level, beneath);
  }
  Block block;
  for (Node* member : trees_in(castNode(FromExpr, item)->fromlist)) {
    block = cross(std::move(block), from_item(member, level, beneath));
  }
  filter(block, substitute(castNode(FromExpr, item)->quals, level.columns));
  return block;
}

Block Translator::from_entry(int varno, Level& level) {
  RangeTblEntry* entry = substitute(rt_fetch(varno, level.query.rtable), level.columns);
  Replacement& replacement = level.columns[varno - 1];
  if (reads_uncertain(contents_of(*entry))) {
    if (entry->rtekind != RTE_SUBQUERY) {
      throw NeedsWorlds{};
    }
    Selection selection = select(*entry->subquery, level.counts);
    replacement = with_whole_row(std::move(selection.outputs), *entry);
    return std::move(selection.block);
  }
  // What it takes from an enclosing level will come from beside it.
  entry->lateral = entry->lateral || !own_vars(contents_of(*entry)).empty();
  Block block{{plan_.new_varno(entry, PERMISSIONS_OF_QUERY(&level.query))}};
  const std::uint32_t table = statement_.table_of(*entry);
  if (table == no_code) {
    replacement = {block.entries.front()};
    return block;
  }
  List* all = NIL;
  guarded([&] { expand_columns(entry, block.entries.front(), &all); });
  Trees columns = trees_in(all);
  if (const std::optional<ColumnId> presence = statement_.tables[table]->presence()) {
    block.conditions.push_back(std::exchange(columns[*presence], boolean_constant(true)));
  }
  replacement = with_whole_row(std::move(columns), *entry);
  return block;
}

Block Translator::cross(Block left, Block right) {
  const std::set<int> shown = varnos_shown(left);
  const auto reads_left = [&](const Step& step) {
    return std::ranges::any_of(plan_.free_columns(step),
                               [&](Node* column) { return are_among({column}, shown); });
  };
  if (std::ranges::any_of(right.steps, reads_left)) {
    return block_of({Step::Kind::lateral, {std::move(left), std::move(right)}});
  }
  move_all(right.entries, left.entries);
  move_all(right.steps, left.steps);
  move_all(right.conditions, left.conditions);
  return left;
}

Trees Translator::name_columns(Block& block, const Trees& expressions) {
  const int varno = plan_.new_varno();
  block.named.push_back({varno, expressions});
  Trees columns;
  for (const Node* expression : expressions) {
    columns.push_back(column_like(varno, static_cast<int>(columns.size()) + 1, expression));
  }
  return columns;
}

// An expression must be computed before the join can put NULL in its place.
void Translator::make_nullable(Block& block, const std::vector<int>& entries, Level& level) {
  const std::set<int> shown = varnos_shown(block);
  std::vector<Node**> places;
  Trees expressions;
  const auto consider = [&](Node*& expression) {
    if (expression != nullptr && !(IsA(expression, Var) && are_among({expression}, shown))) {
      places.push_back(&expression);
      expressions.push_back(expression);
    }
  };
  for (const int varno : entries) {
    std::ranges::for_each(level.columns[varno - 1].columns, consider);
    consider(level.columns[varno - 1].row);
  }
  const Trees columns = name_columns(block, expressions);
  for (std::size_t at = 0; at < places.size(); ++at) {
    *places[at] = columns[at];
  }
}

Block Translator::outer_join(Block kept, Block optional, Node* condition) {
  filter(optional, condition);
  return block_of({Step::Kind::outer, {std::move(kept), std::move(optional)}});
}

Block Translator::from_join(const JoinExpr& join, Level& level, std::vector<int>& beneath) {
  std::vector<int> on_left;
  std::vector<int> on_right;
  Block left = from_item(join.larg, level, on_left);
  Block right = from_item(join.rarg, level, on_right);
  Node* condition = substitute(join.quals, level.columns);
  if (join.jointype == JOIN_LEFT || join.jointype == JOIN_FULL) {
    make_nullable(right, on_right, level);
  }
  if (join.jointype == JOIN_RIGHT || join.jointype == JOIN_FULL) {
    make_nullable(left, on_left, level);
  }
  Block block;
  if (join.jointype == JOIN_INNER) {
    block = cross(std::move(left), std::move(right));
    filter(block, condition);
  } else if (join.jointype == JOIN_RIGHT) {
    block = outer_join(std::move(right), std::move(left), condition);
  } else if (join.jointype == JOIN_LEFT) {
    block = outer_join(std::move(left), std::move(right), condition);
  } else {
    block = outer_join(left, right, condition);
    filter(left, condition);
    Block unmatched = block_of({Step::Kind::anti, {std::move(right), std::move(left)}});
    block = block_of({Step::Kind::append, {std::move(block), std::move(unmatched)}});
  }
  const RangeTblEntry& entry = *rt_fetch(join.rtindex, level.query.rtable);
  level.columns[join.rtindex - 1] =
      with_whole_row(substitute(trees_in(entry.joinaliasvars), level.columns), entry);
  move_all(on_left, beneath);
  move_all(on_right, beneath);
  beneath.push_back(join.rtindex);
  return block;
}

}  // namespace ucdb::pg
