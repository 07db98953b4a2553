// The discrete particle filter (Fearnhead and Clifford, "On-line inference for hidden Markov models
// via particle filters", 2003), over the variables in order.
//
// A particle is the node at which each half-read term stands. At each variable every particle is
// extended by every value. Heavy extensions all stay, light ones are drawn, and those that stand
// alike merge. The steps taken form a lattice, from which marginals and worlds are read backwards.
//
// Invariants: each extension's expected weight is the same after resampling as before, so the mass
// is unbiased. It can still be far too low in every run, where the look-ahead starves a mode. The
// shares of the paths into a particle sum to 1.
#include "engine/estimate/particle_filter.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "engine/estimate/look_ahead.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// What all runs share: where each term's node stands in a particle.
struct Seating {
  explicit Seating(const FactorGraph& graph) : positions(graph.network().terms.size()) {
    const network::Network& network = graph.network();
    std::vector<std::uint32_t> vacant;
    double widest_domain = 1;
    for (std::uint32_t variable = 0; variable < network.size(); ++variable) {
      for (const network::Use& use : network.uses[variable]) {
        if (use.layer == 0) {
          positions[use.term] = vacant.empty() ? width++ : vacant.back();
          vacant.resize(vacant.size() - (vacant.empty() ? 0 : 1));
        }
        const auto listed = graph.edge(network.terms[use.term].parts.first + use.layer).listed;
        steps += 0.3 + 0.1 * static_cast<double>(listed.size());
      }
      for (const network::Use& use : network.uses[variable]) {
        if (use.layer + 1 == network.terms[use.term].parts.size) {
          vacant.push_back(positions[use.term]);
        }
      }
      widest_domain = std::max<double>(widest_domain, network.domain(variable));
      steps += 2 + 0.4 * network.domain(variable) + 0.004 * width;
      poll();
    }
    bytes = 36.0 * network.size() + 8.0 * width + 64 * widest_domain;
  }

  std::vector<std::uint32_t> positions;  // By term.
  std::uint32_t width = 0;               // The most terms that are open at once.
  double steps = 0;                      // Of one particle.
  double bytes = 0;
};

class Lattice {
 public:
  Lattice(const LookAhead& look_ahead, const Seating& seating, std::uint32_t particles,
          QuickDice dice)
      : look_ahead_(look_ahead),
        graph_(look_ahead.graph()),
        network_(graph_.network()),
        seating_(seating),
        mass_(look_ahead.initial_weight()),
        nodes_(seating.width) {
    for (std::uint32_t variable = 0; variable < network_.size() && !mass_.is_zero(); ++variable) {
      find_readers(variable);
      mass_ *= extend(variable);
      if (extensions_.size() > particles) {
        dropped_nothing_ = false;
        resample(particles, dice);
      }
      advance();
    }
    mass_ *= weights_.empty() ? 0 : weights_[0];
  }

  // 0 if every particle died. The rest needs one that did not.
  [[nodiscard]] const Scaled& mass() const { return mass_; }
  [[nodiscard]] bool dropped_nothing() const { return dropped_nothing_; }

  [[nodiscard]] std::vector<double> marginals(const Component& component) const {
    std::vector<double> by_literal(component.priors.size());
    std::vector<double> later{1};
    std::vector<double> earlier;
    std::vector<double> by_value;
    for (std::uint32_t variable = network_.size(); variable-- > 0; later.swap(earlier)) {
      poll();
      earlier.assign(variable == 0 ? 1 : paths_of(variable - 1).size(), 0);
      by_value.assign(network_.domain(variable), 0);
      for (const Path& path : paths_of(variable)) {
        earlier[path.from] += later[path.to] * path.share;
        by_value[path.value] += later[path.to] * path.share;
      }
      for (std::uint32_t value = 0; value < by_value.size(); ++value) {
        network_.layout.for_each_literal(
            component, variable, value,
            [&](std::uint32_t, std::uint32_t literal) { by_literal[literal] += by_value[value]; });
      }
    }
    return by_literal;
  }

