// ucdb_query: analyse, rewrite, collect the lineage, condition it on the constraints, and answer.
#include <deque>
#include <optional>

#include "engine/lineage/answers.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/query/answer_writer.hpp"
#include "postgres/query/derivations.hpp"
#include "postgres/query/keyed_answers.hpp"
#include "postgres/source/read_watch.hpp"
#include "postgres/support/privileges.hpp"

extern "C" {
#include "executor/executor.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

// The answers that wait for all their derivations.
struct OpenAnswers {
  AnswerSet answers;
  engine::lineage::Lineage lineage;
};

class Collector {
 public:
  Collector(const Statement& statement, const std::vector<Branch>& branches, TupleDesc columns)
      : statement_(statement),
        branches_(branches),
        columns_(columns),
        snapshot_(guarded([] { return GetTransactionSnapshot(); })),
        environment_(guarded([] { return create_queryEnv(); })) {
    std::vector<std::set<ColumnId>> named(statement.tables.size());
    for (const Branch& branch : branches) {
      add_named_columns(statement, branch, named);
    }
    for (std::size_t table = 0; table < named.size(); ++table) {
      statement.tables[table]->open(GetActiveSnapshot(), named[table], environment_);
    }
  }

  // With a writer, for a query that selects_key(), most answers go straight there. Null, and the
  // writer is empty again, if a tuple turns out to have several rows.
  std::unique_ptr<OpenAnswers> collect(AnswerWriter* writer) const {
    std::unique_ptr<OpenAnswers> pending(new OpenAnswers{AnswerSet(columns_)});
    ReadWatch watch(GetActiveSnapshot(), Reader::query, statement_.runs_user_code);
    Derivations derivations(statement_.tables, pending->answers, pending->lineage);
    std::optional<KeyedAnswers> keyed;
    if (writer != nullptr) {
      keyed.emplace(pending->answers, *writer);
    }
    for (const Branch& branch : branches_) {
      const DerivationQuery query = rewrite(statement_, branch, environment_);
      DerivationRows rows(statement_.tables, query, GetActiveSnapshot(), environment_);
      const auto add_row = [&] {
        using enum KeyedAnswers::Outcome;
        const KeyedAnswers::Outcome outcome = keyed ? keyed->add(rows) : needs_lineage;
        if (outcome == needs_lineage) {
          derivations.add(rows);
        }
        return outcome != has_several_rows;
      };
      if (!rows.visit_all(add_row) && writer != nullptr) {
        writer->clear();
        return nullptr;
      }
    }
    pending->lineage.finish();
    return pending;
  }

 private:
  const Statement& statement_;
  const std::vector<Branch>& branches_;
  TupleDesc columns_;
  SnapshotScope snapshot_;
  QueryEnvironment* environment_;
};

}  // namespace

UCDB_FUNCTION(ucdb_query) {
  const std::string text = string_of(required_argument(fcinfo, 0, "query"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  AnswerWriter writer(fcinfo);
  const Statement statement = analyze_as_plain(text);
  const std::vector<Branch> branches = branches_of(statement);
  TupleDesc columns = guarded([&] { return ExecCleanTypeFromTL(statement.query->targetList); });
  writer.expect(columns);
  std::unique_ptr<OpenAnswers> pending;
  {
    const Collector collector(statement, branches, columns);
    if (options.estimator != engine::Estimator::sampling && writer.is_parallel_safe() &&
        selects_key(statement, branches)) {
      pending = collector.collect(&writer);
    }
    if (!pending) {
      pending = collector.collect(nullptr);
    }
  }
  engine::lineage::Lineage& lineage = pending->lineage;

  std::deque<engine::split::Decomposition> decompositions;
  engine::lineage::Posteriors posteriors(options);
  UnknownErrors unknown_errors;
  for (std::uint32_t table = 0; table < statement.tables.size(); ++table) {
    if (GroundTable* ground = statement.tables[table]->ground()) {
      infer_or_raise(
          ground->source(), ground->constraints(),
          [&] {
            return posteriors.condition(table, decompositions.emplace_back(ground->problem()),
                                        lineage);
          },
          &unknown_errors);
    }
  }
  unknown_errors.warn();
  engine::lineage::AnswerChances chances(lineage, posteriors, options);
  const ScratchContext scratch;
  std::vector<NullableDatum> values(columns->natts);
  for (std::uint32_t answer = 0; answer < lineage.answers(); ++answer) {
    engine::poll();
    if (const engine::lineage::Chance chance = chances.of(answer); chance.probability > 0) {
      scratch.reset();
      const ContextSwitch inside(scratch.get());
      pending->answers.get(answer, values);
      writer.add(values, chance);
    }
  }
  return writer.done();
}

}  // namespace ucdb::pg
