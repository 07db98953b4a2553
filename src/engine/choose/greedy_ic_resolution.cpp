#include "engine/choose/greedy_ic_resolution.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

constexpr std::array levels{Level::attribute, Level::tuple, Level::relation};

std::vector<NeedFix> list_ics(std::span<const Part> parts) {
  std::vector<NeedFix> ics;
  for (std::uint32_t part = 0; part < size_of(parts); ++part) {
    const Component& component = parts[part].component;
    for (std::uint32_t factor = 0; factor < component.factors.size();
         factor = ics.back().factors.end()) {
      ics.push_back({part, component.instance_at(factor)});
    }
  }
  return ics;
}

}  // namespace

GreedyIcResolution::GreedyIcResolution(std::span<Part> parts, const Objective& objective,
                                       std::vector<TraceStep>* trace)
    : objective_(objective),
      trace_(trace),
      ics_(list_ics(parts)),
      first_ic_(parts.size() + 1),
      queue_(ics_.size()) {
  resolvers_.reserve(parts.size());
  for (Part& part : parts) {
    poll();
    resolvers_.emplace_back(part);
    method_ = std::max(method_, part.solver.posterior().method);
  }
  for (const NeedFix& ic : ics_) {
    ++first_ic_[ic.resolver + 1];
  }
  std::partial_sum(first_ic_.begin(), first_ic_.end(), first_ic_.begin());
}

void GreedyIcResolution::resolve_useful() {
  for (const Level level : levels) {
    if (!resolve_level(level)) {
      return;
    }
  }
}

bool GreedyIcResolution::resolve_rest() {
  heeds_utility_ = false;
  objective_.floor = log_zero;
  for (const Level level : levels) {
    resolve_level(level);
  }
  return std::ranges::all_of(ics_,
                             [&](const NeedFix& ic) { return ic.resolved || !rule_of(ic).hard(); });
}

std::vector<Pick> GreedyIcResolution::picks() const {
  std::vector<Pick> picks;
  picks.reserve(resolvers_.size());
  for (const Resolver& resolver : resolvers_) {
    picks.push_back(
        {resolver.kept(),
         {resolver.masses().log_retained, log_prior_of(resolver.part.component, resolver.kept())}});
  }
  return picks;
}

const Rule& GreedyIcResolution::rule_of(const NeedFix& ic) const {
  const Component& component = resolvers_[ic.resolver].part.component;
  return component.rule_of(component.factors[ic.factors.first]);
}

double GreedyIcResolution::rate() const {
  constexpr double log_largest = 600;
  const double log_rate =
      std::log(objective_.gain / objective_.charge) + masses_.log_retained - masses_.log_prior;
  return std::exp(log_rate < log_largest ? log_rate : log_largest);
}

bool GreedyIcResolution::is_wanted(const Price& price) const {
  return !heeds_utility_ || price.cost == 0 || price.at(rate()) > 10 * tie;
}

// Returns false at the threshold.
bool GreedyIcResolution::resolve_level(Level level) {
  level_ = level;
  for (std::uint32_t resolver = 0; resolver < resolvers_.size(); ++resolver) {
    update_utilities(resolver);
  }
  bool above_threshold = true;
  while (above_threshold) {
    poll();
    const std::uint32_t item = queue_.top(rate());
    if (item == no_index || !is_wanted(queue_.price(item))) {
      break;
    }
    const std::uint32_t resolver = ics_[item].resolver;
    above_threshold = try_to_resolve(item);
    if (resolvers_[resolver].run_out()) {
      update_utilities(resolver);
    }
  }
  return settle() && above_threshold;
}

