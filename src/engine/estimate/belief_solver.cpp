// Answers a Solver's questions by belief propagation, starting each from the settled messages.
#include "engine/estimate/belief_solver.hpp"

#include <algorithm>
#include <cmath>

#include "engine/estimate/tree_sampler.hpp"
#include "engine/propagate/piecewise_solver.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// A row's variables, and the small terms that join two of them.
struct Neighbourhood {
  std::vector<std::uint32_t> variables;
  std::vector<std::uint32_t> terms;
  bool connected;
};

Neighbourhood neighbourhood(const FactorGraph& graph, std::span<const std::uint32_t> cells) {
  const network::Network& network = graph.network();
  Neighbourhood near{};
  const auto position = [&](std::uint32_t variable) {
    return static_cast<std::uint32_t>(std::ranges::find(near.variables, variable) -
                                      near.variables.begin());
  };
  const auto add = [&](std::uint32_t variable) {
    if (position(variable) == near.variables.size()) {
      near.variables.push_back(variable);
    }
  };
  const auto for_each_small_term = [&](std::uint32_t variable, auto&& visit) {
    for (const network::Use& use : network.uses[variable]) {
      if (network.terms[use.term].parts.size <= tuning::largest_joining_term &&
          graph.diagrams().has(use.term)) {
        visit(use.term, network.parts_of(network.terms[use.term]));
      }
    }
  };
  for (const std::uint32_t cell : cells) {
    add(network.layout.home[cell]);
    for_each_small_term(network.layout.home[cell], [&](std::uint32_t,
                                                       std::span<const network::TermPart> parts) {
      for (const network::TermPart& part : parts) {
        const auto read = network.layout.variables[part.variable].cells.of(network.layout.cells);
        if (std::ranges::find(read, cell) != read.end()) {
          add(part.variable);
        }
      }
    });
  }
  DisjointSets sets(near.variables.size());
  std::size_t apart = near.variables.size();
  for (std::uint32_t at = 0; at < near.variables.size(); ++at) {
    for_each_small_term(near.variables[at],
                        [&](std::uint32_t term, std::span<const network::TermPart> parts) {
                          for (const network::TermPart& part : parts) {
                            if (const std::uint32_t other = position(part.variable); other < at) {
                              apart -= sets.unite(at, other) ? 1 : 0;
                              near.terms.push_back(term);
                            }
                          }
                        });
  }
  sort_unique(near.terms);
  near.connected = apart <= 1;
  return near;
}

}  // namespace

BeliefSolver::BeliefSolver(const Component& component, const InferenceOptions& options,
                           double formula_steps, SolverMaker make_solver, double room)
    : component_(component),
      options_(options),
      formula_steps_(formula_steps),
      make_solver_(make_solver),
      graph_(component, room),
      beliefs_(graph_, Weights(component, graph_.network(), {})) {
  const double sweeps = std::clamp(tuning::settling_steps / graph_.cost(), tuning::fewest_sweeps,
                                   tuning::most_sweeps);
  const bool exact = settle(beliefs_, static_cast<unsigned>(sweeps));
  mass_ = beliefs_.mass();
  posterior_ = {exact ? Method::exact : Method::approximate, mass_.log()};
  posterior_.marginals.resize(component.priors.size());
  beliefs_.share(component, {}, posterior_.marginals);
}

bool BeliefSolver::settle(Beliefs& beliefs, unsigned sweeps) const {
  if (is_tree()) {
    return beliefs.sweep_tree(graph_.can_be_exact() ? formula_steps_ : 0);
  }
  beliefs.sweep_loops(sweeps);
  return false;
}

double BeliefSolver::evaluate(std::span<const std::uint8_t> kept, std::span<double> shares) {
  Beliefs within = beliefs_;
  within.reweigh(Weights(component_, graph_.network(), kept));
  const bool exact = settle(within, tuning::warm_sweeps);
  if (!shares.empty()) {
    within.share(component_, kept, shares);
  }
  if (posterior_.method == Method::exact && !exact) {
    return evaluate_apart(kept, shares);
  }
  return mass_.is_zero() ? 0 : (within.mass() / mass_).log();
}

double BeliefSolver::evaluate_apart(std::span<const std::uint8_t> kept,
                                    std::span<double> shares) const {
  const Kept flags(kept.begin(), kept.end());
  InferenceOptions options = options_;
  options.estimator = Estimator::exact;
  const std::unique_ptr<Solver> solver = propagate::make_piecewise_solver(
      component_, flags, propagate::cut_into_pieces(component_, flags),
      [&](const Component& piece) { return make_solver_(piece, options); });
  for (std::size_t literal = 0; literal < shares.size(); ++literal) {
    shares[literal] = kept[literal] != 0 ? solver->posterior().marginals[literal] : shares[literal];
  }
  return solver->posterior().log_mass - posterior_.log_mass;
}

double BeliefSolver::share_row(std::span<const std::uint32_t> cells,
                               std::span<const std::uint8_t> kept) {
  row_kept_.resize(kept.size(), 1);
  row_shares_.resize(kept.size());
  for (const std::uint32_t cell : cells) {
    const Range literals = component_.cells[cell].literals;
    std::ranges::copy(literals.of(kept), &row_kept_[literals.first]);
  }
  const Neighbourhood near = neighbourhood(graph_, cells);
  const double log_retained =
      posterior_.method == Method::exact && !near.connected
          ? evaluate(row_kept_, row_shares_)
          : beliefs_.condition(component_, near.variables, near.terms, row_kept_, row_shares_)
                .log();
  for (const std::uint32_t cell : cells) {
    std::ranges::fill(component_.cells[cell].literals.of(row_kept_), 1);
  }
  return log_retained;
}

double BeliefSolver::condition(std::span<const std::uint32_t> cells,
                               std::span<const std::uint8_t> kept, std::span<double> marginals) {
  const double log_retained = share_row(cells, kept);
  for (const std::uint32_t cell : cells) {
    const Range literals = component_.cells[cell].literals;
    for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
      marginals[literal] = kept[literal] != 0 ? row_shares_[literal] : 0;
    }
  }
  return std::exp(log_retained);
}

std::unique_ptr<Sampler> BeliefSolver::tree_sampler() {
  return graph_.can_be_exact() ? make_tree_sampler(component_, graph_, beliefs_, formula_steps_)
                               : nullptr;
}

std::vector<World> BeliefSolver::sample(std::size_t count, std::uint64_t seed) {
  std::vector<World> worlds =
      tree_sampler()->draw(count, {0, combine(seed, component_.fingerprint()), 1});
  if (worlds.size() < count) {
    refuse_to_draw();
  }
  return worlds;
}

double BeliefSolver::cost() const {
  return tuning::belief_solver_nanoseconds_per_step *
         (is_tree() ? 3 * graph_.cost() + graph_.exact_steps()
                    : tuning::warm_sweeps * graph_.cost());
}

std::unique_ptr<Solver> solve_tree(const Component& component, const InferenceOptions& options,
                                   double steps, SolverMaker make_solver) {
  if (steps <= 0 || !is_forest(network::Network(component))) {
    return nullptr;
  }
  auto solver = std::make_unique<BeliefSolver>(component, options, steps, make_solver);
  return solver->posterior().method == Method::exact ? std::move(solver) : nullptr;
}

}  // namespace ucdb::engine::estimate
