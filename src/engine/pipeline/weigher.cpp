#include "engine/pipeline/weigher.hpp"

#include <algorithm>

#include "engine/model/judge.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::pipeline {
namespace {

class Weigher {
 public:
  Weigher(const Problem& problem, Approximation& approximation, std::mutex& splits_mutex)
      : problem_(problem), approximation_(approximation), splits_mutex_(splits_mutex) {}

  void weigh(std::span<const choose::ScopePart> parts, const choose::Choice& choice) {
    for (std::size_t part = 0; part < parts.size(); ++part) {
      weigh_part(parts[part], choice.kept[part]);
    }
    for (const choose::SplitTuple& split : choice.splits) {
      weigh_split(parts, split);
    }
  }

 private:
  void weigh_part(const choose::ScopePart& part, const Kept& kept) {
    const std::vector<Cell>& cells = part.component->cells;
    Pacer pacer;
    for (std::uint32_t first = 0; first < cells.size(); first += size_of(row_cells_)) {
      row_cells_.clear();
      for (std::uint32_t cell = first; cell < cells.size() && cells[cell].row == cells[first].row;
           ++cell) {
        row_cells_.push_back(cell);
      }
      approximation_.weights[cells[first].origin] =
          weigh_cells(part, kept, approximation_.probabilities, 0);
      pacer.tick();
    }
  }

  // Returns the probability that row_cells_ take kept values, and writes their probabilities given
  // that into `out`, which starts at the problem's literal `offset`.
  double weigh_cells(const choose::ScopePart& part, const Kept& kept, std::vector<double>& out,
                     std::uint32_t offset) {
    const std::vector<Cell>& cells = part.component->cells;
    const std::vector<double>* given = &part.solver->posterior().marginals;
    double weight = 1;
    if (gives_up_mass(cells, kept, *given)) {
      poll();
      conditioned_.resize(std::max(conditioned_.size(), given->size()));
      weight = part.solver->condition(row_cells_, kept, {conditioned_.data(), given->size()});
      given = &conditioned_;
    }
    for (const std::uint32_t index : row_cells_) {
      const Range literals = cells[index].literals;
      double total = 0;
      for (const std::uint32_t literal : literals) {
        total += kept[literal] != 0 ? std::max((*given)[literal], least_probability) : 0;
      }
      double* target = &out[problem_.cells()[cells[index].origin].first - offset];
      for (const std::uint32_t literal : literals) {
        const double share = std::max((*given)[literal], least_probability) / total;
        *target++ = kept[literal] != 0 ? std::max(share, least_probability) : 0;
      }
    }
    UCDB_ASSERT(weight >= 0 && weight < 1 + 1e-6);
    return std::clamp(weight, least_probability, 1.0);
  }

  [[nodiscard]] bool gives_up_mass(const std::vector<Cell>& cells, const Kept& kept,
                                   const std::vector<double>& marginals) const {
    for (const std::uint32_t index : row_cells_) {
      const Range literals = cells[index].literals;
      for (const std::uint32_t literal : literals) {
        if (kept[literal] == 0 && marginals[literal] > 0) {
          return true;
        }
      }
    }
    return false;
  }

  void weigh_split(std::span<const choose::ScopePart> parts, const choose::SplitTuple& split) {
    const std::span cells(
        std::ranges::lower_bound(problem_.cells(), split.row, {}, &Problem::Cell::row),
        std::ranges::upper_bound(problem_.cells(), split.row, {}, &Problem::Cell::row));
    const std::uint32_t offset = cells.front().first;
    const auto priors =
        problem_.priors().subspan(offset, cells.back().first + cells.back().size - offset);
    std::vector<TupleRow> rows;
    for (const Kept& flags : split.rows) {
      TupleRow& row = rows.emplace_back(TupleRow{1, {priors.begin(), priors.end()}});
      const std::uint8_t* flag = flags.data();
      for (auto at = split.cells.begin(); at != split.cells.end();) {
        const std::uint32_t number = at->part;
        const Component& component = *parts[number].component;
        row_kept_.resize(component.priors.size());
        row_cells_.clear();
        for (; at != split.cells.end() && at->part == number; ++at) {
          const Range literals = component.cells[at->cell].literals;
          std::copy_n(flag, literals.size, &row_kept_[literals.first]);
          flag += literals.size;
          row_cells_.push_back(at->cell);
        }
        row.weight *= weigh_cells(parts[number], row_kept_, row.probabilities, offset);
      }
      row.weight = std::max(row.weight, least_probability);
    }
    std::ranges::stable_sort(rows, std::greater{}, &TupleRow::weight);
    mix(rows, split, parts, offset);
    const std::scoped_lock lock(splits_mutex_);
    approximation_.splits.emplace(split.row, std::move(rows));
  }

