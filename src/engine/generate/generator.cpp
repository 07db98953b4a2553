#include "engine/generate/generator.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/generate/schema.hpp"
#include "engine/support/error.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::generate {
namespace {

constexpr std::int64_t unset = -1;
constexpr int attempts_per_violation = 200;
constexpr int most_attributes = 800;
constexpr int most_choices = 1000;
constexpr int most_constraints = 100000;
constexpr int parts_of_one = 10000;  // Probabilities have four digits.

std::int64_t uncertain_quota(const GeneratorOptions& options) {
  return options.max_choices == 1
             ? 0
             : std::llround(options.dirtiness * options.tuples * options.attributes);
}

std::int64_t violations_wanted(const GeneratorOptions& options) {
  const std::int64_t usual = options.constraints == 0 ? 0 : (uncertain_quota(options) + 3) / 4;
  return options.violations ? *options.violations : usual;
}

// A value for a cell, as its true alternative or as a wrong one.
struct Claim {
  std::uint64_t cell;
  std::int64_t value;
  bool is_true;
};

class Generator {
 public:
  explicit Generator(const GeneratorOptions& options)
      : options_(options),
        dice_(options.seed),
        wanted_(violations_wanted(options)),
        schema_(options, wanted_, dice_),
        quota_(uncertain_quota(options)) {}

  Generated run(const std::function<void(std::span<const GeneratedCell>)>& emit) {
    Generated result{schema_.in_sql(), quota_, 0};
    for (std::int64_t number = 0; number < wanted_; ++number) {
      result.violations += inject(number) ? 1 : 0;
    }
    if (options_.violations && result.violations < wanted_) {
      throw Error(sqlstate::invalid_parameter_value,
                  "the table has room for only " + std::to_string(result.violations) + " of " +
                      std::to_string(wanted_) + " violations",
                  {}, "Raise tuples, attributes, max_choices or dirtiness.");
    }
    emit_rows(emit);
    result.uncertain_cells -= quota_;
    return result;
  }

 private:
  [[nodiscard]] std::uint64_t cell_at(std::uint64_t row, std::uint32_t column) const {
    return row * options_.attributes + column;
  }
  std::int64_t clean_value() {
    return static_cast<std::int64_t>(dice_.below(schema_.clean_values));
  }

  // Now and then a row that has a violation already, so that constraints meet.
  std::uint64_t pick_row() {
    return !used_rows_.empty() && dice_.below(3) == 0 ? used_rows_[dice_.below(used_rows_.size())]
                                                      : dice_.below(options_.tuples);
  }

  std::vector<Claim> draft_check(const Plan& plan) {
    const std::uint64_t row = pick_row();
    const std::uint32_t wrong = plan.columns[dice_.below(plan.columns.size())];
    std::vector<Claim> claims;
    claims.reserve(plan.columns.size());
    for (const std::uint32_t column : plan.columns) {
      claims.push_back(
          {cell_at(row, column), plan.first_value, column != wrong && dice_.below(3) != 0});
    }
    return claims;
  }

  // Some rows fill a group as far as is allowed, and one more may wrongly join it.
  std::vector<Claim> draft_group(const Plan& plan, std::int64_t key) {
    const std::int64_t members =
        plan.form == Form::count ? plan.limit : 1 + static_cast<int>(dice_.below(2));
    const std::int64_t shared = plan.form == Form::sum ? (plan.limit - 1) / members : clean_value();
    std::vector<Claim> claims;
    for (std::int64_t member = 0; member <= members; ++member) {
      const std::uint64_t row = pick_row();
      claims.push_back({cell_at(row, plan.columns.front()), key, member < members});
      if (plan.form != Form::count) {
        const bool differs = plan.form == Form::dependency && member == members;
        claims.push_back({cell_at(row, plan.columns.back()),
                          differs ? (shared + 1) % schema_.clean_values : shared, true});
      }
    }
    return claims;
  }

  // Where a claim would go in a cell, or past its end.
  static std::size_t slot_for(const GeneratedCell& cell, const Claim& claim) {
    if (std::ranges::find(cell.values, claim.value) != cell.values.end()) {
      return cell.values.size();
    }
    std::size_t slot = 0;
    while (slot < cell.values.size() &&
           (cell.values[slot] != unset || (slot == cell.truth) != claim.is_true)) {
      ++slot;
    }
    return slot;
  }

  // The uncertain cells that these claims must add, or none if they do not fit.
  [[nodiscard]] std::optional<std::int64_t> cost_of(const std::vector<Claim>& claims) const {
    std::int64_t cost = 0;
    for (const Claim& claim : claims) {
      const auto cell = cells_.find(claim.cell);
      if (std::ranges::count(claims, claim.cell, &Claim::cell) > 1 ||
          (cell != cells_.end() && slot_for(cell->second, claim) == cell->second.values.size())) {
        return {};
      }
      cost += cell == cells_.end() && !claim.is_true ? 1 : 0;
    }
    return cost;
  }

