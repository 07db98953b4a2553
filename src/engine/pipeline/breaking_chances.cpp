// Boole's bound: the sum over the suspects of the mass with that one negated, over the mass without
// it. The pieces that a suspect does not touch cancel.
#include "engine/pipeline/breaking_chances.hpp"

#include <algorithm>
#include <cmath>

#include "engine/infer/ladder.hpp"
#include "engine/model/fold.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/error.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::pipeline {
namespace {

// Makes the factor a hard one that holds just where it was broken.
void negate(Component& component, std::uint32_t index) {
  Factor& factor = component.factors[index];
  Rule rule = component.rule_of(factor);
  rule.penalty = 0;
  if (!has_amounts(rule)) {
    rule.bounds = {.highest = rule.fold == Fold::agree ? 1 : 0};
    rule.fold = rule.fold == Fold::agree ? Fold::distinct : Fold::sum;
    std::ranges::fill(factor.values.of(component.amounts), 1);
  }
  rule.bounds.negated = !rule.bounds.negated;
  rule.bounds.empty_passes = !rule.bounds.empty_passes;
  factor.rule = component.add_rule(rule);
}

}  // namespace

Component with_factors(const Component& whole, std::span<const std::uint32_t> factors) {
  std::vector<std::uint32_t> members;
  for (const std::uint32_t factor : factors) {
    for (const std::uint32_t member : whole.factors[factor].members) {
      members.push_back(member);
    }
  }
  return split::excerpt(whole, factors, members);
}

std::unique_ptr<Solver> solve_within_limits(const Component& component,
                                            const InferenceOptions& options) {
  try {
    return infer::make_solver(component, options);
  } catch (const Error& error) {
    if (error.code() != sqlstate::configuration_limit_exceeded) {
      throw;
    }
    return nullptr;
  }
}

BreakingChances::BreakingChances(const Component& whole, const Buckets<>& pieces,
                                 std::span<const std::uint32_t> suspects)
    : whole_(whole), pieces_(pieces), suspects_(suspects), homes_(whole.cells.size(), no_index) {
  for (std::uint32_t piece = 0; piece < pieces.size(); ++piece, poll()) {
    for (const std::uint32_t factor : pieces[piece]) {
      for (const std::uint32_t cell : whole.cells_of(whole.factors[factor])) {
        homes_[cell] = piece;
      }
    }
  }
}

std::vector<std::uint32_t> BreakingChances::pieces_of(std::uint32_t factor) const {
  std::vector<std::uint32_t> touched;
  for (const std::uint32_t cell : whole_.cells_of(whole_.factors[factor])) {
    touched.push_back(homes_[cell]);
  }
  std::erase(touched, no_index);
  sort_unique(touched);
  return touched;
}

bool BreakingChances::are_affordable() const {
  std::size_t factors = 0;
  for (const std::uint32_t suspect : suspects_) {
    for (const std::uint32_t piece : pieces_of(suspect)) {
      factors += pieces_[piece].size();
    }
    poll();
  }
  return factors <= tuning::loose_rules_most_groups * whole_.members.size();
}

bool BreakingChances::add_up_to_less(double limit, std::span<const std::unique_ptr<Solver>> solvers,
                                     const InferenceOptions& options) const {
  double broken = 0;
  std::size_t estimates = 0;
  for (const std::uint32_t suspect : suspects_) {
    std::vector<std::uint32_t> factors{suspect};
    double log_mass = 0;
    double error = 0;
    for (const std::uint32_t piece : pieces_of(suspect)) {
      std::ranges::copy(pieces_[piece], std::back_inserter(factors));
      log_mass += solvers[piece]->posterior().log_mass;
      error = std::hypot(error, solvers[piece]->posterior().log_mass_error);
    }
    sort_unique(factors);
    Component negated = with_factors(whole_, factors);
    negate(negated, std::ranges::lower_bound(factors, suspect) - factors.begin());
    const std::unique_ptr<Solver> solver = solve_within_limits(negated, options);
    if (!solver) {
      return false;
    }
    // An estimate of unknown error must be as far again below the limit.
    error = std::hypot(error, solver->posterior().log_mass_error);
    const double margin = std::isnan(error) ? -std::log(limit) : 5 * error;
    broken += std::exp(solver->posterior().log_mass + margin - log_mass);
    estimates += solver->posterior().method == Method::exact ? 0 : 1;
    if (broken >= limit || estimates > tuning::loose_rules_most_groups) {
      return false;
    }
    poll();
  }
  return true;
}

}  // namespace ucdb::engine::pipeline
