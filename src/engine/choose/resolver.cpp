#include "engine/choose/resolver.hpp"

#include <utility>

#include "engine/choose/apply_relation_ic.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {

Resolver::Resolver(Part& its_part)
    : part(its_part),
      draft_(part.component, Kept(part.component.priors.size(), 1)),
      shares_(part.marginals().begin(), part.marginals().end()),
      spare_budget_(tuning::spare_budget) {
  double round = part.solver.cost();
  for (const Factor& factor : part.component.factors) {
    round += cost_of_fixing(part.component, factor);
  }
  // A few large classes are where independence misleads most, and where asking costs least.
  budget_ = Budget(tuning::close_budget +
                   (part.component.factors.size() <= tuning::few_classes ? 4 * round : 0));
  close_ = round < budget_.limit();
}

bool Resolver::run_out() { return close_ && budget_.exhausted() && std::exchange(close_, false); }

bool Resolver::affords(const Factor& factor) {
  const double work = cost_of_fixing(part.component, factor);
  return work <= tuning::small_fix || spare_budget_.spend(work);
}

bool Resolver::fix(const NeedFix& ic, const World* anchor) {
  for (const Factor& factor : ic.factors.of(part.component.factors)) {
    budget_.spend(cost_of_fixing(part.component, factor));
    if (!fix_class(draft_, factor, {shares_, anchor})) {
      withdraw();
      return false;
    }
  }
  return true;
}

std::optional<Price> Resolver::propose(NeedFix& ic) {
  std::optional<Price> price;
  if (!ic.anchored && fix(ic, nullptr)) {
    price = price_proposal();
  }
  if (!price) {
    ic.anchored = true;
    if (const World* world = anchor(); world != nullptr && fix(ic, world)) {
      price = price_proposal();
    }
  }
  ic.resolved = price && proposed().empty();
  return ic.resolved ? std::nullopt : price;
}

std::optional<Price> Resolver::price_proposal() {
  const std::vector<double>& priors = part.component.priors;
  edits_.assign(proposed().begin(), proposed().end());
  sort_by(edits_, &Draft::Edit::literal);
  change_ = {};
  free_ = true;
  double log_least = 0;
  for (auto edit = edits_.begin(); edit != edits_.end();) {
    const std::uint32_t cell = edit->cell;
    double lost_share = 0;
    double lost_prior = 0;
    for (; edit != edits_.end() && edit->cell == cell; ++edit) {
      lost_share += shares_[edit->literal];
      lost_prior += priors[edit->literal];
    }
    const double kept_share = draft_.total(cell, shares_);
    if (kept_share == 0) {
      withdraw();
      return std::nullopt;
    }
    const double log_share = -std::log1p(std::min(lost_share / kept_share, 1e300));
    change_ += {log_share, -std::log1p(std::min(lost_prior / draft_.total(cell, priors), 1e300))};
    log_least = std::min(log_least, log_share);
    free_ &= lost_share == 0;
  }
  return Price{coarse(-std::expm1(change_.log_prior)),
               coarse(-std::expm1(close_ ? log_least : change_.log_retained))};
}

const World* Resolver::anchor() {
  if (!witness_ && !undecided_) {
    witness_ = part.witness(kept(), shares_);
    undecided_ = !witness_;
    budget_.spend(part.solver.cost());
  }
  return witness_ ? &*witness_ : nullptr;
}

// Moves the witness off the values that the proposed fix drops, if the hard rules let it.
bool Resolver::move_witness() {
  const Component& component = part.component;
  World& world = *witness_;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> moved;
  std::vector<std::uint32_t> factors;
  for (const Draft::Edit& edit : proposed()) {
    const Cell& cell = component.cells[edit.cell];
    if (cell.literals.first + world[edit.cell] == edit.literal) {
      moved.emplace_back(edit.cell,
                         std::exchange(world[edit.cell], heaviest_value(cell, kept(), shares_)));
      std::ranges::copy(part.factors_of(edit.cell), std::back_inserter(factors));
    }
  }
  sort_unique(factors);
  const bool holds = std::ranges::all_of(factors, [&](std::uint32_t index) {
    const Factor& factor = component.factors[index];
    return !component.rule_of(factor).hard() ||
           (affords(factor) && !violated(component, factor, world));
  });
  for (const auto& [cell, value] : std::span(moved).first(holds ? 0 : moved.size())) {
    world[cell] = value;
  }
  return holds;
}

std::optional<Masses> Resolver::examine() {
  has_new_shares_ = false;
  const bool solver_tells = free_ || (close_ && part.exact());
  if (!solver_tells && !witness_) {
    withdraw();
    if (anchor() == nullptr) {
      return std::nullopt;
    }
    for (const Draft::Edit& edit : edits_) {
      draft_.flip(edit.cell, edit.literal);
    }
  }
  if (witness_ && !move_witness()) {
    std::optional<World> other;
    if (!solver_tells && close_) {
      budget_.spend(part.solver.cost());
      other = part.witness(kept(), shares_);
    }
    if (!solver_tells && !other) {
      return std::nullopt;
    }
    witness_ = std::move(other);
  }
  const Masses estimate = masses_ + change_;
  if (free_ || !close_) {
    return estimate;
  }
  const Masses masses = ask_solver(estimate);
  return masses.log_retained == log_zero ? std::nullopt : std::optional(masses);
}

Masses Resolver::ask_solver(const Masses& estimate) {
  has_new_shares_ = part.can_break(kept(), false);
  if (!has_new_shares_) {
    return part.measure(kept());
  }
  new_shares_.resize(shares_.size());
  budget_.spend(part.solver.cost());
  const Masses masses = part.measure(kept(), new_shares_);
  if (masses.log_retained == log_zero && !part.exact()) {
    has_new_shares_ = false;
    return {std::min(estimate.log_retained, masses.log_prior - part.log_mass()), masses.log_prior};
  }
  return masses;
}

void Resolver::adopt_shares() {
  if (!std::exchange(has_new_shares_, false)) {
    return;
  }
  shares_.swap(new_shares_);
  // A share of 0 is taken as a proof.
  for (std::size_t literal = 0; literal < shares_.size() && !part.exact(); ++literal) {
    const bool possible = part.marginals()[literal] > 0;
    shares_[literal] = possible ? std::max(shares_[literal], least_probability) : 0;
  }
}

void Resolver::accept(const Masses& masses) {
  UCDB_ASSERT(!witness_ || log_penalty(part.component, *witness_) > log_zero);
  masses_ = masses;
  adopt_shares();
  settled_ &= close_ || free_;
  if (settled_) {
    settled_masses_ = masses_;
  } else {
    std::ranges::copy(proposed(), std::back_inserter(unsettled_));
  }
  draft_.commit();
}

bool Resolver::settle(double floor) {
  const Masses masses = ask_solver(masses_);
  const bool holds = masses.log_retained >= floor;
  if (holds) {
    settled_masses_ = masses;
    adopt_shares();
  } else {
    for (const Draft::Edit& edit : unsettled_) {
      draft_.flip(edit.cell, edit.literal);
    }
    draft_.commit();
  }
  masses_ = settled_masses_;
  unsettled_.clear();
  settled_ = true;
  return holds;
}

}  // namespace ucdb::engine::choose
