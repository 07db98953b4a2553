#include "engine/choose/multi_row/apply_tuple_ic_mr.hpp"

#include <algorithm>
#include <utility>

#include "engine/choose/single_row.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

// Two rows that differ in one cell alone are one row.
void join_rows(const Component& component, Rows& rows) {
  for (std::size_t second = 1; second < rows.size() && rows.size() <= tuning::most_rows_joined;
       ++second) {
    for (std::size_t first = 0; first < second; ++first) {
      const auto differences = std::ranges::count_if(component.cells, [&](const Cell& cell) {
        return !std::ranges::equal(cell.literals.of(rows[first]), cell.literals.of(rows[second]));
      });
      if (differences == 1) {
        std::ranges::transform(rows[first], rows[second], rows[first].begin(),
                               std::bit_or<std::uint8_t>{});
        rows.erase(rows.begin() + static_cast<std::ptrdiff_t>(second));
        second = 0;
      }
    }
  }
}

void add_masses(Masses& sum, const Masses& row) {
  sum = {std::min(0.0, add_logs(sum.log_retained, row.log_retained)),
         add_logs(sum.log_prior, row.log_prior)};
}

}  // namespace

bool strategy_prefers(Strategy strategy, const Objective& objective, const Masses& challenger,
                      const Masses& holder) {
  if (strategy == Strategy::best || strategy == Strategy::greedy) {
    return objective.prefers(challenger, holder);
  }
  return strategy == Strategy::lossless ? challenger.log_prior < holder.log_prior - tie
                                        : challenger.log_retained > holder.log_retained + tie;
}

TupleSplitter::TupleSplitter(TupleModel model, Strategy strategy, const InferenceOptions& inference,
                             double cost)
    : model_(std::move(model)),
      strategy_(strategy),
      trials_(strategy == Strategy::greedy || strategy == Strategy::resolve_all
                  ? 1
                  : static_cast<std::size_t>(
                        std::clamp(tuning::split_budget / cost, 1.0, tuning::most_splits_tried))),
      inference_(for_one_tuple(inference)),
      solver_(infer::make_solver(model_.component, inference_)),
      method_(solver_->posterior().method) {}

Masses TupleSplitter::measure(const Rows& rows) const {
  Masses sum{log_zero, log_zero};
  if (!solver_->posterior().contradictory()) {
    const Part part(model_.component, *solver_, inference_);
    for (const Kept& row : rows) {
      add_masses(sum, part.measure(row));
    }
  }
  return sum;
}

const TupleRows& TupleSplitter::split(const Objective& objective, std::size_t max_rows) {
  if (!std::exchange(started_, true)) {
    objective_ = objective;
    if (Region whole; solve(whole)) {
      regions_.push_back(std::move(whole));
      current_ = current_rows();
    }
  }
  while (!current_.rows.empty() && current_.rows.size() <= max_rows) {
    if (best_.rows.empty() ||
        strategy_prefers(strategy_, objective_, current_.masses, best_.masses)) {
      best_ = current_;
    }
    if (current_.rows.size() == max_rows || regions_.size() > 2 * max_rows || !split_next()) {
      break;
    }
    current_ = current_rows();
  }
  UCDB_ASSERT(best_.rows.size() <= max_rows);
  return best_;
}

bool TupleSplitter::wants_more_rows() const {
  return current_.rows.size() > best_.rows.size() + 1 ||
         std::ranges::any_of(regions_, [](const Region& region) { return !region.splits.empty(); });
}

// Fixes a region as one row, and lists its splits. An empty `possible` stands for the whole tuple.
bool TupleSplitter::solve(Region& region) {
  Component confined;
  std::unique_ptr<Solver> solver;
  if (!region.possible.empty()) {
    confined = split::confined_to(model_.component, region.possible);
    solver = infer::make_solver(confined, inference_);
  }
  Part part(solver ? confined : model_.component, solver ? *solver : *solver_, inference_);
  if (part.solver.posterior().contradictory()) {
    return false;
  }
  method_ = std::max(method_, part.solver.posterior().method);
  const double log_share = std::min(0.0, part.log_mass() - solver_->posterior().log_mass);
  // If each row keeps the floor's share of its region, the tuple does.
  const Objective own{objective_.gain * std::exp(log_share), objective_.charge,
                      std::min(objective_.floor, 0.0)};
  if (!choose_single_row(strategy_, {&part, 1}, own, {&region.row, 1})) {
    return false;
  }
  region.row.masses.log_retained += log_share;
  region.lossless = part.loses_nothing(region.row.kept);

  Pick possible;
  part.keep_possible(possible);
  region.possible = std::move(possible.kept);
  // A row may keep a value that is impossible in its region, but none from another region.
  std::ranges::transform(region.row.kept, region.possible, region.row.kept.begin(),
                         std::bit_and<std::uint8_t>{});
  region.row.masses.log_prior = log_prior_of(part.component, region.row.kept);
  if (strategy_ == Strategy::consistent && region.lossless) {
    return true;
  }
  region.splits = determine_violation_sets(part, region.possible);
  region.splits.resize(std::min(region.splits.size(), trials_));
  if (trials_ > 1 && !region.splits.empty()) {
    add_splits_around_row(region);
  }
  for (ViolationSet& set : region.splits) {
    set.loss = coarse(set.loss * std::exp(log_share));
  }
  return true;
}

