#include "engine/exact/exact.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "engine/exact/circuit_solver.hpp"
#include "engine/exact/component_caching.hpp"
#include "engine/exact/junction_tree.hpp"
#include "engine/network/ordering.hpp"

namespace ucdb::engine::exact {
namespace {

constexpr std::size_t small_cells = 64;
constexpr std::size_t small_entries = 1024;
constexpr double small_steps = 8000;
constexpr std::size_t cache_words = 1U << 20U;

using SharedCircuit = std::shared_ptr<const Circuit>;

SharedCircuit finish(std::optional<Circuit> circuit, network::Network& network) {
  if (!circuit) {
    return nullptr;
  }
  circuit->layout = std::move(network.layout);
  return std::make_shared<const Circuit>(std::move(*circuit));
}

SharedCircuit compile_small(const Component& component) {
  network::Network network(component);
  network.reorder(network::order_by_separation(network));
  network::Diagrams diagrams(network);
  Budget budget(small_steps);
  std::optional<Circuit> circuit;
  if (diagrams.build_all(budget)) {
    circuit = compile_junction_tree(network, diagrams, budget, small_steps);
  }
  if (circuit) {
    // Blocks save memory, at the price of weighing each variable twice.
    circuit->blocks.clear();
  }
  return finish(std::move(circuit), network);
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
    const bool has_amounts = rule.fold != Fold::forbid && rule.fold != Fold::agree;
    key.push_back(factor.instance << 8U | static_cast<std::uint32_t>(rule.fold) << 2U |
                  (rule.bounds.negated ? 2U : 0U) | (rule.bounds.empty_passes ? 1U : 0U));
    key.push_back(factor.values.size);
    append(key, rule.penalty);
    if (has_amounts) {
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

// One order of the variables, and the methods that may be tried on it.
class Attempt {
 public:
  Attempt(const Component& component, double steps, double diagram_share)
      : network_(component), steps_(steps), diagram_share_(diagram_share) {
    const double size = static_cast<double>(network_.layout.slots() + network_.parts.size() +
                                            component.entries.size());
    linear_ = std::min(steps / 1e6, 1.0) * 48 * size;
  }

  bool order(bool by_elimination) {
    const std::vector<std::uint32_t> order = by_elimination
                                                 ? network::order_by_elimination(network_)
                                                 : network::order_by_separation(network_);
    if (order.size() != network_.size()) {
      return false;
    }
    network_.reorder(order);
    Budget budget(diagram_share_ * steps_ + linear_);
    return diagrams_.emplace(network_).build_all(budget);
  }

  SharedCircuit junction_tree(double share) {
    const double widest = std::min(share, 4.0) * steps_ + std::min(linear_, 4 * steps_);
    return finish(
        compile_junction_tree(network_, *diagrams_, Budget(share * steps_ + linear_), widest),
        network_);
  }

  SharedCircuit search(double share) {
    return can_search(network_)
               ? finish(compile_search(network_, *diagrams_, steps_, share * steps_), network_)
               : nullptr;
  }

  // Dense checks narrow each other's values, which only the search makes use of.
  [[nodiscard]] bool favours_search() const {
    const auto tables =
        std::ranges::count(network_.terms, network::Form::table, &network::Term::form);
    return 2 * tables > std::ssize(network_.terms) && can_search(network_);
  }

 private:
  network::Network network_;
  double steps_;
  double diagram_share_;
  double linear_;  // What a narrow component needs, however long it is.
  std::optional<network::Diagrams> diagrams_;
};

// How many times the budget a component of this size is worth.
double worth_of(const Component& component) {
  const double dozens = static_cast<double>(component.cells.size()) / 12;
  return std::clamp(dozens * dozens, 1.0, 32.0);
}

SharedCircuit compile_quickly(const Component& component, double steps) {
  Attempt attempt(component, steps, 0.25);
  if (!attempt.order(false)) {
    return nullptr;
  }
  SharedCircuit circuit = attempt.junction_tree(1);
  circuit = circuit ? circuit : attempt.search(attempt.favours_search() ? 1 : 0.25);
  return circuit || worth_of(component) < 2 || !attempt.order(true) ? circuit
                                                                    : attempt.junction_tree(0.25);
}

SharedCircuit compile_thoroughly(const Component& component, double steps) {
  const double worth = worth_of(component);
  Attempt attempt(component, steps, 2);
  if (!attempt.order(false)) {
    return nullptr;
  }
  const bool search = attempt.favours_search();
  SharedCircuit circuit = search && worth > 2 ? attempt.search(worth) : nullptr;
  circuit = circuit ? circuit : attempt.junction_tree(search ? worth / 4 : 2 + worth / 2);
  circuit = circuit || search ? circuit : attempt.search(1 + worth / 10);
  return circuit || worth < 2 || !attempt.order(true) ? circuit : attempt.junction_tree(worth / 4);
}

}  // namespace

std::unique_ptr<Solver> solve_small(const Component& component, double steps) {
  if (steps < small_steps || component.cells.size() > small_cells ||
      component.entries.size() > small_entries) {
    return nullptr;
  }
  thread_local CircuitCache thread_cache;
  CircuitCache& cache = thread_cache;
  describe(component, cache.key);
  if (const std::uint32_t known = cache.structures.find(cache.key); known != no_index) {
    const SharedCircuit& circuit = cache.circuits[known];
    return circuit ? make_circuit_solver(component, circuit) : nullptr;
  }
  const SharedCircuit circuit = compile_small(component);
  if (cache.words > cache_words) {
    cache = {{}, {}, 0, std::move(cache.key)};
  }
  // Should an allocation fail, no structure is left without its circuit.
  cache.circuits.resize(cache.structures.size());
  cache.circuits.push_back(circuit);
  cache.structures.intern(cache.key);
  cache.words += 128 + cache.key.size() + (circuit ? 2 * circuit->code.size() : 0);
  return circuit ? make_circuit_solver(component, circuit) : nullptr;
}

std::unique_ptr<Solver> solve_exactly(const Component& component, double steps, Effort effort) {
  if (steps <= 0) {
    return nullptr;
  }
  SharedCircuit circuit = effort == Effort::quick ? compile_quickly(component, steps)
                                                  : compile_thoroughly(component, steps);
  return circuit ? make_circuit_solver(component, std::move(circuit)) : nullptr;
}

}  // namespace ucdb::engine::exact
