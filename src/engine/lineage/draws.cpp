#include "engine/lineage/draws.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "engine/montecarlo/estimate.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

// By SampleUse: the rows and cells of all worlds together, for each unit of ucdb.sample_budget.
constexpr std::array<double, 4> sample_allowances{8, 64, 64, 512};
// A solver returns whole worlds, of four bytes a cell.
constexpr std::size_t cells_per_batch = std::size_t{1} << 24U;
// Counted in as hits and as misses. A rare answer that was met once or twice may be several times
// as probable, and among thousands of answers some will be.
constexpr double imagined_hits = 6;

std::size_t sample_words(const InferenceOptions& options, SampleUse use, std::size_t size) {
  const auto wanted = static_cast<double>(
      montecarlo::hoeffding_samples(options.sampling_error, options.sampling_confidence));
  const double affordable = sample_allowances.at(static_cast<std::size_t>(use)) *
                            static_cast<double>(options.sample_budget) /
                            static_cast<double>(size + 1);
  return std::max(static_cast<std::size_t>(std::min(wanted, affordable)) / Draws::word_bits + 1,
                  tuning::fewest_words);
}

}  // namespace

Draws::Draws(const Lineage& lineage, Posteriors& posteriors, const InferenceOptions& options,
             SampleUse use, std::size_t size)
    : lineage_(lineage),
      posteriors_(posteriors),
      seed_(options.seed),
      words_(sample_words(options, use, size + posteriors.cells())) {}

std::size_t Draws::add_rows(std::size_t rows) {
  bits_.resize(bits_.size() + rows * words_);
  return bits_.size() / words_ - rows;
}

// Literals take their shares in the order in which they were added, so later ones move no draw.
void Draws::draw_independent(std::uint32_t variable) {
  std::vector<std::uint32_t> literals;
  lineage_.for_each_literal(variable, [&](std::uint32_t literal) { literals.push_back(literal); });
  std::ranges::reverse(literals);
  const std::size_t first = add_rows(literals.size());
  std::vector<double> cumulative;
  double total = 0;
  for (const std::uint32_t literal : literals) {
    rows_[literal] = static_cast<std::uint32_t>(first + cumulative.size());
    cumulative.push_back(total += lineage_.literals[literal].probability);
  }
  if (!lineage_.variables[variable].has_rest) {
    cumulative.back() = 1;
  }
  poll();
  const std::uint64_t stream = combine(seed_, lineage_.variables[variable].name);
  for (std::size_t world = 0; world < count(); ++world) {
    const double uniform = static_cast<double>(combine(stream, world) >> 11U) * 0x1p-53;
    const auto found = static_cast<std::size_t>(std::ranges::upper_bound(cumulative, uniform) -
                                                cumulative.begin());
    if (found < literals.size()) {
      bits_[(first + found) * words_ + world / word_bits] |= std::uint64_t{1} << world % word_bits;
    }
  }
}

std::size_t Draws::draw_component(std::uint32_t component) {
  posteriors_.trim();
  SolvedComponent& solved = posteriors_.solved(component);
  const std::vector<Cell>& cells = solved.component.cells;
  const std::size_t first = add_rows(solved.component.priors.size());
  // Components that look alike must not draw alike.
  const std::uint64_t stream = combine(seed_, component);
  const std::size_t batch = std::max<std::size_t>(cells_per_batch / cells.size(), 1);
  for (std::size_t world = 0; world < count();) {
    for (const World& drawn :
         solved.solver->sample(std::min(batch, count() - world), combine(stream, world))) {
      poll();
      for (std::size_t cell = 0; cell < cells.size(); ++cell) {
        bits_[(first + cells[cell].literals.first + drawn[cell]) * words_ + world / word_bits] |=
            std::uint64_t{1} << world % word_bits;
      }
      ++world;
    }
  }
  const Posterior& posterior = solved.solver->posterior();
  for (const double error : posterior.errors) {
    drift_ = std::max(drift_, error);
  }
  drift_ = posterior.method == Method::approximate ? unknown_error : drift_;
  return first;
}

Draws::Bits Draws::bits_of(std::uint32_t literal) {
  if (literal >= rows_.size()) {
    rows_.resize(lineage_.literals.size(), no_index);
    component_rows_.resize(posteriors_.size(), no_index);
  }
  const LineageVariable& variable = lineage_.variable_of(literal);
  if (rows_[literal] == no_index && variable.component == no_index) {
    rows_.resize(lineage_.literals.size(), no_index);
    draw_independent(lineage_.literals[literal].variable);
  } else if (rows_[literal] == no_index) {
    std::uint32_t& first = component_rows_[variable.component];
    if (first == no_index) {
      first = static_cast<std::uint32_t>(draw_component(variable.component));
    }
    posteriors_.trim();
    const Cell& cell = posteriors_.solved(variable.component).component.cells[variable.position];
    rows_[literal] = first + cell.literals.first + lineage_.literals[literal].value;
  }
  return {bits_.data() + rows_[literal] * words_, words_};
}

std::uint32_t Draws::literal_in(std::size_t world, std::uint32_t variable) {
  std::uint32_t literal = lineage_.variables[variable].last_literal;
  while (literal != no_index &&
         (bits_of(literal)[world / word_bits] >> world % word_bits & 1U) == 0) {
    literal = lineage_.literals[literal].previous;
  }
  return literal;
}

Chance Draws::chance_of(double hits) const {
  const auto all = static_cast<double>(count());
  const double variance =
      (hits + imagined_hits) * (all - hits + imagined_hits) / (all + 2 * imagined_hits);
  return {hits / all, std::hypot(std::sqrt(variance) / all, drift_)};
}

// An error of d in the probability of a fair coin moves its mean by 2 d deviations.
double Draws::error_of_mean(const Spread& spread) const {
  const double hits = spread.mass * static_cast<double>(count());
  return std::max(spread.deviation * std::hypot(1 / std::sqrt(std::max(hits - 1, 1.0)), 2 * drift_),
                  least_probability);
}

}  // namespace ucdb::engine::lineage
