// The Gibbs sampler (Geman and Geman, "Stochastic relaxation, Gibbs distributions, and the Bayesian
// restoration of images", 1984), one cell at a time. Marginals add up conditional chances and not
// draws, which is Rao and Blackwell's improvement.
//
// Invariants: the positions, tallies and energy describe the world. Its hard energy is 0 exactly
// where it breaks no hard rule and no closed gate's.
#include "engine/estimate/gibbs.hpp"

#include <cmath>
#include <numeric>

#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// A weight of exp(-700) is lost beside any prior.
constexpr double hopeless_energy = 700;

// Returns a place in proportion to its weight.
std::uint32_t pick(std::span<const double> weights, double total, QuickDice& dice) {
  double left = dice.uniform() * total;
  std::uint32_t place = 0;
  for (const double weight : weights.first(weights.size() - 1)) {
    left -= weight;
    place += left >= 0 ? 1 : 0;
  }
  while (weights[place] == 0 && place > 0) {
    --place;
  }
  return place;
}

World from_prior(const Component& component, QuickDice& dice) {
  World world;
  for (const Cell& cell : component.cells) {
    const auto priors = cell.literals.of(component.priors);
    world.push_back(pick(priors, std::accumulate(priors.begin(), priors.end(), 0.0), dice));
  }
  return world;
}

}  // namespace

GibbsModel::GibbsModel(const Component& component) : component_(component) {
  std::vector<std::uint32_t> tables;
  std::vector<std::uint32_t> groups;
  for (std::uint32_t first = 0; first < component.factors.size();) {
    const Range instance = component.instance_at(first);
    const Rule& rule = component.rule_of(component.factors[first]);
    const std::uint32_t groups_before = size_of(groups);
    for (; first < instance.end(); ++first) {
      const Factor& factor = component.factors[first];
      const bool is_table = component.rule_of(factor).fold == Fold::forbid &&
                            factor.members.size == 1 && (rule.hard() || instance.size == 1);
      (is_table ? tables : groups).push_back(first);
    }
    if (!rule.hard() && groups.size() > groups_before) {
      gates_.push_back({{groups_before, instance.size}, rule.penalty});
    }
  }
  add_tables(tables);
  add_groups(groups);
  sweep_steps_ =
      tuning::steps_per_cell * static_cast<double>(component.cells.size() + gates_.size());
  for (std::uint32_t cell = 0; cell < component.cells.size(); ++cell) {
    const auto priors = component.cells[cell].literals.of(component.priors);
    log_prior_ += std::log(std::accumulate(priors.begin(), priors.end(), 0.0));
    const auto values = static_cast<double>(priors.size());
    sweep_steps_ +=
        values * (tuning::steps_per_value +
                  tuning::steps_per_cost * static_cast<double>(table_links_[cell].size()));
    for (const Link& own : group_links_[cell]) {
      const double positions = first_effects_[own.scope + 1] - first_effects_[own.scope];
      const double effects =
          effects_.first[first_effects_[own.scope + 1]] - effects_.first[first_effects_[own.scope]];
      sweep_steps_ += tuning::steps_per_effect * (values + 2) * effects / positions;
    }
  }
}

Buckets<GibbsModel::Link> GibbsModel::link(const SequenceSet& scopes,
                                           std::vector<std::uint32_t>& firsts) const {
  return {component_.cells.size(), [&](auto put) {
            firsts.assign(1, 0);
            for (std::uint32_t scope = 0; scope < scopes.size(); ++scope) {
              std::uint64_t stride = 1;
              for (std::size_t at = scopes[scope].size(); at-- > 0;) {
                put(scopes[scope][at], {scope, static_cast<std::uint32_t>(stride)});
                stride *= component_.cells[scopes[scope][at]].literals.size;
              }
              if (firsts.back() + stride >= no_index) {
                refuse_too_many_items();
              }
              firsts.push_back(static_cast<std::uint32_t>(firsts.back() + stride));
            }
          }};
}

