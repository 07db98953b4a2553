// Items sorted into numbered buckets by counting, in two flat arrays.
#pragma once

#include <cstdint>
#include <functional>
#include <numeric>
#include <span>
#include <vector>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine {

template <typename Item = std::uint32_t>
struct Buckets {
  std::vector<Item> items;
  std::vector<std::uint32_t> first{0};

  Buckets() = default;

  // Calls fill(put) twice, and it must call put(bucket, item) alike both times. Order is kept.
  template <typename Fill>
  Buckets(std::size_t buckets, Fill&& fill) : first(buckets + 2) {
    Pacer pacer;
    fill([&](std::uint32_t bucket, const Item&) {
      ++first[bucket + 2];
      pacer.tick();
    });
    std::partial_sum(first.begin(), first.end(), first.begin());
    items.resize(first.back());
    fill([&](std::uint32_t bucket, const Item& item) {
      items[first[bucket + 1]++] = item;
      pacer.tick();
    });
    first.pop_back();
  }

  // The positions in `keys`, each in the bucket that its key names, or in none if that is too high.
  template <typename Keys, typename Key = std::identity>
  static Buckets by_key(std::size_t buckets, const Keys& keys, Key key = {}) {
    return Buckets(buckets, [&](auto put) {
      for (std::uint32_t position = 0; position < keys.size(); ++position) {
        if (const std::uint32_t bucket = std::invoke(key, keys[position]); bucket < buckets) {
          put(bucket, position);
        }
      }
    });
  }

  [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(first.size() - 1); }
  std::span<const Item> operator[](std::uint32_t bucket) const {
    return {items.data() + first[bucket], items.data() + first[bucket + 1]};
  }
};

}  // namespace ucdb::engine
