#include "engine/pipeline/approximate.hpp"

#include <algorithm>
#include <mutex>

#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::pipeline {
namespace {

// Turns one scope's choice into the numbers that its rows hold. Scopes share no cell, so threads
// write to the approximation side by side.
class Weigher {
 public:
  Weigher(const Problem& problem, Approximation& approximation, std::mutex& splits_mutex)
      : problem_(problem), approximation_(approximation), splits_mutex_(splits_mutex) {}

  // Returns the number of values dropped.
  std::uint64_t weigh(std::span<const choose::ScopePart> parts, const choose::Choice& choice) {
    std::uint64_t dropped = 0;
    for (std::size_t part = 0; part < parts.size(); ++part) {
      weigh_part(parts[part], choice.kept[part]);
      dropped += static_cast<std::uint64_t>(std::ranges::count(choice.kept[part], 0));
    }
    for (const choose::SplitTuple& split : choice.splits) {
      weigh_split(parts, split);
    }
    return dropped;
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
      for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
        total += kept[literal] != 0 ? std::max((*given)[literal], least_probability) : 0;
      }
      double* target = &out[problem_.cells()[cells[index].origin].first - offset];
      for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
        const double share = std::max((*given)[literal], least_probability) / total;
        *target++ = kept[literal] != 0 ? std::max(share, least_probability) : 0;
      }
    }
    return std::clamp(weight, least_probability, 1.0);
  }

  [[nodiscard]] bool gives_up_mass(const std::vector<Cell>& cells, const Kept& kept,
                                   const std::vector<double>& marginals) const {
    for (const std::uint32_t index : row_cells_) {
      const Range literals = cells[index].literals;
      for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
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
    const std::scoped_lock lock(splits_mutex_);
    approximation_.splits.emplace(split.row, std::move(rows));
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

Scopes scopes_for(const split::Decomposition& decomposition, const ChoiceOptions& options) {
  if (options.scope == QualityScope::table) {
    return Scopes::whole_table(decomposition);
  }
  return options.max_rows > 1 ? Scopes::sharing_a_tuple(decomposition)
                              : Scopes::each_alone(decomposition);
}

RowId first_row(const Component& component) {
  if (!component.cells.empty()) {
    return component.cells.front().row;
  }
  return component.members.empty() ? no_row : component.members.front().row;
}

}  // namespace

Approximation approximate(const split::Decomposition& decomposition, const ChoiceOptions& options,
                          const InferenceOptions& inference, Progress* progress, bool list_scopes) {
  const Problem& problem = decomposition.problem();
  const Scopes scopes = scopes_for(decomposition, options);
  Approximation approximation;
  approximation.probabilities.assign(problem.priors().begin(), problem.priors().end());
  approximation.weights.assign(problem.cells().size(), 1);
  approximation.scopes.resize(list_scopes ? scopes.size() : 0);
  std::mutex splits_mutex;
  const auto forget_splits = [&](std::span<const choose::ScopePart> parts) {
    const std::scoped_lock lock(splits_mutex);
    for (const choose::ScopePart& part : parts) {
      for (const Cell& cell : part.component->cells) {
        approximation.splits.erase(cell.row);
      }
    }
  };

  const auto visit = [&](std::uint32_t scope, std::span<const choose::ScopePart> parts,
                         Summary& summary) {
    thread_local choose::Choice reused;
    choose::Choice& choice = reused;
    choose::choose(parts, options, inference, choice);
    if (options.max_rows > 1 && inference.on_conflict == OnConflict::relax) {
      forget_splits(parts);
    }
    summary.values_dropped = Weigher(problem, approximation, splits_mutex).weigh(parts, choice);
    summary.method = std::max(summary.method, choice.method);
    summary.log_retained = choice.log_retained;
    summary.log_prior = choice.log_prior;
    summary.quality_count = choice.quality_count;
    summary.quality_sum = choice.quality_sum;
    if (list_scopes) {
      // Relaxing may have taken all the members out of a component without cells.
      RowId row = first_row(*parts.front().component);
      if (row == no_row) {
        Component whole;
        decomposition.extract(scopes.components[scopes.first[scope]], whole);
        row = first_row(whole);
      }
      approximation.scopes[scope] = {row, summary};
    }
    if (parts.size() > 1) {
      choice = {};
    }
  };
  static_cast<Inference&>(approximation) =
      infer_all(decomposition, scopes, inference, visit, progress);
  return approximation;
}

}  // namespace ucdb::engine::pipeline
