// An ordered network made ready for passing messages: each term has a diagram, or else a formula.
// A message has one number for each class of a part's values.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "engine/estimate/large_group.hpp"
#include "engine/network/diagram.hpp"

namespace ucdb::engine::estimate {

class FactorGraph {
 public:
  struct Edge {
    std::span<const network::Listed> listed;
    Range classes;  // Among all messages.
  };

  // A group gets a diagram if that takes at most `room` times the usual steps.
  explicit FactorGraph(const Component& component, double room = 1);

  [[nodiscard]] const network::Network& network() const { return network_; }
  [[nodiscard]] const network::Diagrams& diagrams() const { return diagrams_; }
  [[nodiscard]] const Edge& edge(std::uint32_t part) const { return edges_[part]; }
  [[nodiscard]] std::uint32_t messages() const {
    return edges_.empty() ? 0 : edges_.back().classes.end();
  }
  [[nodiscard]] Range messages_of(std::uint32_t term) const;
  // Or null where the term has a diagram.
  [[nodiscard]] const LargeGroup* large_group(std::uint32_t term) const {
    return diagrams_.has(term) ? nullptr : &large_groups_.at(term);
  }
  [[nodiscard]] bool has_large_groups() const { return !large_groups_.empty(); }
  // Roughly the steps of one pass over every term.
  [[nodiscard]] double cost() const { return cost_; }
  // What the formulas' last exact passes took beyond that.
  [[nodiscard]] double exact_steps() const;

  // If the graph has no loop: its terms from the roots outwards. Else empty.
  [[nodiscard]] std::span<const std::uint32_t> tree_order() const { return tree_order_; }
  [[nodiscard]] bool is_root(std::uint32_t term) const { return is_root_[term]; }
  // A sum's formula is exact only where all that reaches it is final, which is at a root.
  [[nodiscard]] bool can_be_exact() const { return !tree_order_.empty() && sums_are_roots_; }

  // Returns a term's expected weight where its parts are independent, and gives `out` the same
  // with each part set to each class. Both spans are the term's own messages.
  GroupFormula::Result pass(std::uint32_t term, const Scaled& penalty, std::span<const Scaled> in,
                            std::span<Scaled> out, double steps);

  // Draws a class for each of a term's parts, in proportion to `in` times the term's weight. The
  // result is valid until the next pass, and while `in` lives.
  GroupFormula::Drawer drawer(std::uint32_t term, const Scaled& penalty, std::span<const Scaled> in,
                              double steps);

  // After a pass over a diagram: its expected weight from each node on, layer after layer.
  [[nodiscard]] std::span<const Scaled> ahead() const { return ahead_; }

 private:
  void add_term(std::uint32_t term, double room);
  void find_tree();
  void walk_diagram(std::uint32_t term, const Scaled& penalty, std::span<const Scaled> in,
                    QuickDice& dice, std::span<std::uint32_t> classes) const;
  Scaled pass_diagram(std::uint32_t term, const Scaled& penalty, std::span<const Scaled> in,
                      std::span<Scaled> out);

  network::Network network_;
  network::Diagrams diagrams_;
  std::map<std::uint32_t, LargeGroup> large_groups_;
  std::vector<Edge> edges_;  // By part.
  double cost_ = 0;
  std::vector<std::uint32_t> tree_order_;
  std::vector<bool> is_root_;
  bool sums_are_roots_ = true;
  std::vector<Scaled> ahead_;
  std::vector<Scaled> behind_;
};

// Whether a component's terms and variables form no loop. Much cheaper than a FactorGraph.
bool is_forest(const network::Network& network);

}  // namespace ucdb::engine::estimate
