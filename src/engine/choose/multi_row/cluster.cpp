#include "engine/choose/multi_row/cluster.hpp"

#include <algorithm>
#include <functional>

#include "engine/model/judge.hpp"
#include "engine/split/excerpt.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::choose {

std::vector<Cluster> find_clusters(std::span<Part> scope, const InferenceOptions& inference) {
  std::vector<Cluster::CellRef> cells;
  for (std::uint32_t part = 0; part < size_of(scope); ++part) {
    for (std::uint32_t cell = 0; cell < scope[part].component.cells.size(); ++cell) {
      cells.push_back({part, cell});
    }
  }
  const auto row_of = [&](const Cluster::CellRef& at) {
    return scope[at.part].component.cells[at.cell].row;
  };
  stable_sort_by(cells, row_of);
  DisjointSets sets(scope.size());
  for (std::size_t at = 1; at < cells.size(); ++at) {
    if (row_of(cells[at - 1]) == row_of(cells[at])) {
      sets.unite(cells[at - 1].part, cells[at].part);
    }
  }
  const Buckets<Cluster::CellRef> sorted(scope.size(), [&](auto put) {
    for (const Cluster::CellRef& cell : cells) {
      put(sets.find(cell.part), cell);
    }
  });
  std::vector<Cluster> clusters;
  for (std::uint32_t root = 0; root < sorted.size(); ++root) {
    if (!sorted[root].empty()) {
      poll();
      clusters.emplace_back(scope, std::vector(sorted[root].begin(), sorted[root].end()),
                            inference);
    }
  }
  return clusters;
}

Cluster::Cluster(std::span<Part> its_scope, std::vector<CellRef> cells,
                 const InferenceOptions& its_inference)
    : scope(its_scope), inference(its_inference), origins(std::move(cells)) {
  Pacer pacer;
  for (const CellRef& origin : origins) {
    const Part& part = scope[origin.part];
    const Cell& cell = part.component.cells[origin.cell];
    if (tuples.empty() || component.cells.back().row != cell.row) {
      tuples.push_back({size_of(component.cells), 0});
    }
    ++tuples.back().size;
    tuple_of.push_back(size_of(tuples) - 1);
    component.add_cell(cell.row, cell.column, cell.origin, cell.literals.of(part.component.priors));
    const std::span<const double> its_marginals = part.marginals();
    std::ranges::copy(cell.literals.of(its_marginals), std::back_inserter(marginals));
    if (origin.cell == 0) {
      parts.push_back(origin.part);
      log_mass += part.log_mass();
      cost += part.solver.cost();
      log_mass_error += part.solver.posterior().log_mass_error;
      method = std::max(method, part.solver.posterior().method);
    }
    pacer.tick();
  }
  std::ranges::sort(parts);
  copy_factors();
  factors_of = index_factors(component);
}

void Cluster::copy_factors() {
  const auto cells_by_part = Buckets<>::by_key(parts.size(), origins, [&](const CellRef& origin) {
    return std::ranges::lower_bound(parts, origin.part) - parts.begin();
  });
  for (std::uint32_t index = 0; index < parts.size(); ++index) {
    split::append_factors(component, scope[parts[index]].component, cells_by_part[index]);
  }
}

Range Cluster::literals_of(std::uint32_t tuple) const {
  const std::span cells = tuples[tuple].of(component.cells);
  return {cells.front().literals.first, cells.back().literals.end() - cells.front().literals.first};
}

Rows Cluster::rows_of(const RowLayout& layout, std::uint32_t tuple) const {
  if (const auto split = layout.splits.find(tuple); split != layout.splits.end()) {
    return split->second;
  }
  const std::span flags = literals_of(tuple).of(layout.kept);
  return {Kept(flags.begin(), flags.end())};
}

