// Weighted model counting with component caching (Sang, Bacchus, Beame, Kautz and Pitassi,
// "Combining component caching and clause learning for effective model counting", 2004), whose
// trace is the circuit (Huang and Darwiche, "DPLL with a trace", 2005).
//
// Invariant: two pieces with the same key have the same variables, values left and open terms in
// the same states, and so the same mass.
#include "engine/exact/component_caching.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "engine/exact/domains.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {
namespace {

constexpr std::uint32_t zero_node = 0;

class CachingCompiler {
 public:
  CachingCompiler(const network::Network& network, const network::Diagrams& diagrams, double steps,
                  double most_steps)
      : network_(network),
        steps_(steps),
        budget_(most_steps),
        domains_(network, diagrams, budget_),
        seen_(network.size()),
        term_seen_(network.terms.size()),
        part_of_(network.size()),
        degrees_(network.size()) {}

  std::optional<Circuit> run() {
    circuit_.constants = network_.penalties;
    circuit_.nodes.resize(network_.penalties.size(), {no_index, {}});
    for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
      variables_.push_back(variable);
    }
    const Domains::Mark before = domains_.mark();
    if (domains_.start() && solve_rest({0, network_.size()}, no_index, before, 1)) {
      circuit_.roots = branches_;
    } else {
      circuit_.roots = {zero_node};
    }
    return given_up_ ? std::nullopt : std::optional(std::move(circuit_));
  }

 private:
  // Variables that open terms link. What identifies it stands in keys_.
  struct Piece {
    Range variables;
    Range key;
    std::uint32_t pivot;
  };

  // Pushes onto branches_ the children that stand for these variables, bar the one just assigned.
  // `share` is their part of the whole search.
  bool solve_rest(Range variables, std::uint32_t assigned, Domains::Mark since, double share) {
    domains_.list_penalties(since, branches_);
    const std::size_t first_piece = pieces_.size();
    const std::size_t first_variable = variables_.size();
    const std::size_t first_key = keys_.size();
    split(variables, assigned);
    const double expected = progress_ + share;
    bool possible = true;
    for (std::size_t at = first_piece; at < pieces_.size() && possible; ++at) {
      const Piece piece = pieces_[at];
      const std::uint32_t node = solve(piece, share * piece.variables.size / variables.size);
      branches_.push_back(node);
      possible = node != zero_node;
    }
    progress_ = expected;
    pieces_.resize(first_piece);
    variables_.resize(first_variable);
    keys_.resize(first_key);
    return possible;
  }

  std::uint32_t solve(const Piece& piece, double share) {
    const std::uint32_t entry = cache_.intern(piece.key.of(keys_));
    if (entry < cached_.size()) {
      return cached_[entry];
    }
    cached_.push_back(zero_node);
    given_up_ |=
        budget_.exhausted() ||
        (budget_.spent() > steps_ && budget_.spent() > tuning::hope * budget_.limit() * progress_);
    const std::size_t first = branches_.size();
    const Domains::Mask values = domains_[piece.pivot];
    share /= std::popcount(values);
    for (Domains::Mask left = values; left != 0 && !given_up_; left &= left - 1) {
      const auto value = static_cast<std::uint32_t>(std::countr_zero(left));
      const std::size_t branch = branches_.size();
      branches_.insert(branches_.end(), {value, 0});
      const Domains::Mark before = domains_.mark();
      const double expected = progress_ + share;
      const bool possible = domains_.assign(piece.pivot, value) &&
                            solve_rest(piece.variables, piece.pivot, before, share);
      progress_ = expected;
      domains_.undo(before);
      branches_[branch + 1] = static_cast<std::uint32_t>(branches_.size() - branch - 2);
      branches_.resize(possible ? branches_.size() : branch);
    }
    return cached_[entry] = add_node(piece.pivot, first);
  }

  std::uint32_t add_node(std::uint32_t variable, std::size_t first) {
    const std::span<const std::uint32_t> code = std::span(branches_).subspan(first);
    if (code.empty() || given_up_) {
      branches_.resize(first);
      return zero_node;
    }
    circuit_.nodes.push_back({variable, {size_of(circuit_.code), size_of(code)}});
    circuit_.code.insert(circuit_.code.end(), code.begin(), code.end());
    branches_.resize(first);
    return size_of(circuit_.nodes) - 1;
  }

  // A variable that no open term reads.
  std::uint32_t leaf(std::uint32_t variable) {
    const Domains::Mask values = domains_[variable];
    const std::array<std::uint32_t, 3> key{variable, static_cast<std::uint32_t>(values),
                                           static_cast<std::uint32_t>(values >> 32U)};
    const std::uint32_t entry = leaves_.intern(key);
    if (entry == leaf_nodes_.size()) {
      const std::size_t first = branches_.size();
      for (Domains::Mask left = values; left != 0; left &= left - 1) {
        branches_.insert(branches_.end(), {static_cast<std::uint32_t>(std::countr_zero(left)), 0});
      }
      leaf_nodes_.push_back(add_node(variable, first));
    }
    return leaf_nodes_[entry];
  }

