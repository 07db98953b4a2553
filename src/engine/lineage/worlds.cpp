#include "engine/lineage/worlds.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/model/judge.hpp"
#include "engine/optimize/best_world.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::lineage {
namespace {

ChosenWorlds make_room(const split::Decomposition& decomposition, std::size_t count) {
  ChosenWorlds worlds;
  worlds.count = count;
  worlds.slots.assign(decomposition.problem().cells().size(), no_index);
  std::uint32_t used = 0;
  for (CellId cell = 0; cell < worlds.slots.size(); ++cell) {
    if (decomposition.component_of(cell) != split::Decomposition::no_component) {
      worlds.slots[cell] = used++;
    }
  }
  worlds.values.resize(used * count);
  return worlds;
}

// Returns ln(p f). A solver's word is not taken for it that the world is consistent.
double record(const Component& component, const World& world, std::size_t number,
              ChosenWorlds& worlds) {
  poll();
  double log_weight = log_penalty(component, world);
  if (log_weight == log_zero) {
    throw Error(sqlstate::internal_error, "a chosen world breaks a hard constraint");
  }
  for (std::size_t index = 0; index < world.size(); ++index) {
    const Cell& cell = component.cells[index];
    worlds.values[worlds.slots[cell.origin] * worlds.count + number] = world[index];
    log_weight += std::log(component.priors[cell.literals.first + world[index]]);
  }
  return log_weight;
}

// Where the search finds no consistent world, it starts again from one that the solver draws.
optimize::BestWorld search_best_world(const Component& component, Solver& solver,
                                      const InferenceOptions& options) {
  try {
    return optimize::find_best_world(component, options, solver.posterior().marginals);
  } catch (const Error& error) {
    if (error.code() != sqlstate::configuration_limit_exceeded || !solver.posterior().decided) {
      throw;
    }
  }
  const World drawn = solver.sample(1, options.seed).at(0);
  std::vector<double> certain(component.priors.size());
  for (std::size_t cell = 0; cell < drawn.size(); ++cell) {
    certain[component.cells[cell].literals.first + drawn[cell]] = 1;
  }
  return optimize::find_best_world(component, options, certain);
}

}  // namespace

std::span<const std::uint32_t> ChosenWorlds::of(CellId cell) const {
  if (slots[cell] == no_index) {
    return {};
  }
  return {values.data() + slots[cell] * count, count};
}

ChosenWorlds find_best_world(const split::Decomposition& decomposition,
                             const InferenceOptions& options, Progress* progress) {
  ChosenWorlds worlds = make_room(decomposition, 1);
  std::vector<double> log_weights(decomposition.size());
  std::vector<double> shortfalls(decomposition.size());
  const auto choose = [&](std::uint32_t scope, std::span<const choose::ScopePart> parts,
                          pipeline::Summary&) {
    const auto [component, solver] = parts.front();
    const Posterior& posterior = solver->posterior();
    std::optional<World> heaviest = solver->heaviest_world();
    const optimize::BestWorld best = heaviest ? optimize::BestWorld{*std::move(heaviest)}
                                              : search_best_world(*component, *solver, options);
    log_weights[scope] = record(*component, best.world, 0, worlds);
    shortfalls[scope] = best.shortfall;
    if (posterior.method == Method::exact) {
      // Another world weighs at most what this one leaves of the mass.
      const double log_share = std::min(log_weights[scope] - posterior.log_mass, 0.0);
      const double log_odds = std::log(-std::expm1(log_share)) - log_share;
      shortfalls[scope] = std::clamp(log_odds, 0.0, best.shortfall);
    }
  };
  static_cast<pipeline::Inference&>(worlds) = pipeline::infer_all(
      decomposition, pipeline::Scopes::each_alone(decomposition), options, choose, progress);
  worlds.log_weight = std::accumulate(log_weights.begin(), log_weights.end(), 0.0);
  worlds.shortfall = std::accumulate(shortfalls.begin(), shortfalls.end(), 0.0);
  return worlds;
}

ChosenWorlds draw_worlds(const split::Decomposition& decomposition, std::size_t count,
                         const InferenceOptions& options, Progress* progress) {
  ChosenWorlds worlds = make_room(decomposition, count);
  const auto draw = [&](std::uint32_t scope, std::span<const choose::ScopePart> parts,
                        pipeline::Summary&) {
    // Components that look alike must not draw alike.
    const std::vector<World> drawn =
        parts.front().solver->sample(count, combine(options.seed, scope));
    for (std::size_t number = 0; number < count; ++number) {
      record(*parts.front().component, drawn.at(number), number, worlds);
    }
  };
  static_cast<pipeline::Inference&>(worlds) = pipeline::infer_all(
      decomposition, pipeline::Scopes::each_alone(decomposition), options, draw, progress);
  return worlds;
}

}  // namespace ucdb::engine::lineage
