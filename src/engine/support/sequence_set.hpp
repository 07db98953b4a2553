// Numbers distinct sequences of words in order of first appearance, and holds them end to end.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/support/hash.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine {

class SequenceSet {
 public:
  using Sequence = std::span<const std::uint32_t>;

  // A new sequence gets the number size().
  std::uint32_t intern(Sequence sequence) {
    if (2 * std::size_t{size()} >= table_.size()) {
      grow();
    }
    const std::uint32_t hash = hash_of(sequence);
    Slot& slot = table_[probe(sequence, hash)];
    if (slot.number == no_index) {
      words_.insert(words_.end(), sequence.begin(), sequence.end());
      ends_.push_back(size_of(words_));
      slot = {hash, size() - 1};
    }
    return slot.number;
  }

  // Or no_index.
  [[nodiscard]] std::uint32_t find(Sequence sequence) const {
    return table_.empty() ? no_index : table_[probe(sequence, hash_of(sequence))].number;
  }

  Sequence operator[](std::uint32_t number) const {
    return {words_.data() + (number == 0 ? 0 : ends_[number - 1]), words_.data() + ends_[number]};
  }
  [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(ends_.size()); }
  [[nodiscard]] std::size_t words() const { return words_.size(); }

  void clear() {
    words_.clear();
    ends_.clear();
    table_.clear();
  }

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::uint32_t number = no_index;
  };

  static std::uint32_t hash_of(Sequence sequence) {
    std::uint64_t hash = sequence.size();
    std::size_t at = 0;
    for (; at + 1 < sequence.size(); at += 2) {
      hash = (hash ^ (std::uint64_t{sequence[at]} << 32U | sequence[at + 1])) * 0x9e3779b97f4a7c15;
      hash ^= hash >> 29U;
    }
    return static_cast<std::uint32_t>(combine(hash, at < sequence.size() ? sequence[at] : 0));
  }

  [[nodiscard]] std::size_t probe(Sequence sequence, std::uint32_t hash) const {
    for (std::size_t at = hash;; ++at) {
      at &= table_.size() - 1;
      const Slot& slot = table_[at];
      if (slot.number == no_index ||
          (slot.hash == hash && std::ranges::equal((*this)[slot.number], sequence))) {
        return at;
      }
    }
  }

  void grow() {
    if (table_.empty()) {
      table_.resize(16);
      return;
    }
    const std::vector<Slot> old(table_);
    table_.assign(old.size() * 4, {});
    Pacer pacer;
    for (const Slot& slot : old) {
      if (slot.number != no_index) {
        std::size_t at = slot.hash & (table_.size() - 1);
        while (table_[at].number != no_index) {
          at = (at + 1) & (table_.size() - 1);
        }
        table_[at] = slot;
      }
      pacer.tick();
    }
  }

  std::vector<std::uint32_t> words_;
  std::vector<std::uint32_t> ends_;
  std::vector<Slot> table_;
};

}  // namespace ucdb::engine
