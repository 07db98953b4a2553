#include "engine/explain/graph.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "engine/explain/instances.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::explain {
namespace {

constexpr std::size_t most_values = 120;
constexpr std::size_t most_edges = 300;
constexpr std::size_t most_rows_per_group = 5;

// Graphviz reads backslashes and HTML entities even in a plain string.
std::string escaped(const std::string& text) {
  std::string result;
  for (const char character : text) {
    if (character == '"' || character == '\\') {
      result += {'\\', character};
    } else if (character == '&') {
      result += "&amp;";
    } else {
      result +=
          static_cast<unsigned char>(character) < ' ' || character == '\x7f' ? ' ' : character;
    }
  }
  return result;
}

class Graph {
 public:
  Graph(const Problem& problem, const RowFocus& focus, const Names& names)
      : problem_(problem), focus_(focus), names_(names) {}

  std::string draw() {
    rows_[focus_.row];
    for (const auto& part : focus_.parts) {
      note_posteriors(*part);
    }
    for (const auto& part : focus_.parts) {
      for (const Range instance : instances_with(part->original, focus_.row)) {
        poll();
        add_instance(part->original, instance);
      }
    }
    for (const Problem::Cell& cell :
         std::ranges::equal_range(problem_.cells(), focus_.row, {}, &Problem::Cell::row)) {
      add_cell(static_cast<CellId>(&cell - problem_.cells().data()));
    }

    std::string dot = "graph conflicts {\n  label=\"" + caption() + "\";\n  rankdir=LR;\n" +
                      "  node [shape=ellipse];\n";
    for (const auto& [row, literals] : rows_) {
      dot += row_box(row, literals);
    }
    return dot + links_ + "}\n";
  }

 private:
  // Numbered as they are met, so that the text does not depend on what else the problem holds.
  std::string node(char kind, std::uint32_t id) {
    std::map<std::uint32_t, std::size_t>& numbers = numbers_[kind];
    return kind + std::to_string(numbers.try_emplace(id, numbers.size()).first->second);
  }

  [[nodiscard]] std::string caption() const {
    std::string text = "Values show their prior and their probability given the constraints.";
    if (focus_.conflict) {
      text = "No world is consistent, so values show only their prior.";
    } else if (estimated_) {
      text += " Some of those are estimates.";
    }
    return text + (cut_ ? "\\nSome values and links are left out." : "");
  }

  void note_posteriors(const RowFocus::Part& part) {
    if (part.solver != nullptr) {
      const Posterior& posterior = part.solver->posterior();
      estimated_ |= posterior.method != Method::exact;
      for (const Cell& cell : part.bound.cells) {
        posteriors_[cell.origin] = cell.literals.of(posterior.marginals);
      }
    }
  }

  std::string row_box(RowId row, const std::map<std::uint32_t, CellId>& literals) {
    std::string box = "  subgraph cluster_" + node('b', row) + " {\n    label=\"row " +
                      escaped(names_.row(row)) +
                      (row == focus_.row ? "\"; penwidth=2;\n" : "\";\n");
    if (certain_rows_.contains(row) || literals.empty()) {
      box += "    " + node('r', row) + " [label=\"its certain values\", shape=plaintext];\n";
    }
    for (const auto& [literal, id] : literals) {
      const Problem::Cell& cell = problem_.cells()[id];
      const double prior = problem_.priors()[literal];
      const auto known = posteriors_.find(id);
      const double posterior =
          known == posteriors_.end() ? prior : known->second[literal - cell.first];
      box += "    " + node('v', literal) + " [label=\"" + escaped(names_.column(row, cell.column)) +
             " = " + escaped(names_.value(literal)) + "\\n" + percent(prior) +
             (focus_.conflict ? "" : " to " + percent(posterior)) +
             (posterior == 0 ? "\", color=red, fontcolor=red];\n" : "\"];\n");
    }
    return box + "  }\n";
  }

  bool has_room() {
    const bool room = values_ < most_values && edges_ < most_edges;
    cut_ |= !room;
    return room;
  }

  std::string add_value(CellId cell, std::uint32_t literal) {
    values_ += rows_[problem_.cells()[cell].row].try_emplace(literal, cell).second ? 1 : 0;
    return node('v', literal);
  }

  // The row's own values get room beyond what the links took.
  void add_cell(CellId id) {
    const Problem::Cell& cell = problem_.cells()[id];
    for (std::uint32_t value = 0; value < cell.size; ++value) {
      if (rows_[cell.row].contains(cell.first + value) || values_ < 2 * most_values || has_room()) {
        add_value(id, cell.first + value);
      }
    }
  }

