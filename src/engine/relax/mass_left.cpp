#include "engine/relax/mass_left.hpp"

#include <algorithm>

#include "engine/infer/ladder.hpp"
#include "engine/model/envelope.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/split/neighbourhood.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::relax {

MassLeft::MassLeft(const HardRules& rules, const InferenceOptions& options) : rules_(rules) {
  // Which rows are exempt must not depend on the estimator or the seed.
  options_.exact_budget /= tuning::tie_share_of_budgets;
  options_.sample_budget = 0;  // The noise of samples would decide close ties.
  options_.sat_budget = options.sat_budget / tuning::tie_share_of_budgets;
}

void MassLeft::focus(std::span<const BindingId> bindings) {
  const Component& component = rules_.component;
  if (std::ssize(component.members) + std::ssize(component.entries) <=
      tuning::tie_neighbourhood_size) {
    factors_ = counting(component.factors.size());
    return;
  }
  if (factor_of_.empty()) {
    for (std::uint32_t factor = 0; factor < component.factors.size(); ++factor) {
      factor_of_.resize(component.factors[factor].members.end(), factor);
    }
    members_of_cell_ = index_members(component, factor_of_);
  }
  std::vector<std::uint32_t> start;
  for (const BindingId binding : bindings) {
    rules_.for_each_factor_of(binding, [&](std::uint32_t factor) { start.push_back(factor); });
  }
  factors_ = split::neighbourhood(component, members_of_cell_, factor_of_, start,
                                  tuning::tie_neighbourhood_size);
  std::ranges::sort(factors_);
}

double MassLeft::log_mass(std::span<const std::uint8_t> exempt, Budget& budget) const {
  const Component part = remainder_of(rules_, factors_, exempt);
  const std::unique_ptr<Solver> solver = infer::make_solver(part, options_);
  const std::uint64_t steps_per_entry = solver->posterior().method == Method::exact
                                            ? tuning::steps_per_exact_entry
                                            : tuning::steps_per_estimated_entry;
  budget.spend(
      steps_per_entry * (part.members.size() + part.entries.size()) +
      static_cast<std::uint64_t>(std::min(solver->cost(), 1e12) / tuning::nanoseconds_per_step));
  return solver->posterior().log_mass;
}

Component remainder_of(const HardRules& rules, std::span<const std::uint32_t> factors,
                       std::span<const std::uint8_t> exempt, Range cells) {
  const Component& component = rules.component;
  std::vector<std::uint32_t> factors_left;
  std::vector<std::uint32_t> members_left;
  Pacer pacer;
  for (const std::uint32_t index : factors) {
    const Factor& factor = component.factors[index];
    const std::size_t before = members_left.size();
    Envelope envelope(component.rule_of(factor), component.amounts_of(factor));
    for (const std::uint32_t at : factor.members) {
      pacer.tick();
      if (!rules.member_flagged(at, exempt)) {
        const Member& member = component.members[at];
        members_left.push_back(at);
        for (const Entry& entry : component.entries_of(member)) {
          envelope.offer(entry.value);
        }
        envelope.end_member(member.entries.size < component.combinations(member));
      }
    }
    if (!rules.group_flagged(index, exempt) && envelope.can_violate()) {
      factors_left.push_back(index);
    } else {
      members_left.resize(before);
    }
  }
  return split::excerpt(component, factors_left, members_left, cells);
}

}  // namespace ucdb::engine::relax
