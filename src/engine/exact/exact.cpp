#include "engine/exact/exact.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "engine/exact/circuit_solver.hpp"
#include "engine/exact/component_caching.hpp"
#include "engine/exact/counting.hpp"
#include "engine/exact/elimination_solver.hpp"
#include "engine/exact/junction_tree.hpp"
#include "engine/model/fold.hpp"
#include "engine/network/ordering.hpp"
#include "engine/support/allocation.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {
namespace {

// A narrow component takes up to this many steps for each of its slots, parts and entries. Under a
// budget below the usual one it gets as much less.
constexpr double linear_steps = 48;
constexpr double usual_budget = 1e6;

using SharedCircuit = std::shared_ptr<const Circuit>;

SharedCircuit compile_small(const Component& component) {
  network::Network network(component);
  network.reorder(network::order_by_separation(network));
  network::Diagrams diagrams(network);
  Budget budget(tuning::small_steps);
  std::optional<Circuit> circuit;
  if (diagrams.build_all(budget)) {
    circuit = compile_junction_tree(network, diagrams, budget, tuning::small_steps);
  }
  if (!circuit) {
    return nullptr;
  }
  // Blocks save memory, at the price of weighing each variable twice.
  circuit->blocks.clear();
  circuit->layout = std::move(network.layout);
  return std::make_shared<const Circuit>(std::move(*circuit));
}

template <typename Value>
void append(std::vector<std::uint32_t>& key, const Value& value) {
  for (const std::uint32_t word :
       std::bit_cast<std::array<std::uint32_t, sizeof(Value) / 4>>(value)) {
    key.push_back(word);
  }
}

// Everything that a circuit depends on.
void describe(const Component& component, std::vector<std::uint32_t>& key) {
  key.assign(1, size_of(component.cells));
  for (const Cell& cell : component.cells) {
    key.push_back(cell.literals.size);
  }
  for (const Factor& factor : component.factors) {
    const Rule& rule = component.rule_of(factor);

    key.push_back(factor.instance << 8U | static_cast<std::uint32_t>(rule.fold) << 2U |
                  (rule.bounds.negated ? 2U : 0U) | (rule.bounds.empty_passes ? 1U : 0U));
    key.push_back(factor.values.size);
    append(key, rule.penalty);
    if (has_amounts(rule)) {
      append(key, rule.bounds.lowest);
      append(key, rule.bounds.highest);
      std::ranges::for_each(component.amounts_of(factor),
                            [&](Amount amount) { append(key, amount); });
    }
    std::uint32_t agreed = no_index;
    for (const Member& member : component.members_of(factor)) {
      // Certain rows that repeat a value add nothing to a dependency.
      if (rule.fold == Fold::agree && member.cells.size == 0 && member.entries.size == 1 &&
          std::exchange(agreed, component.entries[member.entries.first].value) ==
              component.entries[member.entries.first].value) {
        continue;
      }
      key.push_back(member.entries.size << 8U | member.cells.size);
      for (const std::uint32_t cell : component.cells_of(member)) {
        key.push_back(cell);
      }
      for (const Entry& entry : component.entries_of(member)) {
        append(key, entry);
      }
    }
    key.push_back(no_index);
  }
}

struct CircuitCache {
  SequenceSet structures;
  std::vector<SharedCircuit> circuits;
  std::size_t words = 0;
  std::vector<std::uint32_t> key;
};

enum class Algorithm : std::uint8_t { junction_tree, search, counting, elimination };
enum class Arrangement : std::uint8_t { any, separation, min_degree };

// A multiple of the budget, which may grow with what the component is worth. 0 skips the step.
struct Share {
  double fixed = 0;
  double per_worth = 0;
};

struct Step {
  Algorithm algorithm;
  Arrangement order;
  // Dense checks narrow each other's values, which only the search makes use of.
  Share among_tables;
  Share among_groups;
  double least_worth = 0;
  // Only where no term is hard, so that a search has nothing to prune.
  bool needs_soft_terms = false;
};

struct Schedule {
  double diagram_share;
  std::span<const Step> steps;
};

// What adapts to the component comes first, since it is often far quicker than its bound. The cost
// of an elimination is known beforehand, so it is never started in vain. Soft tables prune nothing
// and each fill a word of a context, so a short elimination comes before a long junction tree.
constexpr std::array<Step, 8> quick_steps{{
    {Algorithm::junction_tree, Arrangement::separation, {0.05}, {}, 2, true},
    {Algorithm::elimination, Arrangement::any, {0.5}, {}, 2, true},
    {Algorithm::junction_tree, Arrangement::separation, {1}, {1}},
    {Algorithm::elimination, Arrangement::any, {1, 0.25}, {}, 2, true},
    {Algorithm::search, Arrangement::separation, {1}, {0.25}},
    {Algorithm::junction_tree, Arrangement::min_degree, {0.25}, {0.25}, 2},
    {Algorithm::counting, Arrangement::any, {1}, {1}},
    {Algorithm::elimination, Arrangement::any, {1, 0.25}, {1, 0.25}},
}};
constexpr std::array<Step, 6> thorough_steps{{
    {Algorithm::search, Arrangement::separation, {0, 1}, {}, 2},
    {Algorithm::junction_tree, Arrangement::separation, {0, 0.25}, {2, 0.5}},
    {Algorithm::search, Arrangement::separation, {}, {1, 0.1}},
    {Algorithm::junction_tree, Arrangement::min_degree, {0, 0.25}, {0, 0.25}, 2},
    {Algorithm::counting, Arrangement::any, {0, 0.5}, {0, 0.5}},
    {Algorithm::elimination, Arrangement::any, {32, 4}, {32, 4}},
}};
constexpr Schedule quick_schedule{0.25, quick_steps};
constexpr Schedule thorough_schedule{2, thorough_steps};

// How many times the budget a component of this size is worth.
double worth_of(std::size_t cells) {
  const double dozens = static_cast<double>(cells) / 12;
  return std::clamp(dozens * dozens, 1.0, tuning::most_worth);
}

// The component's network, in the order that the last step wanted.
class Attempts {
 public:
  Attempts(const Component& component, double steps, double diagram_share)
      : component_(component), network_(component), steps_(steps), diagram_share_(diagram_share) {
    const double size = static_cast<double>(network_.layout.slots() + network_.parts.size() +
                                            component.entries.size());
    linear_ = std::min(steps / usual_budget, 1.0) * linear_steps * size;
    const auto tables =
        std::ranges::count(network_.terms, network::Form::table, &network::Term::form);
    among_tables_ = 2 * tables > std::ssize(network_.terms) && can_search(network_);
  }

