// ucdb_query: each possible answer to a query, with its probability.
#include "postgres/ground/inference.hpp"
#include "postgres/query/answering.hpp"
#include "postgres/query/query_view.hpp"

extern "C" {
#include "utils/fmgroids.h"
}

namespace ucdb::pg {
namespace {

std::vector<std::optional<std::string>> parameters_in(Datum array) {
  Datum* values = nullptr;
  bool* nulls = nullptr;
  int count = 0;
  guarded([&] {
    deconstruct_array(DatumGetArrayTypeP(array), TEXTOID, -1, false, TYPALIGN_INT, &values, &nulls,
                      &count);
  });
  std::vector<std::optional<std::string>> parameters(count);
  for (int at = 0; at < count; ++at) {
    parameters[at] = nulls[at] ? std::nullopt : std::optional(string_of(values[at]));
  }
  return parameters;
}

Datum ask(FunctionCallInfo fcinfo, const QueryText& text, const engine::InferenceOptions& options) {
  AnswerWriter writer(fcinfo);
  const Statement statement = analyze_as_plain(text);
  writer.expect(statement.result_columns());
  answer(statement, options, writer);
  return writer.done();
}

}  // namespace

UCDB_FUNCTION(ucdb_query) {
  QueryText text{string_of(required_argument(fcinfo, 0, "query"))};
  // An array that comes without a type, as drivers send one, is taken for this function's text.
  if (const std::string second = string_of(required_argument(fcinfo, 1, "estimator"));
      second.starts_with('{')) {
    text.parameters = parameters_in(guarded([&] {
      return OidInputFunctionCall(F_ARRAY_IN, const_cast<char*>(second.c_str()), TEXTOID, -1);
    }));
    const std::string third = string_of(required_argument(fcinfo, 2, "on_conflict"));
    const bool is_named = third == "error" || third == "relax";
    return ask(fcinfo, text,
               inference_options(is_named ? "auto" : third, is_named ? third : "error",
                                 DatumGetInt64(required_argument(fcinfo, 3, "seed"))));
  }
  return ask(fcinfo, text, inference_options(fcinfo, 1));
}

UCDB_FUNCTION(ucdb_query_with_parameters) {
  return ask(fcinfo,
             {string_of(required_argument(fcinfo, 0, "query")),
              parameters_in(required_argument(fcinfo, 1, "params"))},
             inference_options(fcinfo, 2));
}

UCDB_FUNCTION(ucdb_query_for_view) {
  const SettingsScope settings;
  settings.set("search_path", string_of(required_argument(fcinfo, 1, "search_path")).c_str());
  return ask(fcinfo, {string_of(required_argument(fcinfo, 0, "query")), {}, bindings_in(fcinfo, 5)},
             inference_options(fcinfo, 2));
}

UCDB_FUNCTION(ucdb_query_row_of) { PG_RETURN_NULL(); }

UCDB_FUNCTION(ucdb_summarize) { refuse_misplaced_summary(); }

UCDB_FUNCTION(ucdb_create_view) {
  const std::string name = string_of(required_argument(fcinfo, 0, "name"));
  const std::string query = string_of(required_argument(fcinfo, 1, "query"));
  const engine::InferenceOptions options = inference_options(fcinfo, 2);
  PG_RETURN_OID(
      create_query_view(name, query,
                        quoted_literal(bytes_of(PG_GETARG_DATUM(2))) + ", " +
                            quoted_literal(bytes_of(PG_GETARG_DATUM(3))) + ", " +
                            quoted_literal(std::to_string(static_cast<int64>(options.seed)))));
}

UCDB_FUNCTION(ucdb_flatten) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  PG_RETURN_OID(create_flat_view(
      relation, PG_ARGISNULL(1) ? std::nullopt : std::optional(string_of(PG_GETARG_DATUM(1)))));
}

}  // namespace ucdb::pg
