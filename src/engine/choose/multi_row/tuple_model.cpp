#include "engine/choose/multi_row/tuple_model.hpp"

#include <algorithm>

#include "engine/choose/multi_row/measure.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

// An estimate of 0 is no proof.
constexpr double least_weight = 1e-9;

}  // namespace

TupleModeller::TupleModeller(const Cluster& cluster, Strategy strategy)
    : cluster_(cluster), strategy_(strategy), budget_(tuning::class_budget) {}

bool TupleModeller::is_own(const Factor& factor) const {
  return std::ranges::all_of(cluster_.component.cells_of(factor),
                             [&](std::uint32_t cell) { return cluster_.tuple_of[cell] == tuple_; });
}

std::optional<TupleModel> TupleModeller::model(const RowLayout& layout, std::uint32_t tuple) {
  layout_ = &layout;
  tuple_ = tuple;
  const Component& whole = cluster_.component;
  const Range cells = cluster_.tuples[tuple];
  TupleModel model;
  std::vector<std::uint32_t> factors;
  Kept possible;
  for (const std::uint32_t cell : cells) {
    const Cell& its = whole.cells[cell];
    model.component.add_cell(its.row, its.column, cell, its.literals.of(whole.priors));
    std::ranges::transform(its.literals.of(cluster_.marginals), std::back_inserter(possible),
                           [](double marginal) { return marginal > 0; });
    std::ranges::copy(cluster_.factors_of[cell], std::back_inserter(factors));
  }
  model.component = split::confined_to(std::move(model.component), possible);
  sort_unique(factors);

  shared_cells_.clear();
  std::uint32_t done = 0;
  for (const std::uint32_t factor : factors) {
    if (factor < done) {
      continue;
    }
    // The factors of a hard instance stand alone. Those of a soft one share their penalty.
    Range instance{factor, 1};
    if (!whole.rule_of(whole.factors[factor]).hard()) {
      const auto found = std::ranges::equal_range(whole.factors, whole.factors[factor].instance, {},
                                                  &Factor::instance);
      instance = {static_cast<std::uint32_t>(found.begin() - whole.factors.begin()),
                  size_of(found)};
    }
    if (!add_instance(instance, model)) {
      return std::nullopt;
    }
    done = instance.end();
  }
  sort_unique(shared_cells_);
  add_influence_of_others(model.component);
  return model;
}

bool TupleModeller::add_instance(Range range, TupleModel& model) {
  const Component& whole = cluster_.component;
  const std::span<const Factor> factors = range.of(whole.factors);
  const std::uint32_t members = whole.members_in(range).size;
  budget_.spend(members > tuning::small_class ? members : 0);
  if (members > tuning::small_class && budget_.overdrawn()) {
    return false;
  }
  const Rule& rule = whole.rule_of(factors.front());
  if (!rule.hard() && strategy_ == Strategy::lossless) {
    return true;
  }
  const bool own = std::ranges::all_of(factors, [&](const Factor& f) { return is_own(f); });
  const bool guarded = !own && is_fixed(factors);
  model.forbids_only_impossible &= !guarded;
  const std::uint32_t first = size_of(model.component.factors);
  for (const Factor& factor : factors) {
    if (own || guarded) {
      add_clashes(factor, Others::kept, own ? rule.penalty : 0, model.component, first);
      continue;
    }
    if (rule.hard() && whole.rule_of(factor).fold != Fold::forbid &&
        !joining_can_mend(whole.rule_of(factor), whole.amounts_of(factor))) {
      add_clashes(factor, Others::certain, 0, model.component, first);
    }
    if (const Member* member = own_member(factor); member != nullptr) {
      std::ranges::copy_if(whole.cells_of(*member), std::back_inserter(shared_cells_),
                           [&](std::uint32_t cell) { return cluster_.tuple_of[cell] == tuple_; });
    }
  }
  return true;
}

