#include "engine/montecarlo/sampling_solver.hpp"

#include <algorithm>

#include "engine/model/judge.hpp"
#include "engine/montecarlo/block_sampling.hpp"
#include "engine/montecarlo/monte_carlo.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::montecarlo {
namespace {

[[noreturn]] void refuse(const std::string& message, const std::string& detail) {
  throw Error(sqlstate::configuration_limit_exceeded, message, detail,
              "Use estimator => 'auto', or raise ucdb.sample_budget.");
}

class SamplingSolver final : public Solver {
 public:
  SamplingSolver(const Component& component, const InferenceOptions& options)
      : component_(component),
        limits_{hoeffding_samples(options.sampling_error, options.sampling_confidence),
                options.sample_budget * tuning::looks_per_sample_budget},
        seed_(combine(component.fingerprint(), options.seed)),
        possible_(component.priors.size(), 1),
        drawn_from_(possible_) {
    const Verdict verdict = sat::drop_impossible(component, possible_, options.sat_budget).verdict;
    if (verdict == Verdict::contradictory) {
      posterior_.log_mass = log_zero;
      posterior_.marginals.resize(possible_.size());
      return;
    }
    const bool has_impossible = possible_ != drawn_from_;
    draw(limits_.steps / (has_impossible ? tuning::share_for_trial : 1));
    if (samples_.kept < limits_.samples && has_impossible) {
      // Too few were consistent. Values proved impossible need not be drawn.
      drawn_from_ = possible_;
      draw(limits_.steps);
    }
    if (samples_.kept == 0) {
      refuse("no sample is consistent",
             "None of " + std::to_string(samples_.drawn) +
                 " worlds drawn for a component met its constraints. " +
                 (verdict == Verdict::consistent
                      ? "A consistent world exists, but is too rare to be drawn by chance."
                      : "That does not show that no world does."));
    }
    estimate_marginals();
    estimate_mass();
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(std::span<const std::uint8_t> kept, std::span<double> shares) override {
    if (!shares.empty()) {
      count_shares(counting(component_.cells.size()), kept, shares);
    }
    Kept key(kept.size());
    std::ranges::transform(kept, possible_, key.begin(), std::logical_and{});
    const auto [known, is_new] = log_retained_.try_emplace(std::move(key));
    if (is_new) {
      known->second = estimate_log_retained(known->first);
    }
    return known->second;
  }

  double condition(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept,
                   std::span<double> marginals) override {
    const double share = count_shares(cells, kept, marginals);
    for (const std::uint32_t cell : cells) {
      for (const std::uint32_t literal : component_.cells[cell].literals) {
        marginals[literal] = kept[literal] != 0 ? marginals[literal] : 0;
      }
    }
    return share;
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    PriorWorlds worlds(component_, possible_, combine(seed_, seed));
    std::vector<World> drawn;
    for (std::int64_t since_last = 0; drawn.size() < count;) {
      if (const World* world = draw_consistent(worlds, since_last)) {
        drawn.push_back(*world);
        since_last = 0;
      } else if (since_last > limits_.steps) {
        refuse("too few samples are consistent", "Only " + std::to_string(drawn.size()) + " of " +
                                                     std::to_string(count) + " were found.");
      }
    }
    return drawn;
  }

  [[nodiscard]] double cost() const override {
    const auto size = static_cast<double>(component_.members.size() + component_.scopes.size() + 4);
    return tuning::nanoseconds_per_look * std::min(size * static_cast<double>(samples_.drawn),
                                                   static_cast<double>(mass_limits().steps));
  }

 private:
  void draw(std::int64_t steps) {
    PriorWorlds worlds(component_, drawn_from_, seed_);
    samples_ = sample_consistent(worlds, {limits_.samples, steps});
  }

  // As many as it took to keep enough, so that a small mass too has a small relative error.
  [[nodiscard]] SampleLimits mass_limits() const {
    return {samples_.drawn, limits_.steps / tuning::share_for_mass};
  }

  void estimate_marginals() {
    const bool has_errors = samples_.kept >= tuning::samples_for_an_error;
    posterior_.method = has_errors ? Method::sampled : Method::approximate;
    const std::vector<Estimate> marginals = attribute_marginals(component_, samples_);
    for (const Cell& cell : component_.cells) {
      const bool settled = count_kept(cell.literals, possible_) == 1;
      for (const std::uint32_t literal : cell.literals) {
        const bool open = possible_[literal] != 0;
        const double error = has_errors ? marginals[literal].error : unknown_error;
        posterior_.marginals.push_back(open ? std::max(marginals[literal].value, least_probability)
                                            : 0);
        posterior_.errors.push_back(open && !settled ? error : 0);
      }
    }
  }

  void estimate_mass() {
    PriorWorlds worlds(component_, drawn_from_, combine(seed_, 1));
    Estimate share = consistent_share(worlds, mass_limits());
    // Blocks cost more than single draws, so on a tight budget they may tell less.
    const auto kept = static_cast<double>(samples_.kept);
    const auto drawn = static_cast<double>(samples_.drawn);
    if (share.value == 0 || (share.samples > 0 && share.samples < samples_.drawn)) {
      share = {kept / drawn, error_of_mean(kept, kept, drawn), samples_.drawn};
    }
    posterior_.log_mass = worlds.log_prior() + std::log(share.value);
    posterior_.log_mass_error =
        posterior_.method == Method::sampled ? share.error / share.value : unknown_error;
  }

  // Gives these cells' literals their shares among the samples in which the cells' other values are
  // kept, and returns the share of samples in which all are.
  double count_shares(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept,
                      std::span<double> shares) const {
    for (const std::uint32_t cell : cells) {
      std::ranges::fill(component_.cells[cell].literals.of(shares), 0);
    }
    double total = 0;
    for (const auto& [world, count] : samples_.counts) {
      poll();
      const auto literal_of = [&, &world = world](std::uint32_t cell) {
        return component_.cells[cell].literals.first + world[cell];
      };
      const auto dropped = std::ranges::count_if(
          cells, [&](std::uint32_t cell) { return kept[literal_of(cell)] == 0; });
      total += dropped == 0 ? static_cast<double>(count) : 0;
      for (std::size_t index = 0; index < cells.size() && dropped < 2; ++index) {
        const std::uint32_t literal = literal_of(cells[index]);
        shares[literal] += dropped == 0 || kept[literal] == 0 ? static_cast<double>(count) : 0;
      }
    }
    for (const std::uint32_t cell : cells) {
      rescale(component_.cells[cell].literals, kept, total, shares);
    }
    return total / static_cast<double>(samples_.kept);
  }

  // Where no sample is left to count, the cell's own marginals stand in.
  void rescale(Range literals, std::span<const std::uint8_t> kept, double total,
               std::span<double> shares) const {
    if (total == 0) {
      for (const std::uint32_t literal : literals) {
        shares[literal] = kept[literal] != 0 ? posterior_.marginals[literal] : 0;
        total += shares[literal];
      }
    }
    for (double& share : literals.of(shares)) {
      share = share > 0 ? share / total : 0;
    }
  }

  // A small loss is best estimated itself, and a large one through what is left.
  double estimate_log_retained(const Kept& kept) {
    std::vector<Conjunction> dropped;
    double posterior_dropped = 0;
    for (std::uint32_t cell = 0; cell < component_.cells.size(); ++cell) {
      const Range literals = component_.cells[cell].literals;
      if (count_kept(literals, kept) == 0) {
        return log_zero;
      }
      for (std::uint32_t value = 0; value < literals.size; ++value) {
        if (kept[literals.first + value] == 0 && possible_[literals.first + value] != 0) {
          dropped.push_back({{cell, value}});
          posterior_dropped += posterior_.marginals[literals.first + value];
        }
      }
    }
    if (dropped.empty()) {
      return 0;
    }
    PriorWorlds left(component_, kept, combine(seed_, 2));
    const double most = std::min(left.log_prior() - posterior_.log_mass, 0.0);
    if (posterior_dropped > 0.5 || left.instances().empty()) {
      const double share = consistent_share(left, mass_limits()).value;
      return std::min(left.log_prior() + std::log(share) - posterior_.log_mass, 0.0);
    }
    PriorWorlds all(component_, possible_, combine(seed_, 3));
    const Estimate lost = karp_luby(all.cells(), dropped, mass_limits(), [&](std::int64_t& steps) {
      return all.penalty(all.instances(), steps);
    });
    const double share_lost =
        std::exp(std::log(lost.value) + all.log_prior() - posterior_.log_mass);
    return std::min(std::log1p(-std::min(share_lost, 1.0)), most);
  }

  const Component& component_;
  SampleLimits limits_;
  std::uint64_t seed_;
  Kept possible_;
  Kept drawn_from_;
  ConsistentSamples samples_;
  Posterior posterior_;
  std::map<Kept, double> log_retained_;
};

}  // namespace

std::unique_ptr<Solver> make_sampling_solver(const Component& component,
                                             const InferenceOptions& options) {
  return std::make_unique<SamplingSolver>(component, options);
}

}  // namespace ucdb::engine::montecarlo
