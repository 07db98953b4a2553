// The worm algorithm with heat-bath steps, or directed loops (Syljuåsen and Sandvik, "Quantum Monte
// Carlo with directed loops", 2002), on a flow. A row leaves its group and draws an option. If that
// group is full, one of its rows is pushed out and draws in turn, and so on until one finds room. A
// row that left its group short must be replaced, so then the walk goes on until it returns there.
// A move is thus an augmenting path or cycle of any length, and swaps take one move.
//
// The walk is reversible under the scaled weights. The scales of the groups on its way cancel, and
// Metropolis and Hastings' test sets the two ends right.
//
// Invariant: between moves every group's count is within its bounds.
#include "engine/estimate/worm.hpp"

#include <algorithm>
#include <cmath>

#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {

WormTables::WormTables(const Assignment& assignment, const Scaling& scaling,
                       std::span<const double> chances, Kept in_core)
    : assignment_(assignment), in_core_(std::move(in_core)), rows_(assignment.rows()) {
  first_seat_.push_back(0);
  for (std::uint32_t group = 0; group < assignment.groups.size(); ++group) {
    scales_.push_back(std::exp(scaling.tilts[group]));
    first_seat_.push_back(first_seat_.back() + assignment.groups[group].most);
  }
  std::vector<double> doubts;
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    add_options(scaling, row, 1);
    add_options(scaling, row, 0);
    const double sure = std::ranges::max(assignment.options(row).of(chances));
    doubts.push_back(std::sqrt(std::clamp(1 - sure, 1e-9, 0.5)));
    poll();
  }
  const double largest = std::ranges::max(doubts);
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    rows_[row].turns = std::ceil(tuning::most_turns * doubts[row] / largest);
    starts_.insert(starts_.end(), static_cast<std::size_t>(rows_[row].turns), row);
  }
}

void WormTables::add_options(const Scaling& scaling, std::uint32_t row, std::uint8_t core) {
  Range range{size_of(options_), 0};
  const Range all = assignment_.options(row);
  for (std::uint32_t option = all.first; option < all.end(); ++option) {
    if (in_core_[option] == core && assignment_.weights[option] > 0) {
      options_.push_back(option);
      ++range.size;
    }
  }
  std::ranges::stable_sort(range.of(options_), std::greater<>(),
                           [&](std::uint32_t option) { return scaling.chances[option]; });
  double total = 0;
  for (const std::uint32_t option : range.of(options_)) {
    marks_.push_back(total += scaling.chances[option]);
  }
  (core != 0 ? rows_[row].core : rows_[row].tail) = range;
  (core != 0 ? rows_[row].core_weight : rows_[row].tail_weight) = total;
}

Worm::Worm(const WormTables& tables, std::vector<std::uint32_t> chosen, std::uint64_t seed)
    : tables_(tables),
      assignment_(tables.assignment_),
      dice_(seed),
      chosen_(std::move(chosen)),
      counts_(assignment_.groups.size()),
      seated_(tables.first_seat_.back()),
      seat_of_(chosen_.size()),
      noted_(chosen_.size()),
      since_(chosen_.size()),
      times_(assignment_.weights.size()) {
  for (std::uint32_t row = 0; row < chosen_.size(); ++row) {
    seat(row);
    in_tail_ += 1 - tables_.in_core_[chosen_[row]];
  }
}

std::uint32_t Worm::draw_option(std::uint32_t row, double tail_scale) {
  ++draws_;
  const WormTables::Row& shape = tables_.rows_[row];
  double mark = dice_.uniform() * (shape.core_weight + tail_scale * shape.tail_weight);
  Range range = shape.core;
  if (mark >= shape.core_weight && shape.tail.size > 0) {
    range = shape.tail;
    mark = (mark - shape.core_weight) / tail_scale;
  }
  const double* marks = tables_.marks_.data();
  if (mark < marks[range.first]) {
    return tables_.options_[range.first];
  }
  // A binary search without branches, which chance would make hard to foresee.
  for (std::uint32_t half = range.size / 2; half > 0; half = range.size / 2) {
    range.first += marks[range.first + half - 1] <= mark ? half : 0;
    range.size -= half;
  }
  return tables_.options_[range.first];
}