void GibbsModel::add_tables(std::span<const std::uint32_t> factors) {
  SequenceSet scopes;
  for (const std::uint32_t factor : factors) {
    scopes.intern(component_.cells_of(component_.members_of(component_.factors[factor])[0]));
  }
  table_links_ = link(scopes, first_cost_);
  costs_.resize(first_cost_.back());
  for (const std::uint32_t factor : factors) {
    const Rule& rule = component_.rule_of(component_.factors[factor]);
    const Member& member = component_.members_of(component_.factors[factor])[0];
    const std::uint32_t first = first_cost_[scopes.find(component_.cells_of(member))];
    const double energy = rule.hard() ? 0 : -std::log(rule.penalty);
    largest_soft_energy_ = std::max(largest_soft_energy_, energy);
    for (const Entry& entry : component_.entries_of(member)) {
      costs_[first + entry.combination].soft += static_cast<float>(energy);
      costs_[first + entry.combination].hard += rule.hard() ? 1 : 0;
    }
    poll();
  }
}

void GibbsModel::add_groups(std::span<const std::uint32_t> factors) {
  SequenceSet scopes;
  for (const std::uint32_t index : factors) {
    const Factor& factor = component_.factors[index];
    groups_.push_back({Violation(component_, factor), no_index, counts_});
    counts_ += groups_.back().violation.counts_values() ? factor.values.size : 0;
    for (const Member& member : component_.members_of(factor)) {
      scopes.intern(component_.cells_of(member));
    }
    poll();
  }
  for (std::uint32_t gate = 0; gate < gates_.size(); ++gate) {
    for (Group& group : gates_[gate].groups.of(groups_)) {
      group.gate = gate;
    }
  }
  group_links_ = link(scopes, first_effects_);
  effects_ = Buckets<Effect>(first_effects_.back(), [&](auto put) {
    for (std::uint32_t group = 0; group < factors.size(); ++group) {
      for (const Member& member : component_.members_of(component_.factors[factors[group]])) {
        const std::uint32_t first = first_effects_[scopes.find(component_.cells_of(member))];
        for (const Entry& entry : component_.entries_of(member)) {
          put(first + entry.combination, {group, entry.value});
        }
      }
    }
  });
}

double GibbsModel::chain_bytes() const {
  return static_cast<double>(
      sizeof(GibbsChain) + sizeof(Violation::Tally) * groups_.size() +
      4 * (component_.cells.size() + first_cost_.size() + first_effects_.size() + counts_));
}

GibbsChain::GibbsChain(const GibbsModel& model, QuickDice& dice)
    : model_(&model), world_(from_prior(model.component_, dice)) {
  start({0, 0}, dice);
}

GibbsChain::GibbsChain(const GibbsModel& model, World world, QuickDice& dice)
    : model_(&model), world_(std::move(world)) {
  start(full_strictness, dice);
}

void GibbsChain::start(const Strictness& strictness, QuickDice& dice) {
  const GibbsModel& model = *model_;
  table_positions_.assign(model.first_cost_.begin(), model.first_cost_.end() - 1);
  group_positions_.assign(model.first_effects_.begin(), model.first_effects_.end() - 1);
  const World wanted = std::exchange(world_, World(world_.size()));
  for (std::uint32_t cell = 0; cell < wanted.size(); ++cell) {
    set(cell, wanted[cell]);
  }
  for (const std::uint32_t position : table_positions_) {
    energy_.soft += model.costs_[position].soft;
    energy_.hard += model.costs_[position].hard;
  }
  counts_.resize(model.counts_);
  closed_.resize(model.gates_.size());
  for (const GibbsModel::Group& group : model.groups_) {
    tallies_.push_back({0, 0, group.violation.distance({})});
  }
  for (const std::uint32_t position : group_positions_) {
    for (const GibbsModel::Effect& effect : model.effects_[position]) {
      count(effect, 1);
    }
  }
  for (std::uint32_t group = 0; group < tallies_.size(); ++group) {
    energy_.hard += binds(model.groups_[group]) ? tallies_[group].distance : 0;
  }
  draw_gates(strictness, dice);
  poll();
}

void GibbsChain::count(const GibbsModel::Effect& effect, int change) {
  const GibbsModel::Group& group = model_->groups_[effect.group];
  int alike = 0;
  if (group.violation.counts_values()) {
    std::int32_t& own = counts_[group.first_count + effect.value];
    alike = own + std::min(change, 0);
    own += change;
  }
  tallies_[effect.group] =
      group.violation.after(tallies_[effect.group], effect.value, change, alike);
}

