// A sum can test for "no row" beside its total, but not for "some row". That demand is met where
// the total implies it, by the rule for empty groups, or else by one factor for each such row.
#include "postgres/ground/links/encoder.hpp"

#include <algorithm>
#include <map>

#include "engine/support/algorithms.hpp"
#include "postgres/ground/kinds/number.hpp"
#include "postgres/support/settings.hpp"

namespace ucdb::pg {
namespace {

using engine::Amount;
using engine::unbounded;

Term count_of(const Selection& rows) { return {rows, 0, 1}; }

void reject_everywhere(Batch& batch, const Totals& totals) {
  for (Batch::Case& one : batch.cases) {
    one.rejected = totals;
  }
}

// Returns whether any case is left.
bool clip_cases(Batch& batch, const Totals& totals) {
  for (Batch::Case& one : batch.cases) {
    one.rejected = one.rejected.within(totals);
  }
  const auto is_void = [](const Batch::Case& one) { return one.rejected.is_empty(); };
  batch.cases.erase(std::ranges::remove_if(batch.cases, is_void).begin(), batch.cases.end());
  return !batch.cases.empty();
}

template <typename Test>
void erase_demands(Demands& demands, Test test) {
  demands.erase(std::ranges::remove_if(demands, test).begin(), demands.end());
}

// What each combination accepts, which may be empty. Nothing if for one that is not a range.
std::optional<std::vector<Totals>> accepted_totals(const Batch& batch, const Totals& reach,
                                                   std::uint32_t combinations) {
  std::vector<Totals> accepted(combinations, reach);
  for (const auto& [combination, rejected] : batch.cases) {
    Totals& left = accepted[combination];
    if (rejected.least <= left.least) {
      left.least = std::max(left.least, rejected.most + 1);
    } else if (rejected.most >= left.most) {
      left.most = std::min(left.most, rejected.least - 1);
    } else {
      return std::nullopt;
    }
  }
  return accepted;
}

}  // namespace

void Encoder::add(std::uint32_t instance, const Pivot& pivot, std::span<const std::uint32_t> keys,
                  Batch batch) {
  rows_.begin(instance, pivot, keys);
  simplify(batch);
  if (batch.terms.empty() && !pivot.rows.empty()) {
    std::vector<std::uint32_t> combinations(batch.cases.size());
    std::ranges::transform(batch.cases, combinations.begin(), &Batch::Case::combination);
    rows_.forbid(combinations);
    return;
  }
  factors_ = 0;
  rows_.gather(batch.demands, batch.terms);
  meet_demands(std::move(batch));
}

// Leaves no sure demand, and no demand at all without a total.
void Encoder::simplify(Batch& batch) const {
  Demands& demands = batch.demands;
  const auto is_of_group = [&](const Demand& demand) {
    return demand.wants_some && gathered_[demand.rows.quantity].quantity().of_group;
  };
  if (std::ranges::count_if(demands, is_of_group) > 1) {  // Its other rows imply that it exists.
    erase_demands(demands, [&](const Demand& demand) {
      return is_of_group(demand) &&
             gathered_[demand.rows.quantity].quantity().kind == Quantity::Kind::exists;
    });
  }
  const auto is_sure = [](const Demand& demand) { return demand.is_sure; };
  // One of them still names the rows that are to blame.
  if (batch.terms.empty() && !demands.empty() && std::ranges::all_of(demands, is_sure)) {
    demands.front().is_sure = false;
  }
  erase_demands(demands, is_sure);
  if (!batch.terms.empty() || demands.empty()) {
    return;
  }
  if (auto* const some = std::ranges::find_if(demands, &Demand::wants_some);
      some != demands.end()) {
    batch.terms.push_back(count_of(some->rows));
    demands.erase(some);
    reject_everywhere(batch, {1, unbounded});
    return;
  }
  for (const Demand& none : std::exchange(demands, {})) {
    batch.terms.push_back(count_of(none.rows));
  }
  reject_everywhere(batch, {-unbounded, 0});
}

Totals Encoder::reach_of(const Terms& terms, const Selection* barred) const {
  Totals reach{0, 0};
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    Totals own{0, 0};
    for (std::uint32_t combination = 0; combination < rows_.combinations(row); ++combination) {
      if (barred == nullptr || !rows_.is_selected(row, combination, *barred)) {
        const Amount amount = rows_.amount_of(row, combination, terms).value_or(0);
        own = {std::min(own.least, amount), std::max(own.most, amount)};
      }
    }
    reach = {checked(reach.least + own.least), checked(reach.most + own.most)};
  }
  return reach;
}

