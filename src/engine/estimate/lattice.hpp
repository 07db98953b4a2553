// One run of the particle filter.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/look_ahead.hpp"
#include "engine/estimate/sampler.hpp"

namespace ucdb::engine::estimate {

// What all runs share: where each term's node stands in a particle.
struct Seating {
  explicit Seating(const FactorGraph& graph);

  std::vector<std::uint32_t> positions;  // By term.
  std::uint32_t width = 0;               // The most terms that are open at once.
  double steps = 0;                      // Of one particle.
  double bytes = 0;
};

class Lattice {
 public:
  // `given` is empty, or the value of each variable in a world that the run must keep.
  Lattice(const LookAhead& look_ahead, const Seating& seating, std::uint32_t particles,
          QuickDice dice, std::span<const std::uint32_t> given = {});

  // log_zero if every particle died, and the rest needs one that did not. Infinite if the given
  // world is so far from the look-ahead that no plain run could find it.
  [[nodiscard]] double log_mass() const { return lost_given_ ? HUGE_VAL : mass_.log(); }
  [[nodiscard]] bool dropped_nothing() const { return dropped_nothing_; }

  [[nodiscard]] std::vector<double> marginals(const Component& component) const;
  World draw(const Component& component, QuickDice& dice) const;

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

  [[nodiscard]] std::span<const Path> paths_of(std::uint32_t variable) const {
    return {paths_.data() + first_path_[variable], paths_.data() + first_path_[variable + 1]};
  }

  [[nodiscard]] std::uint32_t node_of(std::uint32_t particle, const TermReader& reader) const {
    return reader.start != no_index
               ? reader.start
               : nodes_[std::size_t{particle} * seating_.width + reader.position];
  }

  void find_readers(std::uint32_t variable);
  void weigh_values(std::uint32_t particle, std::uint32_t variable);
  Scaled extend(std::uint32_t variable);
  [[nodiscard]] std::size_t place_of_given() const;
  void resample(std::uint32_t particles, QuickDice& dice);
  [[nodiscard]] double threshold_for(std::uint32_t particles, double total) const;
  std::uint64_t follow(const Extension& extension);
  void advance();

  const LookAhead& look_ahead_;
  const FactorGraph& graph_;
  const network::Network& network_;
  const Seating& seating_;
  Scaled mass_;
  bool dropped_nothing_ = true;
  // The given world's step at the current variable. Its value is no_index in a plain run.
  Extension given_{0, no_index, 0};
  bool lost_given_ = false;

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

}  // namespace ucdb::engine::estimate
