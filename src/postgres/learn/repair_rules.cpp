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
#include "postgres/learn/offered_values.hpp"
#include "postgres/learn/suggestions.hpp"
#include "postgres/source/row_key.hpp"

namespace ucdb::pg {
namespace {

using engine::Kind;
using engine::explain::Violation;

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

RepairRules::RepairRules(const Source& source)
    : source_(source),
      stored_(load_constraints(source.oid())),
      constraints_(bind_constraints(source, stored_, source.owner())),
      are_declared_(!stored_.empty()) {
  for (const Constraint& constraint : constraints_) {
    if (!constraint.linked.empty()) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "cannot repair under " + constraint_phrase(constraint.name, source) +
               ", which reads the uncertain table \"" +
               guarded([&] { return get_rel_name(constraint.linked.begin()->first); }) + "\"",
           "A repair learns from plain tables only.",
           "Let the constraint read a plain table, such as one that ucdb_best_world() writes.");
    }
  }
}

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