// Whether it selects every row that adds to the total.
bool Encoder::covers(const Selection& rows, const Terms& terms) const {
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    for (std::uint32_t combination = 0; combination < rows_.combinations(row); ++combination) {
      if (rows_.amount_of(row, combination, terms) && !rows_.is_selected(row, combination, rows)) {
        return false;
      }
    }
  }
  return true;
}

bool Encoder::can_add_nothing(const Selection& rows, const Terms& terms) const {
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    for (std::uint32_t combination = 0; combination < rows_.combinations(row); ++combination) {
      if (rows_.is_selected(row, combination, rows) &&
          rows_.amount_of(row, combination, terms).value_or(0) == 0) {
        return true;
      }
    }
  }
  return false;
}

void Encoder::meet_demands(Batch batch) {
  const Totals reach = reach_of(batch.terms);
  if (!clip_cases(batch, reach)) {
    return;
  }
  auto* const some = std::ranges::find_if(batch.demands, &Demand::wants_some);
  if (some == batch.demands.end()) {
    write(batch, reach, nullptr);
    return;
  }
  const Selection rows = some->rows;
  batch.demands.erase(some);
  if (batch.demands.empty() && batch.witnesses.empty() && rows_.pivot().combinations == 1 &&
      !rows_.has_pivot_row() && covers(rows, batch.terms)) {
    write(batch, reach, &rows);
    return;
  }
  const Totals without = reach_of(batch.terms, &rows);
  Batch implied = batch;
  implied.cases.clear();
  for (const auto& [combination, rejected] : batch.cases) {
    implied.cases.push_back({combination, rejected.within({-unbounded, without.least - 1})});
    implied.cases.push_back({combination, rejected.within({without.most + 1, unbounded})});
  }
  meet_demands(std::move(implied));
  if (!clip_cases(batch, without)) {
    return;
  }
  if (without.least == without.most) {
    meet_at_zero(std::move(batch), rows, reach);
  } else {
    meet_by_witnesses(std::move(batch), rows);
  }
}

// The total is 0 and some row is there, just if that count, below a total in larger units, is all.
void Encoder::meet_at_zero(Batch batch, const Selection& rows, const Totals& reach) {
  if ((reach.least == 0 || reach.most == 0) && !can_add_nothing(rows, batch.terms)) {
    return;
  }
  const Amount most = rows_.size();
  for (Term& term : batch.terms) {
    term = {term.rows, checked_product(term.per_amount, most + 1),
            checked_product(term.per_row, most + 1)};
  }
  batch.terms.push_back(count_of(rows));
  reject_everywhere(batch, {1, most});
  meet_demands(std::move(batch));
}

void Encoder::meet_by_witnesses(Batch batch, const Selection& rows) {
  batch.witnesses.push_back({0, rows});
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    bool can_witness = false;
    for (std::uint32_t combination = 0; combination < rows_.combinations(row); ++combination) {
      can_witness = can_witness || rows_.is_selected(row, combination, rows);
    }
    if (can_witness) {
      batch.witnesses.back().row = row;
      meet_demands(batch);
    }
  }
}

