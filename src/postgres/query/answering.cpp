#include "postgres/query/answering.hpp"

#include <optional>

#include "engine/lineage/answers.hpp"
#include "postgres/query/answer_shape.hpp"
#include "postgres/query/evaluation.hpp"
#include "postgres/query/keyed_answers.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/translator.hpp"
#include "postgres/source/read_watch.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/memory_limit.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "optimizer/cost.h"
#include "utils/catcache.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

std::optional<QueryPlan> plan_for(const Statement& statement,
                                  const engine::InferenceOptions& options) {
  try {
    if (!statement.tables.empty()) {
      QueryPlan plan = translate(statement);
      if (options.estimator != engine::Estimator::sampling ||
          (is_monotone(plan.root) && statement.summarized.empty())) {
        return plan;
      }
    }
    return std::nullopt;
  } catch (const NeedsWorlds&) {
    return std::nullopt;
  }
}

std::vector<std::set<ColumnId>> columns_named(const Statement& statement,
                                              const std::optional<QueryPlan>& plan) {
  std::vector<std::set<ColumnId>> named(statement.tables.size());
  if (!plan) {
    return named;
  }
  // Of the named expressions, only those that are read count.
  QueryPlan bare = *plan;
  std::vector<NamedColumns> definitions;
  for_each_block(bare.root, [&](Block& block) {
    std::ranges::move(std::exchange(block.named, {}), std::back_inserter(definitions));
  });
  Trees columns = distinct_columns(joined({bare.trees_of(bare.root), plan->outputs}));
  for (std::size_t next = 0; next < columns.size(); ++next) {
    const Var& var = *castNode(Var, columns[next]);
    for (const NamedColumns& definition : definitions) {
      if (definition.varno == var.varno) {
        columns = distinct_columns(joined({columns, {definition.expressions[var.varattno - 1]}}));
      }
    }
    const RangeTblEntry* entry = plan->entries[var.varno - 1].entry;
    if (const std::uint32_t table = entry == nullptr ? no_code : statement.table_of(*entry);
        table != no_code) {
      named[table].insert(var.varattno - 1);
    }
  }
  return named;
}

bool can_run_worlds() {
  return guarded([] {
    CatCList* found =
        SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum("ucdb_query_world_value"));
    const int count = found->n_members;
    ReleaseSysCacheList(found);
    return count > 0;
  });
}

// Lineage evaluates expressions on values that no world may have together. If one fails, only the
// worlds can tell whether the query does.
bool may_be_spurious(int sqlstate) {
  const int category = ERRCODE_TO_CATEGORY(sqlstate);
  return category == ERRCODE_DATA_EXCEPTION || category == ERRCODE_CARDINALITY_VIOLATION ||
         category == ERRCODE_INTEGRITY_CONSTRAINT_VIOLATION || category == ERRCODE_PLPGSQL_ERROR;
}

bool answer_by_lineage(Question& question, QueryPlan& plan, AnswerWriter& writer) {
  std::exception_ptr refusal;
  const auto work = [&] {
    try {
      const ReadWatch watch(GetActiveSnapshot(), Reader::query, question.statement.runs_user_code);
      if (is_monotone(plan.root) && question.statement.summarized.empty()) {
        answer_by_derivations(question, plan, writer);
      } else {
        answer_by_circuit(question, plan, writer);
      }
    } catch (const engine::Error&) {
      refusal = std::current_exception();
      throw;
    }
  };
  try {
    if (!attempt(
            work, can_run_worlds() ? may_be_spurious : [](int) { return false; })) {
      return true;
    }
  } catch (const NeedsWorlds&) {
    refusal = nullptr;
  }
  if (refusal) {
    std::rethrow_exception(refusal);
  }
  writer.clear();
  return false;
}

// False if a tuple turns out to have several rows.
bool write_keyed(Evaluation& evaluation, const Branch& branch, AnswerShape& answers,
                 AnswerWriter& writer) {
  Question& question = evaluation.question;
  const AnswerSet columns(columns_like(branch.outputs));
  KeyedAnswers keyed(columns, writer);
  const DerivationQuery query = rewrite(question.statement, branch);
  DerivationRows rows(question.statement.tables, query, GetActiveSnapshot(), question.environment);
  const Derivations::Visitor add = [&](engine::lineage::Event literals) {
    evaluation.lineage.add(answers.add(rows.answer()), literals);
  };
  question.begin_reading();
  return rows.visit_all([&] {
    const KeyedAnswers::Outcome outcome = keyed.add(rows);
    if (outcome == KeyedAnswers::Outcome::needs_lineage) {
      evaluation.derivations.visit(rows, add);
    }
    return outcome != KeyedAnswers::Outcome::has_several_rows;
  });
}

void write_derived(Evaluation& evaluation, AnswerShape& answers, AnswerWriter& writer) {
  Question& question = evaluation.question;
  evaluation.lineage.finish();
  question.condition(evaluation.lineage, evaluation.posteriors);
  engine::lineage::AnswerChances chances(evaluation.lineage, evaluation.posteriors,
                                         question.options);
  question.progress.begin("weighing the answers", "answers", answers.size());
  for (std::uint32_t answer = 0; answer < answers.size(); ++answer) {
    engine::poll();
    question.progress.set_done(answer);
    if (const engine::lineage::Chance chance = chances.of(answer); chance.probability > 0) {
      answers.write(answer, {}, chance, writer);
    }
  }
}

}  // namespace

void answer_by_derivations(Question& question, const QueryPlan& plan, AnswerWriter& writer) {
  if (plan.root.steps.empty() && question.options.estimator != engine::Estimator::sampling &&
      writer.is_parallel_safe()) {
    if (const Branch branch = branch_of(plan, plan.root, plan.outputs);
        selects_key(question.statement, branch)) {
      Evaluation evaluation(question, plan);
      AnswerShape answers(question.statement);
      if (write_keyed(evaluation, branch, answers, writer)) {
        write_derived(evaluation, answers, writer);
        return;
      }
      writer.clear();
    }
  }
  Evaluation evaluation(question, plan);
  AnswerShape answers(question.statement);
  evaluation.run(plan.root, plan.outputs, nullptr,
                 [&](Values values, std::uint32_t, EventId event) {
                   evaluation.lineage.add(answers.add(values), evaluation.events[event]);
                 });
  write_derived(evaluation, answers, writer);
}

void answer(const Statement& statement, const engine::InferenceOptions& options,
            AnswerWriter& writer) {
  std::optional<QueryPlan> plan = plan_for(statement, options);
  Question question(statement, options);
  question.open(columns_named(statement, plan));
  // A step may call the user's code on the rows of a plan that does not.
  const Override workers(max_parallel_workers_per_gather,
                         statement.runs_user_code ? 0 : max_parallel_workers_per_gather);
  try {
    // PostgreSQL rounds a sum of floats after each row, and lineage only at the end.
    const bool is_listed =
        plan && plan->adds_floats && can_run_worlds() && answer_by_worlds(question, writer, false);
    if (!is_listed && !(plan && answer_by_lineage(question, *plan, writer))) {
      answer_by_worlds(question, writer);
    }
  } catch (const MemoryLimitExceeded&) {
    refuse_many_answers();
  }
  question.warn();
}

}  // namespace ucdb::pg