  World draw(const Component& component, QuickDice& dice) const {
    World world(component.cells.size());
    Path chosen{};
    for (std::uint32_t variable = network_.size(); variable-- > 0; poll()) {
      double left = dice.uniform();
      const std::uint32_t particle = chosen.from;
      for (const Path& path : paths_of(variable)) {
        if (path.to == particle && left >= 0) {
          chosen = path;
          left -= path.share;
        }
      }
      network_.layout.decode(component, variable, chosen.value, world);
    }
    return world;
  }

 private:
  struct Extension {
    std::uint32_t parent;
    std::uint32_t value;
    double weight;
  };

  // A step from a particle to one of the next variable's, and its share of that one's weight.
  struct Path {
    std::uint32_t from;
    std::uint32_t to;
    std::uint32_t value;
    double share;
  };

  // A term that reads the current variable.
  struct TermReader {
    std::uint32_t term;
    std::uint32_t part;
    std::uint32_t position;
    std::uint32_t start;  // Its node where this is its first layer, else no_index.
  };

  // Summed over a particle's open terms. Two particles merge wrongly with a chance of 2^-64.
  static std::uint64_t hash_of(std::uint32_t term, std::uint32_t node) {
    return node == 0 ? 0 : scramble(std::uint64_t{term} << 32U | node);
  }

  [[nodiscard]] std::span<const Path> paths_of(std::uint32_t variable) const {
    return {paths_.data() + first_path_[variable], paths_.data() + first_path_[variable + 1]};
  }

  [[nodiscard]] std::uint32_t node_of(std::uint32_t particle, const TermReader& reader) const {
    return reader.start != no_index
               ? reader.start
               : nodes_[std::size_t{particle} * seating_.width + reader.position];
  }

  void find_readers(std::uint32_t variable) {
    readers_.clear();
    for (const network::Use& use : network_.uses[variable]) {
      readers_.push_back(
          {use.term, network_.terms[use.term].parts.first + use.layer, seating_.positions[use.term],
           use.layer == 0 ? network::target_of(graph_.diagrams()[use.term].root()) : no_index});
    }
  }

  // Gives each value its prior times the change that it makes to the look-ahead.
  void weigh_values(std::uint32_t particle, std::uint32_t variable) {
    const auto priors = network_.layout.variables[variable].slots.of(look_ahead_.weights().slots);
    gains_.assign(priors.begin(), priors.end());
    hits_.assign(priors.size(), 0);
    Scaled common = weights_[particle];
    std::uint32_t demands = 0;  // Terms that only their listed values satisfy.
    for (const TermReader& reader : readers_) {
      const std::uint32_t node = node_of(particle, reader);
      if (node == 0) {
        continue;
      }
      const LookAhead::Move* moves = look_ahead_.moves(reader.part, node);
      const std::uint32_t demand = moves[0].gain.is_zero() ? 1 : 0;
      demands += demand;
      if (demand == 0) {
        common *= moves[0].gain;
      }
      for (const network::Listed& listed : graph_.edge(reader.part).listed) {
        gains_[listed.value] *= moves[listed.kind].gain;
        hits_[listed.value] += demand;
      }
    }
    for (std::size_t value = 0; value < gains_.size(); ++value) {
      gains_[value] = hits_[value] == demands ? gains_[value] * common : Scaled();
    }
  }

  // Lists the extensions with weights that sum to 1, and returns what they summed to before.
  Scaled extend(std::uint32_t variable) {
    extensions_.clear();
    masses_.clear();
    Scaled total;
    for (std::uint32_t particle = 0; particle < weights_.size(); ++particle) {
      poll();
      weigh_values(particle, variable);
      for (std::uint32_t value = 0; value < gains_.size(); ++value) {
        if (!gains_[value].is_zero()) {
          total += masses_.emplace_back(gains_[value]);
          extensions_.push_back({particle, value, 0});
        }
      }
    }
    for (std::size_t at = 0; at < extensions_.size(); ++at) {
      extensions_[at].weight = (masses_[at] / total).value();
    }
    dropped_nothing_ &=
        std::erase_if(extensions_, [](const Extension& one) { return one.weight < 1e-200; }) == 0;
    return total;
  }

