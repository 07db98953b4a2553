// Solves the components of a problem on several threads, and deals with contradictions.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "engine/choose/choose.hpp"
#include "engine/pipeline/summary.hpp"
#include "engine/relax/conflicts.hpp"
#include "engine/split/decomposition.hpp"
#include "engine/support/progress.hpp"

namespace ucdb::engine::pipeline {

// Sets of components that are solved together: scope i is components[first[i] .. first[i + 1]).
struct Scopes {
  std::vector<std::uint32_t> components;
  std::vector<std::uint32_t> first;

  [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(first.size() - 1); }

  static Scopes each_alone(const split::Decomposition& decomposition);
  static Scopes sharing_a_tuple(const split::Decomposition& decomposition);
  static Scopes whole_table(const split::Decomposition& decomposition);
};

struct Inference {
  Summary summary;
  std::vector<Binding> exemptions;  // What OnConflict::relax let go, sorted.
  std::vector<Binding> unverified;  // Where the method is Method::approximate.
  std::vector<RowId> contested;     // The rows among which the exemptions were chosen, sorted.
  SummarySum unrounded;             // The summary, for adding up.

  // Adds that of other components. The lists are left unsorted.
  Inference& operator+=(const Inference& other);
};

// Adds the constraints and rows whose numbers have an unknown error.
void list_unverified(const Component& component, const Posterior& posterior,
                     std::vector<Binding>& bindings);

// Called for each scope, on any thread, so it must not touch PostgreSQL. `summary` arrives with the
// scope's masses and method, and the visitor may add what it chose. After a relaxation a scope may
// come a second time, which replaces the first.
using ScopeVisitor = std::function<void(
    std::uint32_t scope, std::span<const choose::ScopePart> parts, Summary& summary)>;

// Throws Contradiction under OnConflict::error. The result is the same at any thread count.
Inference infer_all(const split::Decomposition& decomposition, const Scopes& scopes,
                    const InferenceOptions& options, const ScopeVisitor& visit,
                    Progress* progress = nullptr);

// The posterior of each literal of the problem. A cell in no component keeps its prior.
struct Marginals : Inference {
  std::vector<double> posteriors;
  std::vector<double> errors;  // 0 where exact, unknown_error where there is no standard error.
};
Marginals infer_marginals(const split::Decomposition& decomposition,
                          const InferenceOptions& options, Progress* progress = nullptr);

}  // namespace ucdb::engine::pipeline