// Makes the fix, or corrects its place in the queue. Returns false at the threshold.
bool GreedyIcResolution::try_to_resolve(std::uint32_t item) {
  NeedFix& ic = ics_[item];
  Resolver& resolver = resolvers_[ic.resolver];
  const std::optional<Price> price = resolver.propose(ic);
  if (!price) {
    queue_.remove(item);
    return true;
  }
  if (!ic.verified && *price != queue_.price(item) &&
      (!is_wanted(*price) || ic.postponements++ < tuning::most_postponements)) {
    resolver.withdraw();
    queue_.set(item, *price);
    return true;
  }

  const std::optional<Masses> after = resolver.examine();
  if (!after) {
    resolver.withdraw();
    if (std::exchange(ic.anchored, true)) {
      queue_.remove(item);
    } else {
      update_utility(item);
    }
    return true;
  }
  const Masses change = *after - resolver.masses();
  if (resolver.close() && price->cost > 0) {
    const Price true_price{price->benefit, coarse(std::max(0.0, -std::expm1(change.log_retained)))};
    queue_.set(item, true_price);
    if (!is_wanted(true_price) || (!ic.verified && queue_.top(rate()) != item)) {
      ic.verified = true;
      resolver.withdraw();
      return true;
    }
  }
  if ((masses_ + change).log_retained < objective_.floor) {
    resolver.withdraw();
    return false;
  }

  edits_.assign(resolver.proposed().begin(), resolver.proposed().end());
  resolver.accept(*after);
  ic.resolved = true;
  queue_.remove(item);
  estimated_ |= !resolver.settled();
  record(ic, masses_, masses_ + change);
  masses_ += change;
  if (resolver.close() && price->cost > 0) {
    update_utilities(ic.resolver);
  } else {
    update_neighbours(ic.resolver, edits_);
  }
  return true;
}

void GreedyIcResolution::record(const NeedFix& ic, const Masses& before, const Masses& after) {
  if (trace_ == nullptr) {
    return;
  }
  // As differences of products, so that a small utility keeps its digits.
  const Masses change = after - before;
  const double utility =
      objective_.gain * std::exp(before.log_retained) * std::expm1(change.log_retained) -
      objective_.charge * std::exp(before.log_prior) * std::expm1(change.log_prior);
  trace_->push_back(
      {rule_of(ic).constraint, utility, after, estimated_ ? Method::approximate : method_});
}

void GreedyIcResolution::update_utility(std::uint32_t item) {
  NeedFix& ic = ics_[item];
  ic.verified = false;
  std::optional<Price> price;
  if (!ic.resolved && rule_of(ic).level == level_) {
    poll();
    price = resolvers_[ic.resolver].propose(ic);
    resolvers_[ic.resolver].withdraw();
  }
  if (price) {
    queue_.set(item, *price);
  } else if (queue_.holds(item)) {
    queue_.remove(item);
  }
}

void GreedyIcResolution::update_utilities(std::uint32_t resolver) {
  for (std::uint32_t item = first_ic_[resolver]; item < first_ic_[resolver + 1]; ++item) {
    update_utility(item);
  }
}

// The marginals stand, so only the ICs that share a cell with the fix have changed.
void GreedyIcResolution::update_neighbours(std::uint32_t resolver,
                                           std::span<const Draft::Edit> edits) {
  Part& part = resolvers_[resolver].part;
  const auto ics =
      std::span(ics_).subspan(first_ic_[resolver], first_ic_[resolver + 1] - first_ic_[resolver]);
  if (ics.size() == 1) {
    return;
  }
  neighbours_.clear();
  for (const Draft::Edit& edit : edits) {
    for (const std::uint32_t factor : part.factors_of(edit.cell)) {
      const auto found = std::ranges::upper_bound(
          ics, factor, {}, [](const NeedFix& ic) { return ic.factors.end(); });
      neighbours_.push_back(static_cast<std::uint32_t>(&*found - ics_.data()));
    }
  }
  sort_unique(neighbours_);
  for (const std::uint32_t item : neighbours_) {
    ics_[item].verified = false;
    if (queue_.holds(item) &&
        resolvers_[resolver].affords(part.component.factors[ics_[item].factors.first])) {
      update_utility(item);
    }
  }
}

// Has the solvers check what was estimated. Returns false if that crossed the threshold.
bool GreedyIcResolution::settle() {
  if (!std::exchange(estimated_, false)) {
    return true;
  }
  masses_ = {};
  for (const Resolver& resolver : resolvers_) {
    masses_ += resolver.settled_masses();
  }
  bool above_threshold = true;
  for (std::uint32_t index = 0; index < resolvers_.size(); ++index) {
    Resolver& resolver = resolvers_[index];
    if (resolver.settled()) {
      continue;
    }
    const Masses others = masses_ - resolver.settled_masses();
    if (!resolver.settle(objective_.floor - others.log_retained)) {
      above_threshold = false;
      for (std::uint32_t item = first_ic_[index]; item < first_ic_[index + 1]; ++item) {
        ics_[item].resolved = false;
      }
    }
    masses_ = others + resolver.masses();
  }
  if (trace_ != nullptr) {
    trace_->back().masses = masses_;
    trace_->back().method = method_;
  }
  return above_threshold;
}

}  // namespace ucdb::engine::choose
