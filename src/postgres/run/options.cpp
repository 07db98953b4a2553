// The words and ranges that the arguments take.
#include "postgres/run/options.hpp"

#include <algorithm>
#include <initializer_list>

#include "postgres/ground/inference.hpp"
#include "postgres/support/guard.hpp"

namespace ucdb::pg {
namespace {

std::size_t position_of(const std::string& word, const char* argument,
                        std::initializer_list<std::string_view> words) {
  const auto* found = std::ranges::find(words, word);
  if (found == words.end()) {
    std::string list;
    for (const std::string_view known : words) {
      list += (list.empty() ? "" : ", ") + quoted_literal(known);
    }
    fail(ERRCODE_INVALID_PARAMETER_VALUE,
         std::string("unknown ") + argument + " " + quoted_literal(word), {},
         "Use one of " + list + ".");
  }
  return found - words.begin();
}

}  // namespace

engine::Strategy strategy_named(const std::string& word) {
  return static_cast<engine::Strategy>(
      position_of(word, "strategy", {"best", "lossless", "consistent", "greedy", "resolve_all"}));
}

RunOptions::RunOptions(RunArguments given)
    : arguments(std::move(given)),
      inference(inference_options(arguments.estimator, arguments.on_conflict, arguments.seed)),
      prior_weights(position_of(arguments.weights, "weights", {"posterior", "prior"}) == 1) {
  choice.strategy = strategy_named(arguments.strategy);
  choice.scope = static_cast<engine::QualityScope>(
      position_of(arguments.scope, "scope", {"component", "table"}));
  if (arguments.max_rows < 1 || arguments.max_rows > PG_INT16_MAX) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE,
         "max_rows must be from 1 to 32767, not " + std::to_string(arguments.max_rows));
  }
  choice.max_rows = static_cast<unsigned>(arguments.max_rows);
  if (!(arguments.min_retained >= 0 && arguments.min_retained <= 1)) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE,
         "min_retained must be from 0 to 1, not " +
             output_text(FLOAT8OID, Float8GetDatum(arguments.min_retained)));
  }
  choice.min_retained = arguments.min_retained;
}

}  // namespace ucdb::pg
