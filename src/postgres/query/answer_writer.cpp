#include "postgres/query/answer_writer.hpp"

#include <algorithm>
#include <cmath>

#include "postgres/query/nodes.hpp"

extern "C" {
#include "access/transam.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
}

namespace ucdb::pg {
namespace {

constexpr const char* how_to_declare =
    "Declare the query's columns, then a float8 for the probability, and optionally one for its "
    "standard error: SELECT * FROM ucdb_query(...) AS t(name text, probability float8).";

ReturnSetInfo& declared_set(FunctionCallInfo fcinfo) {
  auto* set = reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo);
  if (set == nullptr || !IsA(set, ReturnSetInfo) || set->expectedDesc == nullptr) {
    fail(ERRCODE_SYNTAX_ERROR, "ucdb_query needs a column definition list", {}, how_to_declare);
  }
  return *set;
}

[[noreturn]] void refuse_type(const FormData_pg_attribute& declared, Oid given) {
  const auto name_of = [](Oid type) { return guarded([&] { return format_type_be(type); }); };
  fail(ERRCODE_DATATYPE_MISMATCH,
       std::string("column \"") + NameStr(declared.attname) + "\" is declared as " +
           name_of(declared.atttypid) + ", but ucdb_query gives " + name_of(given),
       {}, how_to_declare);
}

// It takes its input as the value of a CASE.
ExprState* prepare_cast(const FormData_pg_attribute& given, const FormData_pg_attribute& declared) {
  Node* cast = guarded([&] {
    CaseTestExpr* input = makeNode(CaseTestExpr);
    input->typeId = given.atttypid;
    input->typeMod = given.atttypmod;
    input->collation = given.attcollation;
    return coerce_to_target_type(nullptr, as_node(input), given.atttypid, declared.atttypid,
                                 declared.atttypmod, COERCION_ASSIGNMENT, COERCE_IMPLICIT_CAST, -1);
  });
  if (cast == nullptr) {
    refuse_type(declared, given.atttypid);
  }
  return IsA(cast, CaseTestExpr) ? nullptr : guarded([&] {
    assign_expr_collations(nullptr, cast);
    return ExecInitExpr(expression_planner(as_expr(cast)), nullptr);
  });
}

}  // namespace

AnswerWriter::AnswerWriter(FunctionCallInfo fcinfo) : set_(declared_set(fcinfo)), result_(fcinfo) {}

void AnswerWriter::expect(TupleDesc columns) {
  TupleDesc declared = result_.columns();
  const int count = columns->natts;
  if (declared->natts != count + 1 && declared->natts != count + 2) {
    fail(ERRCODE_DATATYPE_MISMATCH, "the column definition list does not fit the query",
         "It needs " + std::to_string(count + 1) + " or " + std::to_string(count + 2) +
             " columns, and has " + std::to_string(declared->natts) + ".",
         how_to_declare);
  }
  for (int index = 0; index < declared->natts; ++index) {
    const FormData_pg_attribute& column = *TupleDescAttr(declared, index);
    if (index < count) {
      const FormData_pg_attribute& given = *TupleDescAttr(columns, index);
      casts_.push_back(prepare_cast(given, column));
      const bool is_built_in = std::max(given.atttypid, column.atttypid) < FirstNormalObjectId;
      is_parallel_safe_ = is_parallel_safe_ && (casts_.back() == nullptr || is_built_in);
    } else if (column.atttypid != FLOAT8OID) {
      refuse_type(column, FLOAT8OID);
    }
  }
  context_ = guarded([] { return CreateStandaloneExprContext(); });
  values_.resize(casts_.size() + 2);
  nulls_ = std::make_unique<bool[]>(values_.size());
}

void AnswerWriter::add(std::span<const NullableDatum> answer, engine::lineage::Chance chance) {
  const std::size_t count = casts_.size();
  for (std::size_t index = 0; index < count; ++index) {
    values_[index] = answer[index].value;
    nulls_[index] = answer[index].isnull;
  }
  values_[count] = Float8GetDatum(probability(chance.probability));
  values_[count + 1] = Float8GetDatum(chance.error);
  nulls_[count + 1] = std::isnan(chance.error);
  guarded([&] {
    for (std::size_t index = 0; index < count; ++index) {
      if (casts_[index] != nullptr) {
        context_->caseValue_datum = values_[index];
        context_->caseValue_isNull = nulls_[index];
        values_[index] = ExecEvalExpr(casts_[index], context_, &nulls_[index]);
      }
    }
    tuplestore_putvalues(set_.setResult, set_.setDesc, values_.data(), nulls_.get());
  });
  estimated_ += chance.error != 0 ? 1 : 0;
  without_error_ += std::isnan(chance.error) ? 1 : 0;
  largest_error_ = std::max(largest_error_, chance.error);
}

void AnswerWriter::clear() {
  guarded([&] { tuplestore_clear(set_.setResult); });
  sampled_worlds_ = estimated_ = without_error_ = 0;
  largest_error_ = 0;
}

Datum AnswerWriter::done() const {
  // An answer without a standard error has had a WARNING of its own, which covers the second here.
  if (sampled_worlds_ > 0) {
    // (1 - 3 / n) ^ n is just under 5%.
    const double rare = 3 / static_cast<double>(sampled_worlds_);
    notify(WARNING,
           "the answers are estimated from " + std::to_string(sampled_worlds_) +
               " sampled worlds, so one with a probability below " +
               guarded([&] { return psprintf("%.2g", rare); }) + " may have been missed",
           "An answer of that probability is found 19 times in 20. The largest standard error is " +
               std::to_string(largest_error_) + ".",
           "For more worlds, raise ucdb.sample_budget and lower ucdb.sampling_error. For fewer "
           "estimates, raise ucdb.exact_budget.");
  } else if (estimated_ > 0 && without_error_ == 0 &&
             static_cast<std::size_t>(result_.columns()->natts) == casts_.size() + 1) {
    notify(WARNING,
           "the probability of " + std::to_string(estimated_) +
               (estimated_ == 1 ? " answer" : " answers") + " is an estimate",
           "The largest standard error is " + std::to_string(largest_error_) + ".",
           "Declare one more float8 column to get each standard error, or pass estimator => "
           "'exact'.");
  }
  return ResultSet::done();
}

}  // namespace ucdb::pg
