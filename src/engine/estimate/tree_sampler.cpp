// Ancestral sampling from the roots outwards (Dawid, "Applications of a general propagation
// algorithm for probabilistic expert systems", 1992). It needs only the messages towards the roots,
// which are exact even where a root's own sum is smoothed. So its worlds are independent and exact,
// and their shares check the smoothed marginals.
//
// Invariant: when a term's turn comes, at most one of its variables has its values.
#include "engine/estimate/tree_sampler.hpp"

#include <algorithm>
#include <numeric>

#include "engine/network/shares.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

class TreeSampler final : public Sampler {
 public:
  TreeSampler(const Component& component, FactorGraph& graph, const Beliefs& beliefs,
              double formula_steps)
      : component_(component),
        graph_(graph),
        network_(graph.network()),
        beliefs_(beliefs),
        formula_steps_(formula_steps) {}

  Estimate estimate(const Effort& effort) override {
    std::vector<double> ratios(runs, 1);
    QuickDice dice(effort.seed);
    const double steps = effort.steps / 8;
    for (const std::uint32_t term : graph_.tree_order()) {
      check_mass(term, steps / runs, dice, ratios);
    }
    // The spread of the ratios tells how many draws are refused for each that is accepted.
    const double mean = std::accumulate(ratios.begin(), ratios.end(), 0.0) / runs;
    const double variance =
        std::inner_product(ratios.begin(), ratios.end(), ratios.begin(), 0.0) / runs - mean * mean;
    if (!(variance < runs * std::pow(tuning::largest_tree_error * mean, 2))) {
      return {};
    }
    const double affordable =
        std::min(steps / runs / (tuning::steps_per_drawn_value * network_.size()),
                 mean * mean / std::max(variance, 1e-9));
    const auto each = static_cast<std::size_t>(
        std::clamp(affordable, tuning::fewest_worlds, tuning::most_worlds));
    const std::vector<World> worlds = draw(runs * each, effort);
    if (worlds.size() < runs * each) {
      return {};
    }
    Pool pool(component_, Pool::Weighing::alike);
    for (unsigned run = 0; run < runs; ++run) {
      // The ratios are close enough to their mean to stand for their logarithms.
      Run made{beliefs_.mass().log() + std::log(mean) + ratios[run] / mean - 1,
               std::vector<double>(component_.priors.size())};
      for (const World& world : std::span(worlds).subspan(run * each, each)) {
        for (std::size_t cell = 0; cell < world.size(); ++cell) {
          made.marginals[component_.cells[cell].literals.first + world[cell]] +=
              1 / static_cast<double>(each);
        }
      }
      pool.add(made);
    }
    return pool.estimate(static_cast<double>(worlds.size()));
  }