  // The tuple's cells get the mixture of its rows, in proportion.
  void mix(const std::vector<TupleRow>& rows, const choose::SplitTuple& split,
           std::span<const choose::ScopePart> parts, std::uint32_t offset) {
    for (const auto [part, cell] : split.cells) {
      const Problem::Cell& own = problem_.cells()[parts[part].component->cells[cell].origin];
      for (std::uint32_t literal = own.first; literal < own.first + own.size; ++literal) {
        double& mixed = approximation_.probabilities[literal] = 0;
        for (const TupleRow& row : rows) {
          mixed += row.weight / rows.front().weight * row.probabilities[literal - offset];
        }
      }
    }
  }

  struct Scratch {
    std::vector<std::uint32_t> row_cells;
    std::vector<double> conditioned;
  };
  static inline thread_local Scratch scratch;

  const Problem& problem_;
  Approximation& approximation_;
  std::mutex& splits_mutex_;
  std::vector<std::uint32_t>& row_cells_ = scratch.row_cells;
  std::vector<double>& conditioned_ = scratch.conditioned;
  Kept row_kept_;
};

// Values that tie but for rounding are no change.
bool has_changed(std::span<const double> priors, std::span<const double> written) {
  const auto was_best = std::ranges::max_element(priors) - priors.begin();
  return written[was_best] < (1 - 1e-9) * std::ranges::max(written);
}

}  // namespace

Summary weigh(const Problem& problem, std::span<const choose::ScopePart> parts,
              const choose::Choice& choice, Approximation& approximation,
              std::mutex& splits_mutex) {
  Weigher(problem, approximation, splits_mutex).weigh(parts, choice);
  Summary summary{.method = choice.method,
                  .log_retained = choice.log_retained,
                  .log_prior = choice.log_prior,
                  .quality_count = choice.quality_count,
                  .quality_sum = choice.quality_sum};
  Summary with_mass = summary;
  for (std::size_t part = 0; part < parts.size(); ++part) {
    const Posterior& posterior = parts[part].solver->posterior();
    with_mass.log_mass += posterior.log_mass;
    with_mass.method = std::max(with_mass.method, posterior.method);
    for (const Cell& cell : parts[part].component->cells) {
      if (!problem.is_counted(cell.row)) {
        continue;
      }
      for (const std::uint32_t literal : cell.literals) {
        if (choice.kept[part][literal] == 0) {
          ++summary.values_dropped;
          summary.changes.values_impossible += posterior.marginals[literal] == 0 ? 1 : 0;
        }
      }
      const Range literals{problem.cells()[cell.origin].first, cell.literals.size};
      const bool changed = has_changed(cell.literals.of(parts[part].component->priors),
                                       literals.of(approximation.probabilities));
      summary.changes.cells_changed += changed ? 1 : 0;
    }
  }
  // The kept values of a split tuple are not all in one row, so there the figures must tell.
  bool& violable = summary.changes.can_violate;
  violable = (with_mass.method == Method::exact || !choice.splits.empty()) &&
             with_mass.retains_inconsistent();
  Pacer pacer;
  for (std::size_t part = 0; part < parts.size() && choice.splits.empty() && !violable; ++part) {
    violable = std::ranges::any_of(parts[part].component->factors, [&](const Factor& factor) {
      pacer.tick();
      return can_violate(*parts[part].component, factor, choice.kept[part]);
    });
  }
  return summary;
}

}  // namespace ucdb::engine::pipeline
