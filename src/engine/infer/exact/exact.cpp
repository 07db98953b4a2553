#include "engine/infer/exact/exact.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "engine/infer/exact/circuit_solver.hpp"
#include "engine/infer/exact/frontier.hpp"
#include "engine/infer/exact/search.hpp"
#include "engine/infer/network/ordering.hpp"

namespace ucdb::engine {
namespace {

constexpr std::size_t small_cells = 64;
constexpr std::size_t small_entries = 1024;
constexpr double small_steps = 8000;
constexpr std::size_t cache_words = 1U << 20U;

using SharedCircuit = std::shared_ptr<const Circuit>;

SharedCircuit finish(std::optional<Circuit> circuit, Network& network) {
  if (!circuit) {
    return nullptr;
  }
  circuit->layout = std::move(network.layout);
  return std::make_shared<const Circuit>(std::move(*circuit));
}

SharedCircuit compile_small(const Component& component) {
  Network network(component);
  network.reorder(order_by_frontier(network));
  Diagrams diagrams(network);
  Budget budget(small_steps);
  return diagrams.build_all(budget)
             ? finish(compile_frontier(network, diagrams, budget, small_steps), network)
             : nullptr;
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

bool is_mostly_tables(const Network& network) {
  return 2 * static_cast<std::size_t>(std::ranges::count(network.terms, Form::table, &Term::form)) >
         network.terms.size();
}

SharedCircuit compile(const Component& component, double steps) {
  Network network(component);
  const double cells = static_cast<double>(component.cells.size()) / 12;
  const double most = steps * std::clamp(cells * cells, 1.0, 32.0);
  // What a narrow component needs however long it is.
  const double linear =
      std::min(steps / 1e6, 1.0) * 48 *
      static_cast<double>(network.layout.slots() + network.parts.size() + component.entries.size());
  const auto attempt = [&](const std::vector<std::uint32_t>& order, bool search) -> SharedCircuit {
    network.reorder(order);
    Diagrams diagrams(network);
    if (Budget budget(std::min(most, 4 * steps) + linear); !diagrams.build_all(budget)) {
      return nullptr;
    }
    const bool searchable = search && can_search(network);
    const double quick = steps / 32 + linear;
    std::optional<Circuit> circuit;
    if (searchable) {
      circuit = compile_frontier(network, diagrams, Budget(quick), quick);
    }
    const bool search_first = searchable && is_mostly_tables(network);
    if (!circuit && search_first) {
      circuit = compile_search(network, diagrams, steps, most);
    }
    if (!circuit && (!search_first || most > 2 * steps)) {
      const double widest = steps + std::min(linear, 4 * steps);
      circuit = compile_frontier(network, diagrams, Budget(most / 2 + steps / 2 + linear), widest);
    }
    if (!circuit && searchable && !search_first) {
      circuit = compile_search(network, diagrams, steps, most);
    }
    return finish(std::move(circuit), network);
  };
  if (SharedCircuit circuit = attempt(order_by_frontier(network), true)) {
    return circuit;
  }
  const std::vector<std::uint32_t> order =
      most > 2 * steps ? order_by_elimination(network) : std::vector<std::uint32_t>();
  return order.empty() ? nullptr : attempt(order, false);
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

std::unique_ptr<Solver> solve_exactly(const Component& component, double steps) {
  SharedCircuit circuit = steps > 0 ? compile(component, steps) : nullptr;
  return circuit ? make_circuit_solver(component, std::move(circuit)) : nullptr;
}

}  // namespace ucdb::engine
