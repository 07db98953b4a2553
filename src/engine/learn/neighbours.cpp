// The deletion neighbourhood (Mor and Fraenkel 1982): two words within one edit have a common
// result of deleting at most one letter from each. Only hashes are kept, so a find may be false.
#include "engine/learn/neighbours.hpp"

#include <algorithm>
#include <bit>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::learn {
namespace {

// A polynomial hash, so that each deletion costs one step.
template <typename Visit>
void for_each_signature(std::string_view bytes, Visit visit) {
  constexpr std::uint64_t base = 0x9e3779b97f4a7c15;
  const std::u32string text = without_case(without_stray_spaces(decode(bytes)));
  std::uint64_t whole = 0;
  std::uint64_t power = 1;
  for (const char32_t letter : text) {
    whole += letter * power;
    power *= base;
  }
  visit(scramble(whole * base));
  if (text.size() > longest_indexed) {
    return;
  }
  std::uint64_t before = 0;
  power = 1;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::uint64_t through = before + text[at] * power;
    if (at == 0 || text[at] != text[at - 1]) {
      visit(scramble(before * base + whole - through));
    }
    before = through;
    power *= base;
  }
}

}  // namespace

SpellingIndex::SpellingIndex(const Column& column, std::vector<Code> targets)
    : targets_(std::move(targets)) {
  std::size_t signatures = 1;
  for (const Code target : targets_) {
    signatures += 1 + std::min(column.values[target].size(), longest_indexed);
  }
  slots_.assign(std::bit_ceil(signatures * 3 / 2 + 1), {0, no_index});
  for (std::uint32_t rank = 0; rank < targets_.size(); ++rank) {
    poll();
    for_each_signature(column.values[targets_[rank]], [&](std::uint64_t signature) {
      const auto hash = static_cast<std::uint32_t>(signature >> 32U);
      std::size_t alike = 0;
      std::size_t at = signature & (slots_.size() - 1);
      for (; slots_[at].rank != no_index; at = (at + 1) & (slots_.size() - 1)) {
        alike += slots_[at].hash == hash ? 1 : 0;
      }
      if (alike < most_spellings) {
        slots_[at] = {hash, rank};
      }
    });
  }
}

void SpellingIndex::find(std::string_view text, std::vector<Code>& found) const {
  found.clear();
  for_each_signature(text, [&](std::uint64_t signature) {
    for (std::size_t at = signature & (slots_.size() - 1); slots_[at].rank != no_index;
         at = (at + 1) & (slots_.size() - 1)) {
      if (slots_[at].hash == signature >> 32U) {
        found.push_back(slots_[at].rank);
      }
    }
  });
  sort_unique(found);
  for (Code& rank : found) {
    rank = targets_[rank];
  }
}

}  // namespace ucdb::engine::learn
