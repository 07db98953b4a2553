// Greedy vertex separation, and the minimum-degree order (Tinney and Walker, "Direct solutions of
// sparse network equations by optimally ordered triangular factorization", 1967).
//
// Invariant: an order that is not empty lists each variable once.
#include "engine/network/ordering.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <queue>

#include "engine/support/algorithms.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::network {
namespace {

// Scores are whole numbers, so that equal ones tie and the table's order decides.
using Score = std::int64_t;
using Candidate = std::pair<Score, std::uint32_t>;
using Candidates = std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>>;

Score bits(double states) { return std::llround(840 * std::log2(states)); }

// Roughly how many states a half-read term has.
double states_of(const Network& network, const Term& term) {
  if (term.form == Form::table) {
    double widest = 2;
    for (const TermPart& part : network.parts_of(term)) {
      widest = std::max<double>(widest, network.domain(part.variable));
    }
    return std::min(static_cast<double>(term.forbidden.size() + 1), widest);
  }
  if (term.form == Form::agree) {
    const std::size_t values = term.amounts.empty()
                                   ? network.parts_of(term).front().entries.size() / 2
                                   : term.amounts.size();
    return static_cast<double>(std::clamp<std::size_t>(values + 1, 2, 16));
  }
  if (term.form == Form::sum) {
    const Amount bound =
        term.bounds->highest < unbounded ? term.bounds->highest : term.bounds->lowest;
    return static_cast<double>(std::clamp<Amount>(bound < 0 ? -bound : bound, 1, 31) + 1);
  }
  return 2;
}

class SeparationOrder {
 public:
  explicit SeparationOrder(const Network& network)
      : network_(network),
        opening_(network.size()),
        closing_(network.size()),
        placed_(network.size()) {
    for (const Term& term : network.terms) {
      const std::span<const TermPart> parts = read_parts(term);
      costs_.push_back(parts.size() > 1 ? bits(states_of(network, term)) : 0);
      unread_.push_back(size_of(parts));
      for (const TermPart& part : parts) {
        opening_[part.variable] += costs_.back();
      }
      pacer_.tick();
    }
  }

  std::vector<std::uint32_t> run() {
    order_.reserve(network_.size());
    for (std::uint32_t start = 0; start < network_.size(); ++start) {
      candidates_.emplace(score(start), start);
      while (!candidates_.empty()) {
        const std::uint32_t variable = candidates_.top().second;
        candidates_.pop();
        // Scores only fall, so a variable's newest entry comes up first.
        if (!placed_[variable]) {
          place(variable);
        }
        pacer_.tick();
      }
    }
    return std::move(order_);
  }

 private:
  static constexpr std::uint32_t near_end = 8;

  [[nodiscard]] std::span<const TermPart> read_parts(const Term& term) const {
    return network_.parts_of(term).subspan(term.gated ? 1 : 0);
  }

  // The terms that a variable opens have no more states together than it has values.
  [[nodiscard]] Score score(std::uint32_t variable) const {
    return std::min(opening_[variable], 2 * bits(network_.domain(variable))) - closing_[variable];
  }

  void place(std::uint32_t variable) {
    placed_[variable] = true;
    order_.push_back(variable);
    if (network_.layout.variables[variable].penalty > 0) {
      return;
    }
    for (const Use& use : network_.uses[variable]) {
      const std::span<const TermPart> parts = read_parts(network_.terms[use.term]);
      const bool opens = unread_[use.term] == parts.size();
      const std::uint32_t unread = --unread_[use.term];
      if (unread == 0 || (!opens && unread > near_end)) {
        continue;
      }
      const Score cost = costs_[use.term];
      const auto credit = [&](std::uint32_t left) { return left > near_end ? 0 : cost / left; };
      for (const TermPart& part : parts) {
        if (!placed_[part.variable]) {
          opening_[part.variable] -= opens ? cost : 0;
          closing_[part.variable] += credit(unread) - (opens ? 0 : credit(unread + 1));
          candidates_.emplace(score(part.variable), part.variable);
        }
        pacer_.tick();
      }
    }
  }

  const Network& network_;
  std::vector<Score> costs_;
  std::vector<std::uint32_t> unread_;
  std::vector<Score> opening_;
  std::vector<Score> closing_;
  std::vector<bool> placed_;
  Candidates candidates_;
  std::vector<std::uint32_t> order_;
  Pacer pacer_;
};

using Graph = std::vector<std::vector<std::uint32_t>>;

// A large group's members are joined in a row, which is how its term reads them.
Graph neighbours_in(const Network& network) {
  Graph graph(network.size());
  Pacer pacer;
  for (const Term& term : network.terms) {
    const std::span<const TermPart> parts = network.parts_of(term);
    const std::size_t reach = parts.size() <= tuning::largest_clique ? parts.size() : 1;
    for (std::size_t first = 0; first < parts.size(); ++first) {
      for (std::size_t second = first + 1; second < parts.size() && second <= first + reach;
           ++second) {
        graph[parts[first].variable].push_back(parts[second].variable);
        graph[parts[second].variable].push_back(parts[first].variable);
        pacer.tick();
      }
    }
  }
  for (std::vector<std::uint32_t>& neighbours : graph) {
    sort_unique(neighbours);
    pacer.tick();
  }
  return graph;
}

}  // namespace

std::vector<std::uint32_t> order_by_separation(const Network& network) {
  return SeparationOrder(network).run();
}

std::vector<std::uint32_t> order_by_elimination(const Network& network) {
  Graph graph = neighbours_in(network);
  Candidates candidates;
  // A hub's list is not rewritten for each leaf: eliminated neighbours leave it lazily.
  std::vector<Score> degrees(graph.size());
  for (std::uint32_t variable = 0; variable < graph.size(); ++variable) {
    degrees[variable] = std::ssize(graph[variable]);
    candidates.emplace(degrees[variable], variable);
  }
  std::vector<bool> eliminated(graph.size());
  std::vector<std::uint32_t> order;
  for (; !candidates.empty(); poll()) {
    const auto [degree, variable] = candidates.top();
    candidates.pop();
    if (eliminated[variable] || degree != degrees[variable]) {
      continue;
    }
    if (static_cast<std::size_t>(degree) > tuning::most_neighbours) {
      return {};
    }
    eliminated[variable] = true;
    order.push_back(variable);
    std::vector<std::uint32_t> bag = std::move(graph[variable]);
    std::erase_if(bag, [&](std::uint32_t other) { return eliminated[other]; });
    for (const std::uint32_t one : bag) {
      --degrees[one];
      for (const std::uint32_t other : bag) {
        const auto at = std::ranges::lower_bound(graph[one], other);
        if (other != one && (at == graph[one].end() || *at != other)) {
          graph[one].insert(at, other);
          ++degrees[one];
        }
      }
      candidates.emplace(degrees[one], one);
    }
  }
  std::ranges::reverse(order);
  return order;
}

}  // namespace ucdb::engine::network
