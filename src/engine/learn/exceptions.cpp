// Nothing in one column tells an exception from an error. But errors befall all columns much alike,
// so what a column has in excess of the others counts against a rule that nobody declared.
#include "engine/learn/exceptions.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

// The rate in the other columns. Whatever goes wrong with a number or a date replaces it, so such
// columns may also be held against each other.
double rate_elsewhere(const Table& table, ColumnId column, ErrorKind kind, double prior,
                      std::span<const ErrorTally> seen) {
  ErrorTally all;
  ErrorTally typed;
  for (ColumnId other = 0; other < seen.size(); ++other) {
    const ErrorTally& own = seen[other];
    if (other != column) {
      all.add(kind, own.errors[kind], own.chances[kind]);
    }
    if (other != column && !table.columns[other].is_text && !table.columns[column].is_text) {
      typed.add(kind, own.errors[kind], own.chances[kind]);
    }
  }
  return std::max(all.rate(kind, prior, rate_smoothing), typed.rate(kind, 0, rate_smoothing));
}

// The odds that an apparent error of this kind is one of the column's excess.
double excess_odds(const Table& table, ColumnId column, ErrorKind kind, double rate, double prior,
                   std::span<const ErrorTally> seen) {
  const double usual = rate_elsewhere(table, column, kind, prior, seen);
  const double explained = (kind == misspelt ? dirtier : replacing_leeway) * usual +
                           2 * std::sqrt(usual / (seen[column].chances[kind] + rate_smoothing));
  return std::clamp(rate / explained - 1, 0.0, lone_exceptions);
}

}  // namespace

std::vector<double> novel_exception_odds(const RepairTask& task, std::span<const Audit> audits) {
  std::vector<ErrorTally> seen(task.table.columns.size());
  for (std::size_t at = 0; at < audits.size(); ++at) {
    if (!audits[at].doubt) {
      seen[task.dependencies[at].dependent].add(replaced, audits[at].novel_rows,
                                                audits[at].tested_rows);
    }
  }
  std::vector<double> odds;
  for (std::size_t at = 0; at < audits.size(); ++at) {
    const TaskDependency& dependency = task.dependencies[at];
    // One such row alone shows no tendency.
    const double rate = (audits[at].novel_rows - 1.0) / (audits[at].tested_rows + rate_smoothing);
    odds.push_back(dependency.is_declared || task.source_column
                       ? 0
                       : excess_odds(task.table, dependency.dependent, replaced, rate,
                                     first_novel_rate, seen));
  }
  return odds;
}

ByKind exception_odds(const Noise& noise, const TaskDependency& dependency, const ByKind& odds,
                      std::span<const ErrorTally> seen) {
  const ColumnId column = dependency.dependent;
  // The rates leave out what was taken for an exception.
  const auto rate_of = [&](ErrorKind kind) { return noise.rates[column][kind] * (1 + odds[kind]); };
  const auto excess_of = [&](ErrorKind kind) {
    return excess_odds(noise.task().table, column, kind, rate_of(kind), first_error_rate, seen);
  };
  ByKind next;
  for (const ErrorKind kind : {affixed, replaced, blanked, masked}) {
    next[kind] = dependency.is_declared
                     ? declared_exceptions +
                           (1 - dependency.confidence) / (dependency.confidence + negligible)
                     : learned_exceptions + std::pow(rate_of(kind) / even_odds_rate, 2) +
                           (kind <= replaced ? excess_of(kind) : 0);
  }
  // A plain slip is never excused. This is for another number, or a text several edits away.
  next[misspelt] = std::max(next[replaced], dependency.is_declared ? 0 : excess_of(misspelt));
  return next;
}

}  // namespace ucdb::engine::learn
