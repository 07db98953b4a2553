// Worlds from the posterior, with one bit for each world and literal.
//
// Invariant: a variable's draws depend on the seed and on it alone, not on when they are asked for.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/lineage/posteriors.hpp"
#include "engine/lineage/spread.hpp"

namespace ucdb::engine::lineage {

// What a sample is for. The cheaper a world is to judge, or the more is asked of the sample, the
// more worlds are drawn for the same budget.
enum class SampleUse : std::uint8_t { rerun_query, rerun_summary, circuit, circuit_summary };

class Draws {
 public:
  using Bits = std::span<const std::uint64_t>;
  static constexpr std::size_t word_bits = 64;

  // `size` is the work of one world, in rows and cells.
  Draws(const Lineage& lineage, Posteriors& posteriors, const InferenceOptions& options,
        SampleUse use, std::size_t size);

  [[nodiscard]] std::size_t words() const { return words_; }
  [[nodiscard]] std::size_t count() const { return words_ * word_bits; }

  // Valid until the next call.
  Bits bits_of(std::uint32_t literal);
  // The variable's literal in this world, or no_index.
  std::uint32_t literal_in(std::size_t world, std::uint32_t variable);

  // Of an event that holds in this many of the worlds.
  [[nodiscard]] Chance chance_of(double hits) const;
  // The standard error of its mean, if it was taken over these worlds.
  [[nodiscard]] double error_of_mean(const Spread& spread) const;

 private:
  std::size_t add_rows(std::size_t rows);
  void draw_independent(std::uint32_t variable);
  std::size_t draw_component(std::uint32_t component);

  const Lineage& lineage_;
  Posteriors& posteriors_;
  std::uint64_t seed_;
  std::size_t words_;
  std::vector<std::uint64_t> bits_;
  std::vector<std::uint32_t> rows_;            // By literal.
  std::vector<std::uint32_t> component_rows_;  // The first of each.
  // A component that was itself estimated yields worlds that are off by about as much.
  double drift_ = 0;
};

template <typename Visit>
void for_each_world(Draws::Bits bits, Visit visit) {
  for (std::size_t word = 0; word < bits.size(); ++word) {
    for (std::uint64_t left = bits[word]; left != 0; left &= left - 1) {
      visit(word * Draws::word_bits + std::countr_zero(left));
    }
  }
}

}  // namespace ucdb::engine::lineage
