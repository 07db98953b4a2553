#include "engine/learn/confusions.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/tuning.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::learn {

Confusions::Confusions(const Votes& votes, std::uint32_t sources, std::uint32_t labels)
    : labels_(labels),
      busiest_(busiest_sources(votes, sources, most_confusion_entries / labels / labels)),
      ranks_(ranks_among(busiest_, sources)),
      entries_(busiest_.size() * labels * labels) {}

void Confusions::clear() { std::ranges::fill(entries_, 0); }

void Confusions::count(const Vote& vote, std::uint32_t first_label,
                       std::span<const double> beliefs) {
  if (ranks_[vote.source] != no_index) {
    const std::span<double> row = std::span(entries_).subspan(row_of(vote) + first_label);
    std::ranges::transform(beliefs, row, row.begin(), std::plus());
  }
}

void Confusions::estimate(std::span<const double> accuracies, double smoothing) {
  accuracies_.assign(accuracies.begin(), accuracies.end());
  Pacer pacer;
  for (const std::uint32_t source : busiest_) {
    const double right = smoothing * accuracies[source];
    const double wrong = (smoothing - right) / (labels_ - 1);
    for (std::uint32_t truth = 0; truth < labels_; ++truth, pacer.tick()) {
      double total = smoothing;
      for (std::uint32_t said = 0; said < labels_; ++said) {
        total += entries_[row_of({source, said}) + truth];
      }
      for (std::uint32_t said = 0; said < labels_; ++said) {
        double& entry = entries_[row_of({source, said}) + truth];
        entry = std::log((entry + (said == truth ? right : wrong)) / total);
      }
    }
  }
}

double Confusions::held_out(const Vote& vote, std::uint32_t truth, double belief, double accuracy,
                            double smoothing) const {
  if (ranks_[vote.source] == no_index) {
    return 0;
  }
  double total = smoothing - belief;
  for (std::uint32_t said = 0; said < labels_; ++said) {
    total += entries_[row_of({vote.source, said}) + truth];
  }
  const double even = vote.value == truth ? accuracy : (1 - accuracy) / (labels_ - 1);
  return std::log((entries_[row_of(vote) + truth] - belief + smoothing * even) / total);
}

void Confusions::add_evidence(const Vote& vote, double weight, std::span<double> scores) const {
  if (ranks_[vote.source] == no_index) {
    const double accuracy = accuracies_[vote.source];
    scores[vote.value] += weight * std::log(accuracy / (1 - accuracy) * (labels_ - 1));
    return;
  }
  const std::size_t row = row_of(vote);
  for (std::uint32_t truth = 0; truth < labels_; ++truth) {
    scores[truth] += weight * entries_[row + truth];
  }
}

double Confusions::sensitivity(std::uint32_t source, std::uint32_t label) const {
  return ranks_[source] == no_index ? accuracies_[source]
                                    : std::exp(entries_[row_of({source, label}) + label]);
}

}  // namespace ucdb::engine::learn
