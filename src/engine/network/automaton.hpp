// Reads a term's variables in order, keeping a small state, and gives its verdict as early as it
// can. At each layer a variable's values fall into classes that the term cannot tell apart.
// Class 0 holds the values that are not listed, under which the row is outside the group.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/network/network.hpp"

namespace ucdb::engine::network {

// A value, and its class.
struct Listed {
  std::uint32_t value;
  std::uint32_t kind;
};

inline std::uint32_t class_of(std::span<const Listed> listed, std::uint32_t value) {
  if (value < listed.size() && listed[value].value == value) {
    return listed[value].kind;
  }
  const auto found = std::ranges::lower_bound(listed, value, {}, &Listed::value);
  return found != listed.end() && found->value == value ? found->kind : 0;
}

class Automaton {
 public:
  enum class Outcome : std::uint8_t { open, satisfied, violated };
  struct Step {
    Outcome outcome;
    Amount state = 0;
  };

  // States of Form::agree. The others are the agreed value.
  static constexpr Amount no_value = -1;
  static constexpr Amount spent_value = -2;  // One that no later part offers.

  // Reuses the memory of the term before.
  void reset(const Network& network, const Term& term);

  [[nodiscard]] const Term& term() const { return *term_; }
  [[nodiscard]] std::uint32_t layers() const { return term_->parts.size; }
  [[nodiscard]] std::uint32_t classes(std::uint32_t layer) const {
    return layers_[layer].values.size;
  }
  [[nodiscard]] bool can_be_outside(std::uint32_t layer) const { return layers_[layer].outside; }
  [[nodiscard]] std::span<const Listed> listed(std::uint32_t layer) const {
    return layers_[layer].listed.of(listed_);
  }
  // What a class above 0 contributes.
  [[nodiscard]] std::uint32_t value_of(std::uint32_t layer, std::uint32_t kind) const {
    return values_[layers_[layer].values.first + kind];
  }

  [[nodiscard]] Step start() const { return term_->gated ? Step{Outcome::open} : first_; }
  [[nodiscard]] Step next(std::uint32_t layer, Amount state, std::uint32_t kind) const;

  // The total in a state of Form::sum, and whether anything has contributed to it.
  static Amount total_of(Amount state) { return state >> 1; }
  static bool is_occupied(Amount state) { return (state & 1) != 0; }

 private:
  struct Layer {
    Range listed;
    Range values;  // By class.
    bool outside;
    // Of what this layer and the later ones can add to a sum. A table keeps its number of
    // combinations from this layer on in `most`.
    Amount least = 0;
    Amount most = 0;
  };

  void classify(const Network& network, const TermPart& part, bool gate);
  void prepare_table(const Network& network);
  void prepare_sum();
  [[nodiscard]] Step contribute(Amount state, std::uint32_t value) const;
  [[nodiscard]] Step judge(std::uint32_t next_layer, Amount state) const;
  [[nodiscard]] Step judge_sum(std::uint32_t next_layer, Amount state) const;
  [[nodiscard]] Step judge_maximum(bool last, Amount zone) const;

  const Term* term_ = nullptr;
  std::vector<Layer> layers_;  // And one past the last.
  std::vector<Listed> listed_;
  std::vector<std::uint32_t> values_;
  std::vector<std::uint32_t> last_layer_;  // By value: the last layer that offers it, plus 1.
  std::vector<std::uint32_t> class_of_;    // By value, in that layer.
  std::vector<std::uint32_t> forbidden_;   // Renumbered in order of layer, ascending.
  Step first_{};
};

}  // namespace ucdb::engine::network
