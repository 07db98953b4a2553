#include "engine/choose/multi_row/multi_row.hpp"

#include <algorithm>
#include <utility>

#include "engine/choose/multi_row/apply_tuple_ic_mr.hpp"
#include "engine/choose/multi_row/measure.hpp"
#include "engine/choose/single_row.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

// One strategy's result as the rows allowed go up.
class Progression {
 public:
  Progression(std::span<const Cluster> clusters, Strategy strategy, const Objective& objective,
              std::span<const Pick> picks, std::size_t max_rows)
      : clusters_(clusters),
        strategy_(strategy),
        objective_(objective),
        max_rows_(max_rows),
        masses_(total_of(picks)),
        splitters_(clusters.size()) {
    for (const Cluster& cluster : clusters) {
      layouts_.push_back(cluster.layout_of(picks));
    }
  }

  [[nodiscard]] const std::vector<RowLayout>& layouts() const { return layouts_; }
  [[nodiscard]] const Masses& masses() const { return masses_; }

  // Returns whether still more rows could help.
  bool allow(std::size_t rows) {
    rows_ = rows;
    if (std::exchange(wants_more_, false)) {
      for (std::size_t index = 0; index < clusters_.size(); ++index) {
        resplit(index);
      }
    }
    return wants_more_;
  }

  bool adopt_if_better(const Progression& rival) {
    const bool better = objective_.prefers(rival.masses_, masses_);
    if (better) {
      layouts_ = rival.layouts_;
      masses_ = rival.masses_;
      wants_more_ = true;
    }
    return better;
  }

 private:
  // By tuple: those that more rows could help.
  using Splitters = std::map<std::uint32_t, std::unique_ptr<TupleSplitter>>;

  void resplit(std::size_t index) {
    const Cluster& cluster = clusters_[index];
    const RowLayout& held = layouts_[index];
    if ((rows_ > tuning::remodelled_rows && splitters_[index].empty()) ||
        (held.lossless && !cluster.can_break(held))) {
      return;
    }
    const Masses others = masses_ - held.masses;
    const Objective objective = objective_.given(others);
    TupleModeller modeller(cluster, strategy_);
    RowLayout trial = held;
    bool changed = false;
    for (std::uint32_t tuple = 0; tuple < cluster.tuples.size(); ++tuple) {
      poll();
      if (is_hopeful(cluster, trial, tuple, objective) &&
          (rows_ <= tuning::remodelled_rows || splitters_[index].contains(tuple))) {
        changed |= resplit_tuple(cluster, modeller, objective, tuple, splitters_[index], trial);
      }
    }
    if (!changed) {
      return;
    }
    // A lone tuple's model is the whole truth. Otherwise it only guides.
    if (cluster.tuples.size() > 1) {
      measure(cluster, trial);
    }
    if (strategy_prefers(strategy_, objective, trial.masses, held.masses)) {
      masses_ = others + trial.masses;
      layouts_[index] = std::move(trial);
    }
  }

  // Rows help a tuple with two uncertain cells, by winning back Cr or by cutting out Ir.
  [[nodiscard]] bool is_hopeful(const Cluster& cluster, const RowLayout& layout,
                                std::uint32_t tuple, const Objective& objective) const {
    std::uint32_t uncertain = 0;
    bool loses = layout.splits.contains(tuple) && !layout.lossless;
    for (const Cell& cell : cluster.tuples[tuple].of(cluster.component.cells)) {
      std::uint32_t possible = 0;
      for (const std::uint32_t literal : cell.literals) {
        possible += cluster.marginals[literal] > 0 ? 1 : 0;
        loses |= cluster.marginals[literal] > 0 && layout.kept[literal] == 0;
      }
      uncertain += possible > 1 ? 1 : 0;
    }
    const bool by_quality = strategy_ == Strategy::best || strategy_ == Strategy::greedy;
    const bool cuts = by_quality ? objective.charge * std::exp(layout.masses.log_prior) > tie
                                 : strategy_ == Strategy::lossless;
    // The paper's fixes may have lost mass to an edge that holds an impossible value.
    const bool by_fixes = strategy_ == Strategy::greedy || strategy_ == Strategy::resolve_all;
    return uncertain > 1 ? loses || cuts : loses && by_fixes && cluster.tuples[tuple].size > 1;
  }

  bool resplit_tuple(const Cluster& cluster, TupleModeller& modeller, const Objective& objective,
                     std::uint32_t tuple, Splitters& splitters, RowLayout& layout) {
    std::unique_ptr<TupleSplitter> splitter = std::move(splitters[tuple]);
    splitters.erase(tuple);
    const bool alone = cluster.tuples.size() == 1;
    const bool stale = rows_ <= tuning::remodelled_rows && (!alone || clusters_.size() > 1);
    if (!splitter || stale || (modeller.guards() && !alone)) {
      std::optional<TupleModel> model = modeller.model(layout, tuple);
      if (!model) {
        return false;
      }
      if (!splitter || stale ||
          model->component.fingerprint() != splitter->model().component.fingerprint()) {
        splitter = std::make_unique<TupleSplitter>(
            *std::move(model), strategy_, cluster.inference,
            cluster.cost / static_cast<double>(cluster.tuples.size()));
      }
    }
    const Masses held = alone ? layout.masses : splitter->measure(cluster.rows_of(layout, tuple));
    if (held.log_retained == log_zero) {
      return false;
    }
    const Masses others = layout.masses - held;
    const Objective own = objective.given(others);
    const TupleRows& found = splitter->split(own, rows_);
    const bool better = !found.rows.empty() && strategy_prefers(strategy_, own, found.masses, held);
    if (better) {
      cluster.set_rows(layout, tuple, found.rows);
      layout.masses = others + found.masses;
      layout.lossless =
          (alone || layout.lossless) && found.lossless && splitter->model().forbids_only_impossible;
      layout.method = found.method;
    }
    // Another tuple's new rows may leave this one room at the next step.
    wants_more_ |= better && !alone;
    if (splitter->wants_more_rows() && rows_ < max_rows_) {
      wants_more_ = true;
      splitters[tuple] = std::move(splitter);
    }
    return better;
  }

