// How often each source names each label when another is true (Dawid and Skene 1979).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/learn/copiers.hpp"

namespace ucdb::engine::learn {

// Only what a source has ever said takes room, so that many sources of few votes stay cheap.
class Confusions {
 public:
  Confusions(const Votes& votes, std::uint32_t sources, std::uint32_t labels);

  // One step of EM is `clear`, `count` for each vote, and `estimate`.
  void clear();
  // `beliefs` are for the labels from `first_label` on.
  void count(const Vote& vote, std::uint32_t first_label, std::span<const double> beliefs);
  // Each source's matrix is shrunk towards its one accuracy, with the errors spread evenly.
  void estimate(std::span<const double> accuracies);

  // By true label: the logarithm of the vote's chance.
  [[nodiscard]] std::span<const double> evidence(const Vote& vote) const {
    return {entries_.data() + std::size_t{rows_[place_of(vote)]} * labels_, labels_};
  }
  // The chance that the source names this label when it is true.
  [[nodiscard]] double sensitivity(std::uint32_t source, std::uint32_t label) const {
    return sensitivities_[place_of({source, label})];
  }

 private:
  [[nodiscard]] std::size_t place_of(const Vote& vote) const {
    return std::size_t{vote.source} * labels_ + vote.value;
  }
  std::span<double> row_of(const Vote& vote);

  std::uint32_t labels_;
  std::vector<std::uint32_t> rows_;    // By source and what it said, or no_index if it never did.
  std::vector<double> entries_;        // By row and truth.
  std::vector<double> sensitivities_;  // By source and truth.
};

}  // namespace ucdb::engine::learn
