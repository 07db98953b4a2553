#include "engine/explain/violations.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "engine/explain/instances.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/model/fold.hpp"
#include "engine/split/decomposition.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/parallel.hpp"

namespace ucdb::engine::explain {
namespace {

// 1 - Pc is rounded to about this.
constexpr double resolution = 1e-15;

double chance_of_entries(const Component& component, const Member& member) {
  double total = 0;
  Pacer pacer;
  for (const Entry& entry : component.entries_of(member)) {
    double product = 1;
    component.for_each_literal(member, entry.combination, [&](auto, std::uint32_t literal) {
      product *= component.priors[literal];
    });
    total += product;
    pacer.tick();
  }
  return member.entries.size == component.combinations(member) ? 1 : std::min(total, 1.0);
}

void add_violation(const Component& component, Range instance, const InferenceOptions& options,
                   std::vector<Violation>& violations) {
  const Factor& first = component.factors[instance.first];
  Violation violation{component.rule_of(first).constraint, rows_of(component, instance)};
  if (instance.size == 1 && component.rule_of(first).fold == Fold::forbid &&
      options.estimator != Estimator::sampling) {
    violation.probability = chance_of_entries(component, component.members_of(first).front());
  } else {
    Component alone = cut_instance(component, instance);
    for (Rule& rule : alone.rules) {
      rule.penalty = 0;
    }
    const std::unique_ptr<Solver> solver = infer::make_solver(alone, options);
    const Posterior& posterior = solver->posterior();
    violation.probability = -std::expm1(std::min(posterior.log_mass, 0.0));
    violation.error = std::exp(posterior.log_mass) * posterior.log_mass_error;
    // The split looks only at the extreme results, so it may have kept an inviolable factor.
    if (posterior.method == Method::exact && violation.probability < resolution &&
        std::ranges::none_of(alone.rules, extremes_decide)) {
      return;
    }
  }
  violation.probability = std::max(violation.probability, least_probability);
  violations.push_back(std::move(violation));
}

}  // namespace

std::vector<Violation> list_violations(Problem& problem, const InferenceOptions& options) {
  // The split keeps a soft instance in one piece.
  for (RuleId rule = 0; rule < problem.rules().size(); ++rule) {
    problem.rule(rule).rule.penalty = 0.5;
  }
  const split::Decomposition decomposition(problem);
  std::vector<std::vector<Violation>> by_component(decomposition.size());
  std::vector<Component> workspaces(std::max(options.threads, 1U));
  parallel_for(by_component.size(), workspaces.size(), [&](std::size_t index, unsigned thread) {
    Component& component = workspaces[thread];
    decomposition.extract(static_cast<std::uint32_t>(index), component);
    for (Range instance; instance.end() < component.factors.size(); poll()) {
      instance = component.instance_at(instance.end());
      add_violation(component, instance, options, by_component[index]);
    }
  });

  std::vector<Violation> all;
  for (std::vector<Violation>& some : by_component) {
    std::ranges::move(some, std::back_inserter(all));
  }
  stable_sort_by(all, [](const Violation& one) { return std::tie(one.constraint, one.rows); });
  return all;
}

}  // namespace ucdb::engine::explain
