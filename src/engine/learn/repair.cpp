// Audits the rules, learns the noise, judges every row, and writes what is in doubt as or-sets.
#include "engine/learn/repair.hpp"

#include <algorithm>

#include "engine/learn/binding.hpp"
#include "engine/learn/placeholders.hpp"
#include "engine/learn/preparation.hpp"
#include "engine/learn/rates.hpp"
#include "engine/learn/rewrites.hpp"
#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

class Learner {
 public:
  explicit Learner(RepairTask& task)
      : task_(task), noise_(task), breaches_(task.table.rows, [&](auto put) {
          for (std::uint32_t rule = 0; rule < task.breaches.size(); ++rule) {
            for (const RowId row : task.breaches[rule].rows) {
              put(row, rule);
            }
          }
        }) {}

  Candidates run(Progress* progress) {
    predictors_ = make_predictors(noise_, candidates_.doubts);
    is_disputed_ = weigh_copiers(noise_, predictors_);
    const ByKind rates = learn_rates(noise_, predictors_);
    Rewriter rewriter(task_.table, rates, noise_.habits, candidates_.new_texts);
    RowJudge judge(noise_, predictors_);
    for (ColumnId column = 0; column < task_.table.columns.size(); ++column) {
      meant_keys_.push_back(meant_keys(task_, column));
    }
    if (progress != nullptr) {
      progress->total = task_.table.rows;
    }
    for (RowId row = 0; row < task_.table.rows; ++row) {
      poll();
      add_row(row, judge, rewriter);
      if (progress != nullptr) {
        progress->done.store(row + 1, std::memory_order_relaxed);
      }
    }
    bind_cells(task_, predictors_, likelihoods_, candidates_);
    return std::move(candidates_);
  }

 private:
  void add_row(RowId row, RowJudge& judge, Rewriter& rewriter) {
    std::vector<ColumnId> suspects;
    for (const std::uint32_t rule : breaches_[row]) {
      std::ranges::copy_if(task_.breaches[rule].columns, std::back_inserter(suspects),
                           [&](ColumnId column) { return !task_.table.columns[column].is_fixed; });
    }
    judge.judge(row, suspects);
    const std::size_t first_cell = candidates_.cells.size();
    for (ColumnId column = 0; column < task_.table.columns.size(); ++column) {
      const RowJudge::Cell& cell = judge.cells()[column];
      if (next_known_ < task_.known.size() && task_.known[next_known_].row == row &&
          task_.known[next_known_].column == column) {
        const Code seen = task_.known[next_known_++].seen;
        if (seen != cell.claim.seen) {
          candidates_.cells.push_back({row, column, seen, size_of(likelihoods_), 1});
          add({cell.claim.seen, 1, {Reason::Kind::known}}, 1);
        }
      } else if (const std::vector<Alternative> keys = keys_behind(row, column, cell, rewriter);
                 cell.candidates.size() > 1 || rewriter.is_untidy(column, cell.claim.seen) ||
                 !keys.empty()) {
        add_cell(row, column, judge, rewriter, keys);
      }
    }
    if (task_.source_column ? !is_disputed_.empty() && is_disputed_[row]
                            : judge.replaced_cells() > most_replaced_cells) {
      std::ranges::for_each(std::span(candidates_.cells).subspan(first_cell),
                            [&](const Candidates::Cell& cell) { leave_to_review(cell); });
    }
  }

  // The value seen comes first, but for a known cell, which has no other.
  void leave_to_review(const Candidates::Cell& cell) {
    const std::span<Alternative> own =
        std::span(candidates_.alternatives).subspan(cell.first, cell.size);
    const double best = std::ranges::max(own, {}, &Alternative::weight).weight;
    const double added = std::max(0.0, best / review_odds - own.front().weight);
    own.front().weight += added;
    for (Alternative& alternative : own) {
      alternative.weight /= 1 + added;
    }
  }

  // Where no rule says what a placeholder hides, the rules of which it is the key may.
  std::vector<Alternative> keys_behind(RowId row, ColumnId column, const RowJudge::Cell& cell,
                                       Rewriter& rewriter) {
    if (task_.table.columns[column].is_fixed || cell.is_vouched || cell.claim.seen == null_code ||
        !noise_.vocabulary(column).is_missing(cell.claim.seen) ||
        std::ranges::count(meant_keys_[column], cell.claim.seen) > 0) {
      return {};
    }
    return hidden_keys(noise_, predictors_, row, column,
                       std::max(least_hiding_odds, rewriter.odds_of_hiding(column)));
  }

  // A table without other slips cannot show whether a lone one is an error. A person can.
  void raise_lone_spelling(ColumnId column, std::span<Alternative> alternatives) {
    Alternative& best =
        *std::ranges::max_element(alternatives.subspan(1), {}, &Alternative::weight);
    const Alternative& seen = alternatives.front();
    if (best.reason.kind == Reason::Kind::spelling &&
        best.weight >= least_suspicion * seen.weight &&
        noise_.vocabulary(column).is_lone_slip(best.value, seen.value)) {
      best.weight = std::max(best.weight, seen.weight * review_odds);
    }
  }

