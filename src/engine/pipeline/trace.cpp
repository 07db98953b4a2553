#include "engine/pipeline/trace.hpp"

#include <algorithm>

#include "engine/choose/greedy_ic_resolution.hpp"
#include "engine/choose/single_row.hpp"

namespace ucdb::engine::pipeline {

Trace trace_fixes(const split::Decomposition& decomposition, Strategy strategy, QualityScope scope,
                  const InferenceOptions& inference) {
  const Scopes scopes = scope == QualityScope::table ? Scopes::whole_table(decomposition)
                                                     : Scopes::each_alone(decomposition);
  std::vector<std::vector<choose::TraceStep>> by_scope(scopes.size());
  std::vector<Method> inferred(scopes.size() + 1);
  const auto resolve = [&](std::uint32_t index, std::span<const choose::ScopePart> solved,
                           Summary& summary) {
    std::vector<choose::Part> parts;
    parts.reserve(solved.size());
    for (const choose::ScopePart& part : solved) {
      parts.emplace_back(*part.component, *part.solver, inference);
    }
    by_scope[index].clear();
    choose::GreedyIcResolution resolution(parts, choose::Objective::quality(summary.log_mass, 0),
                                          &by_scope[index]);
    resolution.resolve_useful();
    if (strategy == Strategy::resolve_all && !resolution.resolve_rest()) {
      choose::refuse_undecided();
    }
    inferred[index] = summary.method;
    for (const choose::TraceStep& step : by_scope[index]) {
      summary.method = std::max(summary.method, step.method);
    }
  };
  Trace trace{infer_all(decomposition, scopes, inference, resolve), {}};

  const Method of_masses = std::ranges::max(inferred);
  choose::Masses earlier;
  Pacer pacer;
  for (const std::vector<choose::TraceStep>& steps : by_scope) {
    for (const choose::TraceStep& step : steps) {
      const choose::Masses masses = earlier + step.masses;
      trace.steps.push_back({step.constraint,
                             step.utility,
                             {.method = std::max(of_masses, step.method),
                              .log_mass = trace.summary.log_mass,
                              .log_retained = masses.log_retained,
                              .log_prior = masses.log_prior}});
      pacer.tick();
    }
    earlier += steps.empty() ? choose::Masses{} : steps.back().masses;
  }
  return trace;
}

}  // namespace ucdb::engine::pipeline
