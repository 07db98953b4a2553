// ucdb_query: analyse, rewrite, collect the lineage, condition it on the constraints, and answer.
#include <algorithm>
#include <deque>

#include "engine/query/answers.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/query/derivations.hpp"
#include "postgres/query/nodes.hpp"
#include "postgres/source/privileges.hpp"
#include "postgres/support/result_set.hpp"

extern "C" {
#include "nodes/execnodes.h"
#include "parser/parse_coerce.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

std::string type_name(Oid type) {
  return guarded([&] { return format_type_be(type); });
}

void require_declared_columns(TupleDesc declared, int outputs) {
  const char* hint =
      "Declare the query's columns, then a float8 for the probability, and optionally one for its "
      "standard error.";
  if (declared->natts != outputs + 1 && declared->natts != outputs + 2) {
    fail(ERRCODE_DATATYPE_MISMATCH, "the column definition list does not fit the query",
         "The query has " + std::to_string(outputs) + " columns, and " +
             std::to_string(declared->natts) + " are declared.",
         hint);
  }
  for (int index = outputs; index < declared->natts; ++index) {
    const FormData_pg_attribute& column = *TupleDescAttr(declared, index);
    if (column.atttypid != FLOAT8OID) {
      fail(ERRCODE_DATATYPE_MISMATCH,
           std::string("column \"") + NameStr(column.attname) + "\" must have type float8", {},
           hint);
    }
  }
}

// As an INSERT would, and before equal answers are merged.
Node* cast_to_declared(Node* output, const FormData_pg_attribute& column) {
  Node* cast = guarded([&] {
    return coerce_to_target_type(nullptr, output, exprType(output), column.atttypid,
                                 column.atttypmod, COERCION_ASSIGNMENT, COERCE_IMPLICIT_CAST, -1);
  });
  if (cast == nullptr) {
    fail(ERRCODE_DATATYPE_MISMATCH, std::string("column \"") + NameStr(column.attname) +
                                        "\" is declared as " + type_name(column.atttypid) +
                                        ", but the query gives " + type_name(type_of(output)));
  }
  return cast;
}

// Returns the collation under which each column's values are told apart.
std::vector<Oid> fit_outputs(const Query& query, std::vector<Branch>& branches,
                             TupleDesc declared) {
  const auto count = static_cast<int>(branches.front().outputs.size());
  require_declared_columns(declared, count);
  std::vector<Oid> collations;
  for (int index = 0; index < count; ++index) {
    const FormData_pg_attribute& column = *TupleDescAttr(declared, index);
    for (Branch& branch : branches) {
      branch.outputs[index] = cast_to_declared(branch.outputs[index], column);
    }
    const Oid own =
        collation_of(as_node(list_nth_node(TargetEntry, query.targetList, index)->expr));
    collations.push_back(OidIsValid(own) && OidIsValid(column.attcollation) ? own
                                                                            : column.attcollation);
  }
  return collations;
}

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

void warn_of_estimates(std::size_t estimated, std::size_t without_error, double largest_error) {
  notify(
      WARNING,
      "the probability of " + std::to_string(estimated) +
          (estimated == 1 ? " answer is an estimate" : " answers is an estimate"),
      without_error > 0 ? "For " + std::to_string(without_error) + " there is no standard error."
                        : "The largest standard error is " + std::to_string(largest_error) + ".",
      "Declare one more float8 column to get each standard error, or pass estimator => 'exact'.");
}

void write_answers(const AnswerSet& answers, const engine::Lineage& lineage,
                   engine::AnswerChances& chances, std::size_t outputs, const ReturnSetInfo& set) {
  std::vector<Datum> values(outputs + 2);
  const auto nulls = std::make_unique<bool[]>(outputs + 2);
  std::size_t estimated = 0;
  std::size_t without_error = 0;
  double largest_error = 0;
  const ScratchContext scratch;
  for (std::uint32_t answer = 0; answer < lineage.answers(); ++answer) {
    engine::poll();
    const engine::Chance chance = chances.of(answer);
    if (chance.probability == 0) {
      continue;
    }
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    answers.get(answer, values.data(), nulls.get());
    values[outputs] = Float8GetDatum(chance.probability);
    values[outputs + 1] = Float8GetDatum(chance.error);
    nulls[outputs + 1] = std::isnan(chance.error);
    guarded([&] { tuplestore_putvalues(set.setResult, set.setDesc, values.data(), nulls.get()); });
    estimated += chance.error != 0 ? 1 : 0;
    without_error += std::isnan(chance.error) ? 1 : 0;
    largest_error = std::max(largest_error, chance.error);
  }
  if (estimated > 0 && static_cast<std::size_t>(set.setDesc->natts) == outputs + 1) {
    warn_of_estimates(estimated, without_error, largest_error);
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_query) {
  const std::string text = string_of(required_argument(fcinfo, 0, "query"));
  const engine::InferenceOptions options = inference_options(fcinfo, 1);
  const auto* set = reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo);
  if (set == nullptr || !IsA(set, ReturnSetInfo) || set->expectedDesc == nullptr) {
    fail(ERRCODE_SYNTAX_ERROR, "ucdb_query needs a column definition list", {},
         "Write SELECT * FROM ucdb_query(...) AS t(name text, probability float8).");
  }
  const ResultSet result(fcinfo);
  const Statement statement = analyze_as_plain(text);
  std::vector<Branch> branches = branches_of(statement);
  const std::vector<Oid> collations = fit_outputs(*statement.query, branches, result.columns());
  AnswerSet answers(result.columns(), collations);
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
  write_answers(answers, lineage, chances, collations.size(), *set);
  return ResultSet::done();
}

}  // namespace ucdb::pg