// Splitting off what the row drops from a cell leaves the row as it is, and starts another.
void TupleSplitter::add_splits_around_row(Region& region) const {
  for (std::uint32_t cell = 0; cell < model_.component.cells.size(); ++cell) {
    const Range literals = model_.component.cells[cell].literals;
    ViolationSet dropped{cell, {}, 0};
    for (const std::uint32_t literal : literals) {
      if (region.possible[literal] != 0 && region.row.kept[literal] == 0) {
        dropped.literals.push_back(literal);
      }
    }
    if (!dropped.literals.empty() &&
        std::ranges::find(region.splits, dropped.literals, &ViolationSet::literals) ==
            region.splits.end()) {
      region.splits.push_back(std::move(dropped));
    }
  }
}

double TupleSplitter::worth(const Region& region) const {
  if (strategy_ == Strategy::lossless) {
    return -std::exp(region.row.masses.log_prior);
  }
  if (strategy_ != Strategy::best) {
    return std::exp(region.row.masses.log_retained);
  }
  const double value = objective_.value(region.row.masses);
  return objective_.floor == log_zero ? std::max(value, 0.0) : value;
}

void TupleSplitter::try_splits(Region& region) {
  for (const ViolationSet& set : region.splits) {
    poll();
    std::vector<Region> halves(2, {region.possible});
    std::ranges::fill(model_.component.cells[set.cell].literals.of(halves[0].possible), 0);
    for (const std::uint32_t literal : set.literals) {
      halves[0].possible[literal] = 1;
      halves[1].possible[literal] = 0;
    }
    if (solve(halves[0]) && solve(halves[1])) {
      const double gain = worth(halves[0]) + worth(halves[1]) - worth(region);
      if (region.halves.empty() || gain > region.gain + tie) {
        region.halves = std::move(halves);
        region.gain = gain;
      }
    }
  }
  if (region.halves.empty()) {
    region.splits.clear();
  }
}

bool TupleSplitter::split_next() {
  const auto urgency = [&](const Region& region) {
    return region.splits.empty()
               ? std::pair(-1.0, 0.0)
               : std::pair(trials_ > 1 && region.gain > tie ? coarse(region.gain) : 0.0,
                           region.splits.front().loss);
  };
  for (Region& region : regions_) {
    if (trials_ > 1 && region.halves.empty()) {
      try_splits(region);
    }
  }
  for (;;) {
    const auto top = std::ranges::max_element(regions_, {}, urgency);
    if (top->splits.empty()) {
      return false;
    }
    if (top->halves.empty()) {
      try_splits(*top);
    } else {
      std::vector<Region> halves = std::move(top->halves);
      *top = std::move(halves[0]);
      regions_.insert(top + 1, std::move(halves[1]));
      return true;
    }
  }
}

TupleRows TupleSplitter::current_rows() const {
  TupleRows result{.method = method_};
  const auto worthiest =
      std::ranges::max_element(regions_, {}, [&](const Region& region) { return worth(region); });
  for (const Region& region : regions_) {
    const bool pays = strategy_ != Strategy::best || objective_.floor != log_zero ||
                      objective_.value(region.row.masses) > -tie || &region == &*worthiest;
    result.lossless &= pays && region.lossless;
    if (pays) {
      result.rows.push_back(region.row.kept);
      add_masses(result.masses, region.row.masses);
    }
  }
  result.masses.log_retained = result.lossless ? 0 : result.masses.log_retained;
  join_rows(model_.component, result.rows);
  UCDB_ASSERT(std::ranges::all_of(result.rows, [&](const Kept& row) {
    return std::ranges::all_of(result.rows, [&](Kept both) {
      const bool same = both == row;
      std::ranges::transform(both, row, both.begin(), std::bit_and<std::uint8_t>{});
      return same ? std::ranges::count(result.rows, row) == 1
                  : std::ranges::any_of(model_.component.cells, [&](const Cell& cell) {
                      return count_kept(cell.literals, both) == 0;
                    });
    });
  }));
  return result;
}

}  // namespace ucdb::engine::choose
