// Depth-first enumeration with Russian roulette (Kahn, "Use of different Monte Carlo sampling
// techniques", 1956). A branch's bound is the product of its cells' best priors that are left.
// While that is above a threshold the branch is searched for certain. Below it, the branch stays
// with the chance that brings its bound, divided by that chance, back up to the threshold. So
// negligible values are set aside and still accounted for. The threshold falls until little is left
// to chance.
//
// Each branch that first stays by chance is dealt to one of the runs, which share the certain part.
//
// Invariant: a branch's weight is its bound over the chance that it is still there, so every
// world's expected weight is its mass.
#include "engine/estimate/roulette.hpp"

#include <algorithm>
#include <numeric>

#include "engine/estimate/branch.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

class Enumeration {
 public:
  // `luck` numbers the first roulette that the world came through, if any.
  using Visit = std::function<void(const World& world, double weight, std::uint32_t luck)>;

  Enumeration(const Component& component, Brancher& brancher, Budget& budget, std::uint64_t seed)
      : component_(component), brancher_(brancher), budget_(budget), dice_(seed) {}

  // False if the budget ends first. Weights are relative to the heaviest world of the prior.
  bool run(double threshold, const Visit& visit) {
    threshold_ = threshold;
    lucks_ = 0;
    depth_ = 0;
    current_.luck = no_index;
    bool possible = brancher_.start(current_.branch);
    while (true) {
      while (possible && survives(current_.branch.weight, current_.luck)) {
        possible = split(visit);
      }
      if (depth_ == 0 || budget_.exhausted()) {
        return depth_ == 0;
      }
      std::swap(current_, stack_[--depth_]);
      possible = brancher_.remove(current_.branch, current_.refused);
    }
  }

 private:
  struct Waiting {
    Branch branch;
    std::uint32_t luck = no_index;
    std::uint32_t refused = no_index;  // The literal that it is to go on without.
  };

  bool survives(double& weight, std::uint32_t& luck) {
    if (weight >= threshold_) {
      return true;
    }
    if (dice_.uniform() * threshold_ >= weight) {
      return false;
    }
    weight = threshold_;
    luck = luck == no_index ? lucks_++ : luck;
    return true;
  }

  // Gives the surest open cell its best value, and leaves the others for later. False where the
  // branch ends.
  bool split(const Visit& visit) {
    Branch& branch = current_.branch;
    const Branch::Choice surest = std::ranges::min(branch.cells, {}, &Branch::Choice::spread);
    if (surest.left == 1) {
      if (const double weight = branch.weight * brancher_.finish(branch, world_); weight > 0) {
        visit(world_, weight, current_.luck);
      }
      return false;
    }
    double second = 0;
    for (const std::uint32_t literal : brancher_.rivals(surest.best)) {
      second = std::max(
          second, literal != surest.best ? branch.alive[literal] * component_.priors[literal] : 0);
    }
    // Most of these branches end here, before they are copied.
    const double loss = second / component_.priors[surest.best];
    double weight = branch.weight * loss;
    std::uint32_t luck = current_.luck;
    const bool stays = survives(weight, luck);
    if (stays) {
      stack_.resize(std::max(stack_.size(), depth_ + 1));
      Waiting& other = stack_[depth_++];
      other.branch = branch;
      other.branch.weight = weight / loss;
      other.luck = luck;
      other.refused = surest.best;
    }
    budget_.spend(brancher_.take_steps(stays ? 1 : 0, 1));
    return brancher_.keep_only(branch, surest.best);
  }

  const Component& component_;
  Brancher& brancher_;
  Budget& budget_;
  QuickDice dice_;
  double threshold_ = 0;
  Waiting current_;
  std::vector<Waiting> stack_;  // Past depth_ it keeps its memory for reuse.
  std::size_t depth_ = 0;
  std::uint32_t lucks_ = 0;
  World world_;
};

