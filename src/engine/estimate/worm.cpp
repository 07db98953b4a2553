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
namespace {

// With less chance of a tail option that has room, a row adds too little noise to be worth
// weighing.
constexpr double least_roaming = 0.002;
// Weighing this many options takes about as long as a move.
constexpr std::size_t most_weighed_per_move = 16;
// Measured: for each row that a move takes out of its group.
constexpr double steps_per_change = 2.6;

}  // namespace

WormTables::WormTables(const Assignment& assignment, const Scaling& scaling,
                       std::span<const double> chances, Kept in_core)
    : assignment_(assignment),
      in_core_(std::move(in_core)),
      counts_as_tail_(in_core_.size()),
      rows_(assignment.rows()) {
  first_seat_.push_back(0);
  for (std::uint32_t group = 0; group < assignment.groups.size(); ++group) {
    scales_.push_back(std::exp(scaling.tilts[group]));
    first_seat_.push_back(first_seat_.back() + assignment.groups[group].most);
  }
  std::vector<double> doubts;
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    rows_[row].core = add_urn(scaling, row, 1);
    rows_[row].tail = add_urn(scaling, row, 0);
    const double sure = std::ranges::max(assignment.options(row).of(chances));
    doubts.push_back(std::sqrt(std::clamp(1 - sure, 1e-9, 0.5)));
    poll();
  }
  const double largest = std::ranges::max(doubts);
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    rows_[row].turns = std::ceil(tuning::most_turns * doubts[row] / largest);
    starts_.insert(starts_.end(), static_cast<std::size_t>(rows_[row].turns), row);
  }
  find_roamers(chances);
}

void WormTables::find_roamers(std::span<const double> chances) {
  std::vector<double> counts(assignment_.groups.size());
  for (std::size_t option = 0; option < chances.size(); ++option) {
    counts[assignment_.group_of[option]] += chances[option];
  }
  for (std::uint32_t row = 0; row < rows_.size(); ++row) {
    double roaming = 0;
    for (const std::uint32_t option : rows_[row].tail.options.of(options_)) {
      const std::uint32_t group = assignment_.group_of[option];
      roaming += chances[option] * std::min(assignment_.groups[group].most - counts[group], 1.0);
    }
    if (roaming > least_roaming) {
      roamers_.push_back(row);
      roamers_options_ += assignment_.options(row).size;
      continue;
    }
    for (const std::uint32_t option : rows_[row].tail.options.of(options_)) {
      counts_as_tail_[option] = 1;
    }
  }
}

// Walker's alias method, built as by Vose (1991). A draw then takes no branch that chance decides.
WormTables::Urn WormTables::add_urn(const Scaling& scaling, std::uint32_t row, std::uint8_t core) {
  Urn urn{{size_of(options_), 0}};
  for (const std::uint32_t option : assignment_.options(row)) {
    if (in_core_[option] == core && assignment_.weights[option] > 0) {
      const std::uint32_t group = assignment_.group_of[option];
      options_.push_back(option);
      aliases_.push_back({scaling.chances[option], {option, option}});
      targets_.push_back({assignment_.weights[option], group, assignment_.groups[group].most});
      urn.weight += scaling.chances[option];
      ++urn.options.size;
    }
  }
  urn.options_per_weight = urn.options.size / std::max(urn.weight, 1e-290);
  std::vector<Alias*> light;
  std::vector<Alias*> heavy;
  for (Alias& alias : urn.options.of(aliases_)) {
    ((alias.cut *= urn.options_per_weight) < 1 ? light : heavy).push_back(&alias);
  }
  while (!light.empty() && !heavy.empty()) {
    light.back()->options[1] = heavy.back()->options[0];
    heavy.back()->cut -= 1 - light.back()->cut;
    light.pop_back();
    if (heavy.back()->cut < 1) {
      light.push_back(heavy.back());
      heavy.pop_back();
    }
  }
  return urn;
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
    in_tail_[0] += 1 - tables_.in_core_[chosen_[row]];
    in_tail_[1] += tables_.counts_as_tail_[chosen_[row]];
  }
}