void Worm::note(std::uint32_t row) {
  if (std::exchange(noted_[row], clock_) != clock_) {
    changes_.push_back({row, chosen_[row]});
  }
}

void Worm::seat(std::uint32_t row) {
  const std::uint32_t group = assignment_.group_of[chosen_[row]];
  seated_[seat_of_[row] = tables_.first_seat_[group] + counts_[group]++] = row;
}

void Worm::unseat(std::uint32_t row) {
  const std::uint32_t group = assignment_.group_of[chosen_[row]];
  const std::uint32_t last = seated_[tables_.first_seat_[group] + --counts_[group]];
  seated_[seat_of_[last] = seat_of_[row]] = last;
}

void Worm::commit() {
  for (const auto& [row, before] : changes_) {
    times_[before] += static_cast<double>(clock_ - std::exchange(since_[row], clock_));
    in_tail_ += tables_.in_core_[before] - tables_.in_core_[chosen_[row]];
  }
}

void Worm::roll_back(std::uint32_t unseated) {
  for (const auto& [row, before] : changes_) {
    if (row != unseated) {
      unseat(row);
    }
    chosen_[row] = before;
  }
  for (const Change& change : changes_) {
    seat(change.row);
  }
}

void Worm::move(std::uint32_t first, std::uint32_t option, double tail_scale) {
  changes_.clear();
  note(first);
  unseat(first);
  const std::uint32_t left = assignment_.group_of[chosen_[first]];
  const bool left_short = counts_[left] < assignment_.groups[left].least;
  std::uint32_t walker = first;
  for (std::size_t steps = tuning::longest_walk * chosen_.size(); steps > 0; --steps) {
    const std::uint32_t group = assignment_.group_of[chosen_[walker] = option];
    const std::uint32_t count = counts_[group];
    if (group == left || (!left_short && count < assignment_.groups[group].most)) {
      const double forward = tables_.scales_[group] * tables_.rows_[first].turns;
      const double backward = tables_.scales_[left] * tables_.rows_[walker].turns;
      if (backward < forward && dice_.uniform() * forward >= backward) {
        break;
      }
      seat(walker);
      commit();
      return;
    }
    if (count == 0) {
      break;
    }
    const std::uint32_t place = tables_.first_seat_[group] + (count > 1 ? dice_.below(count) : 0);
    seat_of_[walker] = place;
    std::swap(walker, seated_[place]);
    note(walker);
    option = draw_option(walker, tail_scale);
  }
  roll_back(walker);
}

double Worm::advance(std::size_t moves, double tail_scale) {
  std::int64_t total = 0;
  std::uint64_t polled = draws_;
  for (std::size_t left = moves; left > 0; --left) {
    ++clock_;
    const std::uint32_t row = tables_.starts_[dice_.below(tables_.starts_.size())];
    if (const std::uint32_t option = draw_option(row, tail_scale); option != chosen_[row]) {
      move(row, option, tail_scale);
    }
    total += in_tail_;
    if (draws_ > polled + 16384) {
      polled = draws_;
      poll();
    }
  }
  poll();
  return static_cast<double>(total) / static_cast<double>(moves);
}

std::vector<double> Worm::take_shares() {
  UCDB_ASSERT(!assignment_.chosen_in(assignment_.world(chosen_)).empty());
  for (std::uint32_t row = 0; row < chosen_.size(); ++row) {
    times_[chosen_[row]] += static_cast<double>(clock_ - std::exchange(since_[row], clock_));
  }
  const auto elapsed = static_cast<double>(clock_ - std::exchange(counted_from_, clock_));
  for (double& time : times_) {
    time /= std::max(elapsed, 1.0);
  }
  return std::exchange(times_, std::vector<double>(times_.size()));
}

}  // namespace ucdb::engine::estimate