class Roulette final : public Sampler {
 public:
  Roulette(const Component& component, std::unique_ptr<Brancher> brancher)
      : component_(component), brancher_(std::move(brancher)) {}

  Estimate estimate(const Effort& effort) override {
    Budget budget(tuning::effort_share * effort.steps);
    Enumeration enumeration(component_, *brancher_, budget, effort.seed);
    Estimate result;
    for (double threshold = tuning::first_threshold; threshold > least_probability;
         threshold /= tuning::fall) {
      Estimate next;
      if (!attempt(enumeration, threshold, next)) {
        // A search that could not finish may still have found what the one before it missed.
        result.sound &= next.log_mass <= result.log_mass + 5 * result.log_mass_error;
        break;
      }
      result = std::move(next);
      threshold_ = threshold;
      if (result.is_precise() && result.least_error <= tuning::precise_share) {
        break;
      }
    }
    return result;
  }

  std::vector<World> draw(std::size_t count, const Effort& effort) override {
    Budget budget(effort.steps);
    std::vector<World> found;
    std::vector<double> reached;
    const auto keep = [&](const World& world, double weight, std::uint32_t) {
      found.push_back(world);
      reached.push_back(weight + (reached.empty() ? 0 : reached.back()));
    };
    if (!Enumeration(component_, *brancher_, budget, effort.seed).run(threshold_, keep) ||
        found.empty()) {
      return {};
    }
    QuickDice dice(combine(effort.seed, count));
    std::vector<World> worlds;
    while (worlds.size() < count) {
      const auto drawn = std::ranges::lower_bound(reached, dice.uniform() * reached.back());
      worlds.push_back(found[drawn - reached.begin()]);
    }
    return worlds;
  }

 private:
  bool attempt(Enumeration& enumeration, double threshold, Estimate& result) const {
    // The certain part comes last.
    std::vector<std::vector<double>> sums(runs + 1, std::vector<double>(component_.priors.size()));
    std::vector<double> masses(runs + 1);
    std::vector<double> yields;
    const auto add = [&](const World& world, double weight, std::uint32_t luck) {
      const std::size_t part = luck == no_index ? runs : scramble(luck) % runs;
      masses[part] += weight;
      for (std::size_t cell = 0; cell < world.size(); ++cell) {
        sums[part][component_.cells[cell].literals.first + world[cell]] += weight;
      }
      if (luck != no_index) {
        yields.resize(std::max<std::size_t>(yields.size(), luck + 1));
        yields[luck] += weight;
      }
    };
    const bool finished = enumeration.run(threshold, add);
    const double total = std::accumulate(masses.begin(), masses.end(), 0.0);
    if (!finished || total == 0) {
      result.log_mass = brancher_->log_unit() + std::log(total);
      return finished;
    }
    Pool pool(component_, Pool::Weighing::by_mass);
    for (unsigned run = 0; run < runs; ++run) {
      const double mass = masses[runs] + runs * masses[run];
      for (std::size_t literal = 0; literal < sums[run].size(); ++literal) {
        sums[run][literal] = (sums[runs][literal] + runs * sums[run][literal]) / mass;
      }
      pool.add(mass > 0 ? Run{brancher_->log_unit() + std::log(mass), std::move(sums[run])}
                        : Run{});
    }
    yields.push_back(tuning::least_yield * threshold);
    result = pool.estimate(total / std::ranges::max(yields));
    result.sound &= result.least_error <= tuning::largest_sound_share;
    return true;
  }

  const Component& component_;
  std::unique_ptr<Brancher> brancher_;

  double threshold_ = tuning::first_threshold;  // The lowest that the effort reached.
};

}  // namespace

std::unique_ptr<Sampler> make_roulette(const Component& component) {
  std::unique_ptr<Brancher> brancher = Brancher::of(component);
  return brancher ? std::make_unique<Roulette>(component, std::move(brancher)) : nullptr;
}

}  // namespace ucdb::engine::estimate
