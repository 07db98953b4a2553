// The discrete particle filter (Fearnhead and Clifford, "On-line inference for hidden Markov models
// via particle filters", 2003), over the variables in order.
//
// A particle is the node at which each half-read term stands. At each variable every particle is
// extended by every value. Heavy extensions all stay, light ones are drawn, and those that stand
// alike merge. The steps taken form a lattice, from which marginals and worlds are read backwards.
//
// A conditional run (Andrieu, Doucet and Holenstein, "Particle Markov chain Monte Carlo methods",
// 2010) draws as a plain one does, given that one world's extensions are among those drawn.
//
// Invariants: each extension's expected weight is the same after resampling as before, so the mass
// is unbiased. It can still be far too low in every run, where the look-ahead starves a mode. The
// shares of the paths into a particle sum to 1.
#include "engine/estimate/lattice.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace ucdb::engine::estimate {
namespace {

// Summed over a particle's open terms. Two particles merge wrongly with a chance of 2^-64.
std::uint64_t hash_of(std::uint32_t term, std::uint32_t node) {
  return node == 0 ? 0 : scramble(std::uint64_t{term} << 32U | node);
}

}  // namespace

Seating::Seating(const FactorGraph& graph) : positions(graph.network().terms.size()) {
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

Lattice::Lattice(const LookAhead& look_ahead, const Seating& seating, std::uint32_t particles,
                 QuickDice dice, std::span<const std::uint32_t> given)
    : look_ahead_(look_ahead),
      graph_(look_ahead.graph()),
      network_(graph_.network()),
      seating_(seating),
      mass_(look_ahead.initial_weight()),
      nodes_(seating.width) {
  for (std::uint32_t variable = 0; variable < network_.size() && !mass_.is_zero(); ++variable) {
    find_readers(variable);
    mass_ *= extend(variable);
    given_.value = given.empty() ? no_index : given[variable];
    if (!given.empty() && place_of_given() == extensions_.size()) {
      lost_given_ = true;
      return;
    }
    if (extensions_.size() > particles) {
      dropped_nothing_ = false;
      resample(particles, dice);
    }
    advance();
  }
  mass_ *= weights_.empty() ? 0 : weights_[0];
}

// Among the extensions, or their number.
std::size_t Lattice::place_of_given() const {
  if (given_.value == no_index) {
    return extensions_.size();
  }
  const auto is_given = [&](const Extension& one) {
    return one.parent == given_.parent && one.value == given_.value;
  };
  return static_cast<std::size_t>(std::ranges::find_if(extensions_, is_given) -
                                  extensions_.begin());
}

std::vector<double> Lattice::marginals(const Component& component) const {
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

World Lattice::draw(const Component& component, QuickDice& dice) const {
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

void Lattice::find_readers(std::uint32_t variable) {
  readers_.clear();
  for (const network::Use& use : network_.uses[variable]) {
    readers_.push_back(
        {use.term, network_.terms[use.term].parts.first + use.layer, seating_.positions[use.term],
         use.layer == 0 ? network::target_of(graph_.diagrams()[use.term].root()) : no_index});
  }
}

// Gives each value its prior times the change that it makes to the look-ahead.
void Lattice::weigh_values(std::uint32_t particle, std::uint32_t variable) {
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
Scaled Lattice::extend(std::uint32_t variable) {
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
void Lattice::resample(std::uint32_t particles, QuickDice& dice) {
  scores_.clear();
  double total = 0;
  for (const Extension& extension : extensions_) {
    total += scores_.emplace_back(std::sqrt(extension.weight * std::sqrt(extension.weight)));
  }
  const double threshold = threshold_for(particles, total);
  // The given extension takes the draw of one of its strata.
  const std::size_t given = place_of_given();
  double taken = -1;
  if (given < scores_.size() && scores_[given] < threshold) {
    double before = dice.uniform() * scores_[given];
    for (const double score : std::span(scores_).first(given)) {
      before += score < threshold ? score : 0;
    }
    taken = std::floor(before / threshold);
  }
  double stratum = -1;
  const auto next_mark = [&] {
    stratum += stratum + 1 == taken ? 2 : 1;
    return stratum + dice.uniform();
  };
  double reached = 0;
  double mark = next_mark();
  for (std::size_t at = 0; at < scores_.size(); ++at) {
    if (const double chance = scores_[at] / threshold; chance < 1) {
      double draws = at == given ? 1 : 0;
      reached += chance;
      while (mark < reached) {
        ++draws;
        mark = next_mark();
      }
      extensions_[at].weight *= draws / chance;
    }
  }
  std::erase_if(extensions_, [](const Extension& one) { return one.weight == 0; });
}

// At which about `particles` stay. Any threshold is unbiased.
double Lattice::threshold_for(std::uint32_t particles, double total) const {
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
std::uint64_t Lattice::follow(const Extension& extension) {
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
void Lattice::advance() {
  const std::size_t width = seating_.width;
  table_.assign(std::bit_ceil(2 * extensions_.size() + 1), no_index);
  next_nodes_.resize(std::max(next_nodes_.size(), extensions_.size() * width));
  next_hashes_.clear();
  weights_.clear();
  const std::size_t given = place_of_given();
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
  if (given < extensions_.size()) {
    given_.parent = paths_[first_path_.back() + given].to;
  }
  for (Path& path : std::span(paths_).subspan(first_path_.back())) {
    path.share /= weights_[path.to];
  }
  first_path_.push_back(paths_.size());
  nodes_.swap(next_nodes_);
  hashes_.swap(next_hashes_);
}

}  // namespace ucdb::engine::estimate
