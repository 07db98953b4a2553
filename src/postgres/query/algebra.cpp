#include "postgres/query/algebra.hpp"

#include <algorithm>

#include "postgres/query/answer_set.hpp"
#include "postgres/query/nodes.hpp"

namespace ucdb::pg {
namespace {

struct Contents {
  Trees trees;
  std::set<int> varnos;

  void add(const QueryPlan& plan, const Block& block) {
    trees.insert(trees.end(), block.conditions.begin(), block.conditions.end());
    for (const int varno : block.entries) {
      varnos.insert(varno);
      trees.push_back(contents_of(*plan.entries[varno - 1].entry));
    }
    for (const NamedColumns& named : block.named) {
      varnos.insert(named.varno);
      trees.insert(trees.end(), named.expressions.begin(), named.expressions.end());
    }
    for (const Step& step : block.steps) {
      add(plan, step);
    }
  }

  void add(const QueryPlan& plan, const Step& step) {
    guarded(check_stack_depth);
    varnos.insert(step.varno);
    trees.insert(trees.end(), step.keys.begin(), step.keys.end());
    trees.push_back(step.guard);
    for (const Aggregate& aggregate : step.aggregates) {
      trees.push_back(aggregate.argument);
    }
    for (const Block& input : step.inputs) {
      add(plan, input);
    }
  }

  [[nodiscard]] Trees free_columns() const {
    Trees columns = distinct_columns(trees);
    std::erase_if(columns, [&](Node* own) { return varnos.contains(castNode(Var, own)->varno); });
    return columns;
  }
};

// False if the condition must stay outside. It must where it might tell equal keys apart.
bool push_into(Step& step, Node* condition, const Trees& columns) {
  const auto shows_them = [&](const Block& input) {
    return are_among(columns, varnos_shown(input));
  };
  std::span inputs(step.inputs);
  if (step.is_dependent()) {
    inputs = inputs.first(1);
  }
  if (step.is_dependent() || step.kind == Step::Kind::append) {
    if (!std::ranges::all_of(inputs, shows_them)) {
      return false;
    }
  } else if (std::ranges::all_of(columns, [&](Node* column) {
               return castNode(Var, column)->varno == step.varno &&
                      castNode(Var, column)->varattno <= std::ssize(step.keys) &&
                      AnswerSet(columns_like({column})).compares_bytes(0);
             })) {
    condition = map_columns(condition, [&](const Var& var) { return step.keys[var.varattno - 1]; });
  } else {
    return false;
  }
  for (Block& input : inputs) {
    add_condition(input, condition);
  }
  return true;
}

}  // namespace

Trees QueryPlan::trees_of(const Block& block) const {
  Contents contents;
  contents.add(*this, block);
  return std::move(contents.trees);
}

Trees QueryPlan::free_columns(const Block& block) const {
  Contents contents;
  contents.add(*this, block);
  return contents.free_columns();
}

Trees QueryPlan::free_columns(const Step& step) const {
  Contents contents;
  contents.add(*this, step);
  return contents.free_columns();
}

std::set<int> varnos_shown(const Block& block) {
  std::set<int> varnos(block.entries.begin(), block.entries.end());
  for (const NamedColumns& named : block.named) {
    varnos.insert(named.varno);
  }
  for (const Step& step : block.steps) {
    varnos.merge(varnos_shown(step));
  }
  return varnos;
}

std::set<int> varnos_shown(const Step& step) {
  using enum Step::Kind;
  std::set<int> varnos{step.varno};
  if (step.kind == append || step.is_dependent()) {
    for (const Block& input :
         std::span(step.inputs).first(step.kind >= semi ? 1 : step.inputs.size())) {
      varnos.merge(varnos_shown(input));
    }
  }
  return varnos;
}

bool are_among(const Trees& columns, const std::set<int>& varnos) {
  return std::ranges::all_of(
      columns, [&](Node* column) { return varnos.contains(castNode(Var, column)->varno); });
}

void for_each_block(Block& block, const std::function<void(Block&)>& visit) {
  visit(block);
  for (Step& step : block.steps) {
    for (Block& input : step.inputs) {
      for_each_block(input, visit);
    }
  }
}

Node* with_names_resolved(const Block& block, Node* tree) {
  for (auto named = block.named.rbegin(); named != block.named.rend(); ++named) {
    tree = map_columns(tree, [&](const Var& var) {
      return var.varno == named->varno ? named->expressions[var.varattno - 1] : nullptr;
    });
  }
  return tree;
}

void add_condition(Block& block, Node* condition) {
  condition = with_names_resolved(block, condition);
  const Trees columns = distinct_columns({condition});
  const auto takes_it = [&](Step& step) { return push_into(step, condition, columns); };
  if (columns.empty() || std::ranges::none_of(block.steps, takes_it)) {
    block.conditions.push_back(condition);
  }
}

Block block_of(Step step) {
  Block block;
  block.steps.push_back(std::move(step));
  return block;
}

bool is_monotone(const Block& block) {
  return std::ranges::all_of(block.steps, [](const Step& step) {
    return (step.kind == Step::Kind::append || step.kind == Step::Kind::lateral) &&
           std::ranges::all_of(step.inputs, is_monotone);
  });
}

}  // namespace ucdb::pg