  std::vector<World> draw(std::size_t count, const Effort& effort) override {
    QuickDice dice(combine(effort.seed, count));
    std::vector<World> worlds;
    while (worlds.size() < count) {
      const std::size_t batch =
          std::min(count - worlds.size(), 1 + tuning::most_values / (network_.size() + 1));
      values_.assign(network_.size(), {});
      for (const std::uint32_t term : graph_.tree_order()) {
        if (!draw_term(term, batch, dice)) {
          return worlds;
        }
      }
      worlds.resize(worlds.size() + batch, World(component_.cells.size()));
      for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
        for (std::size_t at = 0; at < batch; ++at) {
          const std::uint32_t value =
              values_[variable].empty() ? draw_value(variable, {}, 0, dice) : values_[variable][at];
          network_.layout.decode(component_, variable, value, worlds[worlds.size() - batch + at]);
        }
        poll();
      }
    }
    return worlds;
  }

 private:
  [[nodiscard]] const Scaled& penalty_of(std::uint32_t term) const {
    return beliefs_.weights().penalties[network_.terms[term].penalty];
  }

  // Multiplies each run's ratio by an estimate of the term's weight over what the beliefs have.
  void check_mass(std::uint32_t term, double steps, QuickDice& dice, std::vector<double>& ratios) {
    const LargeGroup* group = graph_.large_group(term);
    if (group == nullptr || !graph_.is_root(term) || !beliefs_.gather(term, in_)) {
      return;
    }
    std::vector<Scaled> out(in_.size());
    const Scaled weight = graph_.pass(term, penalty_of(term), in_, out, formula_steps_).holds;
    const Scaled anyway = network_.terms[term].gated ? in_[0] : penalty_of(term);
    const double fixed = (anyway / weight).value();
    group->formula->drawer(in_);
    for (unsigned run = 0; run < runs; ++run) {
      ratios[run] *= fixed + (1 - fixed) * group->formula->check(dice, steps);
    }
  }

  // Among the values of one class.
  std::uint32_t draw_value(std::uint32_t variable, std::span<const network::Listed> listed,
                           std::uint32_t kind, QuickDice& dice) {
    const Range slots = network_.layout.variables[variable].slots;
    weights_.clear();
    for (std::uint32_t value = 0; value < slots.size; ++value) {
      const bool fits = network::class_of(listed, value) == kind;
      weights_.push_back(fits ? beliefs_.belief(slots.first + value) : Scaled());
    }
    return network::draw_index(weights_, dice);
  }

  // The worlds in which the term's parent has the same class share one pass.
  bool draw_term(std::uint32_t term, std::size_t batch, QuickDice& dice) {
    const Range parts = network_.terms[term].parts;
    std::uint32_t parent = no_index;
    for (std::uint32_t part = parts.first; part < parts.end(); ++part) {
      std::vector<std::uint32_t>& values = values_[network_.parts[part].variable];
      UCDB_ASSERT(values.empty() || parent == no_index);
      parent = values.empty() ? parent : part;
      values.resize(batch);
    }
    const Buckets<> by_class(
        parent == no_index ? 1 : graph_.edge(parent).classes.size, [&](auto put) {
          for (std::uint32_t world = 0; world < batch; ++world) {
            put(parent == no_index
                    ? 0
                    : network::class_of(graph_.edge(parent).listed,
                                        values_[network_.parts[parent].variable][world]),
                world);
          }
        });
    beliefs_.gather(term, in_);
    for (std::uint32_t kind = 0; kind < by_class.size() && parts.size > 0; ++kind) {
      if (parent != no_index) {
        const Range classes = graph_.edge(parent).classes;
        const auto own = std::span(in_).subspan(classes.first - graph_.messages_of(term).first);
        std::ranges::fill(own.first(classes.size), Scaled());
        own[kind] = 1;
      }
      if (!by_class[kind].empty() && !draw_parts(term, parent, by_class[kind], dice)) {
        return false;
      }
    }
    return true;
  }

  bool draw_parts(std::uint32_t term, std::uint32_t parent, std::span<const std::uint32_t> worlds,
                  QuickDice& dice) {
    const Range parts = network_.terms[term].parts;
    const GroupFormula::Drawer draw = graph_.drawer(term, penalty_of(term), in_, formula_steps_);
    std::vector<std::uint32_t> classes(parts.size);
    for (const std::uint32_t world : worlds) {
      if (!draw(dice, classes)) {
        return false;
      }
      for (std::uint32_t part = parts.first; part < parts.end(); ++part) {
        if (const std::uint32_t variable = network_.parts[part].variable; part != parent) {
          values_[variable][world] =
              draw_value(variable, graph_.edge(part).listed, classes[part - parts.first], dice);
        }
      }
      poll();
    }
    return true;
  }

  const Component& component_;
  FactorGraph& graph_;
  const network::Network& network_;
  const Beliefs& beliefs_;
  double formula_steps_;
  std::vector<std::vector<std::uint32_t>> values_;  // By variable, then world.
  std::vector<Scaled> in_;
  std::vector<Scaled> weights_;
};

}  // namespace

std::unique_ptr<Sampler> make_tree_sampler(const Component& component, FactorGraph& graph,
                                           const Beliefs& beliefs, double formula_steps) {
  return std::make_unique<TreeSampler>(component, graph, beliefs, formula_steps);
}

}  // namespace ucdb::engine::estimate
