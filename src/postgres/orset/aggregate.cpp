// ucdb_orset_agg and ucdb_orset_log_agg. The state is a list of votes in the aggregate's memory
// context, where the executor counts it and frees it. Equal values are added up whenever the list
// is full, so a million votes for a few values take little room.
#include <algorithm>
#include <cmath>

#include "engine/support/interrupt.hpp"
#include "postgres/orset/conversion.hpp"
#include "postgres/support/memory_context.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

struct Votes {
  Oid argument_type;
  orset::Kind kind;
  orset::Alternative* items;
  size_t size;
  size_t capacity;
  size_t rows;
  double log_origin;  // The log score that a score of 1 stands for.
};

orset::Alternatives list_of(const Votes& votes) { return {votes.items, votes.items + votes.size}; }

// Moves the merged votes to a list with as much room again, and frees the old ones.
void make_room(Votes& votes) {
  orset::Alternatives merged = list_of(votes);
  orset::merge_equal_values(merged, orset::order_of(votes.kind));
  if (merged.size() > orset::max_alternatives) {
    orset::refuse_too_many(votes.rows - 1);
  }
  const size_t capacity = std::max<size_t>(2 * merged.size(), votes.rows < 64 ? 8 : 64);
  auto* items = static_cast<orset::Alternative*>(
      guarded([&] { return palloc(capacity * sizeof(orset::Alternative)); }));
  for (size_t i = 0; i < merged.size(); ++i) {
    items[i] = merged[i];
    items[i].value = {palloc_string(merged[i].value), merged[i].value.size()};
  }
  for (size_t i = 0; i < votes.size; ++i) {
    pfree(const_cast<char*>(votes.items[i].value.data()));
  }
  if (votes.items != nullptr) {
    pfree(votes.items);
  }
  votes.items = items;
  votes.size = merged.size();
  votes.capacity = capacity;
}

// The narrower integers have their own aggregates, and are taken as bigint; floats, as numeric.
Votes* start_voting(FunctionCallInfo fcinfo, MemoryContext context) {
  auto* votes =
      static_cast<Votes*>(guarded([&] { return MemoryContextAllocZero(context, sizeof(Votes)); }));
  const Oid type = guarded([&] {
    Oid* types = nullptr;
    int count = 0;
    get_func_signature(fcinfo->flinfo->fn_oid, &types, &count);
    return types[1];
  });
  votes->argument_type = type;
  votes->kind = type == FLOAT4OID || type == FLOAT8OID
                    ? orset::Kind::numeric
                    : kind_of_values(type == INT2OID || type == INT4OID ? INT8OID : type);
  return votes;
}

double plain_score(Votes& votes, double score) {
  orset::check_weight(score, orset::Weights::scores, votes.rows);
  return score;
}

// The origin follows the highest log score only from afar, so that the list is seldom rescaled.
double relative_score(Votes& votes, double log_score) {
  constexpr double headroom = 100;
  orset::check_log_score(log_score, votes.rows);
  if (votes.size == 0 || log_score > votes.log_origin + headroom) {
    for (size_t i = 0; i < votes.size; ++i) {
      engine::poll();
      double& score = votes.items[i].probability;
      score = orset::score_from_log(std::log(score), log_score - votes.log_origin);
    }
    votes.log_origin = log_score;
  }
  return orset::score_from_log(log_score, votes.log_origin);
}

Datum add_vote(FunctionCallInfo fcinfo, double (*score_of)(Votes&, double)) {
  MemoryContext context = nullptr;
  if (AggCheckCallContext(fcinfo, &context) == 0) {
    fail(ERRCODE_FEATURE_NOT_SUPPORTED, "this function is only for use by ucdb_orset_agg");
  }
  auto* votes = PG_ARGISNULL(0) ? nullptr : reinterpret_cast<Votes*>(PG_GETARG_POINTER(0));
  if (PG_ARGISNULL(2)) {
    fcinfo->isnull = votes == nullptr;
    PG_RETURN_POINTER(votes);
  }
  if (votes == nullptr) {
    votes = start_voting(fcinfo, context);
  }
  const double score = score_of(*votes, PG_GETARG_FLOAT8(2));
  ++votes->rows;
  if (score > 0) {
    const bool is_null = PG_ARGISNULL(1);
    const std::string_view value =
        is_null ? ""
                : value_bytes(votes->kind, converted_value(votes->kind, votes->argument_type,
                                                           PG_GETARG_DATUM(1)));
    const ContextSwitch lasting(context);
    if (votes->size == votes->capacity) {
      make_room(*votes);
    }
    votes->items[votes->size++] = {{palloc_string(value), value.size()}, is_null, score};
  }
  PG_RETURN_POINTER(votes);
}

}  // namespace

UCDB_FUNCTION(ucdb_orset_agg_step) { return add_vote(fcinfo, plain_score); }
UCDB_FUNCTION(ucdb_orset_log_agg_step) { return add_vote(fcinfo, relative_score); }

UCDB_FUNCTION(ucdb_orset_agg_final) {
  const auto* votes = reinterpret_cast<const Votes*>(PG_GETARG_POINTER(0));
  if (votes->size == 0) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE,
         "invalid or-set: the set is empty, since no alternative is above 0");
  }
  return make_orset(votes->kind, list_of(*votes), orset::Weights::scores);
}

}  // namespace ucdb::pg
