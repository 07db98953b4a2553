// Bounds consistency for one factor (for sums, Harvey and Schimpf 2002): what it still allows each
// of its members, given the range of what the others can contribute and the stride of their sum.
//
// Invariant: it may allow too much, but never refuses what some kept world that meets the factor
// has.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/model/envelope.hpp"
#include "engine/model/hard_rules.hpp"

namespace ucdb::engine::propagate {

class Limits {
 public:
  struct Offers : Reach {
    Range values;           // In values_, with repeats.
    bool narrowed = false;  // Some of its combinations are not kept.
  };

  Limits(const Component& component, const Kept& kept) : component_(component), kept_(kept) {}
  // A member with a binding flagged in `free` can always leave its group.
  Limits(const HardRules& rules, const Kept& kept, std::span<const std::uint8_t> free)
      : component_(rules.component), kept_(kept), rules_(&rules), free_(free) {}

  // Turns to a factor. False if it cannot hold.
  bool study(std::uint32_t factor);

  // A shortcut: true only if the next two are, whatever they are asked.
  [[nodiscard]] bool has_slack() const { return has_slack_; }
  [[nodiscard]] bool allows(std::uint32_t member, std::uint32_t value) const;
  [[nodiscard]] bool allows_leaving(std::uint32_t member) const;
  // Members whose bindings and cells suffice for these answers.
  [[nodiscard]] std::vector<std::uint32_t> reasons() const;

  // No result is above this.
  [[nodiscard]] Amount most() const { return most_; }
  [[nodiscard]] const Offers& reach(std::uint32_t member) const {
    return reaches_[member - members_.first];
  }
  [[nodiscard]] std::span<const std::uint32_t> values_of(std::uint32_t member) const {
    return reach(member).values.of(values_);
  }

 private:
  void gather();
  bool study_agreement();
  bool study_amounts();
  Amount find_strides();

  [[nodiscard]] bool accepts_with(std::uint32_t member, Amount least, Amount most) const;
  [[nodiscard]] std::vector<std::uint32_t> overflowing_members() const;

  const Component& component_;
  const Kept& kept_;
  const HardRules* rules_ = nullptr;
  std::span<const std::uint8_t> free_;

  const Rule* rule_ = nullptr;
  Range members_;
  std::span<const Amount> amounts_;
  std::vector<Offers> reaches_;
  std::vector<std::uint32_t> values_;
  std::vector<std::uint32_t> marks_;    // By value: how many held members offer it, or it alone.
  std::vector<std::uint32_t> anchors_;  // The members that narrowed an agreement.
  std::uint32_t held_ = 0;              // Members that cannot leave.
  std::uint32_t offering_ = 0;
  std::vector<Amount> strides_;  // By member, where it matters: the others' total moves by this.
  bool has_slack_ = false;
  Amount least_ = 0;
  Amount most_ = 0;
  Amount second_most_ = 0;
};

}  // namespace ucdb::engine::propagate
