// ucdb_query: analyse, rewrite, collect the lineage, condition it on the constraints, and answer.
#include <deque>

#include "engine/query/answers.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/query/answer_writer.hpp"
#include "postgres/query/derivations.hpp"
#include "postgres/source/privileges.hpp"

extern "C" {
#include "executor/executor.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

void collect(const Statement& statement, const std::vector<Branch>& branches, AnswerSet& answers,
             engine::Lineage& lineage) {
  const SnapshotScope scope(guarded([] { return GetTransactionSnapshot(); }));
  Snapshot snapshot = GetActiveSnapshot();
  std::vector<std::set<ColumnId>> named(statement.tables.size());
  for (const Branch& branch : branches) {
    add_named_columns(statement, branch, named);
  }
  QueryEnvironment* environment = guarded([] { return create_queryEnv(); });
  for (std::size_t table = 0; table < named.size(); ++table) {
    statement.tables[table]->open(snapshot, named[table], environment);
  }
  Derivations derivations(statement.tables, answers, lineage);
  for (const Branch& branch : branches) {
    derivations.collect(rewrite(statement, branch, environment), snapshot, environment);
  }
  lineage.finish();
}

}  // namespace

UCDB_FUNCTION(ucdb_query) {
  const std::string text = string_of(required_argument(fcinfo, 0, "query"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  AnswerWriter writer(fcinfo);
  const Statement statement = analyze_as_plain(text);
  const std::vector<Branch> branches = branches_of(statement);
  TupleDesc columns = guarded([&] { return ExecCleanTypeFromTL(statement.query->targetList); });
  writer.expect(columns);
  AnswerSet answers(columns);
  engine::Lineage lineage;
  collect(statement, branches, answers, lineage);

  std::deque<engine::Decomposition> decompositions;
  engine::Posteriors posteriors(options);
  for (std::uint32_t table = 0; table < statement.tables.size(); ++table) {
    if (GroundTable* ground = statement.tables[table]->ground()) {
      infer_or_raise(ground->source(), ground->constraints(), [&] {
        return posteriors.condition(table, decompositions.emplace_back(ground->problem()), lineage);
      });
    }
  }
  engine::AnswerChances chances(lineage, posteriors, options);
  for (std::uint32_t answer = 0; answer < lineage.answers(); ++answer) {
    engine::poll();
    if (const engine::Chance chance = chances.of(answer); chance.probability > 0) {
      writer.add(answers, answer, chance);
    }
  }
  return writer.done();
}

}  // namespace ucdb::pg
