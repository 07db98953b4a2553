#include "engine/lineage/gates.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "engine/lineage/assembly.hpp"
#include "engine/lineage/world_walk.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

// A wider conjunction is a chain of gates.
constexpr double largest_gate = 256;
constexpr double nanoseconds_per_gate_step = 30;

struct PastBudget {};

class Gates : public Assembly {
 public:
  struct Result {
    std::uint32_t cell;
    std::vector<Amount> values;  // Ascending. Some may be impossible.
  };

  Gates(Circuit& circuit, Posteriors& posteriors, double steps)
      : Assembly(posteriors),
        circuit_(circuit),
        lineage_(circuit.lineage()),
        solved_(posteriors),
        budget_(steps) {}

  std::vector<Result> fold(const Items& items, const Operations& operations) {
    FoldState base(operations.size());
    std::vector<Contributions> slots(operations.size());
    for (const Item& item : items) {
      if (item.literals.empty()) {
        item.fold_into(base, operations);
      } else if (const std::optional<Place> place = gate_of(item)) {
        for (std::size_t slot = 0; slot < slots.size(); ++slot) {
          if (item.amounts[slot] != 0) {
            std::vector<Amount>& own = slots[slot][place->cell];
            own.resize(values_of(place->cell));
            fold_in(operations[slot], own[place->value], item.amounts[slot]);
          }
        }
      }
    }
    std::vector<Result> results;
    for (std::size_t slot = 0; slot < slots.size(); ++slot) {
      results.push_back(operations[slot] == Operation::sum ? sum_of(slots[slot], base[slot])
                                                           : maximum_of(slots[slot], base[slot]));
    }
    return results;
  }

  void spend(double steps) {
    if (!budget_.spend(steps)) {
      throw PastBudget{};
    }
  }

 private:
  using Places = std::vector<Place>;
  // By cell, then by its value.
  using Contributions = std::map<std::uint32_t, std::vector<Amount>>;

  Result add_result(std::vector<Amount> values) {
    return {add_cell(std::vector(values.size(), 1.0)), std::move(values)};
  }

  // The contributions, less the result, add up to nothing.
  Result sum_of(Contributions& contributions, Amount base) {
    std::vector<Amount> sums{base};
    for (auto [cell, amounts] : contributions) {
      sort_unique(amounts);
      spend(static_cast<double>(sums.size() * amounts.size()));
      std::vector<Amount> next;
      for (const Amount amount : amounts) {
        const auto middle = std::ssize(next);
        std::ranges::transform(sums, std::back_inserter(next),
                               [&](Amount sum) { return sum + amount; });
        std::inplace_merge(next.begin(), next.begin() + middle, next.end());
      }
      sort_unique(next);
      sums = std::move(next);
    }
    Result result = add_result(std::move(sums));
    for (const Amount sum : result.values) {
      contributions[result.cell].push_back(base - sum);
    }
    require_sum(contributions, {.lowest = 0, .highest = 0});
    return result;
  }

  void require_sum(const Contributions& contributions, const Bounds& bounds) {
    std::map<Amount, std::uint32_t> codes;
    std::vector<Amount> amounts;
    for (const auto& [cell, own] : contributions) {
      for (const Amount amount : own) {
        if (codes.emplace(amount, size_of(amounts)).second) {
          amounts.push_back(amount);
        }
      }
    }
    add_sum(bounds, amounts);
    for (const auto& [cell, own] : contributions) {
      std::vector<Entry> entries;
      for (std::uint32_t value = 0; value < own.size(); ++value) {
        entries.push_back({value, codes[own[value]]});
      }
      add_to_sum(cell, entries);
    }
  }

  // No contribution is above the result, and one of them or the base reaches it.
  Result maximum_of(const Contributions& contributions, Amount base) {
    std::vector<Amount> values{base};
    for (const auto& [cell, amounts] : contributions) {
      std::ranges::copy_if(amounts, std::back_inserter(values), [&](Amount a) { return a > base; });
    }
    sort_unique(values);
    Result result = add_result(std::move(values));
    const std::uint32_t count = size_of(result.values);
    Contributions reaching;
    for (const auto& [cell, amounts] : contributions) {
      spend(static_cast<double>(amounts.size() * count));
      std::vector<Entry> above;
      std::vector<bool> reaches;
      for (const Amount amount : amounts) {
        for (const Amount value : result.values) {
          if (amount > value) {
            above.push_back({size_of(reaches), 0});
          }
          reaches.push_back(amount == value);
        }
      }
      forbid(std::array{cell, result.cell}, above);
      if (count > 2) {
        reaching[add_flag({cell, result.cell}, reaches).cell] = {0, 1};
      } else {
        std::ranges::transform(amounts, std::back_inserter(reaching[cell]),
                               [&](Amount amount) { return amount > base ? 1 : 0; });
      }
    }
    reaching[result.cell].resize(count);
    reaching[result.cell].front() = 1;
    require_sum(reaching, {.lowest = 1, .empty_passes = false});
    return result;
  }

  // Nothing if the literals cannot hold together.
  std::optional<Place> gate_of(const Item& item) {
    Places places;
    for (const std::uint32_t literal : item.literals) {
      if (lineage_.literals[literal].probability == 0 || !add_places(literal, places)) {
        return std::nullopt;
      }
    }
    while (places.size() > 1) {
      Places some{places.back()};
      places.pop_back();
      for (double size = values_of(some[0].cell);
           !places.empty() && (size *= values_of(places.back().cell)) <= largest_gate;
           places.pop_back()) {
        some.push_back(places.back());
      }
      if (some.size() == 1 && values_of(some[0].cell) <= 2) {
        places.back() = conjunction({places.back()});
      }
      places.push_back(conjunction(std::move(some)));
    }
    return places.front();
  }

