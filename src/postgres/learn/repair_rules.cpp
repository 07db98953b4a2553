// A dependency is modelled by the learning itself. Of any other constraint it is told only which
// rows break it, and the inference does the rest.
#include "postgres/learn/repair_rules.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/explain/violations.hpp"
#include "engine/learn/tuning.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/grounder.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/ground/kinds/pair_condition.hpp"
#include "postgres/learn/offered_values.hpp"
#include "postgres/learn/suggestions.hpp"
#include "postgres/source/row_key.hpp"

extern "C" {
#include "nodes/makefuncs.h"
}

namespace ucdb::pg {
namespace {

using engine::Kind;
using engine::explain::Violation;

// Nothing unless every tree is a column that has codes, and is compared as its dictionary compares.
std::optional<std::vector<ColumnId>> coded_columns(const Trees& trees, const PlainTable& plain) {
  std::vector<ColumnId> columns;
  for (const Node* tree : trees) {
    const Var* column = bare_column(tree);
    if (column == nullptr || column->varcollid != collation_of(tree) ||
        plain.dictionary(column->varattno - 1) == nullptr) {
      return std::nullopt;
    }
    const Oid type = type_of(reinterpret_cast<const Node*>(column));
    if (type != type_of(tree) && type != VARCHAROID) {
      return std::nullopt;
    }
    columns.push_back(column->varattno - 1);
  }
  return columns;
}

// The table as the learning sees it: with its known values in place.
void ground_plainly(const PlainTable& plain, const learn::RepairTask& task,
                    std::span<const Constraint> constraints, engine::Problem& problem) {
  std::vector<PlainTable::Patch> patches;
  patches.reserve(task.known.size());
  for (const learn::KnownCell& cell : task.known) {
    patches.push_back({cell.row, cell.column, task.table.columns[cell.column].codes[cell.row]});
  }
  Grounder grounder(plain.source(), constraints, problem);
  plain.scan(patches, [&](const Row& row, const Row&) { grounder.add(row); });
  grounder.finish();
}

// A fixed column that holds each row's group, for a key of expressions or under only_where.
ColumnId add_key_column(const Constraint& constraint, std::span<const ColumnId> read,
                        const PlainTable& plain, learn::RepairTask& task) {
  // With a constant on the right, a row that has a NULL there is in its group too.
  Definition keys_alone = *constraint.definition;
  keys_alone.values = guarded([] { return lappend(NIL, makeBoolConst(true, false)); });
  Constraint grouping = constraint;
  grouping.definition = &keys_alone;
  engine::Problem problem;
  ground_plainly(plain, task, {&grouping, 1}, problem);
  learn::Column key{.codes = std::vector<learn::Code>(task.table.rows),
                    .is_text = false,
                    .takes_any_text = false,
                    .is_fixed = true};
  for (const ColumnId column : read) {
    key.name += (key.name.empty() ? "" : " and ") + task.table.columns[column].name;
  }
  for (const engine::Problem::GroundRule& rule : problem.rules()) {
    for (const engine::Problem::Occurrence& occurrence : rule.occurrences) {
      key.codes[occurrence.scope] = occurrence.group + 1;
      key.values.resize(std::max<std::size_t>(key.values.size(), occurrence.group + 2), "key");
    }
  }
  task.table.columns.push_back(std::move(key));
  return engine::size_of(task.table.columns) - 1;
}

std::vector<Violation> violations_in(engine::Problem& problem) {
  std::vector<Violation> violations =
      engine::explain::list_violations(problem, inference_options("auto", "error", 0));
  for (Violation& violation : violations) {
    std::erase(violation.rows, engine::no_row);
  }
  return violations;
}

std::span<const Violation> violations_of(const Constraint& constraint,
                                         std::span<const Violation> all) {
  return std::ranges::equal_range(all, constraint.position, {}, &Violation::constraint);
}

// Of a denied pair, the row that is in more such pairs. Returns the most that any row is in.
std::uint32_t blame_pairs(std::span<const Violation> pairs, learn::Breaches& breaches) {
  std::map<engine::RowId, std::uint32_t> degrees;
  std::uint32_t most = 1;
  for (const Violation& pair : pairs) {
    engine::poll();
    for (const engine::RowId row : pair.rows) {
      most = std::max(most, ++degrees[row]);
    }
  }
  for (const Violation& pair : pairs) {
    engine::poll();
    const std::uint32_t worst =
        degrees[std::ranges::max(pair.rows, {}, [&](auto row) { return degrees[row]; })];
    std::ranges::copy_if(pair.rows, std::back_inserter(breaches.rows),
                         [&](engine::RowId row) { return degrees[row] == worst; });
  }
  return most;
}

}  // namespace

RepairRules::RepairRules(const Source& source)
    : source_(source),
      stored_(load_constraints(source.oid())),
      constraints_(bind_constraints(source, stored_, source.owner())),
      are_declared_(!stored_.empty()) {}

// Each is named by its definition, so that a reason says what the rule is.
void RepairRules::adopt(const std::vector<std::string>& definitions) {
  for (const std::string& definition : definitions) {
    StoredConstraint& stored = stored_.emplace_back();
    stored.relation = source_.oid();
    stored.name = stored.shown.definition = definition;
    stored.function_path = path_of(NIL);
    const PinnedPath pinned;
    resolve(source_, *guarded([&] {
              return parse_definition(source_, definition.c_str(), nullptr, nullptr);
            }),
            stored);
  }
  std::ranges::sort(stored_, {}, &StoredConstraint::name);
  constraints_ = bind_constraints(source_, stored_, source_.owner());
}

void RepairRules::teach(const PlainTable& plain, learn::RepairTask& task,
                        ProgressReporter& progress) {
  progress.begin("looking for rules in \"" + source_.name() + "\"", "steps");
  // Who supplied a row is no part of what it says.
  std::vector<learn::Code> sources;
  const auto swap_sources = [&] {
    if (task.source_column) {
      sources.swap(task.table.columns[*task.source_column].codes);
    }
  };
  swap_sources();
  const std::vector<learn::FoundDependency> found =
      learn::find_dependencies(task.table, learn::learned_confidence, progress.counts());
  if (!are_declared_) {
    std::vector<std::string> definitions;
    for (const Suggestion& one :
         suggest_constraints(source_, task.table, found, learn::suggested_confidence)) {
      definitions.push_back(one.definition);
    }
    adopt(definitions);
  }
  swap_sources();

  progress.begin("checking \"" + source_.name() + "\"", "rows");
  penalties_.resize(constraints_.size());
  is_false_.resize(constraints_.size());
  std::vector<Constraint> others;
  std::ranges::copy_if(constraints_, std::back_inserter(others), [&](const Constraint& constraint) {
    return !teach_dependency(constraint, plain, task);
  });
  teach_breaches(std::move(others), plain, task);
  const std::vector<learn::Dependency> given(task.dependencies.begin(), task.dependencies.end());
  for (const learn::Dependency& learned :
       learn::without_implied(found, learn::learned_confidence, given)) {
    task.dependencies.push_back({learned});
  }
}

bool RepairRules::teach_dependency(const Constraint& constraint, const PlainTable& plain,
                                   learn::RepairTask& task) const {
  const Definition& definition = *constraint.definition;
  Trees keys = trees_in(definition.keys);
  Trees values = trees_in(definition.values);
  if (constraint.kind == Kind::denial) {
    const PairCondition pair = analyze_pair_condition(definition.condition);
    if (restated_kind(pair) != Kind::dependency || !pair.filters[0].empty()) {
      return false;
    }
    keys = symmetric_keys(pair);
    values = {pair.orders.front().operands[0]};
  } else if (constraint.kind != Kind::dependency) {
    return false;
  }
  const std::optional<std::vector<ColumnId>> dependents = coded_columns(values, plain);
  std::optional<std::vector<ColumnId>> key = coded_columns(keys, plain);
  const bool is_computed = !key || key->empty() || definition.filter != nullptr;
  if (!dependents || (is_computed && constraint.kind == Kind::denial)) {
    return false;
  }
  std::vector<ColumnId> read;
  if (is_computed) {
    read = columns_of(joined({keys, {definition.filter}}));
    key = {add_key_column(constraint, columns_of(keys), plain, task)};
  }
  for (const ColumnId dependent : *dependents) {
    if (std::ranges::count(*key, dependent) == 0) {
      task.dependencies.push_back(
          {{*key, dependent}, constraint.position, are_declared_, constraint.confidence, read});
    }
  }
  return true;
}

void RepairRules::teach_breaches(std::vector<Constraint> others, const PlainTable& plain,
                                 learn::RepairTask& task) {
  if (others.empty()) {
    return;
  }
  engine::Problem problem;
  ground_plainly(plain, task, others, problem);
  const std::vector<Violation> violations = violations_in(problem);
  for (const Constraint& constraint : others) {
    const bool judges_rows = !constraint.cross_row();
    learn::Breaches breaches{
        constraint.position, are_declared_, judges_rows && constraint.columns.size() == 1,
        are_declared_ ? std::max(1 - constraint.confidence, learn::least_penalty)
                      : learn::learned_exceptions,
        constraint.columns};
    const auto own = violations_of(constraint, violations);
    if (constraint.kind == Kind::denial) {
      // The penalties of all a row's pairs must multiply to a weight that an or-set can make up
      // for.
      breaches.penalty = std::max(breaches.penalty,
                                  std::pow(learn::least_chance, 1.0 / blame_pairs(own, breaches)));
    } else {
      for (const Violation& violation : own) {
        if (violation.rows.size() <= learn::most_blamed_rows) {
          breaches.rows.insert(breaches.rows.end(), violation.rows.begin(), violation.rows.end());
        }
      }
    }
    if (breaches.judges_value && !breaches.rows.empty() &&
        task.table.columns[constraint.columns.front()].takes_any_text) {
      offer_values(constraint, plain);
    }
    penalties_[constraint.position] = breaches.penalty;
    task.breaches.push_back(std::move(breaches));
  }
}

void RepairRules::heed_doubts(const learn::RepairTask& task, const learn::Candidates& candidates) {
  for (const learn::Doubt& doubt : candidates.doubts) {
    const std::uint32_t position = doubt.constraint;
    if (position == engine::no_index || is_false_[position]) {
      continue;
    }
    is_false_[position] = true;
    warn_of_false(position, learn::describe(task, doubt), doubt.example);
  }
}

void RepairRules::warn_of_false(std::uint32_t position, const std::string& evidence,
                                engine::RowId example) const {
  if (are_declared_) {
    notify(WARNING,
           constraint_phrase(constraints_[position].name, source_) +
               " looks false, and the rows that clearly contradict it are left as they are",
           "It is " + stored_[position].shown.definition + ". " + evidence +
               " One of them is row " + row_keys(source_, {&example, 1}).at(example) + ".",
           "Correct it, limit it with only_where, or drop it.");
  }
}

std::int64_t RepairRules::review(engine::Problem& problem, engine::RowId rows) const {
  const std::vector<Violation> violations = violations_in(problem);
  std::vector<bool> is_violating(rows);
  for (const Violation& violation : violations) {
    for (const engine::RowId row : violation.rows) {
      is_violating[row] = true;
    }
  }
  for (const Constraint& constraint : constraints_) {
    const auto own = violations_of(constraint, violations);
    if (!constraint.cross_row() && own.size() >= learn::least_witnesses &&
        static_cast<double>(own.size()) > learn::even_odds_rate * rows) {
      warn_of_false(constraint.position,
                    counted(std::ssize(own), "row") + " break it, and have no likely repair.",
                    own.front().rows.front());
    }
  }
  return std::ranges::count(is_violating, true);
}

}  // namespace ucdb::pg
