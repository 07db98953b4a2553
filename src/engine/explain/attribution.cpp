#include "engine/explain/attribution.hpp"

#include <algorithm>
#include <set>

#include "engine/explain/instances.hpp"
#include "engine/infer/ladder.hpp"
#include "engine/model/hard_rules.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::explain {
namespace {

constexpr double least_exact_strength = 1e-9;

bool has_literal(const Component& component, const Member& member, const Entry& entry,
                 std::uint32_t cell, std::uint32_t literal) {
  bool matches = true;
  component.for_each_literal(member, entry.combination, [&](std::uint32_t at, std::uint32_t own) {
    matches &= at != cell || own == literal;
  });
  return matches;
}

// Under a dependency only the rows that can differ matter, and of forbidden combinations only
// those that have the value. Elsewhere the whole group does.
void add_rivals(const Component& component, const Factor& factor, RowId row, std::uint32_t cell,
                std::uint32_t literal, std::set<RowId>& rows) {
  const Fold fold = component.rule_of(factor).fold;
  bool is_in = false;
  std::set<std::uint32_t> own_values;
  for (const Member& member : component.members_of(factor)) {
    if (std::ranges::count(component.cells_of(member), cell) > 0) {
      is_in = true;
      for (const Entry& entry : component.entries_of(member)) {
        if (has_literal(component, member, entry, cell, literal)) {
          own_values.insert(entry.value);
        }
      }
    }
  }
  if (!is_in || (own_values.empty() && !has_amounts(component.rule_of(factor)))) {
    return;
  }
  for (const Member& member : component.members_of(factor)) {
    const auto differs = [&](const Entry& entry) {
      return own_values.size() > 1 || !own_values.contains(entry.value);
    };
    if (fold != Fold::agree || std::ranges::any_of(component.entries_of(member), differs)) {
      rows.insert({member.row, member.other_row});
    }
  }
  rows.erase(row);
  rows.erase(no_row);
}

}  // namespace

std::map<std::uint32_t, std::vector<Attribution>> attributions_for(const Component& component,
                                                                   const Posterior& posterior,
                                                                   RowId row) {
  // Halfway to the posterior, other cells show what they have learned, and keep every value.
  Component leaning = component;
  for (std::size_t literal = 0; literal < leaning.priors.size(); ++literal) {
    leaning.priors[literal] += posterior.marginals[literal];
  }
  for (std::uint32_t cell = 0; cell < leaning.cells.size(); ++cell) {
    leaning.cells[cell].origin = cell;
    for (double& weight : leaning.cells[cell].literals.of(leaning.priors)) {
      weight = std::max(weight / 2, 1e-100);
    }
  }

  std::map<std::uint32_t, std::vector<Attribution>> attributions;
  std::size_t work = 0;
  for (const Range instance : instances_with(component, row)) {
    if (work > tuning::most_entries_solved) {
      break;
    }
    const Component alone = cut_instance(leaning, instance);
    const std::unique_ptr<Solver> solver = infer::make_solver(alone, {});
    const Posterior& local = solver->posterior();
    work += alone.entries.size() + alone.priors.size();
    const double least =
        local.method == Method::exact ? least_exact_strength : tuning::least_estimated_strength;
    for (std::uint32_t cell = 0; cell < alone.cells.size() && !local.contradictory(); ++cell) {
      if (alone.cells[cell].row != row) {
        continue;
      }
      const Range literals = alone.cells[cell].literals;
      std::vector<double> support;
      for (const std::uint32_t literal : literals) {
        support.push_back(local.marginals[literal] / alone.priors[literal]);
      }
      const double best = std::ranges::max(support);
      for (std::uint32_t value = 0; value < literals.size && work <= tuning::most_entries_solved;
           ++value) {
        poll();
        if (const double strength = 1 - support[value] / best; strength > least) {
          std::set<RowId> rows;
          for (const Factor& factor : alone.factors) {
            add_rivals(alone, factor, row, cell, literals.first + value, rows);
          }
          work += alone.entries.size() / 8;
          attributions[component.cells[alone.cells[cell].origin].literals.first + value].push_back(
              {{alone.rules.front().constraint, {rows.begin(), rows.end()}}, strength});
        }
      }
    }
  }
  return attributions;
}

}  // namespace ucdb::engine::explain
