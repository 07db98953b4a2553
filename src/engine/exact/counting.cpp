// Counting elimination (de Salvo Braz, Amir and Roth, "Lifted first-order probabilistic inference",
// 2005), found from the tables themselves. The variables are read in order. Two values that have
// been read are of one kind if every later value pays the same penalty for either, so all that the
// rest needs to know is how many of each kind were chosen. The priors may differ from row to row.
//
// Invariant: a context's counts determine the penalty of each later value. Kind 0 costs nothing,
// and is not counted.
#include "engine/exact/counting.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>

#include "engine/support/algorithms.hpp"
#include "engine/support/sequence_set.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::exact {
namespace {

// A penalty is split into factors of at least exp(-this), which a double holds.
constexpr double largest_energy = 600;

class Counter {
 public:
  Counter(const network::Network& network, Budget budget) : network_(network), budget_(budget) {}

  std::optional<Circuit> run() {
    const std::size_t slots = network_.layout.slots();
    energies_.resize(slots * (slots + 1) / 2);
    if (!std::ranges::all_of(network_.terms, [&](const auto& term) { return add_table(term); })) {
      return std::nullopt;
    }
    find_kinds();
    circuit_.constants = {0};
    contexts_.intern({});
    for (std::uint32_t variable = 0; variable < network_.size(); ++variable) {
      if (!expand(variable)) {
        return std::nullopt;
      }
    }
    number_nodes();
    return std::move(circuit_);
  }

 private:
  // Of a slot by itself, or with an earlier one.
  double& energy(std::size_t slot, std::size_t earlier) {
    return energies_[slot * (slot + 1) / 2 + earlier];
  }
  [[nodiscard]] Range slots_of(std::uint32_t variable) const {
    return network_.layout.variables[variable].slots;
  }

  bool add_table(const network::Term& term) {
    const std::span<const network::TermPart> parts = network_.parts_of(term);
    if (term.form != network::Form::table || term.gated || parts.size() > 2) {
      return false;
    }
    const double cost = -std::log(network_.penalties[term.penalty]);
    for (const Entry& entry : term.forbidden) {
      const auto slot = [&](const network::TermPart& part) {
        const Range slots = slots_of(part.variable);
        return slots.first + entry.combination / part.stride % slots.size;
      };
      energy(slot(parts.back()), slot(parts.front())) += cost;
    }
    poll();
    return true;
  }

  // From the last variable back, each one's values tell more of the earlier slots apart.
  void find_kinds() {
    kinds_.resize(network_.size() + 1);
    kinds_.back().resize(network_.layout.slots());
    std::vector<std::uint32_t> key;
    for (std::uint32_t variable = network_.size(); variable-- > 0; poll()) {
      const Range slots = slots_of(variable);
      SequenceSet seen;
      seen.intern(std::vector<std::uint32_t>(1 + 2 * std::size_t{slots.size}));
      for (std::uint32_t earlier = 0; earlier < slots.first; ++earlier) {
        key.assign(1, kinds_[variable + 1][earlier]);
        for (std::uint32_t slot = slots.first; slot < slots.end(); ++slot) {
          const auto words = std::bit_cast<std::array<std::uint32_t, 2>>(energy(slot, earlier));
          key.insert(key.end(), words.begin(), words.end());
        }
        kinds_[variable].push_back(seen.intern(key));
      }
    }
  }

  // A context is pairs of a kind and its count, in order of kind.
  bool expand(std::uint32_t variable) {
    std::vector<std::uint32_t> examples(network_.layout.slots() + 1);
    for (std::uint32_t slot = 0; slot < kinds_[variable].size(); ++slot) {
      examples[kinds_[variable][slot]] = slot;
    }
    const Range slots = slots_of(variable);
    SequenceSet next;
    circuit_.blocks.push_back({size_of(circuit_.nodes), contexts_.size()});
    for (std::uint32_t context = 0; context < contexts_.size(); ++context) {
      const SequenceSet::Sequence counts = contexts_[context];
      const std::uint32_t first = size_of(circuit_.code);
      for (std::uint32_t slot = slots.first; slot < slots.end(); ++slot) {
        double total = energy(slot, slot);
        key_.clear();
        add_count(kinds_[variable + 1][slot], 1);
        for (std::size_t at = 0; at < counts.size(); at += 2) {
          total += counts[at + 1] * energy(slot, examples[counts[at]]);
          add_count(kinds_[variable + 1][examples[counts[at]]], counts[at + 1]);
        }
        if (total < HUGE_VAL) {
          add_branch(slot - slots.first, total,
                     variable + 1 < network_.size() ? next.intern(key_) : no_index);
        }
      }
      circuit_.nodes.push_back({variable, {first, size_of(circuit_.code) - first}});
      if (!budget_.spend(slots.size * (1 + 0.1 * static_cast<double>(counts.size())))) {
        return false;
      }
    }
    contexts_ = std::move(next);
    // Contexts seldom get fewer before the last few variables.
    const double ahead = (network_.size() - variable) / 2.0;
    return ahead * slots.size * contexts_.size() < budget_.left();
  }

  void add_count(std::uint32_t kind, std::uint32_t count) {
    std::size_t at = 0;
    while (at < key_.size() && key_[at] < kind) {
      at += 2;
    }
    if (at < key_.size() && key_[at] == kind) {
      key_[at + 1] += count;
    } else if (kind != 0) {
      key_.insert(key_.begin() + static_cast<std::ptrdiff_t>(at), {kind, count});
    }
  }

  void add_branch(std::uint32_t value, double total, std::uint32_t child) {
    std::vector<std::uint32_t>& code = circuit_.code;
    code.insert(code.end(), {value, 0});
    const std::size_t first_child = code.size();
    while (total > 0) {
      const double part = std::min(total, largest_energy);
      const auto [known, is_new] = constants_.try_emplace(part, size_of(circuit_.constants));
      if (is_new) {
        circuit_.constants.push_back(std::exp(-part));
      }
      code.push_back(known->second);
      total -= part;
    }
    if (child != no_index) {
      code.push_back(child);
    }
    code[first_child - 1] = static_cast<std::uint32_t>(code.size() - first_child);
  }

  void number_nodes() {
    circuit_.parents = counting(network_.size(), no_index);
    circuit_.turn_over(Buckets<>(network_.size(), [&](auto put) {
      for (std::uint32_t variable = 1; variable < network_.size(); ++variable) {
        put(variable - 1, variable);
      }
    }));
  }

  const network::Network& network_;
  Budget budget_;
  std::vector<double> energies_;  // Minus the logarithm of a penalty.
  // By variable, then earlier slot: its kind in the eyes of this variable and the later ones.
  std::vector<std::vector<std::uint32_t>> kinds_;
  SequenceSet contexts_;
  std::vector<std::uint32_t> key_;
  std::map<double, std::uint32_t> constants_;
  Circuit circuit_;
};

}  // namespace

std::optional<Circuit> compile_by_counting(const network::Network& network, Budget budget) {
  if (network.layout.slots() > tuning::most_slots ||
      static_cast<double>(network.terms.size()) <
          tuning::least_terms_per_variable * network.size()) {
    return std::nullopt;
  }
  return Counter(network, budget).run();
}

}  // namespace ucdb::engine::exact
