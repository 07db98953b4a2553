#include "engine/estimate/particle_filter.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <tuple>

namespace ucdb::engine::estimate {
namespace {

constexpr double most_bytes = 48e6;
constexpr std::uint32_t fewest_to_flatten = 32;

// Summed over a particle's open terms. Two particles merge wrongly with a chance of 2^-64.
std::uint64_t hash_of(std::uint32_t term, std::uint32_t node) {
  return node == 0 ? 0 : scramble(std::uint64_t{term} << 32U | node);
}

}  // namespace

ParticleFilter::ParticleFilter(const Component& component, const FactorGraph& graph)
    : component_(component), graph_(graph), positions_(graph.network().terms.size()) {
  const network::Network& network = graph.network();
  std::vector<std::uint32_t> vacant;
  for (std::uint32_t variable = 0; variable < network.size(); ++variable) {
    for (const network::Use& use : network.uses[variable]) {
      if (use.layer == 0) {
        positions_[use.term] = vacant.empty() ? width_++ : vacant.back();
        vacant.resize(vacant.size() - (vacant.empty() ? 0 : 1));
      }
      const auto listed = graph.edge(network.terms[use.term].parts.first + use.layer).listed.size();
      cost_ +=
          (0.3 + 0.1 * static_cast<double>(listed)) * (graph.diagrams().has(use.term) ? 1 : 30);
    }
    for (const network::Use& use : network.uses[variable]) {
      if (use.layer + 1 == network.terms[use.term].parts.size) {
        vacant.push_back(positions_[use.term]);
      }
    }
    widest_domain_ = std::max(widest_domain_, network.domain(variable));
    cost_ += 2 + 0.4 * network.domain(variable);
    poll();
  }
  cost_ += 0.004 * width_ * network.size();
}

std::uint32_t ParticleFilter::most_particles() const {
  const double bytes =
      1.5 * sizeof(Path) * graph_.network().size() + 8.0 * width_ + 112.0 * widest_domain_;
  return static_cast<std::uint32_t>(std::max(2.0, most_bytes / bytes));
}

Scaled ParticleFilter::run(std::span<Guide> guides, std::uint32_t particles, network::Goal goal,
                           Dice& dice) {
  Guide& guide = guides.front();
  others_ = guides.size() - 1;
  ratios_.assign(others_, 1);
  nodes_.assign(width_, 0);
  hashes_.assign(1, 0);
  weights_.assign(1, 1);
  paths_.clear();
  first_path_.assign(1, 0);
  dropped_nothing_ = true;
  Scaled mass = guide.initial_weight();
  for (std::uint32_t variable = 0; variable < graph_.network().size() && !mass.is_zero();
       ++variable) {
    poll();
    find_readers(guide, variable);
    mass *= extend(guides, variable);
    if (extensions_.size() > particles) {
      dropped_nothing_ = false;
      goal == network::Goal::total ? resample(particles, dice) : keep_heaviest(particles);
    }
    advance(guide, goal);
  }
  return mass.is_zero() ? mass : mass * weights_[0];
}

void ParticleFilter::find_readers(Guide& guide, std::uint32_t variable) {
  readers_.clear();
  for (const network::Use& use : graph_.network().uses[variable]) {
    readers_.push_back({use, graph_.network().terms[use.term].parts.first + use.layer,
                        positions_[use.term], guide.enter(use)});
  }
}

void ParticleFilter::weigh_values(Guide& guide, std::uint32_t particle, std::uint32_t variable,
                                  std::vector<Scaled>& gains) {
  const std::span<const Scaled> priors =
      graph_.network().layout.variables[variable].slots.of(guide.weights().slots);
  gains.assign(priors.begin(), priors.end());
  hits_.assign(priors.size(), 0);
  Scaled common = 1;
  std::uint32_t demands = 0;  // Terms that only their listed values satisfy.
  for (const Reader& reader : readers_) {
    const std::uint32_t node = node_of(particle, reader);
    if (node == 0) {
      continue;
    }
    const Guide::Move* moves = guide.moves(reader.use, reader.part, node);
    const std::uint32_t demand = moves[0].gain.is_zero() ? 1 : 0;
    demands += demand;
    if (demand == 0) {
      common *= moves[0].gain;
    }
    for (const network::Listed& listed : graph_.edge(reader.part).listed) {
      gains[listed.value] *= moves[listed.kind].gain;
      hits_[listed.value] += demand;
    }
  }
  for (std::size_t value = 0; value < gains.size(); ++value) {
    gains[value] = hits_[value] == demands ? gains[value] * common : Scaled();
  }
}

// Lists the extensions with weights that sum to 1, and returns what they summed to before.
Scaled ParticleFilter::extend(std::span<Guide> guides, std::uint32_t variable) {
  extensions_.clear();
  extension_ratios_.clear();
  masses_.clear();
  Scaled total;
  for (std::uint32_t particle = 0; particle < weights_.size(); ++particle) {
    if (particle % 16 == 0) {
      poll();
    }
    const std::size_t first = extensions_.size();
    weigh_values(guides.front(), particle, variable, gains_);
    for (std::uint32_t value = 0; value < gains_.size(); ++value) {
      if (!gains_[value].is_zero()) {
        total += masses_.emplace_back(gains_[value] * weights_[particle]);
        extensions_.push_back(
            {particle, value, 0, static_cast<std::uint32_t>(extensions_.size() * others_)});
      }
    }
    extension_ratios_.resize(extensions_.size() * others_);
    for (std::size_t other = 0; other < others_ && extensions_.size() > first; ++other) {
      weigh_values(guides[1 + other], particle, variable, other_gains_);
      for (const Extension& extension : std::span(extensions_).subspan(first)) {
        extension_ratios_[extension.ratios + other] = ratios_[particle * others_ + other] *
                                                      other_gains_[extension.value] /
                                                      gains_[extension.value];
      }
    }
  }
  std::size_t kept = 0;
  const Scaled scale = total.is_zero() ? total : 1 / total;
  for (std::size_t at = 0; at < extensions_.size(); ++at) {
    extensions_[at].weight = masses_[at] * scale;
    extensions_[kept] = extensions_[at];
    kept += others_ > 0 || extensions_[at].weight.value() > 1e-200 ? 1 : 0;
  }
  dropped_nothing_ &= kept == extensions_.size();
  extensions_.resize(kept);
  return total;
}

// Each guide has an equal say. Where there is room, claims are flatter than weights, since every
// guide underrates something. Returns their sum.
double ParticleFilter::list_claims(std::uint32_t particles) {
  claims_.clear();
  for (const Extension& extension : extensions_) {
    claims_.push_back(extension.weight.value());
  }
  for (std::size_t other = 0; other < others_; ++other) {
    Scaled total;
    for (std::size_t at = 0; at < claims_.size(); ++at) {
      total += masses_[at] =
          extension_ratios_[extensions_[at].ratios + other] * extensions_[at].weight;
    }
    for (std::size_t at = 0; at < claims_.size() && !total.is_zero(); ++at) {
      claims_[at] += (masses_[at] / total).value();
    }
  }
  double total = 0;
  for (double& claim : claims_) {
    total += claim = particles < fewest_to_flatten ? claim : std::sqrt(claim * std::sqrt(claim));
  }
  return total;
}

// Fearnhead and Clifford's scheme, with one independent draw in each stratum of the light ones.
void ParticleFilter::resample(std::uint32_t particles, Dice& dice) {
  const double total = list_claims(particles);
  double threshold = total / particles;
  for (std::size_t heavy_before = 0, round = 0; round < 12; ++round) {
    std::size_t heavy = 0;
    double light = 0;
    for (const double claim : claims_) {
      heavy += claim >= threshold ? 1 : 0;
      light += claim >= threshold ? 0 : claim;
    }
    if (heavy <= heavy_before + particles / 32 || heavy >= particles || light == 0) {
      break;
    }
    heavy_before = heavy;
    threshold = light / static_cast<double>(particles - heavy);
  }
  double reached = 0;
  double stratum = 0;
  double mark = dice.uniform();
  std::size_t kept = 0;
  for (std::size_t at = 0; at < claims_.size(); ++at) {
    Extension extension = extensions_[at];
    if (claims_[at] < threshold) {
      const double chance = claims_[at] / threshold;
      double draws = 0;
      for (reached += chance; mark < reached; mark = ++stratum + dice.uniform()) {
        ++draws;
      }
      extension.weight *= draws > 0 ? draws / chance : 0;
    }
    extensions_[kept] = extension;
    kept += extension.weight.is_zero() ? 0 : 1;
  }
  extensions_.resize(kept);
}

void ParticleFilter::keep_heaviest(std::uint32_t particles) {
  const auto heavier = [](const Extension& left, const Extension& right) {
    return std::tie(right.weight, left.parent, left.value) <
           std::tie(left.weight, right.parent, right.value);
  };
  std::ranges::partial_sort(extensions_, extensions_.begin() + particles, heavier);
  extensions_.resize(particles);
}

void ParticleFilter::advance(Guide& guide, network::Goal goal) {
  table_.assign(std::bit_ceil(2 * extensions_.size() + 1), no_index);
  next_nodes_.resize(std::max(next_nodes_.size(), extensions_.size() * width_));
  next_hashes_.clear();
  weights_.clear();
  ratios_.clear();
  targets_.resize(readers_.size());
  const std::size_t first = paths_.size();
  Pacer pacer;
  for (const Extension& extension : extensions_) {
    std::uint64_t hash = hashes_[extension.parent];
    for (std::size_t at = 0; at < readers_.size(); ++at) {
      const Reader& reader = readers_[at];
      const std::uint32_t node = node_of(extension.parent, reader);
      targets_[at] = 0;
      if (node != 0) {
        const std::uint32_t kind =
            network::class_of(graph_.edge(reader.part).listed, extension.value);
        targets_[at] = guide.moves(reader.use, reader.part, node)[kind].target;
        if (const std::uint32_t before = reader.use.layer == 0 ? 0 : node; before != targets_[at]) {
          hash += hash_of(reader.use.term, targets_[at]) - hash_of(reader.use.term, before);
        }
      }
      pacer.tick();
    }
    std::size_t slot = hash & (table_.size() - 1);
    while (table_[slot] != no_index && next_hashes_[table_[slot]] != hash) {
      slot = (slot + 1) & (table_.size() - 1);
    }
    if (table_[slot] == no_index) {
      table_[slot] = size_of(weights_);
      std::uint32_t* nodes = next_nodes_.data() + weights_.size() * width_;
      std::copy_n(nodes_.data() + std::size_t{extension.parent} * width_, width_, nodes);
      for (std::size_t at = 0; at < readers_.size(); ++at) {
        nodes[readers_[at].position] = targets_[at];
      }
      next_hashes_.push_back(hash);
      weights_.push_back(0);
      const Scaled* ratios = extension_ratios_.data() + extension.ratios;
      ratios_.insert(ratios_.end(), ratios, ratios + others_);
    }
    Scaled& weight = weights_[table_[slot]];
    weight = goal == network::Goal::total ? weight + extension.weight
                                          : std::max(weight, extension.weight);
    paths_.push_back({extension.parent, table_[slot], extension.value, 0});
  }
  for (std::size_t at = 0; at < extensions_.size(); ++at) {
    Path& path = paths_[first + at];
    path.share = (extensions_[at].weight / weights_[path.to]).value();
    path.share = goal == network::Goal::total || path.share == 1 ? path.share : 0;
  }
  first_path_.push_back(paths_.size());
  nodes_.swap(next_nodes_);
  hashes_.swap(next_hashes_);
}

void ParticleFilter::marginals(std::span<double> by_literal) const {
  const network::Network& network = graph_.network();
  std::ranges::fill(by_literal, 0);
  std::vector<double> later{1};
  std::vector<double> earlier;
  std::vector<double> by_value;
  for (std::uint32_t variable = network.size(); variable-- > 0; later.swap(earlier)) {
    poll();
    earlier.assign(variable == 0 ? 1 : first_path_[variable] - first_path_[variable - 1], 0);
    by_value.assign(network.domain(variable), 0);
    for (std::size_t at = first_path_[variable]; at < first_path_[variable + 1]; ++at) {
      const double chance = later[paths_[at].to] * paths_[at].share;
      earlier[paths_[at].from] += chance;
      by_value[paths_[at].value] += chance;
    }
    for (std::uint32_t value = 0; value < by_value.size(); ++value) {
      network.layout.for_each_literal(
          component_, variable, value,
          [&](std::uint32_t, std::uint32_t literal) { by_literal[literal] += by_value[value]; });
    }
  }
}

World ParticleFilter::draw(Dice& dice) const {
  World world(component_.cells.size());
  std::uint32_t particle = 0;
  for (std::uint32_t variable = graph_.network().size(); variable-- > 0;) {
    poll();
    double left = dice.uniform();
    std::size_t chosen = 0;
    for (std::size_t at = first_path_[variable]; at < first_path_[variable + 1] && left >= 0;
         ++at) {
      if (paths_[at].to == particle && paths_[at].share > 0) {
        chosen = at;
        left -= paths_[at].share;
      }
    }
    graph_.network().layout.decode(component_, variable, paths_[chosen].value, world);
    particle = paths_[chosen].from;
  }
  return world;
}

}  // namespace ucdb::engine::estimate
