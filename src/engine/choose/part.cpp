#include "engine/choose/part.hpp"

#include <algorithm>

#include "engine/infer/ladder.hpp"
#include "engine/model/judge.hpp"
#include "engine/optimize/best_world.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/split/forbid.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {

double log_prior_of(const Component& component, std::span<const std::uint8_t> kept) {
  constexpr double rescale_below = 1e-100;
  double logarithm = 0;
  double product = 1;
  for (const Cell& cell : component.cells) {
    double mass = 0;
    bool whole = true;
    for (const std::uint32_t literal : cell.literals) {
      mass += kept[literal] != 0 ? component.priors[literal] : 0;
      whole &= kept[literal] != 0;
    }
    if (whole) {
      continue;
    }
    if (std::min(mass, product) < rescale_below) {
      logarithm += std::log(product);
      product = 1;
    }
    product *= mass;
  }
  return product == 1 ? logarithm : logarithm + std::log(product);
}

std::uint32_t heaviest_value(const Cell& cell, std::span<const std::uint8_t> kept,
                             std::span<const double> weights) {
  std::uint32_t heaviest = 0;
  double most = -1;
  for (std::uint32_t value = 0; value < cell.literals.size; ++value) {
    const std::uint32_t literal = cell.literals.first + value;
    if (kept[literal] != 0 && coarse(weights[literal]) > most) {
      most = coarse(weights[literal]);
      heaviest = value;
    }
  }
  return heaviest;
}

Buckets<> index_factors(const Component& component) {
  return Buckets<>(component.cells.size(), [&](auto put) {
    for (std::uint32_t factor = 0; factor < size_of(component.factors); ++factor) {
      for (const std::uint32_t cell : component.cells_of(component.factors[factor])) {
        put(cell, factor);
      }
    }
  });
}

bool Part::has_soft_rules() const { return !std::ranges::all_of(component.rules, &Rule::hard); }

bool Part::is_costly() const {
  return exact() ? solver.cost() > tuning::costly_if_exact
                 : component.entries.size() > tuning::costly_entries;
}

void Part::keep_possible(Pick& pick) const {
  const std::span<const double> posterior = marginals();
  pick.kept.resize(posterior.size());
  std::ranges::transform(posterior, pick.kept.begin(), [](double share) { return share > 0; });
  pick.masses = {0, log_prior_of(component, pick.kept)};
}

bool Part::loses_nothing(std::span<const std::uint8_t> kept) const {
  return std::ranges::equal(
      kept, marginals(), [](std::uint8_t flag, double share) { return flag != 0 || share == 0; });
}

bool Part::can_break(std::span<const std::uint8_t> kept, bool hard_only) const {
  Pacer pacer;
  return std::ranges::any_of(component.factors, [&](const Factor& factor) {
    pacer.tick();
    return (!hard_only || component.rule_of(factor).hard()) && can_violate(component, factor, kept);
  });
}

Masses Part::measure(std::span<const std::uint8_t> kept) const {
  const double log_prior = log_prior_of(component, kept);
  if (loses_nothing(kept)) {
    return {0, log_prior};
  }
  if (!can_break(kept, false)) {
    return {std::min(0.0, log_prior - log_mass()), log_prior};
  }
  return measure(kept, {});
}

Masses Part::measure(std::span<const std::uint8_t> kept, std::span<double> shares) const {
  poll();
  const double log_prior = log_prior_of(component, kept);
  // An estimate may overshoot, but Cr is at most Pc and at most the kept mass.
  return {std::min({solver.evaluate(kept, shares), 0.0, log_prior - log_mass()}), log_prior};
}

void Part::double_check(Pick& pick) const {
  if (exact() || inference_.estimator == Estimator::sampling ||
      !(solver.posterior().log_mass_error <= trusted_mass_error) ||
      pick.masses.log_retained > (is_costly() ? tuning::log_near : tuning::log_nearly_all) ||
      !can_break(pick.kept, false)) {
    return;
  }
  const Component confined = split::confined_to(component, pick.kept);
  const std::unique_ptr<Solver> own = infer::make_solver(confined, inference_);
  if (!own->posterior().contradictory() && own->posterior().log_mass_error <= trusted_mass_error) {
    pick.masses.log_retained = std::min(0.0, own->posterior().log_mass - log_mass());
  }
}

std::optional<World> Part::witness(std::span<const std::uint8_t> kept,
                                   std::span<const double> preference) const {
  World world(component.cells.size());
  std::ranges::transform(component.cells, world.begin(),
                         [&](const Cell& cell) { return heaviest_value(cell, kept, preference); });
  if (log_penalty(component, world) > log_zero) {
    return world;
  }
  if (!solver.posterior().decided) {
    return std::nullopt;
  }
  if (exact() && loses_nothing(kept)) {
    if (std::optional<World> heaviest = solver.heaviest_world()) {
      return heaviest;
    }
  }
  sat::Witness found =
      is_costly() ? optimize::find_world_by_flow(component, kept, preference) : sat::Witness{};
  if (found.verdict == Verdict::undecided) {
    found = sat::find_world(component, kept, preference, inference_.sat_budget);
  }
  if (found.verdict != Verdict::consistent) {
    return std::nullopt;
  }
  return std::move(found.world);
}

std::span<const std::uint32_t> Part::factors_of(std::uint32_t cell) {
  if (!factors_of_) {
    factors_of_ = index_factors(component);
  }
  return (*factors_of_)[cell];
}

}  // namespace ucdb::engine::choose
