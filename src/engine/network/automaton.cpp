// Each fold as a counter automaton (Beldiceanu, Carlsson and Petit, "Deriving filtering algorithms
// from constraint checkers", 2004).
//
// Invariant: a verdict, however early, is the one that breaks() gives every way of reading on.
#include "engine/network/automaton.hpp"

#include <algorithm>

#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::network {
namespace {

using Outcome = Automaton::Outcome;
using Step = Automaton::Step;

// Where a maximum stands against its bounds.
enum Zone : int { zone_empty, zone_below, zone_within, zone_above };

Step verdict(bool passes) { return {passes ? Outcome::satisfied : Outcome::violated}; }

Step judge_flag(bool last, Amount seen) {
  const auto has = [&](FlagValue value) { return (seen >> value & 1) != 0; };
  if (last || (has(flag_seen) && (has(flag_on) || has(flag_off)))) {
    return verdict(has(flag_seen) == has(flag_on));
  }
  return {Outcome::open, seen};
}

}  // namespace

void Automaton::reset(const Network& network, const Term& term) {
  term_ = &term;
  layers_.clear();
  listed_.clear();
  values_.clear();
  last_layer_.assign(term.amounts.size(), 0);
  Pacer pacer;
  for (const TermPart& part : network.parts_of(term)) {
    classify(network, part, term.gated && layers_.empty());
    pacer.tick();
  }
  layers_.push_back({});

  first_ = {Outcome::open, term.form == Form::agree ? no_value : 0};
  if (term.form == Form::table) {
    prepare_table(network);
  } else if (term.form == Form::sum) {
    prepare_sum();
  }
  for (const std::uint32_t value : term.fixed.of(network.fixed)) {
    first_ = first_.outcome == Outcome::open ? contribute(first_.state, value) : first_;
  }
  if (first_.outcome == Outcome::open) {
    first_ = judge(term.gated ? 1 : 0, first_.state);
  }
}

void Automaton::classify(const Network& network, const TermPart& part, bool gate) {
  const std::uint32_t domain = network.domain(part.variable);
  const std::uint32_t stamp = size_of(layers_) + 1;
  Layer layer{{size_of(listed_), 0}, {size_of(values_), 0}, true};
  values_.push_back(no_index);
  if (gate || term_->form == Form::table) {
    for (std::uint32_t value = gate ? 1 : 0; value < domain; ++value) {
      listed_.push_back({value, size_of(values_) - layer.values.first});
      values_.push_back(value);
    }
  }
  for (const Entry& entry : part.entries) {
    last_layer_.resize(std::max<std::size_t>(last_layer_.size(), entry.value + 1));
    class_of_.resize(std::max(class_of_.size(), last_layer_.size()));
    if (last_layer_[entry.value] != stamp) {
      last_layer_[entry.value] = stamp;
      class_of_[entry.value] = size_of(values_) - layer.values.first;
      values_.push_back(entry.value);
    }
    listed_.push_back({entry.combination, class_of_[entry.value]});
  }
  layer.listed.size = size_of(listed_) - layer.listed.first;
  layer.values.size = size_of(values_) - layer.values.first;
  layer.outside = layer.listed.size < domain;
  layers_.push_back(layer);
}

void Automaton::prepare_table(const Network& network) {
  const std::span<const TermPart> parts = network.parts_of(*term_);
  const std::uint32_t first = term_->gated ? 1 : 0;
  layers_.back().most = 1;
  for (std::uint32_t layer = layers(); layer-- > first;) {
    layers_[layer].most = layers_[layer + 1].most * network.domain(parts[layer].variable);
  }
  forbidden_.clear();
  Pacer pacer;
  for (const Entry& entry : term_->forbidden) {
    std::uint32_t combination = 0;
    for (const TermPart& part : parts.subspan(first)) {
      const std::uint32_t domain = network.domain(part.variable);
      combination = combination * domain + entry.combination / part.stride % domain;
    }
    forbidden_.push_back(combination);
    pacer.tick();
  }
  std::ranges::sort(forbidden_);
}

