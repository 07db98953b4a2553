// A sum is NULL without rows, and one NaN or Infinity decides it, so those are tests of their own.
#include "postgres/ground/links/region_finder.hpp"

#include <algorithm>

#include "engine/support/algorithms.hpp"

namespace ucdb::pg {
namespace {

using engine::Amount;

constexpr std::size_t most_tests_tried = 3;

Regions demanding(Regions regions, const Demand& demand) {
  for (Region& region : regions) {
    region.demands.push_back(demand);
  }
  return regions;
}

void add_regions(Regions& all, const Regions& more) {
  all.insert(all.end(), more.begin(), more.end());
}

Regions everywhere_if(bool is_violated) {
  return is_violated ? Regions{{{}, {}, {Totals{}}}} : Regions{};
}

NullableDatum verdict_at(const Line& line, Comparison comparison, Amount total) {
  if (line.steps.empty()) {
    return line.constant;
  }
  int standing = -1;
  for (const Line::Step& step : line.steps) {
    standing = std::max(standing, step.standing(total));
  }
  const std::array holds{comparison.less, comparison.equal, comparison.greater};
  return {BoolGetDatum(holds.at(standing + 1)), false};
}

}  // namespace

template <typename Branch>
Regions RegionFinder::split(const Selection& rows, Branch branch) {
  const Chance chance = gathered_[rows.quantity].chance_of(rows, keys_[rows.quantity]);
  if (chance != Chance::maybe) {
    return chance == Chance::never ? branch(false) : demanding(branch(true), {rows, true, true});
  }
  Regions some = branch(true);
  Regions none = branch(false);
  if (some != none) {
    some = demanding(std::move(some), {rows, true});
    add_regions(some, demanding(std::move(none), {rows, false}));
  }
  return some;
}

Regions RegionFinder::from(std::uint32_t quantity) {
  if (quantity == clause_.quantities.size()) {
    return over_totals();
  }
  guarded(check_stack_depth);
  const Quantity& own = clause_.quantities[quantity];
  switch (own.kind) {
    case Quantity::Kind::exists:
      return split({quantity}, [&](bool some) {
        values_.set_quantity(quantity, {BoolGetDatum(some), false});
        return own.of_group && !some ? Regions{} : from(quantity + 1);
      });
    case Quantity::Kind::extreme:
      return from_extreme(quantity);
    case Quantity::Kind::sum:
    case Quantity::Kind::average:
      return from_addends(quantity);
    case Quantity::Kind::count:
    case Quantity::Kind::distinct:
      values_.set_total(quantity, finite_grade);
      break;
    case Quantity::Kind::lookup:
      break;
  }
  return from(quantity + 1);
}

Regions RegionFinder::from_addends(std::uint32_t quantity) {
  const auto with = [&](std::optional<AddendGrade> grade) {
    values_.set_total(quantity, grade);
    return from(quantity + 1);
  };
  const auto split_by = [&](AddendGrade grade, auto branch) {
    return split({quantity, grade, grade}, branch);
  };
  const auto without_nan = [&] {
    return split_by(infinite_grade, [&](bool high) {
      return split_by(negative_infinite_grade, [&](bool low) {
        const AddendGrade alone = low ? negative_infinite_grade : finite_grade;
        return with(high ? (low ? nan_grade : infinite_grade) : alone);
      });
    });
  };
  return split({quantity}, [&](bool some) {
    if (!some || gathered_[quantity].is_all_finite()) {
      return with(some ? std::optional(finite_grade) : std::nullopt);
    }
    return split_by(nan_grade, [&](bool nan) { return nan ? with(nan_grade) : without_nan(); });
  });
}

// Neighbouring results with the same regions are one case: some row reaches the last of them, and
// none goes beyond the first. NULL comes after all values.
Regions RegionFinder::from_extreme(std::uint32_t quantity) {
  const Gathered& rows = gathered_[quantity];
  const std::uint32_t key = keys_[quantity];
  std::vector<std::pair<std::uint32_t, std::uint32_t>> results{{no_code, no_code}};  // Rank, code.
  std::uint32_t reached = no_code;  // In every world.
  for (const std::uint32_t row : rows.rows_with(key)) {
    std::uint32_t weakest = 0;
    for (const Contribution state : rows.states_of(row)) {
      const std::uint32_t rank = state.group == key ? rows.grade(state.value) : no_code;
      results.emplace_back(rank, state.group == key ? state.value : no_code);
      weakest = std::max(weakest, rank);
    }
    reached = std::min(reached, weakest);
  }
  std::erase_if(results, [&](const auto& result) { return result.first > reached; });
  engine::sort_unique(results, [](const auto& result) { return result.first; });

  Regions all;
  Regions run;
  std::size_t first = 0;
  for (std::size_t at = 0; at <= results.size(); ++at) {
    Regions next;
    if (at < results.size()) {
      values_.set_quantity(quantity, rows.value(results[at].second));
      next = from(quantity + 1);
    }
    if (at > 0 && (at == results.size() || next != run)) {
      if (first > 0) {
        run = demanding(std::move(run), {{quantity, 0, results[first - 1].first}, false});
      }
      if (const std::uint32_t last = results[at - 1].first; last != no_code) {
        run = demanding(std::move(run), {{quantity, 0, last}, true, last == reached});
      }
      add_regions(all, run);
      first = at;
    }
    run = std::move(next);
  }
  return all;
}

// So that `n = 0 OR total / n = sum(x)` divides by no 0.
std::optional<bool> RegionFinder::foregone_violation() {
  const std::size_t tests = clause_.tests.size();
  if (tests > most_tests_tried || (tests > 0 && IsA(clause_.verdict, Var))) {
    return std::nullopt;
  }
  std::optional<bool> found;
  constexpr std::array ways{1, 3, 9, 27};
  for (int way = 0; way < ways.at(tests); ++way) {
    for (std::size_t test = 0; test < tests; ++test) {
      const int verdict = way / ways.at(test) % 3;
      values_.set_test(test, {BoolGetDatum(verdict == 1), verdict == 2});
    }
    if (const bool is_violated = values_.is_violated(); found == !is_violated) {
      return std::nullopt;
    } else {
      found = is_violated;
    }
  }
  return found;
}

Regions RegionFinder::over_totals() {
  if (const std::optional<bool> is_violated = foregone_violation()) {
    return everywhere_if(*is_violated);
  }
  Region region;
  absl::InlinedVector<Line, 1> lines;
  absl::InlinedVector<Amount, 5> starts{-engine::unbounded};
  for (std::size_t test = 0; test < clause_.tests.size(); ++test) {
    const Line& line = lines.emplace_back(values_.line_of(test));
    for (const Line::Step& step : line.steps) {
      starts.insert(starts.end(), {step.first_equal, step.first_beyond});
      region.terms = line.terms;
    }
  }
  engine::sort_unique(starts);
  for (std::size_t at = 0; at < starts.size(); ++at) {
    for (std::size_t test = 0; test < lines.size(); ++test) {
      values_.set_test(test, verdict_at(lines[test], clause_.tests[test].comparison, starts[at]));
    }
    if (values_.is_violated()) {
      if (region.rejected.empty() || region.rejected.back().most + 1 != starts[at]) {
        region.rejected.push_back({starts[at]});
      }
      region.rejected.back().most = at + 1 < starts.size() ? starts[at + 1] - 1 : engine::unbounded;
    }
  }
  return region.rejected.empty() ? Regions{} : Regions{std::move(region)};
}

}  // namespace ucdb::pg
