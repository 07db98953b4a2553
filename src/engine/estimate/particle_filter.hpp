// Sequential importance sampling with resampling, over the variables in order.
//
// Each particle is extended by every value. Heavy extensions all stay, light ones are drawn, and
// those whose open terms stand alike merge. One run gives an unbiased estimate of the mass, and
// leaves a lattice of its paths, from which marginals and worlds are read backwards.
//
// Given several guides, it keeps what any of them favours: one alone may be blind to a whole mode.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/guide.hpp"
#include "engine/support/random.hpp"

namespace ucdb::engine::estimate {

class ParticleFilter {
 public:
  ParticleFilter(const Component& component, const FactorGraph& graph);

  [[nodiscard]] std::size_t literals() const { return component_.priors.size(); }
  // Roughly the steps that one particle takes.
  [[nodiscard]] double cost(std::size_t guides) const {
    return cost_ * (0.6 + 0.4 * static_cast<double>(guides));
  }
  // More than this many would take too much memory.
  [[nodiscard]] std::uint32_t most_particles() const;

  // Returns the estimate, which is 0 if every particle died. Goal::heaviest makes it a beam search.
  Scaled run(std::span<Guide> guides, std::uint32_t particles, network::Goal goal, Dice& dice);

  // The rest describe the last run, which must have survived.
  [[nodiscard]] bool dropped_nothing() const { return dropped_nothing_; }
  void marginals(std::span<double> by_literal) const;
  // A world in proportion to its weight; after a beam search, the heaviest.
  World draw(Dice& dice) const;

 private:
  struct Extension {
    std::uint32_t parent;
    std::uint32_t value;
    Scaled weight;         // By the first guide, to which another's mode may be next to nothing.
    std::uint32_t ratios;  // Where the other guides' weights start, over that one.
  };

  // A step from a particle to one of the next variable's, and its share of that one's weight.
  struct Path {
    std::uint32_t from;
    std::uint32_t to;
    std::uint32_t value;
    double share;
  };

  // A term that reads the current variable.
  struct Reader {
    network::Use use;
    std::uint32_t part;
    std::uint32_t position;  // In a particle's nodes.
    std::uint32_t start;     // Its node, where this is its first layer.
  };

  [[nodiscard]] std::uint32_t node_of(std::uint32_t particle, const Reader& reader) const {
    return reader.use.layer == 0 ? reader.start
                                 : nodes_[std::size_t{particle} * width_ + reader.position];
  }
  void find_readers(Guide& guide, std::uint32_t variable);
  void weigh_values(Guide& guide, std::uint32_t particle, std::uint32_t variable,
                    std::vector<Scaled>& gains);
  Scaled extend(std::span<Guide> guides, std::uint32_t variable);
  double list_claims(std::uint32_t particles);
  void resample(std::uint32_t particles, Dice& dice);
  void keep_heaviest(std::uint32_t particles);
  void advance(Guide& guide, network::Goal goal);

  const Component& component_;
  const FactorGraph& graph_;
  std::vector<std::uint32_t> positions_;  // By term.
  std::uint32_t width_ = 0;               // The most terms that are open at once.
  std::uint32_t widest_domain_ = 1;
  double cost_ = 0;

  std::vector<Reader> readers_;
  std::vector<std::uint32_t> nodes_;  // By particle, then position.
  std::vector<std::uint32_t> next_nodes_;
  std::vector<std::uint64_t> hashes_;  // Of each particle's nodes.
  std::vector<std::uint64_t> next_hashes_;
  std::vector<Scaled> weights_;
  std::size_t others_ = 0;      // Guides besides the first.
  std::vector<Scaled> ratios_;  // By particle, then other guide.
  std::vector<Scaled> extension_ratios_;
  std::vector<Scaled> gains_;
  std::vector<Scaled> other_gains_;
  std::vector<std::uint32_t> hits_;
  std::vector<Scaled> masses_;
  std::vector<Extension> extensions_;
  std::vector<double> claims_;
  std::vector<std::uint32_t> table_;
  std::vector<std::uint32_t> targets_;

  std::vector<Path> paths_;
  std::vector<std::size_t> first_path_;  // By variable.
  bool dropped_nothing_ = true;
};

}  // namespace ucdb::engine::estimate
