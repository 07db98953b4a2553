// AND/OR search with full caching (Dechter and Mateescu, "AND/OR search spaces for graphical
// models", 2007), breadth first. It is a junction tree whose tables hold only the rows that can be
// reached.
//
// The variables are taken from the top of the elimination tree down. Each has a list of contexts:
// the distinct states in which the values above it can leave the half-read terms. Each context
// becomes a node of the circuit, with a branch for each value that breaks nothing. A branch
// advances the terms that read the variable, and hands each child the part of the new state that
// its subtree reads.
//
// Invariants: an open word goes to exactly one child, the one below which it is read next, so the
// children's subtrees are independent given their contexts. A root has one context.
#include "engine/exact/junction_tree.hpp"

#include <algorithm>
#include <memory>

#include "engine/exact/elimination_tree.hpp"
#include "engine/exact/forecast.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {
namespace {

class Compiler {
 public:
  Compiler(const network::Network& network, const network::Diagrams& diagrams, Budget budget,
           double widest)
      : network_(network),
        diagrams_(diagrams),
        budget_(budget),
        widest_(widest),
        tree_(network),
        waiting_(network.size()) {}

  std::optional<Circuit> run() {
    circuit_.constants = network_.penalties;
    for (std::uint32_t term = 0; term < network_.terms.size(); ++term) {
      const network::Arc root = diagrams_[term].root();
      if (root == network::arc_dead || root == network::arc_penalised) {
        circuit_.roots.push_back(network_.terms[term].penalty);
      }
    }
    circuit_.blocks.reserve(network_.size());
    for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
      if (variable == tuning::pilot_variables) {
        reserve_for_the_rest();
      }
      if (!expand(variable)) {
        return std::nullopt;
      }
    }
    circuit_.parents = std::move(tree_.parents);
    circuit_.turn_over(tree_.children);
    UCDB_ASSERT(std::ranges::all_of(waiting_, std::logical_not<>()));
    return std::move(circuit_);
  }

 private:
  // One word of a context: the node at which a half-read term stands. The hard terms over two
  // variables share one word for the later of them, which holds the values that they rule out.
  struct Word {
    std::uint32_t next;  // The variable that reads it next.
    network::Use use;    // With no_index for a term in a shared word.
  };

  // The words that are open on arriving at a variable, and what they may hold.
  struct Separator {
    std::vector<Word> open;
    SequenceSet contexts;
    std::vector<std::uint32_t> sources;  // Of each open word, in the parent's context.
  };

  // A term that reads the current variable.
  struct Reader {
    std::uint32_t position;
    std::uint32_t penalty;
    network::DiagramLayer layer;
    const network::Arc* arcs;  // From the current context.
  };

  // A later variable of which the current one rules out values.
  struct Victim {
    std::uint32_t position;
    std::uint32_t all_values;
  };

  std::unique_ptr<Separator> new_separator() {
    if (spare_.empty()) {
      return std::make_unique<Separator>();
    }
    std::unique_ptr<Separator> separator = std::move(spare_.back());
    spare_.pop_back();
    separator->open.clear();
    separator->contexts.clear();
    separator->sources.clear();
    return separator;
  }