  // An extension's chance to stay goes by weight^0.75, since every look-ahead underrates something.
  // Those above a threshold stay, and one is drawn in each stratum of the others.
  void resample(std::uint32_t particles, QuickDice& dice) {
    scores_.clear();
    double total = 0;
    for (const Extension& extension : extensions_) {
      total += scores_.emplace_back(std::sqrt(extension.weight * std::sqrt(extension.weight)));
    }
    const double threshold = threshold_for(particles, total);
    double reached = 0;
    double stratum = 0;
    double mark = dice.uniform();
    for (std::size_t at = 0; at < scores_.size(); ++at) {
      if (const double chance = scores_[at] / threshold; chance < 1) {
        double draws = 0;
        reached += chance;
        while (mark < reached) {
          ++draws;
          mark = ++stratum + dice.uniform();
        }
        extensions_[at].weight *= draws / chance;
      }
    }
    std::erase_if(extensions_, [](const Extension& one) { return one.weight == 0; });
  }

  // At which about `particles` stay. Any threshold is unbiased.
  [[nodiscard]] double threshold_for(std::uint32_t particles, double total) const {
    double threshold = total / particles;
    for (std::size_t heavy_before = 0;;) {
      std::size_t heavy = 0;
      double light = 0;
      for (const double score : scores_) {
        heavy += score >= threshold ? 1 : 0;
        light += score >= threshold ? 0 : score;
      }
      if (heavy <= heavy_before + particles / 32 || heavy >= particles || light == 0) {
        return threshold;
      }
      heavy_before = heavy;
      threshold = light / static_cast<double>(particles - heavy);
    }
  }

  // Sets targets_, and returns the hash of the extended particle.
  std::uint64_t follow(const Extension& extension) {
    std::uint64_t hash = hashes_[extension.parent];
    targets_.assign(readers_.size(), 0);
    for (std::size_t at = 0; at < readers_.size(); ++at) {
      const TermReader& reader = readers_[at];
      if (const std::uint32_t node = node_of(extension.parent, reader); node != 0) {
        const std::uint32_t kind =
            network::class_of(graph_.edge(reader.part).listed, extension.value);
        targets_[at] = look_ahead_.moves(reader.part, node)[kind].target;
        if (const std::uint32_t before = reader.start == no_index ? node : 0;
            before != targets_[at]) {
          hash += hash_of(reader.term, targets_[at]) - hash_of(reader.term, before);
        }
      }
    }
    return hash;
  }

  // Makes the extensions the next particles, merging equal ones.
  void advance() {
    const std::size_t width = seating_.width;
    table_.assign(std::bit_ceil(2 * extensions_.size() + 1), no_index);
    next_nodes_.resize(std::max(next_nodes_.size(), extensions_.size() * width));
    next_hashes_.clear();
    weights_.clear();
    for (const Extension& extension : extensions_) {
      const std::uint64_t hash = follow(extension);
      std::size_t slot = hash & (table_.size() - 1);
      while (table_[slot] != no_index && next_hashes_[table_[slot]] != hash) {
        slot = (slot + 1) & (table_.size() - 1);
      }
      if (table_[slot] == no_index) {
        table_[slot] = size_of(weights_);
        std::uint32_t* nodes = next_nodes_.data() + weights_.size() * width;
        std::copy_n(nodes_.data() + extension.parent * width, width, nodes);
        for (std::size_t at = 0; at < readers_.size(); ++at) {
          nodes[readers_[at].position] = targets_[at];
        }
        next_hashes_.push_back(hash);
        weights_.push_back(0);
      }
      weights_[table_[slot]] += extension.weight;
      paths_.push_back({extension.parent, table_[slot], extension.value, extension.weight});
    }
    for (Path& path : std::span(paths_).subspan(first_path_.back())) {
      path.share /= weights_[path.to];
    }
    first_path_.push_back(paths_.size());
    nodes_.swap(next_nodes_);
    hashes_.swap(next_hashes_);
  }

