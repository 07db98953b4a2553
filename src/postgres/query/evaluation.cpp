#include "postgres/query/evaluation.hpp"

#include <algorithm>
#include <map>

#include "postgres/query/nodes.hpp"
#include "postgres/query/row_formulas.hpp"

extern "C" {
#include "catalog/pg_operator.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

// A block's entries, after stores that hold its bindings and the rows of its steps.
class BranchBuilder {
 public:
  // Returns its varno.
  int add_store(const RowStore& store, const Trees& columns) {
    branch_.entries.push_back(store.entry());
    const int varno = static_cast<int>(branch_.entries.size());
    for (std::size_t at = 0; at < columns.size(); ++at) {
      const auto* var = castNode(Var, columns[at]);
      stored_[{var->varno, var->varattno}] =
          column_like(varno, static_cast<int>(at) + 1, columns[at]);
    }
    return varno;
  }

  Branch finish(const QueryPlan& plan, const Block& block, const Trees& outputs) {
    std::map<int, int> varnos;
    for (const int varno : block.entries) {
      varnos.emplace(varno, branch_.entries.size() + varnos.size() + 1);
    }
    const ColumnMap renumber = [&](const Var& var) {
      const auto own = varnos.find(var.varno);
      if (own != varnos.end()) {
        return as_node(
            makeVar(own->second, var.varattno, var.vartype, var.vartypmod, var.varcollid, 0));
      }
      const auto stored = stored_.find({var.varno, var.varattno});
      if (stored == stored_.end()) {
        elog(ERROR, "a column of the query is out of reach");
      }
      return stored->second;
    };
    for (const int varno : block.entries) {
      RangeTblEntry* entry = map_columns(plan.entries[varno - 1].entry, renumber);
      branch_.entries.push_back(entry);
      branch_.permissions = guarded([&] {
        return carry_permissions(entry, plan.entries[varno - 1].permissions, branch_.permissions);
      });
    }
    branch_.conditions = map_columns(block.conditions, renumber);
    branch_.outputs = map_columns(outputs, renumber);
    return std::move(branch_);
  }

 private:
  Branch branch_;
  std::map<std::pair<int, AttrNumber>, Node*> stored_;
};

Node* number_column(int varno, std::size_t number) {
  return column_of_type(varno, static_cast<int>(number), INT4OID);
}

Node* same_number(Node* left, Node* right) {
  return guarded([&] {
    return as_node(make_opclause(Int4EqualOperator, BOOLOID, false, as_expr(left), as_expr(right),
                                 InvalidOid, InvalidOid));
  });
}

}  // namespace

Branch branch_of(const QueryPlan& plan, const Block& block, const Trees& outputs) {
  return BranchBuilder().finish(plan, block, outputs);
}

Evaluation::Evaluation(Question& asked, const QueryPlan& planned)
    : question(asked),
      plan(planned),
      posteriors(asked.options),
      derivations(asked.statement.tables, lineage),
      chances_(circuit, posteriors, asked.options,
               asked.statement.summarized.empty() ? engine::lineage::SampleUse::circuit
                                                  : engine::lineage::SampleUse::circuit_summary) {}

engine::lineage::CircuitChances& Evaluation::chances() {
  question.condition(lineage, posteriors);
  return chances_;
}

void Evaluation::run(const Block& block, const Trees& given, const Bindings* bindings,
                     const RowSink& sink) {
  guarded(check_stack_depth);
  Trees outputs = given;
  for (Node*& output : outputs) {
    output = with_names_resolved(block, output);
  }
  // The rows of a lone step need no plan.
  const Trees trees = joined({block.conditions, outputs});
  if (block.entries.empty() && block.steps.size() == 1 && !has_subquery(trees)) {
    const Step& step = block.steps.front();
    const Trees columns = distinct_columns(trees);
    if (are_among(columns, varnos_shown(step)) &&
        (bindings == nullptr || !plan.free_columns(step).empty())) {
      RowFormulas formulas(columns, block.conditions, outputs);
      run(step, columns, bindings, [&](Values values, std::uint32_t binding, EventId event) {
        if (formulas.passes(values)) {
          sink(formulas.outputs(), binding, event);
        }
      });
      return;
    }
  }
  run_join(block, outputs, bindings, sink);
}

void Evaluation::run_join(const Block& block, const Trees& outputs, const Bindings* bindings,
                          const RowSink& sink) {
  Trees trees = joined({block.conditions, outputs});
  for (const int varno : block.entries) {
    trees.push_back(contents_of(*plan.entries[varno - 1].entry));
  }
  const Trees columns = distinct_columns(trees);
  BranchBuilder builder;
  std::deque<RowStore> stores;
  Trees binding_columns;
  Trees event_columns;
  for (const Step& step : block.steps) {
    Trees wanted = columns;
    std::erase_if(wanted,
                  [shown = varnos_shown(step)](Node* own) { return !are_among({own}, shown); });
    const Bindings* own = plan.free_columns(step).empty() ? nullptr : bindings;
    RowStore& store = stores.emplace_back(
        question.environment,
        columns_like(joined({wanted, {number_column(1, 1), number_column(1, 2)}})));
    run(step, wanted, own, [&](Values values, std::uint32_t binding, EventId event) {
      store.add(values, {binding, event});
    });
    const int varno = builder.add_store(store, wanted);
    event_columns.push_back(number_column(varno, wanted.size() + 2));
    if (own != nullptr) {
      binding_columns.push_back(number_column(varno, wanted.size() + 1));
    }
  }
  if (bindings != nullptr &&
      (binding_columns.empty() || !are_among(columns, varnos_shown(block)))) {
    const int varno = builder.add_store(*bindings->rows, bindings->columns);
    binding_columns.push_back(number_column(varno, bindings->columns.size() + 1));
  }
  Branch branch = builder.finish(plan, block, outputs);
  for (std::size_t at = 1; at < binding_columns.size(); ++at) {
    branch.conditions.push_back(same_number(binding_columns.front(), binding_columns[at]));
  }
  branch.outputs = joined({branch.outputs, event_columns});
  if (bindings != nullptr) {
    branch.outputs.push_back(binding_columns.front());
  }

  const DerivationQuery query = rewrite(question.statement, branch);
  DerivationRows rows(question.statement.tables, query, GetActiveSnapshot(), question.environment);
  const Derivations::Visitor visit = [&](engine::lineage::Event literals) {
    const Values values = rows.answer();
    EventId event = events.number(literals);
    for (const NullableDatum stored : values.subspan(outputs.size(), event_columns.size())) {
      event = events.both(event, DatumGetUInt32(stored.value));
    }
    if (event != never) {
      sink(values.first(outputs.size()),
           bindings == nullptr ? 0 : DatumGetUInt32(values.back().value), event);
    }
  };
  question.begin_reading();
  std::uint64_t count = 0;
  rows.visit_all([&] {
    question.progress.set_done(++count);
    derivations.visit(rows, visit);
    return true;
  });
}

void Evaluation::run(const Step& step, const Trees& wanted, const Bindings* bindings,
                     const RowSink& sink) {
  if (step.is_dependent()) {
    run_dependent_join(*this, step, wanted, bindings, sink);
  } else if (step.kind != Step::Kind::append) {
    run_grouping(*this, step, wanted, bindings, sink);
  } else {
    for (const Block& input : step.inputs) {
      Trees outputs = wanted;
      for (const std::set<int> shown = varnos_shown(input); Node * &output : outputs) {
        output = are_among({output}, shown) ? output : null_like(output);
      }
      run(input, outputs, bindings, sink);
    }
  }
}

}  // namespace ucdb::pg