void Automaton::prepare_sum() {
  // Where an empty group is impossible, or judged as a total of 0 is, states need not tell it.
  bool occupied = term_->bounds->empty_passes == term_->bounds->accepts(0);
  for (std::uint32_t layer = layers(); layer-- > (term_->gated ? 1 : 0);) {
    Amount least = can_be_outside(layer) ? 0 : unbounded;
    Amount most = -least;
    for (std::uint32_t kind = 1; kind < classes(layer); ++kind) {
      least = std::min(least, term_->amounts[value_of(layer, kind)]);
      most = std::max(most, term_->amounts[value_of(layer, kind)]);
    }
    layers_[layer].least = layers_[layer + 1].least + least;
    layers_[layer].most = layers_[layer + 1].most + most;
    occupied |= !can_be_outside(layer);
  }
  first_.state = occupied ? 1 : 0;
}

Step Automaton::next(std::uint32_t layer, Amount state, std::uint32_t kind) const {
  if (term_->gated && layer == 0) {
    return kind == 0 ? verdict(true) : first_;
  }
  if (term_->form == Form::table) {
    return judge(layer + 1, state + value_of(layer, kind) * layers_[layer + 1].most);
  }
  if (kind == 0) {
    return judge(layer + 1, state);
  }
  const Step step = contribute(state, value_of(layer, kind));
  return step.outcome == Outcome::open ? judge(layer + 1, step.state) : step;
}

Step Automaton::contribute(Amount state, std::uint32_t value) const {
  switch (term_->form) {
    case Form::agree:
      return state == no_value || state == value ? Step{Outcome::open, value} : verdict(false);
    case Form::sum:
      return {Outcome::open, (state + 2 * term_->amounts[value]) | 1};
    case Form::maximum: {
      const Amount amount = term_->amounts[value];
      const Zone inside = amount < term_->bounds->lowest ? zone_below : zone_within;
      return {Outcome::open,
              std::max<Amount>(state, amount > term_->bounds->highest ? zone_above : inside)};
    }
    case Form::flag:
      return {Outcome::open, state | 1 << value};
    case Form::table:
    case Form::none:
      break;
  }
  return verdict(false);
}

Step Automaton::judge(std::uint32_t next_layer, Amount state) const {
  const bool last = next_layer == layers();
  switch (term_->form) {
    case Form::table: {
      const auto found = std::ranges::lower_bound(forbidden_, static_cast<std::uint32_t>(state));
      if (found == forbidden_.end() || *found >= state + layers_[next_layer].most) {
        return verdict(true);
      }
      return last ? verdict(false) : Step{Outcome::open, state};
    }
    case Form::agree:
      if (state >= 0 && last_layer_[static_cast<std::size_t>(state)] <= next_layer) {
        state = spent_value;
      }
      break;
    case Form::sum:
      return judge_sum(next_layer, state);
    case Form::maximum:
      return judge_maximum(last, state);
    case Form::flag:
      return judge_flag(last, state);
    case Form::none:
      break;
  }
  return last ? verdict(true) : Step{Outcome::open, state};
}

Step Automaton::judge_sum(std::uint32_t next_layer, Amount state) const {
  const Bounds& bounds = *term_->bounds;
  if (!is_occupied(state)) {
    return next_layer == layers() ? verdict(bounds.empty_passes) : Step{Outcome::open, state};
  }
  const Amount least = total_of(state) + layers_[next_layer].least;
  const Amount most = total_of(state) + layers_[next_layer].most;
  if (least >= bounds.lowest && most <= bounds.highest) {
    return verdict(!bounds.negated);
  }
  if (least > bounds.highest || most < bounds.lowest || bounds.lowest > bounds.highest) {
    return verdict(bounds.negated);
  }
  return {Outcome::open, state};
}

Step Automaton::judge_maximum(bool last, Amount zone) const {
  if (!last && zone != zone_above) {
    return {Outcome::open, zone};
  }
  return verdict(zone == zone_empty ? term_->bounds->empty_passes
                                    : (zone == zone_within) != term_->bounds->negated);
}

}  // namespace ucdb::engine::network