  const LookAhead& look_ahead_;
  const FactorGraph& graph_;
  const network::Network& network_;
  const Seating& seating_;
  Scaled mass_;
  bool dropped_nothing_ = true;

  std::vector<std::uint32_t> nodes_;  // By particle, then position.
  std::vector<std::uint64_t> hashes_{0};
  std::vector<double> weights_{1};
  std::vector<Path> paths_;
  std::vector<std::size_t> first_path_{0};  // By variable.

  std::vector<TermReader> readers_;
  std::vector<Extension> extensions_;
  std::vector<Scaled> masses_;
  std::vector<double> scores_;
  std::vector<Scaled> gains_;
  std::vector<std::uint32_t> hits_;
  std::vector<std::uint32_t> targets_;
  std::vector<std::uint32_t> table_;
  std::vector<std::uint32_t> next_nodes_;
  std::vector<std::uint64_t> next_hashes_;
};

class ParticleFilter final : public Sampler {
 public:
  ParticleFilter(const Component& component, FactorGraph& graph, const Beliefs& beliefs)
      : component_(component), look_ahead_(graph, beliefs), seating_(graph) {}

  Estimate estimate(const Effort& effort) override {
    const std::uint32_t particles = particles_for(effort.steps / runs);
    if (particles < tuning::fewest_particles) {
      return {};
    }
    const auto make = [&](const Lattice& lattice) {
      return lattice.mass().is_zero() ? Run{}
                                      : Run{lattice.mass().log(), lattice.marginals(component_)};
    };
    const Lattice trial(look_ahead_, seating_, particles, QuickDice(effort.seed));
    if (trial.dropped_nothing()) {
      Run all = make(trial);
      return {
          all.log_mass, 0, std::move(all.marginals), std::vector(component_.priors.size(), 0.0), 0,
          true};
    }
    Pool pool(component_, Pool::Weighing::by_mass);
    make_runs(
        effort,
        [&](unsigned, std::uint64_t seed) {
          return make(Lattice(look_ahead_, seating_, particles, QuickDice(seed)));
        },
        [&](const Run& run) { pool.add(run); });
    Estimate result = pool.estimate(1.0 * runs * particles);
    result.sound &= result.log_mass_error <= tuning::largest_filter_error;
    return result;
  }

  std::vector<World> draw(std::size_t count, const Effort& effort) override {
    const std::uint32_t particles = std::max(
        {particles_for(effort.steps / static_cast<double>(std::max<std::size_t>(count, runs))),
         particles_for(std::min(effort.steps / runs, tuning::particles_per_world * seating_.steps)),
         static_cast<std::uint32_t>(tuning::fewest_particles)});
    const double run_steps = particles * seating_.steps;
    const std::size_t each =
        1 + count / (runs + static_cast<std::size_t>(effort.steps / run_steps));
    QuickDice dice(effort.seed);
    std::vector<World> worlds;
    for (std::uint64_t run = 0, died = 0;
         worlds.size() < count && static_cast<double>(died) * run_steps <= 8 * effort.steps;
         ++run) {
      const Lattice lattice(look_ahead_, seating_, particles, QuickDice(combine(effort.seed, run)));
      died += lattice.mass().is_zero() ? 1 : 0;
      const std::size_t end =
          lattice.dropped_nothing() ? count : std::min(count, worlds.size() + each);
      while (!lattice.mass().is_zero() && worlds.size() < end) {
        worlds.push_back(lattice.draw(component_, dice));
      }
    }
    return worlds;
  }

 private:
  [[nodiscard]] std::uint32_t particles_for(double steps) const {
    return static_cast<std::uint32_t>(
        std::min(steps / seating_.steps, tuning::most_lattice_bytes / seating_.bytes));
  }

  const Component& component_;
  LookAhead look_ahead_;
  Seating seating_;
};

}  // namespace

std::unique_ptr<Sampler> make_particle_filter(const Component& component, FactorGraph& graph,
                                              const Beliefs& beliefs) {
  return std::make_unique<ParticleFilter>(component, graph, beliefs);
}

}  // namespace ucdb::engine::estimate
