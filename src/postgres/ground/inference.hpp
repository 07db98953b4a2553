// What every function that infers shares: its arguments, and what it says about contradictions.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "engine/model/options.hpp"
#include "engine/pipeline/infer_all.hpp"
#include "postgres/ground/constraint.hpp"
#include "postgres/source/row_key.hpp"

namespace ucdb::pg {

// These refuse an unknown word, and take the budgets and the thread count from the settings.
engine::InferenceOptions inference_options(std::string_view estimator, std::string_view on_conflict,
                                           std::int64_t seed);
// From the arguments estimator, on_conflict and seed, which start at `first`. Refuses a NULL.
engine::InferenceOptions inference_options(FunctionCallInfo fcinfo, int first);

// Refuses a NULL, naming the argument.
Datum required_argument(FunctionCallInfo fcinfo, int index, const char* name);

// 'exact', 'sampled' or 'approximate'.
const char* method_name(engine::Method method);

// NULL for engine::unknown_error.
inline SqlValue standard_error(double error) {
  return std::isnan(error) ? SqlValue::null(FLOAT8OID) : SqlValue(error);
}

// In these, `constraints` is any list that holds the ones named. Without `namer`, row ids are
// those of an unfiltered pass over the source.

// `constraints "a", "b"`
std::string constraints_phrase(std::span<const engine::Binding> bindings, const Source& source,
                               std::span<const Constraint> constraints);

// Raises SQLSTATE 23000, naming the constraints and the rows.
[[noreturn]] void raise_contradiction(const engine::Conflict& conflict, const Source& source,
                                      std::span<const Constraint> constraints,
                                      const RowNamer& namer = {});

// The one WARNING of a call whose numbers are `approximate`, however many tables it solves.
class UnknownErrors {
 public:
  // Only the first table with such numbers is named.
  void note(std::span<const engine::Binding> bindings, const Source& source,
            std::span<const Constraint> constraints, const RowNamer& namer = {});
  // For rows that this call has not solved itself.
  void note_unseen(const Source& source, std::span<const Constraint> constraints);
  // Says nothing if nothing was noted.
  void warn() const;

 private:
  void word(const Source& source, const std::string& constraints, const std::string& where);

  std::string message_;
  std::string detail_;
};

// One WARNING each for exemptions, undecided components and unknown errors, where there are any.
// The last is left to `later` if that is given.
void warn_about(const engine::pipeline::Inference& inference, const Source& source,
                std::span<const Constraint> constraints, const RowNamer& namer = {},
                UnknownErrors* later = nullptr);

// Returns infer(), which is an Inference or derives from one, with its error or warnings.
template <typename Infer>
auto infer_or_raise(const Source& source, std::span<const Constraint> constraints, Infer infer,
                    UnknownErrors* later = nullptr, const RowNamer& namer = {}) {
  try {
    auto result = infer();
    warn_about(result, source, constraints, namer, later);
    return result;
  } catch (const engine::Contradiction& contradiction) {
    raise_contradiction(contradiction.conflict(), source, constraints, namer);
  }
}

}  // namespace ucdb::pg
