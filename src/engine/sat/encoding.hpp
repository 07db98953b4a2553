// The direct encoding (Walsh 2000), with Tseitin's gates and Sinz's (2005) sequential counter.
//
// Turns hard factors into clauses one at a time, so that a search pays only for those it needs.
// Every encoding is linear in its factor, but for the totalizers of small sums.
//
// Invariant: the models are just the kept worlds that meet the factors added so far.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/hard_rules.hpp"
#include "engine/sat/sat.hpp"

namespace ucdb::engine::sat {

class Encoding {
 public:
  Encoding(const HardRules& rules, const Kept& kept, Budget& budget);

  // Starts over with an empty formula, in time that follows the old one's size.
  void clear();

  void add_cell(std::uint32_t cell);
  // Skips those that it has.
  void add_factors(std::span<const std::uint32_t> factors);

  [[nodiscard]] Sat& sat();
  [[nodiscard]] bool has_factor(std::uint32_t factor) const { return has_factor_[factor] != 0; }
  [[nodiscard]] Bit bit_of_literal(std::uint32_t literal) const { return literal_bits_[literal]; }
  [[nodiscard]] std::span<const Bit> bits_of(std::uint32_t cell) const {
    return rules_.component.cells[cell].literals.of(literal_bits_);
  }
  // True where the binding holds.
  [[nodiscard]] Bit bit_of_binding(BindingId binding) const {
    return binding == no_index ? always : binding_bits_[binding];
  }
  [[nodiscard]] std::span<const std::uint32_t> cells() const { return cells_; }
  [[nodiscard]] std::span<const BindingId> bindings() const { return bindings_; }
  // The total size of its factors.
  [[nodiscard]] std::int64_t size() const { return size_; }

 private:
  void add_binding(BindingId binding);
  void add_inputs(std::uint32_t factor);

  const HardRules& rules_;
  const Kept& kept_;
  Budget& budget_;
  std::unique_ptr<Sat> sat_;
  std::vector<Bit> literal_bits_;  // 0 until the cell is added.
  std::vector<Bit> binding_bits_;
  std::vector<std::uint8_t> has_factor_;
  std::vector<std::uint32_t> cells_;
  std::vector<BindingId> bindings_;
  std::vector<std::uint32_t> factors_;
  std::int64_t size_ = 0;
};

}  // namespace ucdb::engine::sat
