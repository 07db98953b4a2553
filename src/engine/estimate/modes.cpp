#include "engine/estimate/modes.hpp"

#include <algorithm>

namespace ucdb::engine::estimate {
namespace {

constexpr unsigned forced_sweeps = 5;
constexpr unsigned checks = 3;
constexpr double rare = 0.02;
// The Bethe mass of a mode is itself an estimate, so only a gross lack counts.
constexpr double least_missed = 0.02;
constexpr double gross = 5;

}  // namespace

Modes::Modes(const Component& component, FactorGraph& graph, double steps, Dice& dice)
    : component_(component),
      graph_(graph),
      dice_(dice),
      sweeps_(static_cast<unsigned>(std::clamp(steps / graph.cost() / 16, 25.0, 60.0))) {}

Beliefs Modes::after_sweeps(unsigned sweeps) const {
  Beliefs beliefs(graph_, Weights(component_, graph_.network(), {}));
  beliefs.sweep_loops(sweeps);
  return beliefs;
}

// The starts take turns: random messages; one cell held to a rare value; and every cell held to the
// value of that rank, which tips a dense component where the other two average out.
Beliefs Modes::search(std::span<const double> known) {
  std::vector<std::pair<std::uint32_t, std::uint32_t>> rare_values;
  for (std::uint32_t cell = 0; cell < component_.cells.size(); ++cell) {
    const Range literals = component_.cells[cell].literals;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      if (known[literals.first + value] < rare * component_.priors[literals.first + value]) {
        rare_values.emplace_back(cell, value);
      }
    }
  }
  const unsigned turn = searches_++ % 3;
  Beliefs beliefs = after_sweeps(0);
  if (turn == 0 || rare_values.empty()) {
    beliefs.scatter(dice_);
  } else {
    const auto [chosen, value] = rare_values[dice_.below(rare_values.size())];
    Kept held(known.size(), 1);
    for (std::uint32_t cell = 0; cell < component_.cells.size(); ++cell) {
      const Range literals = component_.cells[cell].literals;
      if (cell == chosen || (turn == 2 && value < literals.size)) {
        std::ranges::fill(literals.of(held), 0);
        held[literals.first + value] = 1;
      }
    }
    beliefs.reweigh(Weights(component_, graph_.network(), held));
    beliefs.sweep_loops(forced_sweeps);
    beliefs.reweigh(Weights(component_, graph_.network(), {}));
  }
  beliefs.sweep_loops(sweeps_);
  return beliefs;
}

std::vector<double> Modes::marginals_of(const Beliefs& beliefs) const {
  std::vector<double> marginals(component_.priors.size());
  beliefs.share(component_, {}, marginals);
  return marginals;
}

bool Modes::starves_a_value(std::span<const double> marginals, double share) const {
  return !std::ranges::equal(marginals, component_.priors, [&](double marginal, double prior) {
    return prior < 0.01 || marginal > share * prior;
  });
}

std::optional<Beliefs> Modes::find_missed(const Scaled& mass, std::span<const double> marginals) {
  for (unsigned check = 0; check < checks; ++check) {
    Beliefs mode = search(marginals);
    const double share = std::min(1.0, (mode.mass() / mass).value());
    const auto has_room = [&](double belief, double marginal) {
      return belief < 0.2 || share * belief < std::max(least_missed, gross * marginal);
    };
    if (mode.has_settled() && !std::ranges::equal(marginals_of(mode), marginals, has_room)) {
      return mode;
    }
  }
  return std::nullopt;
}

}  // namespace ucdb::engine::estimate