bool TupleModeller::is_fixed(std::span<const Factor> instance) const {
  const bool hard = cluster_.component.rule_of(instance.front()).hard();
  if (strategy_ == Strategy::consistent || (strategy_ == Strategy::resolve_all && hard)) {
    return hard;
  }
  return guards() && std::ranges::none_of(instance, [&](const Factor& factor) {
           return cluster_.can_violate(*layout_, factor);
         });
}

const Member* TupleModeller::own_member(const Factor& factor) const {
  for (const Member& member : cluster_.component.members_of(factor)) {
    for (const std::uint32_t cell : cluster_.component.cells_of(member)) {
      if (cluster_.tuple_of[cell] == tuple_) {
        return &member;
      }
    }
  }
  return nullptr;
}

// Adds a check against the tuple's instances that can break the factor along with the others.
void TupleModeller::add_clashes(const Factor& factor, Others others, double penalty,
                                Component& model, std::uint32_t first_of_instance) const {
  const Component& whole = cluster_.component;
  const Rule& rule = whole.rule_of(factor);
  const Member* own = own_member(factor);
  Envelope rest(rule, whole.amounts_of(factor));
  for (const Member& member : whole.members_of(factor)) {
    if (&member != own && (others == Others::kept || member.cells.size == 0)) {
      cluster_.offer(*layout_, member, rest);
    }
  }
  const auto clashes = [&](std::uint32_t value) {
    Envelope envelope = rest;
    if (value != no_index) {
      envelope.offer(value);
    }
    envelope.end_member(value == no_index);
    return envelope.can_violate();
  };

  std::vector<std::uint32_t> cells;
  std::uint32_t partner = no_index;  // The other tuple of a denied pair.
  for (const std::uint32_t cell :
       own != nullptr ? whole.cells_of(*own) : std::span<const std::uint32_t>{}) {
    if (cluster_.tuple_of[cell] == tuple_) {
      cells.push_back(cell - cluster_.tuples[tuple_].first);
    } else {
      partner = cluster_.tuple_of[cell];
    }
  }
  const bool outside_clashes = clashes(no_index);
  std::vector<std::uint32_t> unwanted;
  if (own == nullptr) {
    // Certain rows alone may break a factor of a soft instance, which costs every instance alike.
    cells.push_back(0);
    unwanted = counting(outside_clashes ? model.cells.front().literals.size : 0);
  } else {
    whole.for_each_combination(*own, [&](std::uint32_t combination, std::uint32_t value) {
      if ((value == no_index ? outside_clashes : clashes(value)) &&
          (partner == no_index || cluster_.has(*layout_, partner, *own, combination))) {
        unwanted.push_back(partner == no_index ? combination : own_combination(*own, combination));
      }
    });
  }
  sort_unique(unwanted);
  split::forbid(model, {.level = rule.level, .constraint = rule.constraint, .penalty = penalty},
                cells, unwanted, model.factors.size() > first_of_instance);
}

std::uint32_t TupleModeller::own_combination(const Member& pair, std::uint32_t combination) const {
  std::uint32_t own = 0;
  std::uint32_t stride = 1;
  cluster_.component.for_each_literal(
      pair, combination, [&](std::uint32_t cell, std::uint32_t literal) {
        if (cluster_.tuple_of[cell] == tuple_) {
          const Range literals = cluster_.component.cells[cell].literals;
          own += stride * (literal - literals.first);
          stride *= literals.size;
        }
      });
  return own;
}