void Cluster::set_rows(RowLayout& layout, std::uint32_t tuple, Rows rows) const {
  const std::span flags = literals_of(tuple).of(layout.kept);
  std::ranges::fill(flags, 0);
  for (const Kept& row : rows) {
    std::ranges::transform(row, flags, flags.begin(), std::bit_or<std::uint8_t>{});
  }
  if (rows.size() > 1) {
    layout.splits[tuple] = std::move(rows);
  } else {
    layout.splits.erase(tuple);
  }
}

RowLayout Cluster::layout_of(std::span<const Pick> picks) const {
  RowLayout layout{.lossless = true};
  for (const CellRef& origin : origins) {
    const Range literals = scope[origin.part].component.cells[origin.cell].literals;
    std::ranges::copy(literals.of(picks[origin.part].kept), std::back_inserter(layout.kept));
  }
  for (const std::uint32_t part : parts) {
    layout.masses += picks[part].masses;
    layout.lossless &= scope[part].loses_nothing(picks[part].kept);
  }
  return layout;
}

void Cluster::write(const RowLayout& layout, std::span<Pick> picks,
                    std::vector<SplitTuple>& splits) const {
  for (std::size_t cell = 0; cell < origins.size(); ++cell) {
    const CellRef& origin = origins[cell];
    const Range literals = scope[origin.part].component.cells[origin.cell].literals;
    std::ranges::copy(component.cells[cell].literals.of(layout.kept),
                      literals.of(picks[origin.part].kept).begin());
  }
  for (const auto& [tuple, rows] : layout.splits) {
    const std::span cells = tuples[tuple].of(origins);
    splits.push_back(
        {component.cells[tuples[tuple].first].row, {cells.begin(), cells.end()}, rows});
  }
}

bool Cluster::has(const RowLayout& layout, std::uint32_t tuple, const Member& member,
                  std::uint32_t combination) const {
  const Range literals = literals_of(tuple);
  const auto row_has = [&](std::span<const std::uint8_t> row) {
    bool all = true;
    component.for_each_literal(member, combination, [&](std::uint32_t cell, std::uint32_t literal) {
      all &= tuple_of[cell] != tuple || row[literal - literals.first] != 0;
    });
    return all;
  };
  const auto split = layout.splits.find(tuple);
  return split == layout.splits.end() ? row_has(literals.of(layout.kept))
                                      : std::ranges::any_of(split->second, row_has);
}

void Cluster::offer(const RowLayout& layout, const Member& member, Envelope& envelope) const {
  const std::span<const std::uint32_t> cells = component.cells_of(member);
  const bool split = std::ranges::any_of(
      cells, [&](std::uint32_t cell) { return layout.splits.contains(tuple_of[cell]); });
  const auto allows = [&](std::uint32_t combination) {
    return is_kept(component, member, combination, layout.kept) &&
           (!split || std::ranges::all_of(cells, [&](std::uint32_t cell) {
             return has(layout, tuple_of[cell], member, combination);
           }));
  };
  std::uint64_t inside = 0;
  Pacer pacer;
  for (const Entry& entry : component.entries_of(member)) {
    if (allows(entry.combination)) {
      envelope.offer(entry.value);
      ++inside;
    }
    pacer.tick();
  }
  std::uint64_t allowed = split ? 0 : kept_combinations(component, member, layout.kept);
  const std::uint64_t combinations = split && inside > 0 ? component.combinations(member) : 0;
  for (std::uint32_t combination = 0; combination < combinations && allowed <= inside;
       ++combination) {
    allowed += allows(combination) ? 1 : 0;
    pacer.tick();
  }
  envelope.end_member(inside == 0 || inside < allowed);
}

bool Cluster::can_violate(const RowLayout& layout, const Factor& factor) const {
  Envelope envelope(component.rule_of(factor), component.amounts_of(factor));
  for (const Member& member : component.members_of(factor)) {
    poll();
    offer(layout, member, envelope);
  }
  return envelope.can_violate();
}

bool Cluster::can_break(const RowLayout& layout) const {
  return std::ranges::any_of(component.factors,
                             [&](const Factor& factor) { return can_violate(layout, factor); });
}

}  // namespace ucdb::engine::choose
