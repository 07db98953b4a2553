#include "engine/exact/circuit_solver.hpp"

#include <algorithm>

#include "engine/exact/evaluation.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::exact {
namespace {

// Up to this many words of code, a circuit borrows its thread's memory for each question.
constexpr std::size_t small_circuit = 8192;
constexpr double tie = 1e-12;

template <typename Number>
class CircuitSolver final : public Solver {
 public:
  CircuitSolver(const Component& component, std::shared_ptr<const Circuit> circuit)
      : component_(component), circuit_(std::move(circuit)) {
    if (circuit_->code.size() > small_circuit) {
      own_ = std::make_unique<Workspace>();
    }
    posterior_.marginals.resize(component.priors.size());
    mass_ = pass({}, posterior_.marginals);
    posterior_.log_mass = mass_.log();
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(std::span<const std::uint8_t> kept, std::span<double> shares) override {
    return (pass(kept, shares) / mass_).log();
  }

  double condition(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept,
                   std::span<double> marginals) override {
    Workspace& space = workspace();
    if (!own_ || space.kept.empty()) {
      space.kept.assign(kept.size(), 1);
      space.shares.resize(kept.size());
    }
    const bool locally = own_ && !circuit_->blocks.empty();
    if (locally && !holds_all_worlds_) {
      pass({}, space.shares);
    }
    std::vector<std::uint32_t> variables;
    for (const std::uint32_t cell : cells) {
      const Range literals = component_.cells[cell].literals;
      std::ranges::copy(literals.of(kept), &space.kept[literals.first]);
      if (locally) {
        variables.push_back(circuit_->layout.home[cell]);
      }
    }
    const Number probability =
        locally ? space.evaluation.condition(std::move(variables), space.kept, space.shares)
                : pass(space.kept, space.shares) / mass_;
    for (const std::uint32_t cell : cells) {
      const Range literals = component_.cells[cell].literals;
      for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
        marginals[literal] = kept[literal] != 0 ? space.shares[literal] : 0;
        space.kept[literal] = 1;
      }
    }
    return probability.value();
  }

  std::optional<World> heaviest_world() override {
    Evaluation<Number>& evaluation = start({}, network::Goal::heaviest);
    return evaluation.descend([](std::span<const Number> shares) {
      const auto is_best = [](const Number& share) { return share.value() > 1 - tie; };
      return static_cast<std::size_t>(std::ranges::find_if(shares, is_best) - shares.begin());
    });
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    Evaluation<Number>& evaluation = start({}, network::Goal::total);
    Dice dice(combine(seed, component_.fingerprint()));
    const auto draw = [&](std::span<const Number> shares) {
      double left = dice.uniform();
      std::size_t chosen = 0;
      for (std::size_t branch = 0; branch < shares.size() && left >= 0; ++branch) {
        chosen = shares[branch].is_zero() ? chosen : branch;
        left -= shares[branch].value();
      }
      return chosen;
    };
    std::vector<World> worlds(count);
    std::ranges::generate(worlds, [&] { return evaluation.descend(draw); });
    return worlds;
  }

  [[nodiscard]] double cost() const override {
    return 50 + 3.0 * static_cast<double>(circuit_->code.size()) + 20.0 * circuit_->layout.slots();
  }

 private:
  struct Workspace {
    Evaluation<Number> evaluation;
    Kept kept;  // All ones between calls.
    std::vector<double> shares;
  };

  Workspace& workspace() {
    thread_local Workspace shared;
    return own_ ? *own_ : shared;
  }

  Evaluation<Number>& start(std::span<const std::uint8_t> kept, network::Goal goal) {
    holds_all_worlds_ = false;
    Evaluation<Number>& evaluation = workspace().evaluation;
    last_mass_ = evaluation.go_up(*circuit_, component_, kept, goal);
    return evaluation;
  }

  Number pass(std::span<const std::uint8_t> kept, std::span<double> shares) {
    Evaluation<Number>& evaluation = start(kept, network::Goal::total);
    if (last_mass_.is_zero()) {
      std::ranges::fill(shares, 0);
    } else if (!shares.empty()) {
      evaluation.go_down(shares);
      holds_all_worlds_ = kept.empty();
    }
    return last_mass_;
  }

  const Component& component_;
  std::shared_ptr<const Circuit> circuit_;
  std::unique_ptr<Workspace> own_;
  Posterior posterior_;
  Number mass_;
  Number last_mass_;
  bool holds_all_worlds_ = false;
};

// Whether every world's mass, and its inverse, is far from the ends of a double's range.
bool fits_a_double(const Component& component) {
  constexpr double least = 1e-130;
  double lightest = 1;
  double heaviest = 1;
  for (const Cell& cell : component.cells) {
    const auto [low, high] = std::ranges::minmax(cell.literals.of(component.priors));
    lightest *= std::min(low, 1.0);
    heaviest *= std::max(high, 1.0);
    if (lightest < least * heaviest) {
      return false;
    }
  }
  for (const Factor& factor : component.factors) {
    const double penalty = component.rule_of(factor).penalty;
    lightest *= penalty > 0 ? std::min(penalty, 1 - penalty) : 1;
  }
  return lightest >= least * heaviest;
}

}  // namespace

std::unique_ptr<Solver> make_circuit_solver(const Component& component,
                                            std::shared_ptr<const Circuit> circuit) {
  UCDB_ASSERT(circuit->is_ordered());
  if (fits_a_double(component)) {
    return std::make_unique<CircuitSolver<Unscaled>>(component, std::move(circuit));
  }
  return std::make_unique<CircuitSolver<Scaled>>(component, std::move(circuit));
}

}  // namespace ucdb::engine::exact
