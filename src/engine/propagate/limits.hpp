// What one hard factor still allows each of its members, given what the others can contribute.
// It looks at ranges only, so it may allow too much but never too little.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/hard_rules.hpp"

namespace ucdb::engine::propagate {

class Limits {
 public:
  // What a member can contribute.
  struct Reach {
    Amount least = 0;
    Amount most = 0;
    Range values;  // In values_, with repeats.
    bool can_leave = true;
    bool narrowed = false;  // Some of its combinations are not kept.
  };

  // A member with a binding flagged in `free` can always leave its group.
  Limits(const HardRules& rules, const Kept& kept, std::span<const std::uint8_t> free)
      : rules_(rules), kept_(kept), free_(free) {}

  // Turns to a factor. False if it cannot hold.
  bool study(std::uint32_t factor);

  [[nodiscard]] bool allows(std::uint32_t member, std::uint32_t value) const;
  [[nodiscard]] bool allows_leaving(std::uint32_t member) const;
  // Members whose bindings and cells suffice for these answers.
  [[nodiscard]] std::vector<std::uint32_t> reasons() const;

  // No result is above this.
  [[nodiscard]] Amount most() const { return most_; }
  [[nodiscard]] const Reach& reach(std::uint32_t member) const {
    return reaches_[member - members_.first];
  }
  [[nodiscard]] std::span<const std::uint32_t> values_of(std::uint32_t member) const {
    return reach(member).values.of(values_);
  }

 private:
  void gather();
  bool study_agreement();
  bool study_amounts();
  [[nodiscard]] bool sum_misses_by_stride() const;
  [[nodiscard]] bool accepts_some(Amount least, Amount most) const;
  [[nodiscard]] bool accepts_with(std::uint32_t member, Amount least, Amount most) const;
  [[nodiscard]] std::vector<std::uint32_t> overflowing_members() const;

  const HardRules& rules_;
  const Kept& kept_;
  std::span<const std::uint8_t> free_;

  const Rule* rule_ = nullptr;
  Range members_;
  std::span<const Amount> amounts_;
  std::vector<Reach> reaches_;
  std::vector<std::uint32_t> values_;
  std::vector<std::uint32_t> marks_;    // By value: how many held members offer it, or it alone.
  std::vector<std::uint32_t> anchors_;  // The members that narrowed an agreement.
  std::uint32_t held_ = 0;              // Members that cannot leave.
  std::uint32_t offering_ = 0;
  Amount least_ = 0;
  Amount most_ = 0;
  Amount second_most_ = 0;
};

}  // namespace ucdb::engine::propagate
