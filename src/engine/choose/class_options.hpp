// What each tuple of an aggregate's class may still do: contribute one of some values, or stay
// outside. A search derives from this, disallows options until the class is safe, and drops values.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/choose/draft.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::choose {

class ClassOptions {
 protected:
  static constexpr std::uint32_t outside = no_index;

  struct Option {
    std::uint32_t value;
    double marginal;
  };

  // Allows every option.
  ClassOptions(Draft& draft, const Factor& factor, const Steering& steering);

  // True proves that no choice of allowed options breaks the rule.
  bool is_safe();
  // The allowed options' share of the mass, as if tuples were independent.
  [[nodiscard]] double log_allowed() const;
  // Removes the instances of the disallowed options from the draft, or fails and changes nothing.
  bool drop_values();

  Draft& draft_;
  std::span<const Member> members_;
  const Rule& rule_;
  std::span<const Amount> amounts_;
  const Steering& steering_;
  std::vector<double> popularity_;  // By value: the sum of its options' marginals.
  std::vector<Option> options_;
  std::vector<Range> spans_;  // By member: its options, in order of value.
  std::vector<std::uint8_t> allowed_;
  Pacer pacer_;

 private:
  void add_options(const Member& member);
  bool every_result_passes();
  [[nodiscard]] Amount total_of_set(Amount values) const;

  Budget listing_budget_;
};

}  // namespace ucdb::engine::choose
