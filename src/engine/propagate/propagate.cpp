#include "engine/propagate/propagate.hpp"

#include <algorithm>
#include <deque>
#include <utility>

#include "engine/model/judge.hpp"
#include "engine/propagate/leeway.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::propagate {
namespace {

// A long chain of consequences could revisit a large group at every link.
constexpr std::uint8_t most_visits = 32;

class Propagation {
 public:
  Propagation(const Component& component, Kept& kept)
      : component_(component),
        kept_(kept),
        visits_(component.factors.size()),
        queued_(component.factors.size()),
        counts_(kept.size()) {}

  bool run() {
    for (std::uint32_t factor = 0; factor < component_.factors.size(); ++factor) {
      if (component_.rule_of(component_.factors[factor]).hard()) {
        enqueue(factor);
      }
    }
    Pacer pacer;
    for (; !queue_.empty(); queue_.pop_front()) {
      queued_[queue_.front()] = false;
      const Factor& factor = component_.factors[queue_.front()];
      leeway_.examine(component_, factor, kept_);
      for (std::uint32_t member = 0; member < factor.members.size; ++member) {
        if (!narrow(member, component_.members_of(factor)[member])) {
          return false;
        }
        pacer.tick();
      }
    }
    return true;
  }

 private:
  void enqueue(std::uint32_t factor) {
    if (!queued_[factor] && visits_[factor] < most_visits) {
      ++visits_[factor];
      queued_[factor] = true;
      queue_.push_back(factor);
    }
  }

  // Counts each literal's listed combinations: the forbidden ones while the member may stay
  // outside, and else the allowed ones.
  bool narrow(std::uint32_t index, const Member& member) {
    const Leeway::Reach& reach = leeway_.reach(index);
    const bool may_stay_out = !reach.can_be_outside() || leeway_.allows_outside(index);
    std::uint64_t counted = 0;
    for (const Entry& entry : component_.entries_of(member)) {
      if (leeway_.allows(index, entry.value) != may_stay_out &&
          is_kept(component_, member, entry.combination, kept_)) {
        ++counted;
        component_.for_each_literal(
            member, entry.combination,
            [&](std::uint32_t, std::uint32_t literal) { ++counts_[literal]; });
      }
    }
    if (counted == (may_stay_out ? reach.combinations : 0)) {
      return false;
    }
    if (counted == 0) {
      return true;
    }
    for (const std::uint32_t cell : component_.cells_of(member)) {
      const Range literals = component_.cells[cell].literals;
      const auto values = literals.size - std::ranges::count(literals.of(kept_), 0);
      const std::uint64_t hopeless =
          may_stay_out ? reach.combinations / static_cast<std::uint64_t>(values) : 0;
      bool changed = false;
      for (const std::uint32_t literal : literals) {
        if (std::exchange(counts_[literal], 0) == hopeless && kept_[literal] != 0) {
          kept_[literal] = 0;
          changed = true;
        }
      }
      if (changed) {
        std::ranges::for_each(factors_of(cell), [&](std::uint32_t factor) { enqueue(factor); });
      }
    }
    return true;
  }

  std::span<const std::uint32_t> factors_of(std::uint32_t cell) {
    if (factors_.size() == 0) {
      factors_ = Buckets<>(component_.cells.size(), [&](auto put) {
        for (std::uint32_t index = 0; index < component_.factors.size(); ++index) {
          const Factor& factor = component_.factors[index];
          for (const Member& member : component_.members_of(factor)) {
            for (const std::uint32_t reader : component_.cells_of(member)) {
              if (component_.rule_of(factor).hard()) {
                put(reader, index);
              }
            }
          }
        }
      });
    }
    return factors_[cell];
  }

  const Component& component_;
  Kept& kept_;
  Buckets<> factors_;  // The hard ones of each cell, listed on first need.
  std::deque<std::uint32_t> queue_;
  std::vector<std::uint8_t> visits_;
  std::vector<bool> queued_;
  std::vector<std::uint32_t> counts_;
  Leeway leeway_;
};

}  // namespace

bool propagate(const Component& component, Kept& kept) {
  return Propagation(component, kept).run();
}

}  // namespace ucdb::engine::propagate
