// Answers questions about a component through a solver of its MergedCells.
//
// Invariant: a merged value is kept just where the values that it gives its cells all are.
#include "engine/infer/merged_solver.hpp"

#include <algorithm>
#include <cmath>

#include "engine/infer/merged_cells.hpp"
#include "engine/network/shares.hpp"
#include "engine/support/algorithms.hpp"

namespace ucdb::engine::infer {
namespace {

class MergedSolver final : public Solver {
 public:
  using Flags = std::span<const std::uint8_t>;

  MergedSolver(const Component& whole, MergedCells merged, const Solving& solve)
      : whole_(whole),
        merged_(std::move(merged)),
        solver_(solve(merged_.component)),
        asked_(whole.priors.size(), 1) {
    const Posterior& inner = solver_->posterior();
    posterior_ = {inner.method, inner.log_mass + merged_.log_unit, inner.log_mass_error,
                  inner.decided, std::vector<double>(whole_.priors.size())};
    for (std::uint32_t home = 0; home < merged_.sources.size(); ++home, poll()) {
      spread(home, asked_, inner.marginals, posterior_.marginals);
    }
    std::ranges::for_each(posterior_.marginals, [](double& sum) { sum = std::min(sum, 1.0); });
    if (!inner.errors.empty()) {
      spread_errors(inner.errors);
    }
    kept_.resize(inner.marginals.size());
    shares_.resize(inner.marginals.size());
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(Flags kept, std::span<double> shares) override {
    bool any = true;
    for (std::uint32_t home = 0; home < merged_.sources.size(); ++home) {
      any &= narrow(home, kept);
    }
    if (!any) {
      std::ranges::fill(shares, 0);
      return log_zero;
    }
    const double log_retained = solver_->evaluate(kept_, shares.empty() ? shares : shares_);
    for (std::uint32_t home = 0; home < merged_.sources.size() && !shares.empty(); ++home) {
      spread(home, kept, shares_, shares);
    }
    return log_retained;
  }

  double condition(std::span<const std::uint32_t> cells, Flags kept,
                   std::span<double> marginals) override {
    if (cells.size() == 1) {
      return network::condition_alone(whole_.cells[cells[0]], posterior_.marginals, kept,
                                      marginals);
    }
    std::vector<std::uint32_t> homes;
    for (const std::uint32_t cell : cells) {
      const Range literals = whole_.cells[cell].literals;
      std::ranges::copy(literals.of(kept), &asked_[literals.first]);
      homes.push_back(merged_.homes[cell]);
    }
    sort_unique(homes);
    const bool any =
        std::ranges::all_of(homes, [&](std::uint32_t home) { return narrow(home, asked_); });
    const double probability = any ? solver_->condition(homes, kept_, shares_) : 0;
    given_.resize(asked_.size());
    for (const std::uint32_t home : homes) {
      spread(home, asked_, shares_, given_);
    }
    for (const std::uint32_t cell : cells) {
      for (const std::uint32_t literal : whole_.cells[cell].literals) {
        marginals[literal] = std::exchange(asked_[literal], 1) != 0 && any ? given_[literal] : 0;
      }
    }
    return probability;
  }

  std::optional<World> heaviest_world() override {
    const std::optional<World> world = solver_->heaviest_world();
    return world ? std::optional(merged_.spread(whole_, *world)) : std::nullopt;
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    std::vector<World> worlds = solver_->sample(count, seed);
    for (World& world : worlds) {
      world = merged_.spread(whole_, world);
      poll();
    }
    return worlds;
  }

  [[nodiscard]] double cost() const override {
    return solver_->cost() + 10 * static_cast<double>(whole_.priors.size());
  }

 private:
  [[nodiscard]] bool must_act(std::uint32_t cell, Flags kept) const {
    return merged_.idle[cell] != no_index && kept[merged_.idle[cell]] == 0;
  }

  [[nodiscard]] std::ptrdiff_t count_actors(std::uint32_t home, Flags kept) const {
    return std::ranges::count_if(merged_.sources[home],
                                 [&](std::uint32_t cell) { return must_act(cell, kept); });
  }

  // The merged literal under which all of a set is idle, or no_index.
  [[nodiscard]] std::uint32_t all_idle(std::uint32_t home) const {
    const Range literals = merged_.component.cells[home].literals;
    std::uint32_t others = 0;
    for (const std::uint32_t cell : merged_.sources[home]) {
      others += whole_.cells[cell].literals.size - (merged_.idle[cell] == no_index ? 0 : 1);
    }
    return others < literals.size ? literals.first : no_index;
  }

  // Sets kept_ for one merged cell, and returns whether it keeps anything.
  bool narrow(std::uint32_t home, Flags kept) {
    const std::ptrdiff_t actors = count_actors(home, kept);
    if (const std::uint32_t none = all_idle(home); none != no_index) {
      kept_[none] = actors == 0 ? 1 : 0;
    }
    for (const std::uint32_t cell : merged_.sources[home]) {
      const bool may_act = actors == (must_act(cell, kept) ? 1 : 0);
      for (const std::uint32_t literal : whole_.cells[cell].literals) {
        if (merged_.targets[literal] != no_index) {
          kept_[merged_.targets[literal]] = may_act ? kept[literal] : 0;
        }
      }
    }
    return count_kept(merged_.component.cells[home].literals, kept_) > 0;
  }

  // A literal gets the shares of the merged values that have it, and keep the set's other cells.
  // An idle one adds up those before it and those after, since a difference would lose digits.
  void spread(std::uint32_t home, Flags kept, std::span<const double> from,
              std::span<double> to) const {
    const std::span<const std::uint32_t> cells = merged_.sources[home];
    const std::ptrdiff_t actors = count_actors(home, kept);
    const std::uint32_t none = all_idle(home);
    // By whether the cell must act: what the cells passed so far give to the idle value of another.
    const auto pass = [&](std::uint32_t cell, std::array<double, 2>& passed) {
      const bool acts = must_act(cell, kept);
      const std::ptrdiff_t others = actors - (acts ? 1 : 0);
      if (merged_.idle[cell] != no_index && others < 2) {
        to[merged_.idle[cell]] += passed.at(others);
      }
      for (const std::uint32_t literal : whole_.cells[cell].literals) {
        if (const std::uint32_t target = merged_.targets[literal]; target != no_index) {
          to[literal] = others == 0 ? from[target] : 0;
          passed.at(acts ? 1 : 0) += kept[literal] != 0 ? from[target] : 0;
        }
      }
    };
    for (const std::uint32_t cell : cells) {
      std::ranges::fill(whole_.cells[cell].literals.of(to), 0);
    }
    std::array<double, 2> before{none == no_index ? 0 : from[none], 0};
    std::array<double, 2> after{};
    std::ranges::for_each(cells, [&](std::uint32_t cell) { pass(cell, before); });
    std::for_each(cells.rbegin(), cells.rend(), [&](std::uint32_t cell) { pass(cell, after); });
  }

  // An idle value is as far off as the cell's other values together.
  void spread_errors(std::span<const double> errors) {
    posterior_.errors.resize(whole_.priors.size());
    for (std::uint32_t cell = 0; cell < whole_.cells.size(); ++cell) {
      double total = 0;
      for (const std::uint32_t literal : whole_.cells[cell].literals) {
        if (merged_.targets[literal] != no_index) {
          total += posterior_.errors[literal] = errors[merged_.targets[literal]];
        }
      }
      if (merged_.idle[cell] != no_index) {
        posterior_.errors[merged_.idle[cell]] = total;
      }
    }
  }

  const Component& whole_;
  MergedCells merged_;
  std::unique_ptr<Solver> solver_;
  Posterior posterior_;
  Kept asked_;  // Of the whole's literals. All ones between calls.
  std::vector<double> given_;
  Kept kept_;  // Of the merged literals, for the question in hand.
  std::vector<double> shares_;
};

}  // namespace

std::unique_ptr<Solver> solve_with_cells_merged(const Component& component, const Solving& solve) {
  std::optional<MergedCells> merged;
  try {
    merged = MergedCells::of(component);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
  return merged ? std::make_unique<MergedSolver>(component, std::move(*merged), solve) : nullptr;
}

}  // namespace ucdb::engine::infer