  bool expand(std::uint32_t variable) {
    std::unique_ptr<Separator> separator = std::move(waiting_[variable]);
    if (!separator) {
      separator = new_separator();
      separator->contexts.intern({});
    }
    const std::uint32_t domain = network_.domain(variable);
    const double trial =
        domain * (0.2 + 0.05 * static_cast<double>(network_.uses[variable].size()));
    const double limit = std::min(budget_.limit(), budget_.spent() + widest_);
    if (budget_.spent() + trial * separator->contexts.size() > limit ||
        is_hopeless(variable, *separator)) {
      return false;
    }
    route(variable, *separator);
    const double branch = 1 + 0.15 * static_cast<double>(separator->open.size()) +
                          static_cast<double>(tree_.children[variable].size());
    budget_.spend(branch + trial);

    circuit_.blocks.push_back({size_of(circuit_.nodes), separator->contexts.size()});
    for (std::uint32_t context = 0; context < separator->contexts.size(); ++context) {
      const SequenceSet::Sequence words = separator->contexts[context];
      std::ranges::copy(words, before_.begin());
      std::ranges::copy(words, context_.begin());
      for (Reader& reader : readers_) {
        const bool opens = reader.position >= words.size();
        reader.arcs = opens ? reader.arcs : reader.layer.arcs_of(words[reader.position]);
      }
      const std::uint32_t ruled_out = own_word_ == no_index ? 0 : words[own_word_];
      const std::uint32_t first = size_of(circuit_.code);
      for (std::uint32_t value = 0; value < domain; ++value) {
        if ((ruled_out == 0 || (ruled_out >> value & 1U) == 0) && add_branch(variable, value)) {
          budget_.spend(branch);
        }
      }
      circuit_.nodes.push_back({variable, {first, size_of(circuit_.code) - first}});
      if (!budget_.spend(trial) || budget_.spent() > limit) {
        return false;
      }
    }
    if (separator->contexts.words() < 4096) {
      spare_.push_back(std::move(separator));
    }
    return true;
  }

  // Growing by doubling would hold three times the circuit at once.
  void reserve_for_the_rest() {
    const double scale = 1.02 * network_.size() / tuning::pilot_variables;
    if (scale * budget_.spent() < budget_.limit()) {
      circuit_.code.reserve(static_cast<std::size_t>(scale * size_of(circuit_.code)));
      circuit_.nodes.reserve(static_cast<std::size_t>(scale * size_of(circuit_.nodes)));
    }
  }

  bool is_hopeless(std::uint32_t variable, const Separator& separator) {
    if (separator.contexts.size() < tuning::telling_contexts) {
      return false;
    }
    if (!forecast_) {
      forecast_.emplace(network_, tree_);
    }
    const double contexts = forecast_->contexts_from(variable, separator.contexts.size());
    return contexts * budget_.spent() / size_of(circuit_.nodes) >
           tuning::benefit_of_doubt * budget_.left();
  }

  void open_pair(std::uint32_t term, std::uint32_t variable, Separator& separator) {
    const std::uint32_t later = network_.parts_of(network_.terms[term])[1].variable;
    const auto shared = std::ranges::find_if(separator.open, [&](const Word& word) {
      return word.next == later && word.use.term == no_index;
    });
    const auto position = static_cast<std::uint32_t>(shared - separator.open.begin());
    if (position == separator.open.size()) {
      separator.open.push_back({later, {no_index, 0}});
    }
    const std::size_t victim =
        std::ranges::find(victims_, position, &Victim::position) - victims_.begin();
    const std::uint32_t domain = network_.domain(variable);
    if (victim == victims_.size()) {
      victims_.push_back({position, UINT32_MAX >> (32 - network_.domain(later))});
      clashes_.resize(clashes_.size() + domain);
    }
    const network::Diagram diagram = diagrams_[term];
    for (std::uint32_t value = 0; value < domain; ++value) {
      const network::Arc arc = diagram[0].follow(diagram.root(), value);
      for (std::uint32_t other = 0; arc != network::arc_done && other < network_.domain(later);
           ++other) {
        clashes_[victim * domain + value] |=
            diagram[1].follow(arc, other) == network::arc_dead ? 1U << other : 0;
      }
    }
    budget_.spend(domain + 0.05 * static_cast<double>(separator.open.size()));
  }

