// What the grounders of all kinds of constraint share, and what each of them must provide.
#pragma once

#include <optional>
#include <vector>

#include "postgres/catalog/definition.hpp"
#include "postgres/ground/grounder.hpp"
#include "postgres/ground/owner_session.hpp"
#include "postgres/ground/row_cells.hpp"
#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

struct Contribution {
  std::uint32_t group;
  std::uint32_t value;
};

class Grounding {
 public:
  Grounding(const Source& from, engine::Problem& into, RowCells cells, OwnerSession& owner_session,
            std::size_t memo_limit)
      : source(from),
        problem(into),
        row(std::move(cells)),
        session(owner_session),
        memo_room(memo_limit) {}

  engine::RuleId add_rule(const Constraint& constraint, engine::Fold fold,
                          const engine::Bounds& bounds = {}) {
    return problem.add_rule({bounds, fold, constraint.kind, constraint.level, constraint.position,
                             1 - constraint.confidence});
  }

  [[nodiscard]] bool sees_row(const Constraint& constraint) const {
    return seeing == nullptr || seeing->sees[seeing->class_of[constraint.position]] != 0;
  }

  // Of the columns that the trees and the constraint's only_where read.
  Combinations combinations(const Constraint& constraint, const Trees& trees) {
    return {row, constraint, columns_of(joined({trees, {constraint.definition->filter}}))};
  }

  // Forbids the current row the combinations under which violates() is true.
  template <typename Violates>
  void forbid(engine::RuleId rule, Combinations& combinations, Violates&& violates) {
    forbidden_.clear();
    combinations.for_each([&](std::uint32_t combination) {
      if (violates()) {
        forbidden_.push_back(combination);
      }
    });
    problem.forbid(rule, row.id(), row.id(), engine::no_row, combinations.cells(), forbidden_);
  }

  // Gives the rule the current row's std::optional<Contribution> under each combination.
  template <typename Contribute>
  void contribute(engine::RuleId rule, Combinations& combinations, Contribute&& contribution) {
    outcomes_.clear();
    combinations.for_each([&](std::uint32_t combination) {
      if (const std::optional<Contribution> made = contribution()) {
        outcomes_.push_back({combination, made->group, made->value});
      }
    });
    problem.contribute(rule, row.id(), combinations.cells(), outcomes_);
  }

  const Source& source;
  engine::Problem& problem;
  RowCells row;
  OwnerSession& session;
  std::size_t memo_room;     // Bytes that the memos may still take.
  bool groups_pairs = true;  // See DeniedPairs.
  const Seeing* seeing = nullptr;
  MemoryContext memory = CurrentMemoryContext;  // Lasts as long as the grounding.

 private:
  std::vector<std::uint32_t> forbidden_;
  std::vector<engine::Problem::Outcome> outcomes_;
};

// A constructor adds the constraint's rules, refuses what it cannot ground, and reads no table.
class KindGrounder {
 public:
  KindGrounder() = default;
  virtual ~KindGrounder() = default;
  KindGrounder(const KindGrounder&) = delete;
  KindGrounder& operator=(const KindGrounder&) = delete;

  virtual void add_row() = 0;
  virtual void finish() {}
};

}  // namespace ucdb::pg
