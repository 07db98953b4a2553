// Each term as a reduced, layered decision diagram: the states of its automaton, with those that
// have the same future merged. Equal diagrams are stored once.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/network/automaton.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/sequence_set.hpp"

namespace ucdb::engine::network {

// Leads to a node of the next layer. Node 0 is a term that is done, and accepts whatever follows.
using Arc = std::uint32_t;
inline constexpr Arc arc_done = 0;
inline constexpr Arc arc_penalised = 1;  // A soft term is violated, and so done.
inline constexpr Arc arc_dead = UINT32_MAX;
constexpr Arc arc_to(std::uint32_t node) { return node << 1U; }
constexpr std::uint32_t target_of(Arc arc) { return arc >> 1U; }

struct DiagramLayer {
  std::uint32_t classes;
  std::uint32_t nodes;
  std::span<const Listed> listed;  // In order of value.
  const Arc* arcs;                 // By node, then class.

  [[nodiscard]] const Arc* arcs_of(std::uint32_t node) const {
    return arcs + std::size_t{node} * classes;
  }
  // Where a value leads from the end of an arc.
  [[nodiscard]] Arc follow(Arc arc, std::uint32_t value) const {
    return arc == arc_dead ? arc : arcs_of(target_of(arc))[class_of(listed, value)];
  }
};

class Diagram {
 public:
  explicit Diagram(std::span<const std::uint32_t> words) : words_(words) {}

  [[nodiscard]] Arc root() const { return words_[0]; }
  // In words, were no layer shared: a measure of the work that a pass takes.
  [[nodiscard]] std::size_t size() const { return words_.back(); }
  DiagramLayer operator[](std::uint32_t layer) const {
    const std::uint32_t* at = &words_[words_[1 + layer]];
    return {at[0], at[1], {reinterpret_cast<const Listed*>(at + 3), at[2]}, at + 3 + 2 * at[2]};
  }

 private:
  std::span<const std::uint32_t> words_;
};

class Diagrams {
 public:
  explicit Diagrams(const Network& network)
      : network_(network), numbers_(network.terms.size(), no_index) {}

  // False if the budget ends first. Building moves the diagrams built before.
  bool build(std::uint32_t term, Budget& budget);
  bool build_all(Budget& budget);

  [[nodiscard]] bool has(std::uint32_t term) const { return numbers_[term] != no_index; }
  Diagram operator[](std::uint32_t term) const { return Diagram(store_[numbers_[term]]); }

 private:
  bool unfold(Budget& budget);
  Arc arc_for(const Automaton::Step& step);
  void reduce(std::uint32_t layer);

  const Network& network_;
  std::vector<std::uint32_t> numbers_;
  SequenceSet store_;

  Automaton automaton_;
  SequenceSet seen_;
  std::vector<Amount> states_;
  std::vector<Amount> next_states_;
  std::vector<Arc> raw_;  // The root, then the arcs of each layer's states.
  std::vector<std::size_t> raw_first_;
  std::vector<Arc> merged_;  // By state of the layer last reduced.
  std::vector<Arc> next_merged_;
  std::vector<std::uint32_t> words_;
  std::uint32_t shared_words_ = 0;
};

}  // namespace ucdb::engine::network
