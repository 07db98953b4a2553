// What a column says of its values by itself: how likely each is to be a cell's truth, and which
// more frequent values it may be a misspelling of.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <span>
#include <vector>

#include "engine/learn/channel.hpp"
#include "engine/learn/letters.hpp"
#include "engine/learn/table.hpp"

namespace ucdb::engine::learn {

class Vocabulary {
 public:
  // `rejected` marks, by code, the values that a declared constraint forbids.
  // `meant` lists those that look like placeholders and are none.
  Vocabulary(const Column& column, std::vector<bool> rejected, std::span<const Code> meant = {});

  [[nodiscard]] std::uint32_t size() const { return size_of(counts_); }
  [[nodiscard]] std::uint32_t count(Code value) const { return counts_[value]; }
  [[nodiscard]] bool is_rejected(Code value) const { return rejected_[value]; }
  // NULL, or a placeholder.
  [[nodiscard]] bool is_missing(Code value) const { return missing_[value]; }
  [[nodiscard]] std::uint32_t placeholders() const { return placeholders_; }
  // The most frequent values that are neither missing nor rejected, in that order.
  [[nodiscard]] std::span<const Code> commonest() const { return commonest_; }

  // The chance that a cell's truth is this value, given the other cells.
  double prior(Code value);
  // The chance that it is one which the column does not hold.
  [[nodiscard]] double novelty() const { return new_values_ / cells_; }
  // The values that explain a noticeable share of this one's cells, as of the last `update`.
  [[nodiscard]] std::span<const Code> spellings(Code seen) const;
  // The same, however small the share.
  [[nodiscard]] std::span<const Code> all_spellings(Code seen) const;

  // The reference stays valid.
  const Difference& difference(Code truth, Code seen);

  // Whether `seen` is the truth in another style, or has one letter mistyped and is much rarer.
  bool is_slip(Code truth, Code seen);

  // Whether it is such a slip in one cell, in a column whose rare values mostly resemble others.
  bool is_lone_slip(Code truth, Code seen);

  // One step of EM for the priors. Unlike `rates`, `least_rates` owe nothing to this column.
  void update(const ByKind& rates, const ByKind& least_rates, const Habits& habits);

 private:
  // A value that resembles more frequent ones.
  struct Lookalike {
    Code value;
    absl::InlinedVector<Code, 2> spellings;  // Those that it may be changed to.
    double as_text = 0;                      // Its chance as a new value made of letters,
    double as_variant = 0;                   // and as one made from another value, summed.
    double is_false = 0;                     // The probability that its cells are all errors.
  };

  void find_lookalikes();
  void drop_plausible_spellings(std::span<const Code> frequent);
  bool is_all_in_digits(const Lookalike& lookalike);
  [[nodiscard]] double chance_as_text(Code value) const;

  const Column& column_;
  double cells_;
  std::vector<std::uint32_t> counts_;
  std::vector<bool> rejected_;
  std::vector<bool> missing_;
  std::uint32_t placeholders_ = 0;
  std::vector<Code> commonest_;

  LetterModel letters_;
  std::uint32_t letter_stride_ = 1;
  std::vector<Lookalike> lookalikes_;
  std::vector<std::uint32_t> lookalike_of_;
  // How many cells truly hold each value, or are expected to if it is new. 0 until asked for.
  std::vector<double> weights_;
  double distinct_ = 0;
  double singles_ = 0;
  double misspelt_singles_ = 0;  // Those that have spellings.
  double frequent_values_ = 1;
  double frequent_cells_ = 1;
  double new_values_ = 0;
  double variant_share_;

  absl::flat_hash_map<std::uint64_t, const Difference*> compared_;
  std::deque<Difference> differences_{1};  // The first stands for all that are unrelated.
};

}  // namespace ucdb::engine::learn
