#include "engine/infer/exact/frontier.hpp"

#include <algorithm>
#include <memory>

#include "engine/support/disjoint_sets.hpp"

namespace ucdb::engine {
namespace {

// The elimination tree of the order, with each subtree as an interval of a depth-first numbering.
struct Tree {
  explicit Tree(const Network& network) : parents(network.size(), no_index), entry(network.size()) {
    DisjointSets subtrees(network.size());
    std::vector<std::uint32_t> sizes(network.size(), 1);
    Pacer pacer;
    for (std::uint32_t variable = network.size(); variable-- > 0;) {
      for (const Use& use : network.uses[variable]) {
        const std::span<const Part> parts = network.parts_of(network.terms[use.term]);
        const std::uint32_t top =
            use.layer + 1 < parts.size() ? subtrees.find(parts[use.layer + 1].variable) : variable;
        if (subtrees.unite(variable, top)) {
          parents[top] = variable;
          sizes[variable] += sizes[top];
        }
        pacer.tick();
      }
    }
    children = Buckets<>(network.size(), [&](auto put) {
      for (std::uint32_t variable = 0; variable < parents.size(); ++variable) {
        if (parents[variable] != no_index) {
          put(parents[variable], variable);
        }
      }
    });
    for (std::uint32_t variable = 0; variable < parents.size(); ++variable) {
      std::uint32_t next = entry[variable] + 1;
      for (const std::uint32_t child : children[variable]) {
        entry[child] = next;
        next += sizes[child];
      }
    }
  }

  // Which of a variable's children has this descendant.
  [[nodiscard]] std::size_t toward(std::uint32_t variable, std::uint32_t descendant) const {
    const std::span<const std::uint32_t> below = children[variable];
    const auto after = std::ranges::upper_bound(below, entry[descendant], {},
                                                [&](std::uint32_t child) { return entry[child]; });
    return static_cast<std::size_t>(after - below.begin()) - 1;
  }

  std::vector<std::uint32_t> parents;
  std::vector<std::uint32_t> entry;
  Buckets<> children;
};

class Compiler {
 public:
  Compiler(const Network& network, const Diagrams& diagrams, Budget budget, double widest)
      : network_(network),
        diagrams_(diagrams),
        budget_(budget),
        widest_(widest),
        tree_(network),
        waiting_(network.size()) {}

  std::optional<Circuit> run() {
    circuit_.constants = network_.penalties;
    for (std::uint32_t term = 0; term < network_.terms.size(); ++term) {
      const Arc root = diagrams_[term].root();
      if (root == arc_dead || root == arc_penalised) {
        circuit_.roots.push_back(network_.terms[term].penalty);
      }
    }
    circuit_.blocks.reserve(network_.size());
    for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
      if (!expand(variable)) {
        return std::nullopt;
      }
    }
    number_nodes();
    circuit_.parents = std::move(tree_.parents);
    return std::move(circuit_);
  }

 private:
  // The terms that are half read on arriving at a variable, and the nodes at which they may stand.
  struct Frontier {
    std::vector<Use> open;
    SequenceSet contexts;
    std::vector<std::uint32_t> sources;  // Of each open term, in the parent's context.
  };

  // A term that reads the current variable.
  struct Reader {
    std::uint32_t position;
    std::uint32_t penalty;
    DiagramLayer layer;
    const Arc* arcs;  // From the current context.
  };

  std::unique_ptr<Frontier> new_frontier() {
    if (spare_.empty()) {
      return std::make_unique<Frontier>();
    }
    std::unique_ptr<Frontier> frontier = std::move(spare_.back());
    spare_.pop_back();
    frontier->open.clear();
    frontier->contexts.clear();
    frontier->sources.clear();
    return frontier;
  }

  bool expand(std::uint32_t variable) {
    std::unique_ptr<Frontier> frontier = std::move(waiting_[variable]);
    if (!frontier) {
      frontier = new_frontier();
      frontier->contexts.intern({});
    }
    const std::uint32_t domain = network_.domain(variable);
    const auto readers = static_cast<double>(network_.uses[variable].size());
    const double trial = domain * (0.2 + 0.1 * readers);
    const double limit = std::min(budget_.limit(), budget_.spent() + widest_);
    if (budget_.spent() + trial * frontier->contexts.size() > limit) {
      return false;
    }
    route(variable, *frontier);
    const double branch = 1 + 0.15 * static_cast<double>(frontier->open.size()) +
                          static_cast<double>(tree_.children[variable].size());
    budget_.spend(branch + trial);

    circuit_.blocks.push_back({size_of(circuit_.nodes), frontier->contexts.size()});
    for (std::uint32_t context = 0; context < frontier->contexts.size(); ++context) {
      std::ranges::copy(frontier->contexts[context], context_.begin());
      for (Reader& reader : readers_) {
        const bool opens = reader.position >= frontier->contexts[context].size();
        reader.arcs = opens ? reader.arcs : reader.layer.arcs_of(context_[reader.position]);
      }
      const std::uint32_t first = size_of(circuit_.code);
      for (std::uint32_t value = 0; value < domain; ++value) {
        budget_.spend(add_branch(variable, value) ? branch : 0);
      }
      circuit_.nodes.push_back({variable, {first, size_of(circuit_.code) - first}});
      if (!budget_.spend(trial) || budget_.spent() > limit) {
        return false;
      }
    }
    if (frontier->contexts.words() < 4096) {
      spare_.push_back(std::move(frontier));
    }
    return true;
  }

