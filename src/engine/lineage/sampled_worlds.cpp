#include "engine/lineage/sampled_worlds.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "engine/lineage/independent.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/random.hpp"

#include "engine/support/hash.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

constexpr std::size_t word_bits = 64;

void set_bit(std::vector<std::uint64_t>& bits, std::size_t index) {
  bits[index / word_bits] |= std::uint64_t{1} << (index % word_bits);
}

}  // namespace

std::size_t SampledWorlds::words_for(std::size_t cells) const {
  const auto wanted = static_cast<std::size_t>(
      montecarlo::hoeffding_samples(options_.sampling_error, options_.sampling_confidence));
  const std::size_t affordable =
      tuning::values_per_sample_budget * static_cast<std::size_t>(options_.sample_budget) / cells;
  return std::max(std::min(wanted, affordable) / word_bits + 1, tuning::fewest_words);
}

const std::vector<SampledWorlds::Bits>& SampledWorlds::draws(std::uint32_t component) {
  if (const auto found = draws_.find(component); found != draws_.end()) {
    return found->second;
  }
  if (words_held_ > tuning::most_words_held) {
    draws_.clear();
    words_held_ = 0;
  }
  SolvedComponent& solved = posteriors_.solved(component);
  const std::vector<Cell>& cells = solved.component.cells;
  const std::size_t words = words_for(cells.size());
  // Components that look alike must not draw alike.
  const std::vector<World> worlds =
      solved.solver->sample(words * word_bits, combine(options_.seed, component));
  std::vector<Bits> bits(solved.component.priors.size(), Bits(words));
  for (std::size_t number = 0; number < worlds.size(); ++number) {
    poll();
    for (std::size_t cell = 0; cell < cells.size(); ++cell) {
      set_bit(bits[cells[cell].literals.first + worlds[number][cell]], number);
    }
  }
  words_held_ += words * bits.size();
  return draws_[component] = std::move(bits);
}

void SampledWorlds::draw_independent(std::span<const std::uint32_t> run, std::size_t words,
                                     std::vector<Bits>& bits) const {
  std::vector<double> cumulative;
  double total = 0;
  for (const std::uint32_t literal : run) {
    cumulative.push_back(total += lineage_.literals[literal].probability);
  }
  const std::size_t first = bits.size();
  bits.resize(first + run.size(), Bits(words));
  Dice dice(combine(combine(options_.seed, lineage_.variable_of(run.front()).name), run.front()));
  for (std::size_t world = 0; world < words * word_bits; ++world) {
    const auto found = std::ranges::upper_bound(cumulative, dice.uniform());
    if (found != cumulative.end()) {
      set_bit(bits[first + static_cast<std::size_t>(found - cumulative.begin())], world);
    }
  }
}

// The probability of the first derivation that the constraints are not shown to rule out.
double SampledWorlds::bound_from_below(const Formula& formula) const {
  for (const Derivation& derivation : formula) {
    std::map<std::uint32_t, std::vector<std::uint32_t>> by_component;
    for (const std::uint32_t literal : derivation) {
      by_component[lineage_.variable_of(literal).component].push_back(literal);
    }
    double probability = 1;
    bool possible = true;
    for (const auto& [component, literals] : by_component) {
      poll();
      if (component == no_index || literals.size() == 1) {
        for (const std::uint32_t literal : literals) {
          probability *= lineage_.literals[literal].probability;
        }
        continue;
      }
      SolvedComponent& solved = posteriors_.solved(component);
      Kept kept = solved.kept;
      std::vector<std::uint32_t> cells;
      for (const std::uint32_t literal : literals) {
        cells.push_back(lineage_.variable_of(literal).position);
        const std::span<std::uint8_t> own = solved.component.cells[cells.back()].literals.of(kept);
        std::ranges::fill(own, 0);
        own[lineage_.literals[literal].value] = 1;
      }
      std::ranges::sort(cells);
      possible = sat::find_world(solved.component, kept, solved.solver->posterior().marginals,
                                 options_.sat_budget)
                     .verdict != Verdict::contradictory;
      if (!possible) {
        break;
      }
      probability *= solved.solver->condition(cells, kept, solved.shares);
    }
    if (possible) {
      return probability > least_probability ? probability : least_probability;
    }
  }
  return 0;
}

montecarlo::Estimate SampledWorlds::estimate(const Formula& formula) {
  const std::vector<std::uint32_t> literals = literals_of(formula);
  const std::vector<std::span<const std::uint32_t>> runs = by_variable(lineage_, literals);
  std::size_t words = words_for(runs.size());
  std::vector<Bits> bits;
  // A component that was itself estimated yields worlds that are off by about as much.
  double drift = 0;
  bool has_error = true;
  for (const std::span<const std::uint32_t> run : runs) {
    poll();
    const LineageVariable& variable = lineage_.variable_of(run.front());
    if (variable.component == no_index) {
      draw_independent(run, words, bits);
      continue;
    }
    const std::vector<Bits>& drawn = draws(variable.component);
    const std::uint32_t first =
        posteriors_.solved(variable.component).component.cells[variable.position].literals.first;
    words = std::min(words, drawn.front().size());
    has_error = has_error && posteriors_.method(variable.component) != Method::approximate;
    for (const std::uint32_t literal : run) {
      const std::span own(drawn[first + lineage_.literals[literal].value].data(), words);
      bits.emplace_back(own.begin(), own.end());
      if (options_.estimator != Estimator::sampling) {
        drift = std::max(drift, lineage_.literals[literal].error);
      }
    }
  }

  Bits some(words);
  Bits all;
  for (const Derivation& derivation : formula) {
    poll();
    all.assign(words, UINT64_MAX);
    for (const std::uint32_t literal : derivation) {
      const Bits& own = bits[std::ranges::lower_bound(literals, literal) - literals.begin()];
      std::transform(all.begin(), all.end(), own.begin(), all.begin(), std::bit_and<>());
    }
    std::transform(some.begin(), some.end(), all.begin(), some.begin(), std::bit_or<>());
  }
  double hits = 0;
  for (const std::uint64_t word : some) {
    hits += std::popcount(word);
  }
  const auto count = static_cast<double>(words * word_bits);
  const double value = hits > 0 ? hits / count : std::min(bound_from_below(formula), 1 / count);
  const double error =
      has_error ? std::hypot(montecarlo::error_of_mean(hits, hits, count), drift) : unknown_error;
  return {value, value > 0 ? error : 0, static_cast<std::int64_t>(count)};
}

}  // namespace ucdb::engine::lineage
