#include "engine/learn/preparation.hpp"

#include <algorithm>
#include <map>

#include "engine/learn/copiers.hpp"
#include "engine/learn/exceptions.hpp"
#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

// Whether the other rules show a learned one to be of no use. Errors in a column break all its
// rules alike, so one that fares worse is false. And what sources dispute makes no key.
bool is_outdone(const RepairTask& task, std::uint32_t rule, std::span<const Audit> audits) {
  const TaskDependency& own = task.dependencies[rule];
  for (std::uint32_t at = 0; at < audits.size(); ++at) {
    const TaskDependency& other = task.dependencies[at];
    if (other.dependent == own.dependent
            ? audits[at].tested_rows >= cohort_share * audits[rule].tested_rows &&
                  audits[rule].clash_rate > 2 * audits[at].clash_rate + unexplained_clash_rate
            : task.source_column && other.is_declared &&
                  std::ranges::count(own.key, other.dependent) > 0) {
      return true;
    }
  }
  return false;
}

// What the row's source said, although the table may hold a known value in its place.
Code supplied(const RepairTask& task, RowId row, ColumnId column) {
  const auto known = std::ranges::equal_range(
      task.known, std::pair(row, column), {},
      [](const KnownCell& cell) { return std::pair(cell.row, cell.column); });
  return known.empty() ? task.table.columns[column].codes[row] : known.front().seen;
}

}  // namespace

std::vector<Predictor> make_predictors(Noise& noise, std::vector<Doubt>& doubts) {
  const RepairTask& task = noise.task();
  std::vector<Predictor> predictors;
  std::map<std::vector<ColumnId>, std::shared_ptr<const KeyIndex>> indexes;
  std::vector<Groups> all;
  std::vector<Audit> audits;
  for (std::uint32_t at = 0; at < task.dependencies.size(); ++at) {
    const TaskDependency& dependency = task.dependencies[at];
    std::shared_ptr<const KeyIndex>& index = indexes[dependency.key];
    index = index ? index : std::make_shared<const KeyIndex>(noise, dependency.key);
    Groups groups(noise, index, dependency.dependent);
    audits.push_back(audit(noise, groups, dependency.is_declared));
    all.push_back(audits.back().cohort.empty()
                      ? std::move(groups)
                      : Groups(noise, index, dependency.dependent, audits.back().cohort));
  }
  const std::vector<double> novel = novel_exception_odds(task, audits);
  for (std::uint32_t at = 0; at < all.size(); ++at) {
    Audit& found = audits[at];
    if (!found.doubt && !task.dependencies[at].is_declared && is_outdone(task, at, audits)) {
      found.doubt.emplace();
    }
    if (found.doubt) {
      found.doubt->dependency = at;
      found.doubt->constraint = task.dependencies[at].constraint;
      doubts.push_back(*found.doubt);
    }
    if (!found.doubt || !found.cohort.empty()) {
      predictors.emplace_back(noise, at, std::move(all[at]), found).novel_exceptions = novel[at];
    }
  }
  return predictors;
}

// Sources are compared on all that they say under the key with the most dependents.
std::vector<bool> weigh_copiers(Noise& noise, std::span<const Predictor> predictors) {
  const RepairTask& task = noise.task();
  std::map<std::vector<ColumnId>, std::vector<const Groups*>> by_key;
  for (const Predictor& predictor : predictors) {
    by_key[predictor.groups().key().columns()].push_back(&predictor.groups());
  }
  if (!task.source_column || by_key.empty()) {
    return {};
  }
  const std::vector<const Groups*>& dependents =
      std::ranges::max_element(by_key, {}, [](const auto& one) {
        return one.second.size();
      })->second;
  const Buckets<RowId>& rows = dependents.front()->key().rows();
  Votes votes;
  std::vector<std::uint32_t> known(rows.size(), no_index);
  SequenceSet statements;
  std::vector<Code> statement;
  for (GroupId group = 0; group < rows.size(); ++group) {
    poll();
    statements.clear();
    // Where some of the group's values are known, the sources are compared on those alone.
    std::vector<ColumnId> columns;
    statement.clear();
    for (const Groups* groups : dependents) {
      const std::span<const Groups::Entry> entries = groups->entries(group);
      const auto truth = std::ranges::find(entries, known_source, &Groups::Entry::source);
      if (truth != entries.end()) {
        columns.push_back(groups->dependent());
        statement.push_back(truth->value);
      }
    }
    if (columns.empty()) {
      std::ranges::transform(dependents, std::back_inserter(columns), &Groups::dependent);
    } else {
      known[group] = statements.intern(statement);
    }
    for (const RowId row : rows[group]) {
      statement.clear();
      std::ranges::transform(columns, std::back_inserter(statement),
                             [&](ColumnId column) { return supplied(task, row, column); });
      votes.items.push_back(
          {task.table.columns[*task.source_column].codes[row], statements.intern(statement)});
    }
    std::ranges::stable_sort(std::span(votes.items).subspan(votes.first.back()), {}, &Vote::value);
    votes.first.push_back(size_of(votes.items));
  }
  const Copying copying = weigh_sources(votes, noise.sources(), known);
  std::ranges::transform(copying.weights, noise.source_weights.begin(),
                         [](double weight) { return weight * independent_share; });
  std::vector<bool> is_disputed(task.table.rows);
  for (const Copying::Dispute& dispute : copying.disputes) {
    std::ranges::for_each(rows[dispute.item], [&](RowId row) { is_disputed[row] = true; });
  }
  return is_disputed;
}

}  // namespace ucdb::engine::learn
