#include "engine/estimate/belief_solver.hpp"

#include <algorithm>
#include <cmath>

#include "engine/estimate/sampler.hpp"
#include "engine/propagate/piecewise_solver.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/disjoint_sets.hpp"

namespace ucdb::engine::estimate {
namespace {

using Flags = std::span<const std::uint8_t>;

// Past these, the spread of the runs says too little about their error.
constexpr double largest_trusted_error = 0.2;
constexpr double fewest_useful_runs = 4;
constexpr unsigned warm_sweeps = 12;
constexpr std::uint32_t largest_joining_term = 32;

class BeliefSolver final : public Solver {
 public:
  BeliefSolver(const Component& component, FactorGraph& graph, const InferenceOptions& options,
               double exact_steps, SolverMaker make_solver)
      : component_(component),
        graph_(graph),
        options_(options),
        exact_steps_(exact_steps),
        make_solver_(make_solver),
        beliefs_(graph, Weights(component, graph.network(), {})),
        believed_(component.priors.size()) {
    const bool exact = settle(beliefs_, sweeps());
    believed_mass_ = beliefs_.mass();
    beliefs_.share(component, {}, believed_);
    posterior_ = {
        exact ? Method::exact : Method::approximate, believed_mass_.log(), 0, true, believed_, {}};
  }

  void own(std::unique_ptr<FactorGraph> graph) { owned_ = std::move(graph); }

  void add_samples(World witness) {
    witness_ = std::move(witness);
    const std::optional<Replicates> sampled = sampler().estimate(beliefs_);
    const bool survived = sampled && !sampled->mass.is_zero();
    posterior_.decided = survived || !witness_.empty();
    if (sampled && sampled->dropped_nothing && !survived) {
      posterior_ = {Method::exact, log_zero, 0, true, std::vector<double>(believed_.size()), {}};
      return;
    }
    if (survived && (sampled->effective_runs >= fewest_useful_runs || believed_mass_.is_zero())) {
      blend(component_, *sampled, believed_, posterior_.marginals, posterior_.errors);
      posterior_.log_mass_error = std::max(sampled->relative_error, 1e-12);
      // On a tree the beliefs are off only by the smoothing of a sum, far less than a sample is.
      if (!is_tree() ||
          std::abs(sampled->mass.log() - posterior_.log_mass) > 3 * posterior_.log_mass_error) {
        posterior_.log_mass = sampled->mass.log();
      }
      if (sampled->relative_error <= largest_trusted_error && !sampled->may_miss_modes) {
        posterior_.method = Method::sampled;
        return;
      }
    }
    leave_approximate();
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(Flags kept, std::span<double> shares) override {
    Beliefs within = beliefs_;
    within.reweigh(Weights(component_, graph_.network(), kept));
    const bool exact = settle(within, warm_sweeps);
    const Scaled mass = within.mass();
    if (!shares.empty()) {
      within.share(component_, kept, shares);
    }
    const double log_retained = believed_mass_.is_zero() ? 0 : (mass / believed_mass_).log();
    if (posterior_.method == Method::exact) {
      return exact ? log_retained : evaluate_apart(kept, shares);
    }
    return reconcile(component_.cells, kept, log_retained, shares);
  }

  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override {
    row_kept_.resize(kept.size(), 1);
    row_shares_.resize(kept.size());
    std::vector<Cell> row;
    for (const std::uint32_t cell : cells) {
      const Range literals = row.emplace_back(component_.cells[cell]).literals;
      std::ranges::copy(literals.of(kept), &row_kept_[literals.first]);
    }
    const Neighbourhood near = neighbourhood(cells);
    double log_retained = 0;
    if (posterior_.method == Method::exact && !near.connected) {
      log_retained = evaluate(row_kept_, row_shares_);
    } else {
      log_retained =
          beliefs_.condition(component_, near.variables, near.terms, row_kept_, row_shares_).log();
    }
    if (posterior_.method != Method::exact) {
      log_retained = reconcile(row, row_kept_, log_retained, row_shares_);
    }
    for (const Cell& cell : row) {
      for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
        marginals[literal] = kept[literal] != 0 ? row_shares_[literal] : 0;
        row_kept_[literal] = 1;
      }
    }
    return std::exp(log_retained);
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    return sampler().sample(beliefs_, count, seed);
  }

  [[nodiscard]] double cost() const override {
    return 30 * graph_.cost() * (is_tree() ? 3 : warm_sweeps);
  }

 private:
  // A row's variables, and the small terms that join two of them.
  struct Neighbourhood {
    std::vector<std::uint32_t> variables;
    std::vector<std::uint32_t> terms;
    bool connected;
  };

  [[nodiscard]] bool is_tree() const { return !graph_.tree_order().empty(); }

  [[nodiscard]] unsigned sweeps() const {
    return static_cast<unsigned>(std::clamp(3e7 / graph_.cost(), 20.0, 200.0));
  }

  bool settle(Beliefs& beliefs, unsigned sweeps) const {
    if (is_tree()) {
      return beliefs.sweep_tree(exact_steps_);
    }
    beliefs.sweep_loops(sweeps);
    return false;
  }

