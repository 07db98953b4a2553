// Each uncertain column that an expression reads is joined laterally to its alternatives. The
// tables stay at the top level, so the planner may use their indexes and expand after joining.
#include "postgres/query/rewrite.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "postgres/query/cell_trees.hpp"
#include "postgres/query/conditions.hpp"
#include "postgres/query/nodes.hpp"

namespace ucdb::pg {
namespace {

// Those of the trees and of the branch's entries.
std::vector<const Var*> vars_in(const Branch& branch, Trees trees) {
  for (const RangeTblEntry* entry : branch.entries) {
    trees.push_back(contents_of(*entry));
  }
  return own_vars(as_node(list_of(trees)));
}

Node* parameter_for(const Var& var, int number) {
  Param* parameter = guarded([] { return makeNode(Param); });
  *parameter = {{T_Param}, PARAM_EXTERN, number, var.vartype, var.vartypmod, var.varcollid, -1};
  return as_node(parameter);
}

class Rewriter {
 public:
  Rewriter(const Statement& statement, const Branch& branch)
      : statement_(statement),
        branch_(branch),
        entries_(branch.entries),
        expanded_(entries_.size()),
        glanced_(entries_.size()) {
    Trees computed = branch.outputs;
    std::erase_if(computed, [](const Node* output) { return IsA(output, Var); });
    deferred_ = deferrable_conditions(statement, branch, vars_in(branch, computed));
    std::ranges::copy_if(branch.conditions, std::back_inserter(computed),
                         [&](Node* own) { return std::ranges::count(deferred_, own) == 0; });
    for (const Var* var : own_vars(as_node(list_of(deferred_)))) {
      tested_.emplace(var->varno, var->varattno);
    }
    for (const Var* var : vars_in(branch, computed)) {
      read_.emplace(var->varno, var->varattno);
    }
    result_.outputs.assign(branch.outputs.size(), 0);
  }

  DerivationQuery run() {
    const int count = static_cast<int>(branch_.entries.size());
    for (int varno = 1; varno <= count; ++varno) {
      const std::uint32_t table = statement_.table_of(*branch_.entries[varno - 1]);
      if (table == no_code) {
        expanded_[varno - 1] = glanced_[varno - 1] = {varno};
        entries_[varno - 1] = substitute(entries_[varno - 1], expanded_);
      } else {
        entries_[varno - 1] = statement_.tables[table]->range_entry(permissions_);
        add_use(table, varno);
      }
    }
    for (std::size_t index = 0; index < branch_.outputs.size(); ++index) {
      if (result_.outputs[index] != no_column) {
        result_.outputs[index] = select(substitute(branch_.outputs[index], expanded_));
      }
    }
    for (Node* condition : deferred_) {
      result_.tests.push_back(test_of(condition));
    }
    Node* condition = all_of(plan_conditions(statement_, branch_, expanded_, glanced_, deferred_));
    result_.query = guarded([&] { return assemble(condition); });
    return std::move(result_);
  }

 private:
  int select(void* expression) {
    selected_.push_back(as_node(expression));
    return static_cast<int>(selected_.size()) - 1;
  }

  void add_use(std::uint32_t index, int varno) {
    const QueryTable& table = *statement_.tables[index];
    TableUse use{index};
    for (ColumnId column = 0; column < table.columns().size(); ++column) {
      add_column(table, column, varno, use);
    }
    if (use.cells.empty() && !table.is_weighted()) {
      return;
    }
    if (Var* partition = table.partition(varno)) {
      use.partition = select(partition);
    }
    for (Var* part : table.identity(varno)) {
      use.identity.push_back(select(part));
    }
    if (table.is_weighted()) {
      use.row = select(table.stored(table.column_named("ucdb_row"), varno));
      use.weight = select(table.stored(table.column_named("ucdb_weight"), varno));
    }
    result_.uses.push_back(std::move(use));
  }

