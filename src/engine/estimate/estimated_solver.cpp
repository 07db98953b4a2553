// Questions about a sub-relation of an estimated component go to the beliefs, whose answers are
// then corrected by how far they are from the marginals, cell by cell. Without beliefs the cells
// count as independent.
//
// Invariant: the mass that a sub-relation keeps is within Fréchet's bounds from the marginals.
#include "engine/estimate/estimated_solver.hpp"

#include <algorithm>

#include "engine/estimate/estimation.hpp"
#include "engine/network/shares.hpp"

namespace ucdb::engine::estimate {
namespace {

using Flags = std::span<const std::uint8_t>;

// The ratio of a marginal to a smaller belief is mostly the belief's floor.
constexpr double least_belief = 1e-12;
constexpr double nanoseconds_per_literal = 10;

class EstimatedSolver final : public Solver {
 public:
  EstimatedSolver(const Component& component, const InferenceOptions& options, World witness)
      : component_(component),

        estimation_(component, options, std::move(witness)),
        posterior_(estimation_.run()) {}

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(Flags kept, std::span<double> shares) override {
    BeliefSolver* beliefs = estimation_.beliefs();
    return reconcile(component_.cells, kept,
                     beliefs != nullptr ? beliefs->evaluate(kept, shares) : 0, shares);
  }

  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override {
    if (cells.size() == 1) {
      return network::condition_alone(component_.cells[cells[0]], posterior_.marginals, kept,
                                      marginals);
    }
    std::vector<Cell> row;
    for (const std::uint32_t cell : cells) {
      row.push_back(component_.cells[cell]);
    }
    BeliefSolver* beliefs = estimation_.beliefs();
    const double believed = beliefs != nullptr ? beliefs->condition(cells, kept, marginals) : 1;
    const double log_retained = reconcile(row, kept, std::log(believed), marginals);
    for (const Cell& cell : row) {
      network::condition_alone(cell, marginals, kept, marginals);
    }
    return std::exp(log_retained);
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    return count == 0 ? std::vector<World>() : estimation_.draw(count, seed);
  }

  [[nodiscard]] double cost() const override {
    return estimation_.beliefs_cost() +
           nanoseconds_per_literal * static_cast<double>(component_.priors.size());
  }

 private:
  void correct_shares(const Cell& cell, Flags kept, std::span<const double> believed, double stays,
                      std::span<double> shares) const {
    double total = 0;
    for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
      const bool counts = !believed.empty() && believed[literal] > least_belief;
      shares[literal] =
          posterior_.marginals[literal] * (counts ? shares[literal] / believed[literal] : 1);
      total += kept[literal] != 0 ? shares[literal] : 0;
    }
    for (std::uint32_t literal = cell.literals.first; stays > 0 && literal < cell.literals.end();
         ++literal) {
      shares[literal] = total > 0 ? shares[literal] / total : posterior_.marginals[literal] / stays;
    }
  }

  double reconcile(std::span<const Cell> cells, Flags kept, double log_retained,
                   std::span<double> shares) {
    const BeliefSolver* beliefs = estimation_.beliefs();
    const std::span<const double> believed =
        beliefs != nullptr ? beliefs->posterior().marginals : std::span<const double>();
    double lost = 0;
    double most = 1;
    double independent = 0;
    Pacer pacer;
    for (const Cell& cell : cells) {
      double stays = 0;
      double believed_stays = 0;
      for (std::uint32_t literal = cell.literals.first; literal < cell.literals.end(); ++literal) {
        (kept[literal] != 0 ? stays : lost) += posterior_.marginals[literal];
        believed_stays += kept[literal] != 0 && beliefs != nullptr ? believed[literal] : 0;
      }
      if (!shares.empty()) {
        correct_shares(cell, kept, believed, stays, shares);
      }
      most = std::min(most, stays);
      independent += std::log(stays);
      log_retained += believed_stays > 0 ? std::log(stays / believed_stays) : 0;
      pacer.tick();
    }
    log_retained = beliefs == nullptr || std::isnan(log_retained) ? independent : log_retained;
    return std::min(std::max(log_retained, std::log1p(-std::min(lost, 1.0))), std::log(most));
  }

  const Component& component_;

  Estimation estimation_;
  Posterior posterior_;
};

}  // namespace

std::unique_ptr<Solver> estimate(const Component& component, const InferenceOptions& options,
                                 World witness) {
  return std::make_unique<EstimatedSolver>(component, options, std::move(witness));
}

}  // namespace ucdb::engine::estimate