  [[nodiscard]] Sampler sampler() const { return {component_, graph_, options_}; }

  void leave_approximate() {
    posterior_.log_mass_error = unknown_error;
    posterior_.errors.assign(believed_.size(), unknown_error);
    if (posterior_.contradictory()) {
      throw Error(sqlstate::configuration_limit_exceeded,
                  "found no consistent world of a component, nor a proof that there is none", {},
                  "Raise ucdb.sat_budget and ucdb.sample_budget.");
    }
    for (double& marginal : posterior_.marginals) {
      marginal = std::max(marginal, least_probability);
    }
  }

  // Where a sum's formula is exact on the whole but not on so lumpy a part of it.
  double evaluate_apart(Flags kept, std::span<double> shares) const;

  // Corrects an answer of the beliefs by how far they are from the marginals, cell by cell, and
  // keeps it within what the marginals allow.
  double reconcile(std::span<const Cell> cells, Flags kept, double log_retained,
                   std::span<double> shares) const {
    double lost = 0;
    double most = 1;
    double independent = 0;
    Pacer pacer;
    for (const Cell& cell : cells) {
      double stays = 0;
      double believed = 0;
      double total = 0;
      for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
        const double marginal = posterior_.marginals[literal];
        (kept[literal] != 0 ? stays : lost) += marginal;
        believed += kept[literal] != 0 ? believed_[literal] : 0;
        if (!shares.empty()) {
          shares[literal] = believed_[literal] > 1e-12
                                ? shares[literal] * marginal / believed_[literal]
                                : marginal;
          total += kept[literal] != 0 ? shares[literal] : 0;
        }
      }
      for (std::uint32_t literal = cell.literals.first;
           stays > 0 && !shares.empty() && literal < cell.literals.end(); ++literal) {
        shares[literal] =
            total > 0 ? shares[literal] / total : posterior_.marginals[literal] / stays;
      }
      most = std::min(most, stays);
      independent += std::log(stays);
      log_retained += believed > 0 ? std::log(stays / believed) : 0;
      pacer.tick();
    }
    const double least = std::log1p(-std::min(lost, 1.0));
    return std::min(std::max(std::isnan(log_retained) ? independent : log_retained, least),
                    std::log(most));
  }

  [[nodiscard]] Neighbourhood neighbourhood(std::span<const std::uint32_t> cells) const {
    const network::Network& network = graph_.network();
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
        if (network.terms[use.term].parts.size <= largest_joining_term &&
            graph_.diagrams().has(use.term)) {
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
    std::ranges::sort(near.terms);
    near.terms.erase(std::unique(near.terms.begin(), near.terms.end()), near.terms.end());
    near.connected = apart <= 1;
    return near;
  }

  const Component& component_;
  FactorGraph& graph_;
  std::unique_ptr<FactorGraph> owned_;
  InferenceOptions options_;
  double exact_steps_;
  SolverMaker make_solver_;
  Beliefs beliefs_;
  std::vector<double> believed_;  // The marginals, by the beliefs alone.
  Scaled believed_mass_;
  Posterior posterior_;
  World witness_;
  Kept row_kept_;  // All ones between calls.
  std::vector<double> row_shares_;
};

double BeliefSolver::evaluate_apart(Flags kept, std::span<double> shares) const {
  propagate::Pieces pieces = propagate::cut_into_pieces(component_, Kept(kept.begin(), kept.end()));
  InferenceOptions options = options_;
  options.estimator = Estimator::exact;
  const std::unique_ptr<Solver> solver = propagate::make_piecewise_solver(
      component_, Kept(kept.begin(), kept.end()), std::move(pieces),
      [&](const Component& piece) { return make_solver_(piece, options); });
  for (std::size_t literal = 0; literal < shares.size(); ++literal) {
    shares[literal] = kept[literal] != 0 ? solver->posterior().marginals[literal] : shares[literal];
  }
  return solver->posterior().log_mass - posterior_.log_mass;
}

}  // namespace

std::unique_ptr<Solver> solve_tree(const Component& component, std::unique_ptr<FactorGraph>& graph,
                                   const InferenceOptions& options, double steps,
                                   SolverMaker make_solver) {
  if (steps <= 0 || !graph->can_be_exact()) {
    return nullptr;
  }
  auto solver = std::make_unique<BeliefSolver>(component, *graph, options, steps, make_solver);
  if (solver->posterior().method != Method::exact) {
    return nullptr;
  }
  solver->own(std::move(graph));
  return solver;
}

std::unique_ptr<Solver> estimate(const Component& component, std::unique_ptr<FactorGraph> graph,
                                 const InferenceOptions& options, World witness,
                                 SolverMaker make_solver) {
  auto solver = std::make_unique<BeliefSolver>(component, *graph, options, 0, make_solver);
  solver->own(std::move(graph));
  solver->add_samples(std::move(witness));
  return solver;
}

}  // namespace ucdb::engine::estimate
