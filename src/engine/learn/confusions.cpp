#include "engine/learn/confusions.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/tuning.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::learn {

Confusions::Confusions(const Votes& votes, std::uint32_t sources, std::uint32_t labels)
    : labels_(labels),
      rows_(std::size_t{sources} * labels, no_index),
      sensitivities_(rows_.size()) {
  std::uint32_t rows = 0;
  Pacer pacer;
  for (const Vote& vote : votes.items) {
    pacer.tick();
    if (rows_[place_of(vote)] == no_index) {
      rows_[place_of(vote)] = rows++;
    }
  }
  entries_.resize(std::size_t{rows} * labels);
}

// Empty if the source never said so.
std::span<double> Confusions::row_of(const Vote& vote) {
  const std::size_t row = rows_[place_of(vote)];
  return row == no_index ? std::span<double>()
                         : std::span(entries_).subspan(row * labels_, labels_);
}

void Confusions::clear() { std::ranges::fill(entries_, 0); }

void Confusions::count(const Vote& vote, std::uint32_t first_label,
                       std::span<const double> beliefs) {
  const std::span<double> row = row_of(vote).subspan(first_label);
  std::ranges::transform(beliefs, row, row.begin(), std::plus());
}

void Confusions::estimate(std::span<const double> accuracies) {
  std::vector<double> totals(labels_);
  for (std::uint32_t source = 0; source < accuracies.size(); ++source) {
    poll();
    std::ranges::fill(totals, confusion_smoothing);
    for (std::uint32_t said = 0; said < labels_; ++said) {
      std::ranges::transform(row_of({source, said}), totals, totals.begin(), std::plus());
    }
    const double right = confusion_smoothing * accuracies[source];
    const double wrong = (confusion_smoothing - right) / (labels_ - 1);
    for (std::uint32_t said = 0; said < labels_; ++said) {
      const std::span<double> row = row_of({source, said});
      sensitivities_[place_of({source, said})] =
          ((row.empty() ? 0 : row[said]) + right) / totals[said];
      for (std::uint32_t truth = 0; truth < row.size(); ++truth) {
        row[truth] = std::log((row[truth] + (truth == said ? right : wrong)) / totals[truth]);
      }
    }
  }
}

}  // namespace ucdb::engine::learn