void TupleModeller::add_influence_of_others(Component& model) {
  const bool weighs = strategy_ == Strategy::best;
  if (shared_cells_.empty() || strategy_ == Strategy::consistent ||
      (!weighs && cluster_.method != Method::exact)) {
    return;
  }
  const Component own = weighs ? model : Component{};
  const std::unique_ptr<Solver> own_solver =
      weighs ? infer::make_solver(own, for_one_tuple(cluster_.inference)) : nullptr;
  const std::uint32_t first = cluster_.tuples[tuple_].first;

  if (weighs && !layout_->lossless && cluster_.method == Method::exact &&
      cluster_.cost * static_cast<double>(cluster_.tuples.size()) <= tuning::confining_budget) {
    const Component within = confined(cluster_, *layout_, tuple_);
    Interface interface { {}, shared_cells_ };
    for (const std::uint32_t cell : shared_cells_) {
      interface.cells.push_back(cell - first);
    }
    add_weights(interface, within, *infer::make_solver(within, cluster_.inference), own,
                own_solver.get(), model);
    return;
  }
  std::map<std::uint32_t, Interface> by_part;
  for (const std::uint32_t cell : shared_cells_) {
    Interface& interface = by_part[cluster_.origins[cell].part];
    interface.cells.push_back(cell - first);
    interface.solved_cells.push_back(cluster_.origins[cell].cell);
  }
  for (const auto& [index, interface] : by_part) {
    const Part& part = cluster_.scope[index];
    add_weights(interface, part.component, part.solver, own, own_solver.get(), model);
  }
}

// Forbids the instances that the solver rules out. Given the solver of the tuple's own checks, also
// penalises each other instance by what those checks do not explain of its posterior.
void TupleModeller::add_weights(const Interface& interface, const Component& solved, Solver& solver,
                                const Component& own, Solver* own_solver, Component& model) {
  if (solver.posterior().contradictory()) {
    return;
  }
  double instances = 1;
  for (const std::uint32_t cell : interface.cells) {
    instances *= model.cells[cell].literals.size;
  }
  if (instances > tuning::most_weights) {
    for (std::size_t at = 0; interface.cells.size() > 1 && at < interface.cells.size(); ++at) {
      add_weights({{interface.cells[at]}, {interface.solved_cells[at]}}, solved, solver, own,
                  own_solver, model);
    }
    return;
  }
  std::vector<double> weights = joint(solved, solver, interface.solved_cells);
  const std::vector<double> explained =
      own_solver != nullptr ? joint(own, *own_solver, interface.cells) : weights;
  std::ranges::transform(weights, explained, weights.begin(), [](double weight, double share) {
    return share > 0 ? std::min(weight / share, 1e300) : 0;
  });
  const double heaviest = std::ranges::max(weights);
  const bool exact = solver.posterior().method == Method::exact;
  std::map<double, std::vector<std::uint32_t>> by_penalty;
  for (std::uint32_t instance = 0; instance < weights.size() && heaviest > 0; ++instance) {
    const double penalty = coarse(weights[instance] / heaviest);
    if (penalty < 1) {
      by_penalty[exact ? penalty : std::max(penalty, least_weight)].push_back(instance);
    }
  }
  for (const auto& [penalty, penalised] : by_penalty) {
    split::forbid(model, {.level = Level::relation, .penalty = penalty}, interface.cells,
                  penalised);
  }
}

// The posterior of each combination of some cells of one row.
std::vector<double> TupleModeller::joint(const Component& component, Solver& solver,
                                         std::span<const std::uint32_t> cells) {
  kept_.resize(std::max(kept_.size(), component.priors.size()));
  marginals_.resize(kept_.size());
  const std::span kept(kept_.data(), component.priors.size());
  const std::span marginals(marginals_.data(), kept.size());
  const Range last = component.cells[cells.back()].literals;
  std::ranges::fill(last.of(kept), 1);
  std::vector<double> joint;
  for (std::uint32_t combination = 0, rest = 0; rest == 0; ++combination) {
    rest = combination;
    for (std::size_t at = cells.size() - 1; at-- > 0;) {
      const std::span flags = component.cells[cells[at]].literals.of(kept);
      std::ranges::fill(flags, 0);
      flags[rest % flags.size()] = 1;
      rest /= size_of(flags);
    }
    if (rest == 0) {
      poll();
      const double probability = solver.condition(cells, kept, marginals);
      for (const double marginal : last.of(marginals)) {
        joint.push_back(probability > 0 ? probability * marginal : 0);
      }
    }
  }
  return joint;
}

}  // namespace ucdb::engine::choose
