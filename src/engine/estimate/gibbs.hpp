// A Markov chain over all worlds of any component, with its rules weakened to any degree.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/estimate/sampler.hpp"
#include "engine/estimate/violation.hpp"
#include "engine/support/buckets.hpp"
#include "engine/support/sequence_set.hpp"

namespace ucdb::engine::estimate {

// A world weighs its prior times exp(-soft * energy.soft - hard * energy.hard).
struct Strictness {
  double soft;
  double hard;
};

// Under this the chain keeps to the posterior.
inline constexpr Strictness full_strictness{1, 1e6};

struct Energy {
  double soft = 0;  // Minus the logarithm of the penalties of the violated tables.
  double hard = 0;  // How far the world is from keeping its hard rules and its closed gates.

  [[nodiscard]] double under(const Strictness& strictness) const {
    return strictness.soft * soft + strictness.hard * hard;
  }
  [[nodiscard]] bool is_consistent() const { return hard < least_violation / 2; }
};

// What the chains on one component share.
class GibbsModel {
 public:
  explicit GibbsModel(const Component& component);

  // Roughly.
  [[nodiscard]] double sweep_steps() const { return sweep_steps_; }
  [[nodiscard]] double chain_bytes() const;
  [[nodiscard]] double largest_soft_energy() const { return largest_soft_energy_; }
  // The logarithm of the product of each cell's total prior.
  [[nodiscard]] double log_prior() const { return log_prior_; }

 private:
  friend class GibbsChain;

  // The cells of a member are a scope, and each of their combinations has a position.
  struct Link {
    std::uint32_t scope;
    std::uint32_t stride;
  };
  struct Cost {
    float soft = 0;
    float hard = 0;
  };
  struct Effect {
    std::uint32_t group;
    std::uint32_t value;
  };
  struct Group {
    Violation violation;
    std::uint32_t gate;         // Or no_index if it is hard.
    std::uint32_t first_count;  // Of its values.
  };
  // A soft instance is hard with weight 1 - penalty, and absent with weight penalty.
  struct Gate {
    Range groups;
    double penalty;
  };

  void add_tables(std::span<const std::uint32_t> factors);
  void add_groups(std::span<const std::uint32_t> factors);
  Buckets<Link> link(const SequenceSet& scopes, std::vector<std::uint32_t>& firsts) const;

  const Component& component_;
  Buckets<Link> table_links_;  // By cell.
  Buckets<Link> group_links_;
  std::vector<std::uint32_t> first_cost_;  // By scope, and one past the last.
  std::vector<std::uint32_t> first_effects_;
  std::vector<Cost> costs_;  // By position.
  Buckets<Effect> effects_;  // By position.
  std::vector<Group> groups_;
  std::vector<Gate> gates_;
  std::uint32_t counts_ = 0;
  double sweep_steps_ = 0;
  double largest_soft_energy_ = 0;
  double log_prior_ = 0;
};

class GibbsChain {
 public:
  // From the prior.
  GibbsChain(const GibbsModel& model, QuickDice& dice);
  // From a consistent world.
  GibbsChain(const GibbsModel& model, World world, QuickDice& dice);

  // Draws each cell and gate anew, given the rest. Unless `sums` is empty, adds `weight` times the
  // chance that each literal had.
  void sweep(const Strictness& strictness, QuickDice& dice, std::span<double> sums = {},
             double weight = 0);

  [[nodiscard]] const World& world() const { return world_; }
  [[nodiscard]] const Energy& energy() const { return energy_; }

 private:
  void start(const Strictness& strictness, QuickDice& dice);
  void count(const GibbsModel::Effect& effect, int change);
  void count_cell(std::uint32_t cell, int change);
  // With the cell taken out of its groups: the energy that each of its values would add.
  void weigh_values(std::uint32_t cell, std::span<Energy> energies) const;
  void set(std::uint32_t cell, std::uint32_t value);
  void draw_gates(const Strictness& strictness, QuickDice& dice);
  [[nodiscard]] bool binds(const GibbsModel::Group& group) const {
    return group.gate == no_index || closed_[group.gate] != 0;
  }

  const GibbsModel* model_;
  World world_;
  std::vector<std::uint32_t> table_positions_;  // By scope.
  std::vector<std::uint32_t> group_positions_;
  std::vector<Violation::Tally> tallies_;  // By group.
  std::vector<std::int32_t> counts_;       // By group and value, where its fold needs them.
  std::vector<std::uint8_t> closed_;       // By gate.
  Energy energy_;
};

}  // namespace ucdb::engine::estimate
