// Multi-valued decision diagrams (Srinivasan, Kam, Malik and Brayton, "Algorithms for discrete
// function manipulation", 1990): unfolded from the top, and reduced from the bottom.
//
// Invariant: no two nodes of a layer have the same arcs.
#include "engine/network/diagram.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <functional>

#include "engine/support/tuning.hpp"

namespace ucdb::engine::network {
namespace {

bool is_terminal(Arc arc) { return arc == arc_dead || target_of(arc) == 0; }

}  // namespace

bool Diagrams::build_all(Budget& budget) {
  for (std::uint32_t term = 0; term < numbers_.size(); ++term) {
    if (!has(term) && !build(term, budget)) {
      return false;
    }
  }
  return true;
}

bool Diagrams::build(std::uint32_t term, Budget& budget) {
  automaton_.reset(network_, network_.terms[term]);
  if (!unfold(budget)) {
    return false;
  }
  words_.assign(1 + automaton_.layers(), 0);
  merged_.clear();
  shared_words_ = 0;
  for (std::uint32_t layer = automaton_.layers(); layer-- > 0;) {
    reduce(layer);
  }
  words_[0] = is_terminal(raw_[0]) ? raw_[0] : merged_[0];
  words_.push_back(size_of(words_) + shared_words_);
  numbers_[term] = store_.intern(words_);
  if (raw_.size() > tuning::most_reused) {
    automaton_ = {};
    raw_ = std::vector<Arc>();
    raw_first_ = std::vector<std::size_t>();
  }
  return true;
}

Arc Diagrams::arc_for(const Automaton::Step& step) {
  if (step.outcome == Automaton::Outcome::satisfied) {
    return arc_done;
  }
  if (step.outcome == Automaton::Outcome::violated) {
    return automaton_.term().penalty == 0 ? arc_dead : arc_penalised;
  }
  const std::uint32_t number =
      seen_.intern(std::bit_cast<std::array<std::uint32_t, 4>>(step.state));
  if (number == next_states_.size()) {
    next_states_.push_back(step.state);
  }
  return arc_to(number + 1);
}

bool Diagrams::unfold(Budget& budget) {
  seen_.clear();
  next_states_.clear();
  raw_.assign(1, arc_for(automaton_.start()));
  raw_first_.clear();
  for (std::uint32_t layer = 0; layer < automaton_.layers(); ++layer) {
    states_.swap(next_states_);
    next_states_.clear();
    seen_.clear();
    raw_first_.push_back(raw_.size());
    const std::uint32_t classes = automaton_.classes(layer);
    const double work = 2.0 * static_cast<double>(states_.size()) * classes;
    // A group's states die out slowly, so a wide layer foretells that the budget will not do.
    const bool group = automaton_.term().form != Form::table;
    if (work * (group ? std::max(1.0, (automaton_.layers() - layer) / 4.0) : 1) > budget.left()) {
      return false;
    }
    const bool outside = automaton_.can_be_outside(layer);
    for (const Amount state : states_) {
      for (std::uint32_t kind = 0; kind < classes; ++kind) {
        // Where no value has class 0, it repeats class 1 so as to reach nothing new.
        raw_.push_back(arc_for(automaton_.next(layer, state, kind == 0 && !outside ? 1 : kind)));
      }
      budget.spend(2.0 * classes);
    }
  }
  raw_first_.push_back(raw_.size());
  return true;
}

void Diagrams::reduce(std::uint32_t layer) {
  const std::uint32_t classes = automaton_.classes(layer);
  seen_.clear();
  next_merged_.swap(merged_);
  merged_.clear();
  Pacer pacer;
  for (std::size_t first = raw_first_[layer]; first < raw_first_[layer + 1]; first += classes) {
    const std::span<Arc> arcs(&raw_[first], classes);
    for (Arc& arc : arcs) {
      arc = is_terminal(arc) ? arc : next_merged_[target_of(arc) - 1];
    }
    const bool settled =
        is_terminal(arcs[0]) && std::ranges::adjacent_find(arcs, std::not_equal_to{}) == arcs.end();
    merged_.push_back(settled ? arcs[0] : arc_to(seen_.intern(arcs) + 1));
    pacer.tick();
  }
  poll();

  words_[1 + layer] = size_of(words_);
  words_.insert(words_.end(), {classes, seen_.size() + 1, size_of(automaton_.listed(layer))});
  for (const Listed& listed : automaton_.listed(layer)) {
    words_.insert(words_.end(), {listed.value, listed.kind});
  }
  words_.insert(words_.end(), classes, arc_done);
  for (std::uint32_t node = 0; node < seen_.size(); ++node) {
    words_.insert(words_.end(), seen_[node].begin(), seen_[node].end());
  }
  // The layers of a long group are mostly alike.
  const auto own = words_.begin() + words_[1 + layer];
  if (layer + 1 < automaton_.layers() &&
      std::equal(words_.begin() + words_[2 + layer], own, own, words_.end())) {
    shared_words_ += size_of(words_) - words_[1 + layer];
    words_.erase(own, words_.end());
    words_[1 + layer] = words_[2 + layer];
  }
}

}  // namespace ucdb::engine::network
