#include "engine/choose/choose.hpp"

#include <array>
#include <boost/container/small_vector.hpp>
#include <cstdio>

#include "engine/choose/multi_row/multi_row.hpp"
#include "engine/choose/single_row.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine::choose {
namespace {

// Above this, ln Pc is 0 but for rounding.
constexpr double log_all_consistent = -1e-13;

[[noreturn]] void refuse_min_retained(Strategy strategy, double min_retained, double retained) {
  std::array<char, 160> detail{};
  std::snprintf(detail.data(), detail.size(),
                "It retains %.6g of the consistent mass of a scope, and min_retained is %.6g.",
                retained, min_retained);
  throw Error(sqlstate::invalid_parameter_value,
              std::string("strategy \"") +
                  (strategy == Strategy::consistent ? "consistent" : "resolve_all") +
                  "\" cannot keep to min_retained",
              detail.data(), "Lower min_retained, raise max_rows, or use strategy => 'best'.");
}

// Adds the figures of independent components. If `spotless`, no kept world breaks a rule, so Ir
// is 0 whatever the error in Pc.
void add_figures(Masses masses, double log_mass, bool spotless, Choice& choice) {
  if (spotless) {
    masses.log_prior = masses.log_retained + log_mass;
  }
  choice.log_retained += masses.log_retained;
  choice.log_prior += masses.log_prior;
  if (log_mass < log_all_consistent) {
    const double retained = std::min(1.0, std::exp(masses.log_retained));
    const double inconsistent = std::exp(masses.log_prior) - retained * std::exp(log_mass);
    ++choice.quality_count;
    choice.quality_sum += retained - std::max(0.0, inconsistent);
  }
}

void set_figures(std::span<const Part> parts, std::span<const Pick> picks,
                 std::span<const Unit> units, Choice& choice) {
  choice.log_retained = choice.log_prior = choice.quality_sum = 0;
  choice.quality_count = 0;
  choice.method = Method::exact;
  std::vector<bool> in_unit(units.empty() ? 0 : parts.size());
  for (const Unit& unit : units) {
    double log_mass = 0;
    for (const std::uint32_t part : unit.parts) {
      log_mass += parts[part].log_mass();
      in_unit[part] = true;
    }
    add_figures(unit.masses, log_mass, !unit.can_break, choice);
    choice.method = std::max(choice.method, unit.method);
  }
  for (std::size_t index = 0; index < parts.size(); ++index) {
    if (units.empty() || !in_unit[index]) {
      const Part& part = parts[index];
      add_figures(picks[index].masses, part.log_mass(),
                  !part.exact() && !part.can_break(picks[index].kept, false), choice);
    }
  }
}

}  // namespace

void choose(std::span<const ScopePart> scope, const ChoiceOptions& options,
            const InferenceOptions& inference, Choice& choice) {
  boost::container::small_vector<Part, 1> part_list;
  boost::container::small_vector<Pick, 1> pick_list(scope.size());
  part_list.reserve(scope.size());
  choice.kept.resize(scope.size());
  double log_mass = 0;
  for (std::size_t index = 0; index < scope.size(); ++index) {
    log_mass +=
        part_list.emplace_back(*scope[index].component, *scope[index].solver, inference).log_mass();
    pick_list[index].kept.swap(choice.kept[index]);
  }
  const std::span parts(part_list.data(), part_list.size());
  const std::span picks(pick_list.data(), pick_list.size());

  const Objective objective = Objective::quality(log_mass, options.min_retained);
  if (!choose_single_row(options.strategy, parts, objective, picks)) {
    refuse_undecided();
  }
  choice.splits.clear();
  std::vector<Unit> units;
  if (options.max_rows > 1) {
    units = choose_multi_row(parts, options, objective, inference, picks, choice.splits);
  }
  set_figures(parts, picks, units, choice);
  const bool heeds_floor =
      options.strategy != Strategy::consistent && options.strategy != Strategy::resolve_all;
  if (!heeds_floor && choice.log_retained < objective.floor) {
    refuse_min_retained(options.strategy, options.min_retained, std::exp(choice.log_retained));
  }
  for (std::size_t index = 0; index < scope.size(); ++index) {
    UCDB_ASSERT(std::ranges::all_of(parts[index].component.cells, [&](const Cell& cell) {
      return count_kept(cell.literals, picks[index].kept) > 0;
    }));
    choice.kept[index].swap(picks[index].kept);
  }
}

}  // namespace ucdb::engine::choose
