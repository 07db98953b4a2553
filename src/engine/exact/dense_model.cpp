// Writes decision diagrams out as tables, by the usual chain decomposition of an automaton (Quimper
// and Walsh, "Global grammar constraints", 2006).
//
// Invariant: each assignment of a term's variables has at most one path of states with a weight
// above 0, so sums and maxima over the states both give the term's own weight.
#include "engine/exact/dense_model.hpp"

#include <algorithm>
#include <cmath>

#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {
namespace {

using network::Arc;

class Tabulator {
 public:
  Tabulator(const network::Network& network, const network::Diagrams& diagrams, Budget& budget)
      : network_(network), diagrams_(diagrams), budget_(budget) {}

  std::optional<DenseModel> run() {
    for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
      model_.domains.push_back(network_.domain(variable));
    }
    for (std::uint32_t term = 0; term < network_.terms.size(); ++term) {
      if (!add_term(term)) {
        return std::nullopt;
      }
    }
    return std::move(model_);
  }

 private:
  bool add_term(std::uint32_t term) {
    const network::Diagram diagram = diagrams_[term];
    const std::span<const network::TermPart> parts = network_.parts_of(network_.terms[term]);
    penalty_ = network_.penalties[network_.terms[term].penalty];
    if (diagram.root() == network::arc_dead || network::target_of(diagram.root()) == 0) {
      model_.log_constant += std::log(weight_of(diagram.root()));
      return true;
    }
    double whole = 1;
    double chained = 0;
    for (std::uint32_t layer = 0; layer < parts.size(); ++layer) {
      const double domain = network_.domain(parts[layer].variable);
      const double next_nodes = layer + 1 < parts.size() ? diagram[layer + 1].nodes : 1;
      whole *= domain;
      chained += diagram[layer].nodes * domain * next_nodes;
    }
    const bool as_one = whole <= std::max(tuning::small_table, chained);
    const double entries = as_one ? whole : chained;
    if (!budget_.spend(static_cast<double>(parts.size()) + tuning::steps_per_entry * entries)) {
      return false;
    }
    if (as_one) {
      add_whole(diagram, parts);
    } else {
      add_chain(diagram, parts);
    }
    return true;
  }

  [[nodiscard]] double weight_of(Arc arc) const {
    if (arc == network::arc_dead) {
      return 0;
    }
    return arc == network::arc_penalised ? penalty_ : 1;
  }

  void add_whole(const network::Diagram& diagram, std::span<const network::TermPart> parts) {
    DenseTable& table = model_.tables.emplace_back();
    std::vector<Arc> arcs{diagram.root()};
    std::vector<Arc> next;
    for (std::uint32_t layer = 0; layer < parts.size(); ++layer, arcs.swap(next)) {
      table.scope.push_back(parts[layer].variable);
      next.clear();
      for (const Arc arc : arcs) {
        for (std::uint32_t value = 0; value < network_.domain(parts[layer].variable); ++value) {
          next.push_back(arc == network::arc_penalised ? arc : diagram[layer].follow(arc, value));
        }
      }
    }
    for (const Arc arc : arcs) {
      table.values.push_back(weight_of(arc));
    }
  }

  void add_chain(const network::Diagram& diagram, std::span<const network::TermPart> parts) {
    std::vector<std::uint32_t> nodes{network::target_of(diagram.root())};
    for (std::uint32_t layer = 0; layer < parts.size(); ++layer) {
      std::vector<Arc> arcs;
      std::vector<std::uint32_t> reached;
      for (const std::uint32_t node : nodes) {
        for (std::uint32_t value = 0; value < network_.domain(parts[layer].variable); ++value) {
          arcs.push_back(diagram[layer].follow(network::arc_to(node), value));
          if (arcs.back() != network::arc_dead) {
            reached.push_back(network::target_of(arcs.back()));
          }
        }
      }
      sort_unique(reached);

      DenseTable& table = model_.tables.emplace_back();
      if (nodes.size() > 1) {
        table.scope.push_back(size_of(model_.domains) - 1);
      }
      table.scope.push_back(parts[layer].variable);
      if (reached.size() > 1) {
        table.scope.push_back(size_of(model_.domains));
        model_.domains.push_back(size_of(reached));
      }
      for (const Arc arc : arcs) {
        for (const std::uint32_t node : reached) {
          table.values.push_back(network::target_of(arc) == node ? weight_of(arc) : 0);
        }
      }
      nodes = std::move(reached);
    }
  }

  const network::Network& network_;
  const network::Diagrams& diagrams_;
  Budget& budget_;
  DenseModel model_;
  double penalty_ = 0;
};

}  // namespace

std::optional<DenseModel> tabulate(const network::Network& network,
                                   const network::Diagrams& diagrams, Budget& budget) {
  return Tabulator(network, diagrams, budget).run();
}

}  // namespace ucdb::engine::exact
