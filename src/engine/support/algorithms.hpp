// Sorting that can be cancelled, and a few other loops that the standard library lacks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine {

template <typename Key>
auto paced_less(const Key& key, Pacer& pacer) {
  return [&](const auto& left, const auto& right) {
    pacer.tick();
    return std::invoke(key, left) < std::invoke(key, right);
  };
}

template <typename Items, typename Key>
void sort_by(Items& items, const Key& key) {
  Pacer pacer;
  std::sort(items.begin(), items.end(), paced_less(key, pacer));
}

template <typename Items, typename Key>
void stable_sort_by(Items& items, const Key& key) {
  Pacer pacer;
  std::stable_sort(items.begin(), items.end(), paced_less(key, pacer));
}

// Leaves one item for each key, in ascending order.
template <typename Items, typename Key = std::identity>
void sort_unique(Items& items, const Key& key = {}) {
  if (!std::ranges::is_sorted(items, {}, key)) {
    sort_by(items, key);
  }
  items.erase(std::ranges::unique(items, {}, key).begin(), items.end());
}

// first, first + 1, ...
inline std::vector<std::uint32_t> counting(std::size_t size, std::uint32_t first = 0) {
  std::vector<std::uint32_t> numbers(size);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

// Calls visit(span) for each run of items in which joins(the first, the item) holds.
template <typename Items, typename Joins, typename Visit>
void for_each_run(Items& items, Joins&& joins, Visit&& visit) {
  Pacer pacer;
  for (std::size_t first = 0, end = 0; first < items.size(); first = end, pacer.tick()) {
    for (++end; end < items.size() && joins(items[first], items[end]);) {
      ++end;
    }
    visit(std::span(items.data() + first, end - first));
  }
}

}  // namespace ucdb::engine
