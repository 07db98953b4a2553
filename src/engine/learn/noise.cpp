#include "engine/learn/noise.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/placeholders.hpp"
#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {
namespace {

std::vector<bool> rejected_values(const RepairTask& task, ColumnId id) {
  const Column& column = task.table.columns[id];
  std::vector<bool> rejected(column.values.size());
  for (const Breaches& breaches : task.breaches) {
    if (breaches.is_declared && breaches.judges_value && breaches.columns.front() == id) {
      for (const RowId row : breaches.rows) {
        rejected[column.codes[row]] = true;
      }
    }
  }
  return rejected;
}

// By code. The lengths of numbers and words do not count.
std::vector<std::uint32_t> number_shapes(const Column& column) {
  absl::flat_hash_map<std::string, std::uint32_t> numbers;
  std::vector<std::uint32_t> shapes;
  Pacer pacer;
  for (const std::string_view value : column.values) {
    pacer.tick();
    std::string shape = shape_of(value);
    shape.erase(std::ranges::unique(shape).begin(), shape.end());
    shapes.push_back(numbers.emplace(std::move(shape), numbers.size()).first->second);
  }
  return shapes;
}

}  // namespace

Noise::Noise(const RepairTask& task)
    : rates(task.table.columns.size()),
      least_rates(rates.size()),
      source_factors(task.source_column ? task.table.columns[*task.source_column].values.size()
                                        : 1),
      source_weights(source_factors.size(), 1),
      recurrence(rates.size(), task.source_column ? least_split_share : 0),
      shape_factors(rates.size()),
      task_(task),
      is_known_(rates.size()),
      shapes_(rates.size()) {
  for (ColumnId id = 0; id < rates.size(); ++id) {
    const Column& column = task.table.columns[id];
    vocabularies_.push_back(column.codes.empty()
                                ? nullptr
                                : std::make_unique<Vocabulary>(column, rejected_values(task, id),
                                                               meant_placeholders(task, id)));
    rates[id].fill(first_error_rate);
    if (task.source_column) {
      shapes_[id] = number_shapes(column);
      shape_factors[id].assign(std::ranges::max(shapes_[id]) + 1, 1);
    }
  }
  for (ByKind& factors : source_factors) {
    factors.fill(1);
  }
  for (const KnownCell& cell : task.known) {
    is_known_[cell.column].resize(task.table.rows);
    is_known_[cell.column][cell.row] = true;
  }
}

Code Noise::source_of(RowId row, ColumnId column) const {
  if (!is_known_[column].empty() && is_known_[column][row]) {
    return known_source;
  }
  return task_.source_column ? task_.table.columns[*task_.source_column].codes[row] : 0;
}

ByKind Noise::rates_of(ColumnId column, Code source) const {
  ByKind own = rates[column];
  for (std::size_t kind = 0; kind <= replaced; ++kind) {
    own[kind] *= source == known_source ? known_error_share : source_factors[source][kind];
  }
  // A source's factor multiplies the odds of an error.
  const double total =
      own.in_spelling() + own[replaced] +
      std::max(1 - most_error_rate, 1 - rates[column].in_spelling() - rates[column][replaced]);
  for (std::size_t kind = 0; kind <= replaced; ++kind) {
    own[kind] /= total;
  }
  return own;
}

double Noise::faithfulness(ColumnId column, Code source) const {
  const ByKind own = rates_of(column, source);
  return 1 - own.in_spelling() - own[replaced];
}

ByKind Noise::errors(ColumnId column, Code truth, const Claim& claim) {
  Vocabulary& words = vocabulary(column);
  const ByKind own = rates_of(column, claim.source);
  ByKind parts;
  if (claim.seen == null_code) {
    parts[blanked] = own[blanked];
    return parts;
  }
  if (words.is_missing(claim.seen)) {  // No cell has it, if known values replaced them all.
    parts[masked] =
        own[masked] * std::max(1U, words.count(claim.seen)) / std::max(1U, words.placeholders());
    return parts;
  }
  parts[replaced] = own[replaced] * words.prior(claim.seen);
  if (task_.source_column && claim.source != known_source) {
    parts[replaced] *= shape_factors[column][shape(column, claim.seen)];
  }
  // A wrong value that recurs in a group pays for its rarity once, and for each copy this much.
  double repeat = recurrence[column] * (own.in_spelling() + own[replaced]);
  if (truth != unlisted && truth != claim.seen && !words.is_missing(truth)) {
    const Difference& how = words.difference(truth, claim.seen);
    const ByKind chances = how.is_related() ? habits.chances(how) : ByKind();
    for (std::size_t kind = 0; kind < replaced; ++kind) {
      parts[kind] = own[kind] * chances[kind];
    }
    if (!task_.source_column && parts.in_spelling() > parts[replaced] * negligible &&
        !how.is_in_digits && claim.share * 3 <= 1) {
      repeat = claim.share / 2;
    }
  }
  if (const double once = parts.total(); claim.copies != 1 && repeat > once) {
    const double scale = std::pow(repeat / once, 1 - 1 / claim.copies);
    std::ranges::for_each(parts, [&](double& part) { part *= scale; });
  }
  return parts;
}

double Noise::likelihood(ColumnId column, Code truth, const Claim& claim) {
  if (truth == claim.seen && vocabulary(column).is_missing(truth)) {
    return 1;
  }
  return errors(column, truth, claim).total() +
         (truth == claim.seen ? faithfulness(column, claim.source) : 0);
}

}  // namespace ucdb::engine::learn