  Place conjunction(Places places) {
    std::ranges::sort(places, {}, &Place::cell);
    std::vector<std::uint32_t> cells;
    std::size_t combinations = 1;
    std::size_t combination = 0;
    for (const Place place : places) {
      cells.push_back(place.cell);
      combinations *= values_of(place.cell);
      combination = combination * values_of(place.cell) + place.value;
    }
    spend(static_cast<double>(combinations));
    std::vector<bool> holds(combinations);
    holds[combination] = true;
    return add_flag(std::move(cells), holds);
  }

  bool add_places(std::uint32_t literal, Places& places) {
    const LineageLiteral& own = lineage_.literals[literal];
    const LineageVariable& variable = lineage_.variables[own.variable];
    if (const Definition* definition = circuit_.definition_of(own.variable)) {
      const std::vector<Result>& results = results_of(own.variable, *definition);
      for (std::size_t slot = 0; slot < results.size(); ++slot) {
        const std::vector<Amount>& values = results[slot].values;
        const auto found = std::ranges::find(values, definition->states.state(own.value)[slot]);
        if (found == values.end()) {
          return false;
        }
        places.push_back({results[slot].cell, static_cast<std::uint32_t>(found - values.begin())});
      }
    } else if (variable.component != no_index) {
      if (!is_solved_exactly(lineage_, solved_, own.variable)) {
        throw PastBudget{};
      }
      const std::size_t before = component().cells.size();
      places.push_back({cell_of(variable), own.value});
      spend(static_cast<double>(component().cells.size() - before));
    } else {
      if (!free_places_.contains(literal)) {
        add_free(own.variable);
      }
      places.push_back(free_places_.at(literal));
    }
    return true;
  }

  void add_free(std::uint32_t variable) {
    double work = 0;
    std::vector<double> weights;
    for (const auto [literal, probability] : choices_given(lineage_, solved_, variable, {}, work)) {
      free_places_[literal] = {size_of(component().cells), size_of(weights)};
      weights.push_back(probability);
    }
    add_cell(weights);
  }

  const std::vector<Result>& results_of(std::uint32_t variable, const Definition& definition) {
    if (definition.knowledge == Definition::Knowledge::partial ||
        definition.knowledge == Definition::Knowledge::hard) {
      throw PastBudget{};
    }
    if (!results_.contains(variable)) {
      Items items;
      add_items(definition.terms, 0, items);
      std::vector<Result> results = fold(items, definition.terms.operations());
      results_[variable] = std::move(results);
    }
    return results_[variable];
  }

  Circuit& circuit_;
  const Lineage& lineage_;
  Posteriors& solved_;
  Budget budget_;
  std::map<std::uint32_t, Place> free_places_;            // By literal.
  std::map<std::uint32_t, std::vector<Result>> results_;  // By derived variable.
};

// The joint distribution of the results, by the chain rule.
class ResultReader {
 public:
  ResultReader(Gates& gates, Solver& solver, const std::vector<Gates::Result>& results)
      : gates_(gates),
        solver_(solver),
        results_(results),
        order_(counting(results.size())),
        kept_(gates.component().priors.size(), 1),
        state_(results.size()),
        all_(results.size()) {
    stable_sort_by(order_, [&](std::uint32_t slot) { return results[slot].values.size(); });
    read(0, solver.posterior().marginals, 1);
    all_.tidy();
  }

  Distribution take() { return std::move(all_); }

 private:
  void read(std::size_t depth, const std::vector<double>& shares, double probability) {
    const Gates::Result& result = results_[order_[depth]];
    const Range literals = gates_.component().cells[result.cell].literals;
    for (std::uint32_t value = 0; value < literals.size; ++value) {
      const double share = shares[literals.first + value];
      state_[order_[depth]] = result.values[value];
      if (share > 0 && depth + 1 == order_.size()) {
        all_.add(state_, probability * share);
      } else if (share > 0) {
        std::ranges::fill(literals.of(kept_), 0);
        kept_[literals.first + value] = 1;
        gates_.spend(solver_.cost() / nanoseconds_per_gate_step / tuning::insistence);
        std::vector<double> given(shares.size());
        solver_.evaluate(kept_, given);
        read(depth + 1, given, probability * share);
      }
    }
    std::ranges::fill(literals.of(kept_), 1);
  }

  Gates& gates_;
  Solver& solver_;
  const std::vector<Gates::Result>& results_;
  std::vector<std::uint32_t> order_;
  Kept kept_;
  FoldState state_;
  Distribution all_;
};

}  // namespace

std::optional<Distribution> solve_by_gates(Circuit& circuit, Posteriors& posteriors,
                                           const Items& items, const Operations& operations,
                                           const InferenceOptions& options) {
  Gates gates(circuit, posteriors,
              static_cast<double>(options.exact_budget) *
                  (options.estimator == Estimator::exact ? tuning::insistence : 1));
  try {
    const std::vector<Gates::Result> results = gates.fold(items, operations);
    if (const std::unique_ptr<Solver> solver = gates.solve_exactly(options)) {
      return ResultReader(gates, *solver, results).take();
    }
    return std::nullopt;
  } catch (const PastBudget&) {
    return std::nullopt;
  }
}

}  // namespace ucdb::engine::lineage