  bool inject(std::int64_t number) {
    const Plan& plan = schema_.plans[number % options_.constraints];
    // Each violation to come is sure of one uncertain cell.
    const std::int64_t spare = quota_ - (wanted_ - number - 1);
    for (int attempt = 0; attempt < attempts_per_violation; ++attempt) {
      poll();
      const std::vector<Claim> claims =
          plan.form == Form::check
              ? draft_check(plan)
              : draft_group(plan, plan.first_value + number / options_.constraints);
      if (const std::optional<std::int64_t> cost = cost_of(claims); cost && *cost <= spare) {
        apply(claims, spare - *cost);
        return true;
      }
    }
    return false;
  }

  void apply(const std::vector<Claim>& claims, std::int64_t spare) {
    // Keeps room for some uncertainty that is harmless.
    const double chance = std::min(
        0.5, static_cast<double>(uncertain_quota(options_)) / static_cast<double>(8 * wanted_));
    const double dense = std::max(chance, options_.dirtiness);
    for (const Claim& claim : claims) {
      const auto [cell, is_new] = cells_.try_emplace(claim.cell);
      if (is_new) {
        shape(cell->second, !claim.is_true || (dice_.uniform() < dense && spare-- > 0));
      }
      cell->second.values[slot_for(cell->second, claim)] = claim.value;
      used_rows_.push_back(claim.cell / options_.attributes);
    }
  }

  // Gives a cell its probabilities and its true alternative, but no values yet.
  void shape(GeneratedCell& cell, bool uncertain) {
    const std::size_t size = uncertain ? 2 + dice_.below(options_.max_choices - 1) : 1;
    quota_ -= uncertain ? 1 : 0;
    cell.values.assign(size, unset);
    cell.probabilities.assign(size, 1);
    cell.truth = 0;
    if (!uncertain) {
      return;
    }
    // Cuts at distinct places are a uniform draw from all distributions.
    std::vector<std::uint64_t> cuts{0, parts_of_one};
    while (cuts.size() <= size) {
      const std::uint64_t cut = dice_.below(parts_of_one);
      if (const auto place = std::ranges::lower_bound(cuts, cut); *place != cut) {
        cuts.insert(place, cut);
      }
    }
    for (std::size_t slot = 0; slot < size; ++slot) {
      cell.probabilities[slot] = static_cast<double>(cuts[slot + 1] - cuts[slot]) / parts_of_one;
    }
    cell.truth = std::ranges::upper_bound(cuts, dice_.below(parts_of_one)) - cuts.begin() - 1;
  }

  void fill_with_clean_values(GeneratedCell& cell) {
    for (std::int64_t& value : cell.values) {
      while (value == unset) {
        const std::int64_t drawn = clean_value();
        value = std::ranges::find(cell.values, drawn) == cell.values.end() ? drawn : unset;
      }
    }
  }

  void emit_rows(const std::function<void(std::span<const GeneratedCell>)>& emit) {
    std::vector<GeneratedCell> row(options_.attributes);
    std::uint64_t untouched = cell_at(options_.tuples, 0) - cells_.size();
    auto claimed = cells_.begin();
    for (std::uint64_t number = 0; number < static_cast<std::uint64_t>(options_.tuples); ++number) {
      for (std::uint32_t column = 0; column < row.size(); ++column) {
        poll();
        if (claimed != cells_.end() && claimed->first == cell_at(number, column)) {
          row[column] = std::move(claimed++->second);
        } else {
          shape(row[column], static_cast<std::int64_t>(dice_.below(untouched--)) < quota_);
        }
        fill_with_clean_values(row[column]);
      }
      emit(row);
    }
  }

  const GeneratorOptions& options_;
  Dice dice_;
  std::int64_t wanted_;
  Schema schema_;
  std::int64_t quota_;  // Cells that are still to be made uncertain.
  std::map<std::uint64_t, GeneratedCell> cells_;
  std::vector<std::uint64_t> used_rows_;
};

void require_within(const char* name, double value, int least, int most) {
  if (!(value >= least && value <= most)) {
    throw Error(sqlstate::invalid_parameter_value, std::string(name) + " must be between " +
                                                       std::to_string(least) + " and " +
                                                       std::to_string(most));
  }
}

}  // namespace

std::string attribute_name(std::uint32_t attribute) {
  return std::string("a").append(std::to_string(attribute + 1));
}

void validate(const GeneratorOptions& options) {
  require_within("tuples", options.tuples, 0, INT32_MAX);
  require_within("attributes", options.attributes, 1, most_attributes);
  require_within("max_choices", options.max_choices, 1, most_choices);
  require_within("constraints", options.constraints, 0, most_constraints);
  require_within("max_arity", options.max_arity, 1, most_attributes);
  require_within("dirtiness", options.dirtiness, 0, 1);
  require_within("violations", options.violations.value_or(0), 0, INT32_MAX);
  if (violations_wanted(options) > 0 && options.constraints == 0) {
    throw Error(sqlstate::invalid_parameter_value, "violations need at least one constraint");
  }
  if (violations_wanted(options) > uncertain_quota(options)) {
    throw Error(sqlstate::invalid_parameter_value, "violations must not exceed the uncertain cells",
                "The table would have " + std::to_string(uncertain_quota(options)) + " of them.",
                "Raise tuples, attributes or dirtiness, and keep max_choices above 1.");
  }
}

Generated generate(const GeneratorOptions& options,
                   const std::function<void(std::span<const GeneratedCell> row)>& emit) {
  validate(options);
  return Generator(options).run(emit);
}

}  // namespace ucdb::engine::generate