  std::span<const Cluster> clusters_;
  Strategy strategy_;
  Objective objective_;
  std::size_t max_rows_;
  std::size_t rows_ = 1;
  bool wants_more_ = true;
  Masses masses_;
  std::vector<RowLayout> layouts_;
  std::vector<Splitters> splitters_;  // By cluster.
};

// A wide tuple is split in the paper's order by every strategy that sees the same checks, and
// `best` fixes each row at least as well as they do. `lossless` does not see soft checks.
bool cannot_win(Strategy rival, std::span<const Part> parts, std::span<const Cluster> clusters) {
  return clusters.size() == 1 && clusters.front().tuples.size() == 1 &&
         clusters.front().cost > tuning::wide_tuple_cost &&
         (rival != Strategy::lossless || std::ranges::none_of(parts, &Part::has_soft_rules));
}

std::vector<Progression> rivals_of_best(std::span<Part> parts, std::span<const Cluster> clusters,
                                        const Objective& objective, std::size_t max_rows) {
  std::vector<Progression> rivals;
  std::vector<Pick> picks(parts.size());
  for (const Strategy strategy :
       {Strategy::lossless, Strategy::consistent, Strategy::greedy, Strategy::resolve_all}) {
    if (!cannot_win(strategy, parts, clusters) &&
        choose_single_row(strategy, parts, objective, picks) &&
        total_of(picks).log_retained > tuning::log_hopeless_rival) {
      rivals.emplace_back(clusters, strategy, objective, picks, max_rows);
    }
  }
  return rivals;
}

bool is_perfect(const Objective& objective, const Masses& masses) {
  return objective.value(masses) >= 1 - tie;
}

std::vector<RowLayout> add_rows(std::span<Part> parts, std::span<const Cluster> clusters,
                                const ChoiceOptions& options, const Objective& objective,
                                std::span<const Pick> picks) {
  const bool best = options.strategy == Strategy::best;
  Progression own(clusters, options.strategy, objective, picks, options.max_rows);
  std::vector<Progression> rivals;
  bool wants_more = true;
  for (std::size_t rows = 2; rows <= options.max_rows && wants_more; ++rows) {
    wants_more = own.allow(rows);
    if (best && is_perfect(objective, own.masses())) {
      break;
    }
    if (best && rows == 2) {
      rivals = rivals_of_best(parts, clusters, objective, options.max_rows);
    }
    for (Progression& rival : rivals) {
      wants_more |= rival.allow(rows);
      wants_more |= own.adopt_if_better(rival);
    }
  }
  return own.layouts();
}

bool rows_may_help(std::span<const Part> parts, std::span<const Pick> picks, Strategy strategy,
                   const Objective& objective) {
  const auto is_exact = [](const Part& part, const Pick& pick) {
    return part.loses_nothing(pick.kept) && !part.can_break(pick.kept, false);
  };
  const auto has_wide_tuple = [](const Part& part) {
    const std::vector<Cell>& cells = part.component.cells;
    return std::ranges::adjacent_find(cells, {}, &Cell::row) != cells.end();
  };
  return !(strategy == Strategy::best && is_perfect(objective, total_of(picks))) &&
         (parts.size() > 1 || has_wide_tuple(parts.front())) &&
         !std::ranges::equal(parts, picks, is_exact);
}

Unit unit_of(std::span<const Part> parts, std::span<const Pick> picks,
             std::vector<std::uint32_t> members) {
  Unit unit{std::move(members)};
  for (const std::uint32_t part : unit.parts) {
    unit.masses += picks[part].masses;
    unit.can_break = unit.can_break || parts[part].can_break(picks[part].kept, false);
  }
  return unit;
}

}  // namespace

std::vector<Unit> choose_multi_row(std::span<Part> parts, const ChoiceOptions& options,
                                   const Objective& objective, const InferenceOptions& inference,
                                   std::span<Pick> picks, std::vector<SplitTuple>& splits) {
  if (parts.empty()) {
    return {};
  }
  const bool hopeful = rows_may_help(parts, picks, options.strategy, objective);
  if (!hopeful && options.scope == QualityScope::component) {
    return {unit_of(parts, picks, counting(parts.size()))};
  }
  const std::vector<Cluster> clusters = find_clusters(parts, inference);
  const std::vector<RowLayout> layouts =
      hopeful ? add_rows(parts, clusters, options, objective, picks) : std::vector<RowLayout>{};
  std::vector<Unit> units;
  for (std::size_t index = 0; index < clusters.size(); ++index) {
    poll();
    const Cluster& cluster = clusters[index];
    if (hopeful) {
      const RowLayout& layout = layouts[index];
      cluster.write(layout, picks, splits);
      units.push_back({cluster.parts, layout.masses, cluster.can_break(layout), layout.method});
    } else {
      units.push_back(unit_of(parts, picks, cluster.parts));
    }
  }
  return units;
}

}  // namespace ucdb::engine::choose
