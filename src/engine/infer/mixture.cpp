// The law of total probability: each answer is the cases' answers, weighed by their masses.
#include "engine/infer/mixture.hpp"

#include <algorithm>
#include <cmath>

#include "engine/infer/cases.hpp"
#include "engine/model/judge.hpp"
#include "engine/optimize/best_world.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::infer {
namespace {

double log_sum_of(std::span<const double> logs) {
  const double top = logs.empty() ? log_zero : std::ranges::max(logs);
  double total = 0;
  for (const double one : top > log_zero ? logs : std::span<const double>()) {
    total += std::exp(one - top);
  }
  return top + std::log(total);
}

class MixtureSolver final : public Solver {
 public:
  MixtureSolver(const Component& whole, const InferenceOptions& options, std::vector<Case> cases)
      : whole_(whole), options_(options), cases_(std::move(cases)) {}

  bool solve(const propagate::PieceSolver& exactly) {
    std::vector<double> logs;
    for (const Case& one : cases_) {
      std::unique_ptr<Solver> solver = exactly(one.component);
      if (!solver || solver->posterior().method != Method::exact) {
        return false;
      }
      if (!solver->posterior().contradictory()) {
        logs.push_back(one.log_weight + solver->posterior().log_mass);
        parts_.push_back({&one, std::move(solver), logs.back()});
      }
    }
    posterior_.log_mass = log_sum_of(logs);
    posterior_.marginals.resize(whole_.priors.size());
    for (Part& part : parts_) {
      part.log_share -= posterior_.log_mass;
      add_shares(part.solver->posterior().marginals, part.log_share, posterior_.marginals);
    }
    return true;
  }

  [[nodiscard]] const Posterior& posterior() const override { return posterior_; }

  double evaluate(std::span<const std::uint8_t> kept, std::span<double> shares) override {
    std::vector<double> logs;
    std::vector<std::vector<double>> own_shares;
    std::vector<std::pair<std::uint32_t, double>> regained;  // By putting one pinned value back.
    for (Part& part : parts_) {
      const auto is_dropped = [&](std::uint32_t literal) { return kept[literal] == 0; };
      const std::vector<std::uint32_t>& pinned = part.own->pinned;
      const auto dropped = std::ranges::count_if(pinned, is_dropped);
      if (dropped == 0) {
        std::vector<double>& own = own_shares.emplace_back(shares.size());
        logs.push_back(part.log_share + part.solver->evaluate(kept, own));
      } else if (dropped == 1 && !shares.empty()) {
        const std::uint32_t literal = *std::ranges::find_if(pinned, is_dropped);
        Kept more(kept.begin(), kept.end());
        more[literal] = 1;
        regained.emplace_back(literal, part.log_share + part.solver->evaluate(more, {}));
      }
    }
    const double log_retained = log_sum_of(logs);
    std::ranges::fill(shares, 0);
    if (log_retained > log_zero) {
      for (std::size_t at = 0; at < logs.size(); ++at) {
        if (logs[at] > log_zero) {
          add_shares(own_shares[at], logs[at] - log_retained, shares);
        }
      }
      for (const auto& [literal, log_mass] : regained) {
        shares[literal] += std::exp(log_mass - log_retained);
      }
    }
    return std::min(log_retained, 0.0);
  }

  double condition(std::span<const std::uint32_t> cells, std::span<const std::uint8_t> kept,
                   std::span<double> marginals) override {
    const auto for_each_literal = [&](auto visit) {
      for (const std::uint32_t cell : cells) {
        for (const std::uint32_t literal : whole_.cells[cell].literals) {
          visit(literal);
        }
      }
    };
    for_each_literal([&](std::uint32_t literal) { marginals[literal] = 0; });
    std::vector<double> own(marginals.size());
    double total = 0;
    for (Part& part : parts_) {
      const double share = std::exp(part.log_share) * part.solver->condition(cells, kept, own);
      total += share;
      for_each_literal([&](std::uint32_t literal) {
        marginals[literal] += share > 0 ? share * own[literal] : 0;
      });
    }
    for_each_literal([&](std::uint32_t literal) { marginals[literal] /= total > 0 ? total : 1; });
    return std::min(total, 1.0);
  }

  // Every world is in a case that has its whole weight, or the share that all its worlds have.
  std::optional<World> heaviest_world() override {
    std::optional<World> best;
    double best_weight = log_zero;
    for (Part& part : parts_) {
      std::optional<World> world = part.solver->heaviest_world();
      if (!world) {
        optimize::BestWorld found = optimize::find_best_world(part.own->component, options_,
                                                              part.solver->posterior().marginals);
        if (found.shortfall > 0) {
          return std::nullopt;
        }
        world = std::move(found.world);
      }
      double weight = log_penalty(whole_, *world);
      for (std::size_t cell = 0; cell < world->size(); ++cell) {
        weight += std::log(whole_.priors[whole_.cells[cell].literals.first + (*world)[cell]]);
      }
      if (weight > best_weight) {
        best_weight = weight;
        best = std::move(world);
      }
    }
    return best;
  }

  std::vector<World> sample(std::size_t count, std::uint64_t seed) override {
    seed = combine(seed, whole_.fingerprint());
    Dice dice(seed);
    std::vector<std::vector<std::size_t>> numbers(parts_.size());
    for (std::size_t number = 0; number < count; ++number) {
      std::size_t at = 0;
      for (double left = dice.uniform();
           at + 1 < parts_.size() && (left -= std::exp(parts_[at].log_share)) >= 0;) {
        ++at;
      }
      numbers[at].push_back(number);
    }
    std::vector<World> worlds(count);
    for (std::size_t at = 0; at < parts_.size(); ++at) {
      if (!numbers[at].empty()) {
        std::vector<World> drawn = parts_[at].solver->sample(numbers[at].size(), combine(seed, at));
        for (std::size_t nth = 0; nth < drawn.size(); ++nth) {
          worlds[numbers[at][nth]] = std::move(drawn[nth]);
        }
      }
    }
    return worlds;
  }

  [[nodiscard]] double cost() const override {
    double total = 0;
    for (const Part& part : parts_) {
      total += part.solver->cost();
    }
    return total;
  }

 private:
  struct Part {
    const Case* own;
    std::unique_ptr<Solver> solver;
    double log_share;
  };

  // What is possible in a case stays so, however light the case is.
  static void add_shares(std::span<const double> own, double log_share, std::span<double> all) {
    const double share = std::exp(log_share);
    for (std::size_t literal = 0; literal < own.size(); ++literal) {
      if (own[literal] > 0) {
        all[literal] = std::max(all[literal] + share * own[literal], least_probability);
      }
    }
  }

  const Component& whole_;
  InferenceOptions options_;
  std::vector<Case> cases_;
  std::vector<Part> parts_;  // The cases that have a world.
  Posterior posterior_;
};

}  // namespace

std::unique_ptr<Solver> solve_by_cases(const Component& component, const InferenceOptions& options,
                                       const propagate::PieceSolver& exactly) {
  std::vector<Case> cases = cases_of(component);
  if (cases.empty()) {
    return nullptr;
  }
  auto solver = std::make_unique<MixtureSolver>(component, options, std::move(cases));
  return solver->solve(exactly) ? std::move(solver) : nullptr;
}

}  // namespace ucdb::engine::infer
