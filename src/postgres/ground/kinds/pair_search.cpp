// Within a key, a sweep along the first rank keeps the right points that it has passed in a tree
// by their second rank. Each left point then reads its partners off one or both ends of the tree.
#include "postgres/ground/kinds/pair_search.hpp"

#include <algorithm>
#include <map>
#include <memory_resource>
#include <ranges>
#include <span>

#include "engine/support/buckets.hpp"

namespace ucdb::pg {
namespace {

using Found = std::function<void(std::uint32_t, std::uint32_t)>;

constexpr std::size_t few_pairs = 256;

bool stands(std::uint32_t left, Comparison order, std::uint32_t right) {
  return left < right ? order.less : left == right ? order.equal : order.greater;
}

// Both lists are sorted so that, by `first`, each left point admits a growing prefix of `rights`.
template <typename Points>
void sweep(Points lefts, Points rights, Comparison first, Comparison second, const Found& found) {
  std::pmr::monotonic_buffer_resource memory;
  std::pmr::multimap<std::uint32_t, std::uint32_t> passed(&memory);
  auto right = rights.begin();
  for (const Point& left : lefts) {
    engine::poll();
    for (; right != rights.end() && stands(left.ranks[0], first, right->ranks[0]); ++right) {
      engine::poll();
      passed.emplace(right->ranks[1], right->id);
    }
    const auto report = [&](auto from, auto end, Comparison order) {
      for (; from != end && stands(left.ranks[1], order, from->first); ++from) {
        found(left.id, from->second);
      }
    };
    if (second.greater) {
      report(passed.begin(), passed.end(), {false, second.equal, true});
    }
    if (second.less) {
      report(passed.rbegin(), passed.rend(), {true, second.equal, false});
    }
  }
}

void search_key(std::span<Point> lefts, std::span<Point> rights,
                const std::array<Comparison, 2>& orders, const Found& found) {
  const auto [first, second] = orders;
  if (lefts.size() * rights.size() <= few_pairs) {
    for (const Point& left : lefts) {
      for (const Point& right : rights) {
        if (stands(left.ranks[0], first, right.ranks[0]) &&
            stands(left.ranks[1], second, right.ranks[1])) {
          found(left.id, right.id);
        }
      }
    }
    return;
  }
  engine::Pacer pacer;
  const auto by_first_rank = [&](const Point& one, const Point& other) {
    pacer.tick();
    return one.ranks[0] < other.ranks[0];
  };
  std::ranges::sort(lefts, by_first_rank);
  std::ranges::sort(rights, by_first_rank);
  if (first.greater) {
    sweep(lefts, rights, {false, first.equal, true}, second, found);
  }
  if (first.less) {
    sweep(std::views::reverse(lefts), std::views::reverse(rights), {true, first.equal, false},
          second, found);
  }
}

engine::Buckets<Point> by_key(std::vector<Point> points, std::size_t keys) {
  return {keys, [&](auto put) {
            for (const Point& point : points) {
              put(point.key, point);
            }
          }};
}

std::span<Point> bucket(engine::Buckets<Point>& points, std::uint32_t key) {
  return {points.items.data() + points.first[key], points[key].size()};
}

}  // namespace

void search_pairs(std::vector<Point> lefts, std::vector<Point> rights,
                  const std::array<Comparison, 2>& orders, const Found& found) {
  if (lefts.empty() || rights.empty()) {
    return;
  }
  const std::uint32_t keys = 1 + std::max(std::ranges::max(lefts, {}, &Point::key).key,
                                          std::ranges::max(rights, {}, &Point::key).key);
  engine::Buckets<Point> left_buckets = by_key(std::move(lefts), keys);
  engine::Buckets<Point> right_buckets = by_key(std::move(rights), keys);
  for (std::uint32_t key = 0; key < keys; ++key) {
    engine::poll();
    search_key(bucket(left_buckets, key), bucket(right_buckets, key), orders, found);
  }
}

}  // namespace ucdb::pg