  void add(const Alternative& alternative, double likelihood) {
    candidates_.alternatives.push_back(alternative);
    likelihoods_.push_back(likelihood);
  }

  // What the constraints that the row breaks mean for one of its cells.
  struct Blame {
    std::uint32_t rule = no_index;
    double penalty = 1;      // Of all that read the cell.
    double unexplained = 0;  // The odds that one of their cells has a value that is not listed.
    double rewriting = 0;    // The odds of a rewritten value that they accept.
  };

  [[nodiscard]] Blame blame_of(RowId row, ColumnId column, const RowJudge& judge) const {
    Blame blame;
    for (const std::uint32_t rule : breaches_[row]) {
      const Breaches& breaches = task_.breaches[rule];
      if (std::ranges::count(breaches.columns, column) == 0) {
        continue;
      }
      blame.rule = rule;
      blame.penalty = std::max(blame.penalty * breaches.penalty, least_chance);
      for (const ColumnId other : breaches.columns) {
        const std::vector<Candidate>& candidates = judge.cells()[other].candidates;
        if (other != column && candidates.size() > 1) {
          blame.unexplained +=
              std::min(1.0, candidates.back().probability / candidates.front().probability);
        }
      }
      if (breaches.columns.size() == 1) {
        blame.rewriting =
            std::max(blame.rewriting, breaches.is_declared ? rewriting_odds : review_odds);
      }
    }
    return blame;
  }

  // The value seen also stands for every unlisted one: either way the cell stays as it is. Where
  // it breaks a constraint, that part of its weight is raised by what the penalty will take.
  void add_cell(RowId row, ColumnId column, const RowJudge& judge, Rewriter& rewriter,
                std::span<const Alternative> keys) {
    const RowJudge::Cell& cell = judge.cells()[column];
    const Code seen = cell.claim.seen;
    const Blame blame = blame_of(row, column, judge);
    const bool is_judged = cell.candidates.size() > 1;
    const double as_seen = is_judged ? cell.candidates.front().probability : 1;
    const double as_unlisted =
        is_judged ? cell.candidates.back().probability + as_seen * blame.unexplained : 0;
    const double staying = as_seen * blame.penalty + as_unlisted;

    std::vector<Alternative>& all = candidates_.alternatives;
    const std::uint32_t first = size_of(all);
    add({seen, std::max(staying / blame.penalty, least_chance)},
        is_judged ? cell.candidates.front().likelihood : 1);
    double guesses = staying;  // What no other row speaks for.
    for (std::size_t at = 1; at + 1 < cell.candidates.size(); ++at) {
      const Candidate& candidate = cell.candidates[at];
      if (candidate.probability > negligible * std::min(1.0, staying + (1 - as_seen))) {
        Reason reason = judge.reason_for(column, candidate.value);
        if (reason.kind == Reason::Kind::none) {
          guesses += candidate.probability;
          reason.kind = blame.rule != no_index ? Reason::Kind::constraint : reason.kind;
          reason.rule = blame.rule;
        }
        add({candidate.value, candidate.probability, reason}, candidate.likelihood);
      }
    }
    if (all.size() > first + 1 && blame.rule == no_index) {
      raise_lone_spelling(column, std::span(all).subspan(first));
    }
    const auto add_rewritten = [&](Alternative made, double weight) {
      const auto found =
          std::ranges::find(all.begin() + first, all.end(), made.value, &Alternative::value);
      made.weight *= weight;
      if (found == all.end()) {
        add(made, likelihoods_[first] * negligible);
      } else {
        found->reason = made.weight > found->weight ? made.reason : found->reason;
        found->weight += made.weight;
      }
    };
    if (rewriter.is_untidy(column, seen)) {
      add_rewritten(rewriter.tidied(column, seen), staying);
    }
    for (const Alternative& key : keys) {
      add_rewritten(key, staying);
    }
    if (blame.rewriting > 0) {
      for (Alternative made : rewriter.rescue(column, seen)) {
        made.reason.rule = blame.rule;
        add_rewritten(made, blame.rewriting * guesses);
      }
    }
    close_cell({row, column, seen, first, size_of(all) - first});
  }

  void close_cell(const Candidates::Cell& cell) {
    std::vector<Alternative>& all = candidates_.alternatives;
    if (cell.size == 1) {
      all.pop_back();
      likelihoods_.pop_back();
      return;
    }
    double total = 0;
    for (std::size_t at = cell.first; at < all.size(); ++at) {
      total += all[at].weight;
    }
    for (std::size_t at = cell.first; at < all.size(); ++at) {
      all[at].weight /= total;
    }
    candidates_.cells.push_back(cell);
  }

  RepairTask& task_;
  Noise noise_;
  Buckets<std::uint32_t> breaches_;  // By row.
  std::vector<Predictor> predictors_;
  Candidates candidates_;
  std::vector<double> likelihoods_;            // By alternative.
  std::vector<bool> is_disputed_;              // By row, if there are sources.
  std::vector<std::vector<Code>> meant_keys_;  // By column.
  std::size_t next_known_ = 0;
};

}  // namespace

Candidates learn_candidates(RepairTask& task, Progress* progress) {
  return task.table.rows == 0 ? Candidates() : Learner(task).run(progress);
}

}  // namespace ucdb::engine::learn