  std::string add_certain_row(RowId row) {
    rows_[row];
    certain_rows_.insert(row);
    return node('r', row);
  }

  // The nodes of a combination. A row without an uncertain cell in it stands for itself.
  std::vector<std::string> nodes_of(const Component& component, const Member& member,
                                    const Entry& entry, bool is_pair) {
    std::vector<std::string> nodes;
    std::set<RowId> certain{member.row, is_pair ? member.other_row : no_row};
    component.for_each_literal(member, entry.combination, [&](std::uint32_t at, auto literal) {
      const Cell& cell = component.cells[at];
      nodes.push_back(add_value(
          cell.origin, problem_.cells()[cell.origin].first + literal - cell.literals.first));
      certain.erase(cell.row);
    });
    std::ranges::reverse(nodes);
    certain.erase(no_row);
    for (const RowId row : certain) {
      nodes.push_back(add_certain_row(row));
    }
    return nodes;
  }

  [[nodiscard]] std::string label_of(const Rule& rule) const {
    return "label=\"" + escaped(names_.constraint(rule.constraint)) +
           (rule.hard() ? "\"" : " (soft)\"");
  }

  std::string add_hub(const std::string& attributes) {
    std::string hub = node('c', hubs_++);
    links_ += "  " + hub + " [" + attributes + "];\n";
    return hub;
  }

  void add_edge(const std::string& from, const std::string& to, const std::string& attributes) {
    const std::string edge =
        "  " + from + " -- " + to + (attributes.empty() ? "" : " [" + attributes + "]") + ";\n";
    if (drawn_.insert(edge).second) {
      links_ += edge;
      ++edges_;
    }
  }

  void add_forbidden(const Component& component, const Factor& factor) {
    const Member& member = component.members_of(factor).front();
    const std::string label = label_of(component.rule_of(factor));
    for (const Entry& entry : component.entries_of(member)) {
      if (!has_room()) {
        return;
      }
      const std::vector<std::string> nodes = nodes_of(component, member, entry, true);
      if (nodes.size() == 2) {
        add_edge(nodes[0], nodes[1], label + ", style=dashed");
      } else {
        const std::string hub = add_hub(label + ", shape=box, style=dashed");
        std::ranges::for_each(nodes, [&](const auto& one) { add_edge(one, hub, "style=dashed"); });
      }
    }
  }

  void add_group(const Component& component, const Factor& factor, const std::string& hub) {
    std::size_t others = 0;
    // The row that a subquery serves is no member where none of its cells matters.
    const std::span<const Member> members = component.members_of(factor);
    if (const RowId served = members.back().other_row;
        served != no_row && std::ranges::count(members, served, &Member::row) == 0) {
      add_edge(add_certain_row(served), hub, "");
    }
    for (const Member& member : component.members_of(factor)) {
      if (member.row != focus_.row && others++ >= most_rows_per_group) {
        cut_ = true;
        continue;
      }
      for (const Entry& entry : component.entries_of(member)) {
        if (!has_room()) {
          return;
        }
        for (const std::string& one : nodes_of(component, member, entry, false)) {
          add_edge(one, hub, "");
        }
      }
    }
  }

  void add_instance(const Component& component, Range instance) {
    std::string hub;
    for (const std::uint32_t index : instance) {
      const Factor& factor = component.factors[index];
      if (!has_part_in(component, {index, 1}, focus_.row) || !has_room()) {
        continue;
      }
      const Rule& rule = component.rule_of(factor);
      if (rule.fold == Fold::forbid) {
        add_forbidden(component, factor);
      } else {
        hub = hub.empty() ? add_hub(label_of(rule) + ", shape=box") : hub;
        add_group(component, factor, hub);
      }
    }
  }

  const Problem& problem_;
  const RowFocus& focus_;
  const Names& names_;
  std::map<CellId, std::span<const double>> posteriors_;
  std::map<RowId, std::map<std::uint32_t, CellId>> rows_;  // The literals drawn, and their cells.
  std::set<RowId> certain_rows_;
  std::set<std::string> drawn_;
  std::map<char, std::map<std::uint32_t, std::size_t>> numbers_;  // By kind of node.
  std::string links_;
  std::size_t values_ = 0;
  std::size_t edges_ = 0;
  std::uint32_t hubs_ = 0;
  bool estimated_ = false;
  bool cut_ = false;
};

}  // namespace

std::string conflict_graph(const Problem& problem, const RowFocus& focus, const Names& names) {
  return Graph(problem, focus, names).draw();
}

}  // namespace ucdb::engine::explain
