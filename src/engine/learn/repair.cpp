// Audits the rules, learns the noise, judges every row, and writes what is in doubt as or-sets.
#include "engine/learn/repair.hpp"

#include <algorithm>
#include <map>

#include "engine/learn/binding.hpp"
#include "engine/learn/copiers.hpp"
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
    add_predictors();
    weigh_copiers();
    const ByKind rates = learn_rates(noise_, predictors_);
    Rewriter rewriter(task_.table, rates, noise_.habits, candidates_.new_texts);
    RowJudge judge(noise_, predictors_);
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
  void add_predictors() {
    std::map<std::vector<ColumnId>, std::shared_ptr<const KeyIndex>> indexes;
    std::vector<Groups> all;
    std::vector<Audit> audits;
    for (std::uint32_t at = 0; at < task_.dependencies.size(); ++at) {
      const TaskDependency& dependency = task_.dependencies[at];
      std::shared_ptr<const KeyIndex>& index = indexes[dependency.key];
      index = index ? index : std::make_shared<const KeyIndex>(noise_, dependency.key);
      Groups groups(noise_, index, dependency.dependent);
      audits.push_back(audit(noise_, groups, dependency.is_declared));
      all.push_back(audits.back().cohort.empty()
                        ? std::move(groups)
                        : Groups(noise_, index, dependency.dependent, audits.back().cohort));
    }
    for (std::uint32_t at = 0; at < all.size(); ++at) {
      Audit& found = audits[at];
      if (!found.doubt && !task_.dependencies[at].is_declared && is_outdone(at, audits)) {
        found.doubt.emplace();
      }
      if (found.doubt) {
        found.doubt->dependency = at;
        found.doubt->constraint = task_.dependencies[at].constraint;
        candidates_.doubts.push_back(*found.doubt);
      }
      if (!found.doubt || !found.cohort.empty()) {
        predictors_.emplace_back(noise_, at, std::move(all[at]), found);
      }
    }
  }

  // Whether the other rules show a learned one to be of no use. Errors in a column break all its
  // rules alike, so one that fares worse is false. And what sources dispute makes no key.
  [[nodiscard]] bool is_outdone(std::uint32_t rule, std::span<const Audit> audits) const {
    const TaskDependency& own = task_.dependencies[rule];
    for (std::uint32_t at = 0; at < audits.size(); ++at) {
      const TaskDependency& other = task_.dependencies[at];
      if (other.dependent == own.dependent
              ? audits[at].tested_rows >= cohort_share * audits[rule].tested_rows &&
                    audits[rule].clash_rate > 2 * audits[at].clash_rate + unexplained_clash_rate
              : task_.source_column && other.is_declared &&
                    std::ranges::count(own.key, other.dependent) > 0) {
        return true;
      }
    }
    return false;
  }

  // Sources are compared on all that they say under the key with the most dependents.
  void weigh_copiers() {
    std::map<std::vector<ColumnId>, std::vector<const Groups*>> by_key;
    for (const Predictor& predictor : predictors_) {
      by_key[predictor.groups().key().columns()].push_back(&predictor.groups());
    }
    if (!task_.source_column || by_key.empty()) {
      return;
    }
    const std::vector<const Groups*>& dependents =
        std::ranges::max_element(by_key, {}, [](const auto& one) {
          return one.second.size();
        })->second;
    const Buckets<RowId>& rows = dependents.front()->key().rows();
    Votes votes;
    SequenceSet statements;
    std::vector<Code> statement;
    for (GroupId group = 0; group < rows.size(); ++group) {
      poll();
      statements.clear();
      for (const RowId row : rows[group]) {
        statement.clear();
        for (const Groups* groups : dependents) {
          statement.push_back(task_.table.columns[groups->dependent()].codes[row]);
        }
        votes.items.push_back(
            {task_.table.columns[*task_.source_column].codes[row], statements.intern(statement)});
      }
      std::ranges::stable_sort(std::span(votes.items).subspan(votes.first.back()), {},
                               &Vote::value);
      votes.first.push_back(size_of(votes.items));
    }
    noise_.source_weights = weigh_sources(votes, noise_.sources());
    for (double& weight : noise_.source_weights) {
      weight *= independent_share;
    }
  }

  void add_row(RowId row, RowJudge& judge, Rewriter& rewriter) {
    std::vector<ColumnId> suspects;
    for (const std::uint32_t rule : breaches_[row]) {
      std::ranges::copy_if(task_.breaches[rule].columns, std::back_inserter(suspects),
                           [&](ColumnId column) { return !task_.table.columns[column].is_fixed; });
    }
    judge.judge(row, suspects);
    for (ColumnId column = 0; column < task_.table.columns.size(); ++column) {
      const RowJudge::Cell& cell = judge.cells()[column];
      if (next_known_ < task_.known.size() && task_.known[next_known_].row == row &&
          task_.known[next_known_].column == column) {
        const Code seen = task_.known[next_known_++].seen;
        if (seen != cell.claim.seen) {
          candidates_.cells.push_back({row, column, seen, size_of(likelihoods_), 1});
          add({cell.claim.seen, 1, {Reason::Kind::known}}, 1);
        }
      } else if (cell.candidates.size() > 1 || rewriter.is_untidy(column, cell.claim.seen)) {
        add_cell(row, column, judge, rewriter);
      }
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
            std::max(blame.rewriting, breaches.is_declared ? rewriting_odds : 1 / lone_exceptions);
      }
    }
    return blame;
  }

  // The value seen also stands for every unlisted one: either way the cell stays as it is. Where
  // it breaks a constraint, that part of its weight is raised by what the penalty will take.
  void add_cell(RowId row, ColumnId column, const RowJudge& judge, Rewriter& rewriter) {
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
  std::vector<double> likelihoods_;  // By alternative.
  std::size_t next_known_ = 0;
};

}  // namespace

Candidates learn_candidates(RepairTask& task, Progress* progress) {
  return task.table.rows == 0 ? Candidates() : Learner(task).run(progress);
}

}  // namespace ucdb::engine::learn