  void split(Range variables, std::uint32_t assigned) {
    ++stamp_;
    for (std::uint32_t at = variables.first; at < variables.end(); ++at) {
      const std::uint32_t variable = variables_[at];
      if (variable == assigned || seen_[variable] == stamp_) {
        continue;
      }
      if (domains_.is_fixed(variable) || !explore(variable)) {
        branches_.push_back(leaf(variable));
        continue;
      }
      // Taken in the parent's order, a piece's variables are sorted.
      const std::uint32_t first = size_of(variables_);
      for (std::uint32_t other = at; variables_.size() < first + queue_.size(); ++other) {
        if (seen_[variables_[other]] == stamp_ && part_of_[variables_[other]] == variable) {
          variables_.push_back(std::uint32_t{variables_[other]});
        }
      }
      add_piece({first, size_of(queue_)});
    }
    budget_.spend(1 + 0.5 * variables.size);
  }

  // Gathers into queue_ what is linked to a variable. False if no open term reads it.
  bool explore(std::uint32_t start) {
    queue_.clear();
    open_terms_.clear();
    const auto reach = [&](std::uint32_t variable) {
      if (seen_[variable] != stamp_ && !domains_.is_fixed(variable)) {
        seen_[variable] = stamp_;
        part_of_[variable] = start;
        queue_.push_back(variable);
      }
    };
    reach(start);
    double work = 0;
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      const std::uint32_t variable = queue_[next];
      std::uint32_t degree = 0;
      for (const Domains::Pair& pair : domains_.pairs_of(variable)) {
        if (!domains_.is_fixed(pair.other) && domains_.can_clash(variable, pair)) {
          ++degree;
          reach(pair.other);
        }
      }
      for (const std::uint32_t term : domains_.terms_of(variable)) {
        if (!domains_.is_open(term)) {
          continue;
        }
        ++degree;
        if (std::exchange(term_seen_[term], stamp_) != stamp_) {
          open_terms_.push_back(term);
          for (const network::TermPart& part : network_.parts_of(network_.terms[term])) {
            reach(part.variable);
          }
          work += 2.0 * network_.terms[term].parts.size;
        }
      }
      degrees_[variable] = degree;
      work += static_cast<double>(network_.uses[variable].size());
    }
    budget_.spend(0.1 * work);
    return degrees_[start] > 0;
  }

  void add_piece(Range variables) {
    Piece piece{variables, {size_of(keys_), 0}, no_index};
    keys_.push_back(variables.size);
    double best = 0;
    for (const std::uint32_t variable : variables.of(variables_)) {
      const Domains::Mask values = domains_[variable];
      // The variable takes 12 bits, which leaves 20 for its values.
      keys_.push_back(variable | static_cast<std::uint32_t>(values << 12U));
      if (network_.domain(variable) > 20) {
        keys_.insert(keys_.end(), {static_cast<std::uint32_t>(values >> 20U),
                                   static_cast<std::uint32_t>(values >> 52U)});
      }
      const double score = degrees_[variable] / (3.0 + std::popcount(values));
      if (score > best) {
        best = score;
        piece.pivot = variable;
      }
    }
    std::ranges::sort(open_terms_);
    for (const std::uint32_t term : open_terms_) {
      domains_.describe(term, keys_);
    }
    piece.key.size = size_of(keys_) - piece.key.first;
    pieces_.push_back(piece);
  }

  const network::Network& network_;
  double steps_;
  Budget budget_;
  Domains domains_;
  Circuit circuit_;
  bool given_up_ = false;
  double progress_ = 0;

  SequenceSet cache_;
  std::vector<std::uint32_t> cached_;
  SequenceSet leaves_;
  std::vector<std::uint32_t> leaf_nodes_;

  // Stacks, with a part for each level of the recursion.
  std::vector<std::uint32_t> branches_;
  std::vector<std::uint32_t> variables_;
  std::vector<std::uint32_t> keys_;
  std::vector<Piece> pieces_;

  std::uint64_t stamp_ = 0;
  std::vector<std::uint64_t> seen_;
  std::vector<std::uint64_t> term_seen_;
  std::vector<std::uint32_t> part_of_;
  std::vector<std::uint32_t> degrees_;
  std::vector<std::uint32_t> queue_;
  std::vector<std::uint32_t> open_terms_;
};

}  // namespace

bool can_search(const network::Network& network) {
  return network.size() <= tuning::most_variables &&
         std::ranges::all_of(network.layout.variables, [](const network::Variable& variable) {
           return variable.slots.size <= Domains::most_values;
         });
}

std::optional<Circuit> compile_search(const network::Network& network,
                                      const network::Diagrams& diagrams, double steps,
                                      double most_steps) {
  return CachingCompiler(network, diagrams, steps, most_steps).run();
}

}  // namespace ucdb::engine::exact