  void add_column(const QueryTable& table, ColumnId column, int varno, TableUse& use) {
    Var* stored = table.stored(column, varno);
    Node*& expanded = expanded_[varno - 1].columns.emplace_back(as_node(stored));
    Node*& glanced = glanced_[varno - 1].columns.emplace_back(as_node(stored));
    const ColumnType& type = table.columns()[column].type;
    if (!type.is_uncertain()) {
      return;
    }
    glanced = only_value(stored, type);
    const auto number = static_cast<AttrNumber>(column + 1);
    if (read_.contains({varno, number})) {
      entries_.push_back(alternatives_entry(stored, type));
      const int alternatives = static_cast<int>(entries_.size());
      expanded = alternative_value(stored, type, alternatives);
      use.cells.push_back({column, select(stored), select(alternative_position(alternatives))});
      ++cells_;
      return;
    }
    std::vector<std::size_t> outputs;
    for (std::size_t index = 0; index < branch_.outputs.size(); ++index) {
      const auto* var = reinterpret_cast<const Var*>(branch_.outputs[index]);
      if (IsA(var, Var) && var->varno == varno && var->varattno == number) {
        outputs.push_back(index);
        result_.outputs[index] = no_column;
      }
    }
    if (tested_.contains({varno, number}) || !outputs.empty()) {
      use.cells.push_back({column, select(stored), no_column, std::move(outputs)});
      whole_cells_[{varno, number}] = cells_++;
    }
  }

  // The condition reads one entry.
  CellTest test_of(Node* condition) {
    const std::vector<const Var*> vars = own_vars(condition);
    const int varno = vars.front()->varno;
    Replacements replacements(varno);
    Trees& parameters = replacements.back().columns;
    parameters.resize(expanded_[varno - 1].columns.size());
    CellTest test{};
    for (const bool takes_cells : {true, false}) {
      for (const Var* var : vars) {
        const auto cell = whole_cells_.find({varno, var->varattno});
        Node*& parameter = parameters[var->varattno - 1];
        if (parameter != nullptr || takes_cells != (cell != whole_cells_.end())) {
          continue;
        }
        if (takes_cells) {
          test.cells.push_back(cell->second);
        } else {
          test.columns.push_back(select(expanded_[varno - 1].columns[var->varattno - 1]));
        }
        parameter = parameter_for(*var, static_cast<int>(test.cells.size() + test.columns.size()));
      }
    }
    test.condition = substitute(condition, replacements);
    return test;
  }

  [[nodiscard]] Query* assemble(Node* condition) const {
    Query* query = makeNode(Query);
    query->commandType = CMD_SELECT;
    query->canSetTag = true;
    query->hasSubLinks = true;
    SET_PERMISSIONS_OF_QUERY(query, permissions_);
    query->jointree = makeFromExpr(NIL, condition);
    for (RangeTblEntry* entry : entries_) {
      query->rtable = lappend(query->rtable, entry);
      RangeTblRef* reference = makeNode(RangeTblRef);
      reference->rtindex = list_length(query->rtable);
      query->jointree->fromlist = lappend(query->jointree->fromlist, reference);
    }
    for (Node* expression : selected_) {
      const auto number = static_cast<AttrNumber>(list_length(query->targetList) + 1);
      query->targetList =
          lappend(query->targetList, makeTargetEntry(as_expr(expression), number, nullptr, false));
    }
    // The planner scribbles on its input, so no node may be shared.
    return static_cast<Query*>(copyObjectImpl(query));
  }

  const Statement& statement_;
  const Branch& branch_;
  std::vector<RangeTblEntry*> entries_;
  List* permissions_ = branch_.permissions;
  Replacements expanded_;
  Replacements glanced_;
  using Place = std::pair<int, AttrNumber>;
  std::set<Place> read_;    // The columns that the query expands.
  std::set<Place> tested_;  // Those that deferred conditions read.
  std::map<Place, std::size_t> whole_cells_;
  Trees deferred_;
  std::size_t cells_ = 0;
  Trees selected_;
  DerivationQuery result_;
};

}  // namespace

DerivationQuery rewrite(const Statement& statement, const Branch& branch) {
  return Rewriter(statement, branch).run();
}

}  // namespace ucdb::pg