  // Whether some term's diagram is too large, which no step gets round.
  [[nodiscard]] bool is_hopeless() const { return order_ == Arrangement::separation && !diagrams_; }

  std::unique_ptr<Solver> take(const Step& step, double worth) {
    const Share& own = among_tables_ ? step.among_tables : step.among_groups;
    const double share = own.fixed + own.per_worth * worth;
    if (share == 0 ||
        (step.needs_soft_terms &&
         std::ranges::count(network_.terms, 0U, &network::Term::penalty) > 0) ||
        worth < step.least_worth || !arrange(step.order)) {
      return nullptr;
    }
    const double steps = share * steps_;
    switch (step.algorithm) {
      case Algorithm::junction_tree:
        return solver_for(
            compile_junction_tree(network_, *diagrams_, Budget(steps + linear_),
                                  std::min(steps, tuning::widest_share * steps_) +
                                      std::min(linear_, tuning::widest_share * steps_)));
      case Algorithm::search:
        return can_search(network_)
                   ? solver_for(compile_search(network_, *diagrams_, steps_, steps))
                   : nullptr;
      case Algorithm::counting:
        return solver_for(compile_by_counting(network_, Budget(steps)));
      case Algorithm::elimination:
        break;
    }
    return solve_by_elimination(component_, network_, *diagrams_, tuning::products_per_step * steps,
                                Budget(tuning::planning_share * steps));
  }

 private:
  bool arrange(Arrangement wanted) {
    if (wanted == order_ || (wanted == Arrangement::any && diagrams_)) {
      return diagrams_.has_value();
    }
    const std::vector<std::uint32_t> order = wanted == Arrangement::min_degree
                                                 ? network::order_by_elimination(network_)
                                                 : network::order_by_separation(network_);
    if (order.size() != network_.size()) {
      return false;
    }
    diagrams_.reset();
    order_ = wanted == Arrangement::any ? Arrangement::separation : wanted;
    network_.reorder(order);
    network::Diagrams diagrams(network_);
    if (Budget budget(diagram_share_ * steps_ + linear_); diagrams.build_all(budget)) {
      diagrams_.emplace(std::move(diagrams));
    }
    return diagrams_.has_value();
  }

  std::unique_ptr<Solver> solver_for(std::optional<Circuit> circuit) const {
    if (!circuit) {
      return nullptr;
    }
    circuit->layout = network_.layout;
    return make_circuit_solver(component_, std::make_shared<const Circuit>(std::move(*circuit)));
  }

  const Component& component_;
  network::Network network_;
  double steps_;
  double diagram_share_;
  double linear_;  // What a narrow component needs, however long it is.
  bool among_tables_;
  std::optional<Arrangement> order_;
  std::optional<network::Diagrams> diagrams_;
};

thread_local CircuitCache thread_cache;

}  // namespace

void forget_circuits() { thread_cache = {}; }

std::unique_ptr<Solver> solve_small(const Component& component, double steps) {
  if (steps < tuning::small_steps || component.cells.size() > tuning::small_cells ||
      component.entries.size() > tuning::small_entries) {
    return nullptr;
  }
  CircuitCache& cache = thread_cache;
  describe(component, cache.key);
  if (const std::uint32_t known = cache.structures.find(cache.key); known != no_index) {
    const SharedCircuit& circuit = cache.circuits[known];
    return circuit ? make_circuit_solver(component, circuit) : nullptr;
  }
  const SharedCircuit circuit = compile_small(component);
  // The cache may take only a small part of the memory that is left.
  if (cache.words > tuning::cache_words || !has_room(16 * sizeof(std::uint32_t) * cache.words)) {
    cache = {{}, {}, 0, std::move(cache.key)};
  }
  // Should an allocation fail, no structure is left without its circuit.
  cache.circuits.resize(cache.structures.size());
  cache.circuits.push_back(circuit);
  cache.structures.intern(cache.key);
  cache.words += 128 + cache.key.size() + (circuit ? 2 * circuit->code.size() : 0);
  return circuit ? make_circuit_solver(component, circuit) : nullptr;
}

std::unique_ptr<Solver> solve_exactly(const Component& component, std::size_t cells, double steps,
                                      Effort effort, bool& lacked_memory) {
  if (steps <= 0) {
    return nullptr;
  }
  const Schedule& schedule = effort == Effort::quick ? quick_schedule : thorough_schedule;
  Attempts attempts(component, steps, schedule.diagram_share);
  for (const Step& step : schedule.steps) {
    try {
      if (std::unique_ptr<Solver> solver = attempts.take(step, worth_of(cells));
          solver || attempts.is_hopeless()) {
        return solver;
      }
    } catch (const std::bad_alloc&) {
      lacked_memory = true;
    }
  }
  return nullptr;
}

}  // namespace ucdb::engine::exact