void GibbsChain::count_cell(std::uint32_t cell, int change) {
  for (const GibbsModel::Link& link : model_->group_links_[cell]) {
    for (const GibbsModel::Effect& effect : model_->effects_[group_positions_[link.scope]]) {
      count(effect, change);
    }
  }
}

void GibbsChain::weigh_values(std::uint32_t cell, std::span<Energy> energies) const {
  const GibbsModel& model = *model_;
  std::ranges::fill(energies, Energy());
  for (const GibbsModel::Link& link : model.table_links_[cell]) {
    std::uint32_t position = table_positions_[link.scope] - world_[cell] * link.stride;
    for (Energy& energy : energies) {
      energy.soft += model.costs_[position].soft;
      energy.hard += model.costs_[position].hard;
      position += link.stride;
    }
  }
  for (const GibbsModel::Link& link : model.group_links_[cell]) {
    std::uint32_t position = group_positions_[link.scope] - world_[cell] * link.stride;
    for (Energy& energy : energies) {
      for (const auto [index, value] : model.effects_[position]) {
        if (const GibbsModel::Group& group = model.groups_[index]; binds(group)) {
          const int alike =
              group.violation.counts_values() ? counts_[group.first_count + value] : 0;
          energy.hard += group.violation.after(tallies_[index], value, 1, alike).distance -
                         tallies_[index].distance;
        }
      }
      position += link.stride;
    }
  }
}

void GibbsChain::set(std::uint32_t cell, std::uint32_t value) {
  const std::uint32_t change = value - std::exchange(world_[cell], value);
  for (const GibbsModel::Link& link : model_->table_links_[cell]) {
    table_positions_[link.scope] += change * link.stride;
  }
  for (const GibbsModel::Link& link : model_->group_links_[cell]) {
    group_positions_[link.scope] += change * link.stride;
  }
}

void GibbsChain::draw_gates(const Strictness& strictness, QuickDice& dice) {
  for (std::uint32_t gate = 0; gate < closed_.size(); ++gate) {
    const auto [groups, penalty] = model_->gates_[gate];
    double distance = 0;
    for (const Violation::Tally& tally : groups.of(tallies_)) {
      distance += tally.distance;
    }
    const double holds = (1 - penalty) * (distance > 0 ? std::exp(-strictness.hard * distance) : 1);
    const int closed = dice.uniform() * (penalty + holds) < holds ? 1 : 0;
    energy_.hard += distance * (closed - std::exchange(closed_[gate], closed));
  }
}

void GibbsChain::sweep(const Strictness& strictness, QuickDice& dice, std::span<double> sums,
                       double weight) {
  const Component& component = model_->component_;
  thread_local std::vector<Energy> all_energies;
  thread_local std::vector<double> all_weights;
  std::span<Energy> energies;
  std::span<double> weights;
  for (std::uint32_t cell = 0; cell < world_.size(); ++cell) {
    const Range literals = component.cells[cell].literals;
    if (literals.size != weights.size()) {
      all_energies.resize(std::max<std::size_t>(all_energies.size(), literals.size));
      all_weights.resize(all_energies.size());
      energies = {all_energies.data(), literals.size};
      weights = {all_weights.data(), literals.size};
    }
    count_cell(cell, -1);
    weigh_values(cell, energies);
    double least = HUGE_VAL;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      least = std::min(least, weights[value] = energies[value].under(strictness));
    }
    double total = 0;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      const double excess = weights[value] - least;
      const double factor = excess == 0 ? 1 : excess > hopeless_energy ? 0 : std::exp(-excess);
      total += weights[value] = factor * component.priors[literals.first + value];
    }
    for (std::uint32_t value = 0; !sums.empty() && value < literals.size; ++value) {
      sums[literals.first + value] += weight / total * weights[value];
    }
    if (const std::uint32_t value = pick(weights, total, dice); value != world_[cell]) {
      energy_.soft += energies[value].soft - energies[world_[cell]].soft;
      energy_.hard += energies[value].hard - energies[world_[cell]].hard;
      set(cell, value);
    }
    count_cell(cell, 1);
  }
  draw_gates(strictness, dice);
  energy_.hard = energy_.is_consistent() ? 0 : energy_.hard;
  poll();
}

}  // namespace ucdb::engine::estimate
