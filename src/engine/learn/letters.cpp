#include "engine/learn/letters.hpp"

#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

// Calls visit(order, context, gram) for each byte and for the end, lowest order first.
template <typename Visit>
void for_each_gram(std::string_view text, Visit visit) {
  text = text.substr(0, longest_indexed);
  std::uint32_t history = 0;
  for (std::size_t at = 0; at <= text.size(); ++at) {
    const std::uint32_t byte = at < text.size() ? static_cast<unsigned char>(text[at]) : 0;
    for (std::uint32_t order = 0; order < 3; ++order) {
      const std::uint32_t context = (order << 16U | (history & ((1U << 8 * order) - 1))) << 9U;
      visit(order, context, context | (byte + 1));
    }
    history = history << 8U | byte;
  }
}

}  // namespace

void LetterModel::count(std::string_view text, Counts& counts) {
  for_each_gram(text, [&](std::uint32_t, std::uint32_t context, std::uint32_t gram) {
    ++counts[context];
    ++counts[gram];
  });
}

void LetterModel::add(std::string_view text) { count(text, counts_); }

double LetterModel::chance(std::string_view text, bool was_added) const {
  Counts own;
  if (was_added) {
    count(text, own);
  }
  const auto in = [](const Counts& counts, std::uint32_t key) {
    const auto found = counts.find(key);
    return found == counts.end() ? 0 : found->second;
  };
  double whole = 1;
  double next = 0;
  for_each_gram(text, [&](std::uint32_t order, std::uint32_t context, std::uint32_t gram) {
    const double lower = order == 0 ? any_letter : next;
    next = (in(counts_, gram) - in(own, gram) + letter_smoothing * lower) /
           (in(counts_, context) - in(own, context) + letter_smoothing);
    whole *= order == 2 ? next : 1;
  });
  return whole + least_chance;
}

}  // namespace ucdb::engine::learn