inline std::uint32_t Worm::draw_option(std::uint32_t row, double tail_scale) {
  const WormTables::Row& shape = tables_.rows_[row];
  double mark = dice_.uniform() * (shape.core.weight + tail_scale * shape.tail.weight);
  const WormTables::Urn* urn = &shape.core;
  if (mark >= shape.core.weight && shape.tail.options.size > 0) {
    urn = &shape.tail;
    mark = (mark - shape.core.weight) / tail_scale;
  }
  mark *= urn->options_per_weight;
  const std::uint32_t place = std::min(static_cast<std::uint32_t>(mark), urn->options.size - 1);
  const WormTables::Alias& alias = tables_.aliases_[urn->options.first + place];
  return alias.options[mark - place < alias.cut ? 0 : 1];
}

inline void Worm::note(std::uint32_t row) {
  ++changed_;
  if (std::exchange(noted_[row], clock_) != clock_) {
    changes_.push_back({row, chosen_[row]});
  }
}

inline void Worm::seat(std::uint32_t row) {
  const std::uint32_t group = assignment_.group_of[chosen_[row]];
  seated_[seat_of_[row] = tables_.first_seat_[group] + counts_[group]++] = row;
}

inline void Worm::unseat(std::uint32_t row) {
  const std::uint32_t group = assignment_.group_of[chosen_[row]];
  const std::uint32_t last = seated_[tables_.first_seat_[group] + --counts_[group]];
  seated_[seat_of_[last] = seat_of_[row]] = last;
}

void Worm::commit() {
  for (const auto& [row, before] : changes_) {
    times_[before] += static_cast<double>(clock_ - std::exchange(since_[row], clock_));
    in_tail_[0] += tables_.in_core_[before] - tables_.in_core_[chosen_[row]];
    in_tail_[1] += tables_.counts_as_tail_[chosen_[row]] - tables_.counts_as_tail_[before];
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

// How a move starts does not depend on the world, so starts are drawn ahead, without waiting for
// it.
void Worm::advance(std::size_t moves, double tail_scale) {
  std::array<std::array<std::uint32_t, 2>, 64> starts{};
  while (moves > 0) {
    const auto batch = std::span(starts).first(std::min(moves, starts.size()));
    for (auto& [row, option] : batch) {
      row = tables_.starts_[dice_.below(tables_.starts_.size())];
      option = draw_option(row, tail_scale);
    }
    for (const auto [row, option] : batch) {
      ++clock_;
      if (option != chosen_[row]) {
        move(row, option, tail_scale);
      }
      tail_time_[0] += in_tail_[0];
      tail_time_[1] += in_tail_[1];
    }
    moves -= batch.size();
    poll();
  }
}

double Worm::steps() const {
  return WormTables::steps_per_start * static_cast<double>(clock_) +
         steps_per_change * static_cast<double>(changed_);
}

// Given all other rows.
double Worm::tail_chance(std::uint32_t row, double tail_scale) const {
  const std::uint32_t home = assignment_.group_of[chosen_[row]];
  const std::uint32_t may_leave = counts_[home] > assignment_.groups[home].least ? 1 : 0;
  const auto weight_of = [&](Range options) {
    double total = 0;
    for (const auto& [weight, group, most] : options.of(tables_.targets_)) {
      total +=
          weight * ((may_leave & (counts_[group] < most ? 1U : 0U)) | (group == home ? 1U : 0U));
    }
    return total;
  };
  const double tail = tail_scale * weight_of(tables_.rows_[row].tail.options);
  return tail / (tail + weight_of(tables_.rows_[row].core.options));
}

// A roamer's chance has far less noise than its luck, which is Rao and Blackwell's improvement.
double Worm::count_tail(std::size_t moves, double tail_scale) {
  tail_time_ = {};
  advance(moves, tail_scale);
  if (tables_.roamers_options_ > most_weighed_per_move * moves) {
    return static_cast<double>(tail_time_[0]) / static_cast<double>(moves);
  }
  double total = static_cast<double>(tail_time_[1]) / static_cast<double>(moves);
  for (const std::uint32_t row : tables_.roamers_) {
    total += tail_chance(row, tail_scale);
  }
  return total;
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