// Each rejected range takes a factor, which it shares with the other combinations' of its width.
void Encoder::write(const Batch& batch, const Totals& reach, const Selection* occupants) {
  const bool has_gates = !batch.demands.empty() || !batch.witnesses.empty();
  const bool only_rises =
      !batch.terms.empty() && batch.terms[0].is_distinct && (has_gates || rows_.has_pivot_row());
  if (!has_gates && !only_rises && write_as_one(batch, reach, occupants)) {
    return;
  }
  const Amount gate = reach.most - reach.least + 1;
  const Amount witnessed = checked_product(gate, batch.witnesses.size());
  checked_product(checked_product(gate, batch.demands.size() + batch.witnesses.size() + 2),
                  rows_.size() + 1);
  std::vector<Sum> sums;
  for (const auto& [combination, rejected] : batch.cases) {
    Sum wanted{{}, {}, -gate, only_rises, occupants};
    Amount shift = reach.most + 1 - rejected.least;
    if (only_rises) {
      wanted.bounds = {rejected.least, rejected.most, true};
      wanted.gate = gate;
      shift = 0;
    } else if (rejected.most == reach.most) {
      wanted.bounds.highest = reach.most + witnessed;
    } else if (rejected.least == reach.least) {
      wanted.bounds.lowest = reach.least - witnessed;
      wanted.gate = gate;
      shift = reach.least - 1 - rejected.most;
    } else {
      wanted.bounds = {rejected.least + shift + witnessed, rejected.most + shift + witnessed, true};
    }
    const Amount idle = only_rises ? gate : 0;
    auto sum = std::ranges::find_if(sums, [&, at = combination](const Sum& one) {
      return one.bounds == wanted.bounds && one.shifts[at] == idle;
    });
    if (sum == sums.end()) {
      wanted.shifts.assign(rows_.pivot().combinations, idle);
      sum = sums.insert(sum, std::move(wanted));
    }
    sum->shifts[combination] = shift;
    engine::poll();
  }
  for (Sum& sum : sums) {
    write_sum(sum, batch);
  }
}

// Where each combination accepts one range of totals, shifts may bring those together.
bool Encoder::write_as_one(const Batch& batch, const Totals& reach, const Selection* occupants) {
  std::optional<std::vector<Totals>> accepted =
      accepted_totals(batch, reach, rows_.pivot().combinations);
  if (!accepted) {
    return false;
  }
  const Totals nothing{reach.most + 1, reach.least - 1};
  for (const std::uint32_t combination : rows_.pivot().unasked) {
    (*accepted)[combination] = nothing;
  }
  bool has_floor = false;
  bool has_ceiling = false;
  Amount width = 0;
  for (Totals& totals : *accepted) {
    if (totals.is_empty()) {
      totals = nothing;
      continue;
    }
    has_floor |= totals.least > reach.least;
    has_ceiling |= totals.most < reach.most;
    width = std::max(width, totals.most - totals.least);
  }
  Sum sum{{}, {}, 0, false, occupants};
  if (has_floor && has_ceiling) {
    sum.bounds = {0, width};
  } else if (has_ceiling) {
    sum.bounds.highest = reach.most;
  } else {
    sum.bounds.lowest = reach.least;
  }
  for (const Totals& totals : *accepted) {
    if (!has_floor || !has_ceiling) {
      sum.shifts.push_back(has_ceiling ? reach.most - totals.most : reach.least - totals.least);
    } else if (totals.is_empty() || totals.most - totals.least == width ||
               totals.most == reach.most) {
      sum.shifts.push_back(-totals.least);
    } else if (totals.least == reach.least) {
      sum.shifts.push_back(width - totals.most);
    } else {
      return false;
    }
  }
  write_sum(sum, batch);
  return true;
}

// A shift that all combinations share goes into the bounds, and a distinct count takes no negative.
void Encoder::write_sum(Sum& sum, const Batch& batch) {
  if (std::cmp_greater(++factors_, settings().max_combinations)) {
    refuse_combinations(constraint_, "one instance", factors_);
  }
  const auto [least, most] = std::ranges::minmax(sum.shifts);
  if (!sum.only_rises && (least == most || (!batch.terms.empty() && batch.terms[0].is_distinct))) {
    for (Amount& shift : sum.shifts) {
      shift -= least;
    }
    sum.bounds.lowest -= sum.bounds.lowest > -unbounded ? least : 0;
    sum.bounds.highest -= sum.bounds.highest < unbounded ? least : 0;
  }
  rows_.write(sum, batch.terms, batch.demands, batch.witnesses);
}

}  // namespace ucdb::pg
