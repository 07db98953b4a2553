#include "engine/choose/multi_row/measure.hpp"

#include <algorithm>
#include <array>

#include "engine/infer/ladder.hpp"
#include "engine/sat/possibility.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::choose {
namespace {

double log_prior_of_rows(const Cluster& cluster, const RowLayout& layout) {
  const Component& component = cluster.component;
  Kept unsplit = layout.kept;
  double total = 0;
  for (const auto& [tuple, rows] : layout.splits) {
    const Range literals = cluster.literals_of(tuple);
    std::ranges::fill(literals.of(unsplit), 1);
    double log_sum = log_zero;
    for (const Kept& row : rows) {
      double log_row = 0;
      for (const Cell& cell : cluster.tuples[tuple].of(component.cells)) {
        const Range own{cell.literals.first - literals.first, cell.literals.size};
        log_row += std::log(total_kept(own, row, literals.of(component.priors)));
      }
      log_sum = add_logs(log_sum, log_row);
    }
    total += log_sum;
  }
  return total + log_prior_of(component, unsplit);
}

// The posterior probability that a tuple lies in a row. `kept` and `unused` are scratch, by part.
double weight_of(const Cluster& cluster, std::uint32_t tuple, std::span<const std::uint8_t> row,
                 std::map<std::uint32_t, Kept>& kept, std::vector<double>& unused) {
  std::map<std::uint32_t, std::vector<std::uint32_t>> cells;
  for (const auto& [part, cell] : cluster.tuples[tuple].of(cluster.origins)) {
    const Range literals = cluster.scope[part].component.cells[cell].literals;
    std::copy_n(row.begin(), literals.size, &kept[part][literals.first]);
    row = row.subspan(literals.size);
    cells[part].push_back(cell);
  }
  double weight = 1;
  for (const auto& [part, own] : cells) {
    poll();
    weight *= cluster.scope[part].solver.condition(own, kept[part],
                                                   std::span(unused).first(kept[part].size()));
  }
  return weight;
}

// ln R of the union of the rows, less what each tuple's rows leave out of it, as if tuples were
// independent.
double estimate_retained(const Cluster& cluster, const RowLayout& layout) {
  std::map<std::uint32_t, Kept> kept;
  for (std::uint32_t cell = 0; cell < cluster.origins.size(); ++cell) {
    std::ranges::copy(cluster.component.cells[cell].literals.of(layout.kept),
                      std::back_inserter(kept[cluster.origins[cell].part]));
  }
  double log_retained = 0;
  for (const auto& [part, flags] : kept) {
    log_retained += cluster.scope[part].measure(flags).log_retained;
  }
  std::vector<double> unused(layout.kept.size());
  for (const auto& [tuple, rows] : layout.splits) {
    double weight = 0;
    for (const Kept& row : rows) {
      weight += weight_of(cluster, tuple, row, kept, unused);
    }
    const double of_union =
        weight_of(cluster, tuple, cluster.literals_of(tuple).of(layout.kept), kept, unused);
    log_retained += weight < of_union ? std::log(weight / of_union) : 0;
  }
  return log_retained;
}

double log_retained_of(const Cluster& cluster, RowLayout& layout) {
  const Component within = confined(cluster, layout, no_index);
  if (cluster.inference.estimator != Estimator::sampling &&
      cluster.log_mass_error <= trusted_mass_error) {
    const std::unique_ptr<Solver> solver = infer::make_solver(within, cluster.inference);
    const Posterior& posterior = solver->posterior();
    if (posterior.log_mass_error <= trusted_mass_error) {
      double log_consistent = posterior.log_mass;
      for (const auto& [tuple, rows] : layout.splits) {
        log_consistent += std::log(static_cast<double>(rows.size()));
      }
      layout.method = posterior.method;
      return log_consistent - cluster.log_mass;
    }
  }
  // A ratio of two rough masses would be mostly noise.
  layout.method = Method::approximate;
  std::vector<double> preference = cluster.marginals;
  preference.resize(within.priors.size(), 1);
  const sat::Witness witness =
      sat::find_world(within, Kept(preference.size(), 1), preference, cluster.inference.sat_budget);
  return witness.verdict == Verdict::consistent ? estimate_retained(cluster, layout) : log_zero;
}

}  // namespace

Component confined(const Cluster& cluster, const RowLayout& layout, std::uint32_t free_tuple) {
  const Component& component = cluster.component;
  Kept kept = layout.kept;
  if (free_tuple != no_index) {
    std::ranges::fill(cluster.literals_of(free_tuple).of(kept), 1);
  }
  Component result = split::confined_to(component, kept);
  Pacer pacer;
  // A new cell names the tuple's row. Rows share no instance, so no world counts twice.
  std::vector<std::uint32_t> absent;
  for (const auto& [tuple, rows] : layout.splits) {
    if (tuple == free_tuple) {
      continue;
    }
    const std::vector<double> shares(rows.size(), 1.0 / static_cast<double>(rows.size()));
    const std::uint32_t selector = result.add_cell(component.cells[cluster.tuples[tuple].first].row,
                                                   no_index, no_index, shares);
    for (const std::uint32_t cell : cluster.tuples[tuple]) {
      const Range literals = component.cells[cell].literals;
      absent.clear();
      for (std::uint32_t pair = 0; pair < literals.size * rows.size(); ++pair) {
        const std::uint32_t literal = literals.first + pair / size_of(rows);
        if (layout.kept[literal] != 0 &&
            rows[pair % rows.size()][literal - cluster.literals_of(tuple).first] == 0) {
          absent.push_back(pair);
        }
      }
      split::forbid(result, {}, std::array{cell, selector}, absent);
      pacer.tick();
    }
  }
  return result;
}

void measure(const Cluster& cluster, RowLayout& layout) {
  layout.masses = {0, log_prior_of_rows(cluster, layout)};
  layout.method = Method::exact;
  if (!layout.lossless) {
    layout.masses.log_retained =
        std::min({0.0, layout.masses.log_prior - cluster.log_mass,
                  cluster.can_break(layout) ? log_retained_of(cluster, layout) : 0});
  }
}

}  // namespace ucdb::engine::choose
