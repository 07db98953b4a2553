// How often each source names each label when another is true (Dawid and Skene 1979).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/learn/copiers.hpp"

namespace ucdb::engine::learn {

// Of very many sources only the busiest get a matrix. The others' errors are spread evenly.
class Confusions {
 public:
  Confusions(const Votes& votes, std::uint32_t sources, std::uint32_t labels);

  // One step of EM is `clear`, `count` for each vote, and `estimate`.
  void clear();
  // `beliefs` are for the labels from `first_label` on.
  void count(const Vote& vote, std::uint32_t first_label, std::span<const double> beliefs);
  // Each source's matrix is shrunk towards its one accuracy, with the errors spread evenly.
  void estimate(std::span<const double> accuracies, double smoothing);
  // Between `count` and `estimate`: the logarithm of the vote's chance given the source's others.
  [[nodiscard]] double held_out(const Vote& vote, std::uint32_t truth, double belief,
                                double accuracy, double smoothing) const;

  // Adds to each true label's score the logarithm of the vote's chance, but for a constant.
  void add_evidence(const Vote& vote, double weight, std::span<double> scores) const;
  // The chance that the source names this label when it is true.
  [[nodiscard]] double sensitivity(std::uint32_t source, std::uint32_t label) const;

 private:
  [[nodiscard]] std::size_t row_of(const Vote& vote) const {
    return (std::size_t{ranks_[vote.source]} * labels_ + vote.value) * labels_;
  }

  std::uint32_t labels_;
  std::vector<std::uint32_t> busiest_;
  std::vector<std::uint32_t> ranks_;  // By source: its place among those, or no_index.
  std::vector<double> entries_;       // By rank, what was said and the truth.
  std::vector<double> accuracies_;    // By source.
};

}  // namespace ucdb::engine::learn
