// DENY (A(t1) AND B(t2)) is a dependency: rows that are only A take one value, rows that are only B
// another, and each row that is both takes a value of its own. Two rows clash just if they differ.
#include "postgres/ground/kinds/pair_groups.hpp"

#include <algorithm>
#include <utility>

#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::pg {
namespace {

// The most rows of one key that are paired where a group could stand for them.
constexpr std::uint32_t most_paired = 12;

// The first values of a group by side. Those of rows on both sides follow.
enum SideValue : std::uint32_t { only_first, only_second, own_values };

struct Crowd {
  std::uint32_t rows = 0;
  // Those that have this key under all their combinations, and need not be on both sides. No
  // relaxation has cause to exempt them.
  std::uint32_t sure_rows = 0;
  std::array<bool, 2> has_only{};
  std::uint32_t last_row = engine::no_index;
  std::uint32_t last_points = 0;  // Of that row.
  bool last_has_only = false;

  // One side takes in all of the other, so a row on both clashes with whichever row is sure.
  [[nodiscard]] bool is_a_check() const { return sure_rows > 1 && has_only[0] != has_only[1]; }
};

std::vector<Point> merge_sides(const std::vector<Point>& firsts, const std::vector<Point>& seconds,
                               const std::function<PointRow(std::uint32_t)>& row_of) {
  std::vector<Point> points;
  engine::Pacer pacer;
  auto second = seconds.begin();
  const auto add_seconds_before = [&](std::uint32_t id) {
    for (; second != seconds.end() && second->id < id; ++second) {
      points.push_back({second->key, {only_second, 0}, second->id});
    }
  };
  for (const Point& first : firsts) {
    add_seconds_before(first.id);
    const bool is_both = second != seconds.end() && second->id == first.id;
    second += is_both ? 1 : 0;
    points.push_back(
        {first.key, {is_both ? own_values + row_of(first.id).row : only_first, 0}, first.id});
    pacer.tick();
  }
  add_seconds_before(engine::no_index);
  return points;
}

}  // namespace

PairGroups take_groups(const std::array<std::vector<Point>*, 2>& sides, bool by_side,
                       const std::function<PointRow(std::uint32_t)>& row_of) {
  const std::vector<Point> points = by_side ? merge_sides(*sides[0], *sides[1], row_of) : *sides[0];
  std::vector<Crowd> crowds;
  engine::Pacer pacer;
  for (const Point& point : points) {
    crowds.resize(std::max<std::size_t>(crowds.size(), point.key + std::size_t{1}));
    Crowd& crowd = crowds[point.key];
    const auto [row, combinations] = row_of(point.id);
    if (std::exchange(crowd.last_row, row) != row) {
      ++crowd.rows;
      crowd.last_points = 0;
      crowd.last_has_only = false;
    }
    if (by_side && point.ranks[0] < own_values) {
      crowd.has_only.at(point.ranks[0]) = crowd.last_has_only = true;
    }
    crowd.sure_rows += ++crowd.last_points == combinations && crowd.last_has_only ? 1 : 0;
    pacer.tick();
  }
  const auto is_crowded = [&](const Point& point) { return crowds[point.key].rows > most_paired; };
  PairGroups groups;
  for (const Point& point : points) {
    if (is_crowded(point) && !crowds[point.key].is_a_check()) {
      groups.grouped.push_back(point);
    } else if (is_crowded(point) && point.ranks[0] >= own_values) {
      groups.forbidden.push_back(point);
    }
  }
  std::erase_if(*sides[0], is_crowded);
  return groups;
}

}  // namespace ucdb::pg