  // Finds the terms that read the variable, and hands each unfinished term on to a child.
  void route(std::uint32_t variable, Frontier& frontier) {
    for (const Use& use : network_.uses[variable]) {
      if (use.layer == 0) {
        frontier.open.push_back(use);
      }
    }
    const std::span<const std::uint32_t> children = tree_.children[variable];
    for (const std::uint32_t child : children) {
      waiting_[child] = new_frontier();
    }
    readers_.clear();
    for (std::uint32_t position = 0; position < frontier.open.size(); ++position) {
      Use use = frontier.open[position];
      const Term& term = network_.terms[use.term];
      if (network_.parts_of(term)[use.layer].variable == variable) {
        const Diagram diagram = diagrams_[use.term];
        const DiagramLayer layer = diagram[use.layer++];
        const std::uint32_t root = diagram.root() == arc_dead ? 0 : target_of(diagram.root());
        readers_.push_back(
            {position, term.penalty, layer, layer.arcs_of(use.layer == 1 ? root : 0)});
      }
      if (use.layer < term.parts.size) {
        const std::uint32_t next = network_.parts_of(term)[use.layer].variable;
        Frontier& below = *waiting_[children[tree_.toward(variable, next)]];
        below.open.push_back(use);
        below.sources.push_back(position);
      }
    }
    context_.resize(frontier.open.size());
    classes_.assign(network_.domain(variable) * readers_.size(), 0);
    for (std::size_t reader = 0; reader < readers_.size(); ++reader) {
      for (const Listed& listed : readers_[reader].layer.listed) {
        classes_[listed.value * readers_.size() + reader] = listed.kind;
      }
    }
  }

  bool add_branch(std::uint32_t variable, std::uint32_t value) {
    std::vector<std::uint32_t>& code = circuit_.code;
    const std::uint32_t* classes = classes_.data() + value * readers_.size();
    for (std::size_t reader = 0; reader < readers_.size(); ++reader) {
      if (readers_[reader].arcs[classes[reader]] == arc_dead) {
        return false;
      }
    }
    code.push_back(value);
    code.push_back(0);
    const std::size_t first_child = code.size();
    for (const Reader& reader : readers_) {
      const Arc arc = reader.arcs[*classes++];
      context_[reader.position] = target_of(arc);
      if (arc == arc_penalised) {
        code.push_back(reader.penalty);
      }
    }
    for (const std::uint32_t child : tree_.children[variable]) {
      Frontier& below = *waiting_[child];
      projected_.resize(below.sources.size());
      for (std::size_t at = 0; at < projected_.size(); ++at) {
        projected_[at] = context_[below.sources[at]];
      }
      code.push_back(below.contexts.intern(projected_));
    }
    code[first_child - 1] = static_cast<std::uint32_t>(code.size() - first_child);
    return true;
  }

  // So far nodes stand top down, and a branch names a child by its number within its block.
  void number_nodes() {
    circuit_.nodes.resize(circuit_.nodes.size() + circuit_.constants.size(), {no_index, {}});
    std::ranges::reverse(circuit_.nodes);
    for (Range& block : circuit_.blocks) {
      block.first = size_of(circuit_.nodes) - block.end();
    }
    Pacer pacer;
    for (std::uint32_t node = size_of(circuit_.constants); node < circuit_.nodes.size(); ++node) {
      const std::span<const std::uint32_t> below = tree_.children[circuit_.nodes[node].variable];
      const Range range = circuit_.nodes[node].code;
      for (std::uint32_t at = range.first; at < range.end();) {
        at += 2 + circuit_.code[at + 1];
        std::uint32_t* child = circuit_.code.data() + at - below.size();
        for (const std::uint32_t variable : below) {
          *child = circuit_.blocks[variable].end() - 1 - *child;
          ++child;
        }
      }
      pacer.tick();
    }
    for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
      if (tree_.parents[variable] == no_index) {
        circuit_.roots.push_back(circuit_.blocks[variable].first);
      }
    }
  }

  const Network& network_;
  const Diagrams& diagrams_;
  Budget budget_;
  double widest_;
  Tree tree_;
  Circuit circuit_;
  std::vector<std::unique_ptr<Frontier>> waiting_;  // By variable.
  std::vector<std::unique_ptr<Frontier>> spare_;
  std::vector<Reader> readers_;
  std::vector<std::uint32_t> classes_;  // By value, then reader.
  std::vector<std::uint32_t> context_;
  std::vector<std::uint32_t> projected_;
};

}  // namespace

std::optional<Circuit> compile_frontier(const Network& network, const Diagrams& diagrams,
                                        Budget budget, double widest) {
  return Compiler(network, diagrams, budget, widest).run();
}

}  // namespace ucdb::engine