  // Finds the terms that read the variable, and hands each unfinished word on to a child.
  void route(std::uint32_t variable, Separator& separator) {
    victims_.clear();
    clashes_.clear();
    for (const network::Use& use : network_.uses[variable]) {
      if (use.layer == 0 && shares_a_word(network_, network_.terms[use.term])) {
        open_pair(use.term, variable, separator);
      } else if (use.layer == 0) {
        separator.open.push_back({variable, use});
      }
    }
    const std::span<const std::uint32_t> children = tree_.children[variable];
    for (const std::uint32_t child : children) {
      waiting_[child] = new_separator();
    }
    readers_.clear();
    own_word_ = no_index;
    for (std::uint32_t position = 0; position < separator.open.size(); ++position) {
      auto [next, use] = separator.open[position];
      if (next == variable && use.term == no_index) {
        own_word_ = position;
      } else if (next == variable) {
        const network::Term& term = network_.terms[use.term];
        const network::Diagram diagram = diagrams_[use.term];
        const network::DiagramLayer layer = diagram[use.layer++];
        const bool opens = use.layer == 1 && diagram.root() != network::arc_dead;
        readers_.push_back({position, term.penalty, layer,
                            layer.arcs_of(opens ? network::target_of(diagram.root()) : 0)});
        next = use.layer < term.parts.size ? network_.parts_of(term)[use.layer].variable : next;
      }
      if (next != variable) {
        Separator& below = *waiting_[children[tree_.toward(variable, next)]];
        below.open.push_back({next, use});
        below.sources.push_back(position);
      }
    }
    before_.assign(separator.open.size(), 0);
    context_.resize(separator.open.size());
    classes_.assign(network_.domain(variable) * readers_.size(), 0);
    for (std::size_t reader = 0; reader < readers_.size(); ++reader) {
      for (const network::Listed& listed : readers_[reader].layer.listed) {
        classes_[listed.value * readers_.size() + reader] = listed.kind;
      }
    }
  }

  bool add_branch(std::uint32_t variable, std::uint32_t value) {
    std::vector<std::uint32_t>& code = circuit_.code;
    const std::uint32_t* classes = classes_.data() + value * readers_.size();
    for (std::size_t reader = 0; reader < readers_.size(); ++reader) {
      if (readers_[reader].arcs[classes[reader]] == network::arc_dead) {
        return false;
      }
    }
    const std::uint32_t domain = network_.domain(variable);
    for (std::size_t at = 0; at < victims_.size(); ++at) {
      const auto [position, all_values] = victims_[at];
      context_[position] = before_[position] | clashes_[at * domain + value];
      if (context_[position] == all_values) {
        return false;
      }
    }
    code.push_back(value);
    code.push_back(0);
    const std::size_t first_child = code.size();
    for (const Reader& reader : readers_) {
      const network::Arc arc = reader.arcs[*classes++];
      context_[reader.position] = network::target_of(arc);
      if (arc == network::arc_penalised) {
        code.push_back(reader.penalty);
      }
    }
    for (const std::uint32_t child : tree_.children[variable]) {
      Separator& below = *waiting_[child];
      projected_.resize(below.sources.size());
      for (std::size_t at = 0; at < projected_.size(); ++at) {
        projected_[at] = context_[below.sources[at]];
      }
      code.push_back(below.contexts.intern(projected_));
    }
    code[first_child - 1] = static_cast<std::uint32_t>(code.size() - first_child);
    return true;
  }

  const network::Network& network_;
  const network::Diagrams& diagrams_;
  Budget budget_;
  double widest_;
  EliminationTree tree_;
  std::optional<Forecast> forecast_;
  Circuit circuit_;
  std::vector<std::unique_ptr<Separator>> waiting_;  // By variable.
  std::vector<std::unique_ptr<Separator>> spare_;
  std::vector<Reader> readers_;
  std::vector<std::uint32_t> classes_;  // By value, then reader.
  std::vector<Victim> victims_;
  std::vector<std::uint32_t> clashes_;  // By victim, then value.
  std::uint32_t own_word_ = no_index;
  std::vector<std::uint32_t> before_;
  std::vector<std::uint32_t> context_;
  std::vector<std::uint32_t> projected_;
};

}  // namespace

std::optional<Circuit> compile_junction_tree(const network::Network& network,
                                             const network::Diagrams& diagrams, Budget budget,
                                             double widest) {
  return Compiler(network, diagrams, budget, widest).run();
}

}  // namespace ucdb::engine::exact
