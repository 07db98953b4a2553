// Expressions of the row's chosen values, evaluated once for each distinct set of arguments.
#pragma once

#include <cstring>
#include <optional>
#include <tuple>
#include <vector>

#include "postgres/ground/expressions.hpp"
#include "postgres/ground/grounding.hpp"
#include "postgres/ground/memo.hpp"

namespace ucdb::pg {

class RowFunction {
 public:
  RowFunction(Grounding& grounding, std::vector<const Constraint*> owners, const Trees& trees)
      : row_(grounding.row),
        expressions_(grounding.session, std::move(owners), trees),
        memo_(grounding.memo_room, expressions_.are_cheap()) {}

  // Returns interpret(expressions), a 32-bit code, or what it returned for the same values before.
  template <typename Interpret>
  std::uint32_t get(Interpret&& interpret) {
    const auto compute = [&]() -> std::uint32_t {
      load_inputs();
      return interpret(expressions_);
    };
    return memo_.is_worth_asking() ? memo_.get(arguments(), compute) : compute();
  }

 private:
  std::string_view arguments();
  void load_inputs();

  RowCells& row_;
  Expressions expressions_;
  Memo memo_;
  std::vector<char> arguments_;
};

// A condition as WHERE reads it. An absent one is true.
class Condition {
 public:
  Condition(Grounding& grounding, const Constraint& constraint, Node* tree);

  bool holds() { return !function_ || evaluate(); }

 private:
  bool evaluate();

  std::optional<RowFunction> function_;
};

// Conditions may be evaluated together only where this is the same for all.
using Likeness = std::tuple<std::vector<ColumnId>, Oid, std::string, std::uint32_t>;

inline Likeness likeness_of(const Constraint& owner, std::vector<ColumnId> columns) {
  // An error in planning a subquery could not be traced to one constraint of several.
  const std::uint32_t apart = owner.relations.empty() ? no_code : owner.position;
  return {std::move(columns), owner.owner, owner.function_path, apart};
}

// Many conditions over the same columns, which cost one look-up together.
class Conditions {
 public:
  Conditions(Grounding& grounding, std::vector<const Constraint*> owners, const Trees& trees)
      : function_(grounding, std::move(owners), trees) {}

  // Calls visit(position) for each one that is false, and returns whether there was any.
  template <typename Visit>
  bool for_each_false(Visit&& visit) {
    const std::uint32_t verdict = function_.get([&](Expressions& conditions) {
      const std::span<const std::uint32_t> found = conditions.find_false();
      return found.empty() ? no_code : verdicts_.add(bytes_of_codes(found));
    });
    if (verdict == no_code) {
      return false;
    }
    std::uint32_t position = 0;
    for (auto left = verdicts_[verdict]; !left.empty(); left.remove_prefix(sizeof position)) {
      std::memcpy(&position, left.data(), sizeof position);
      visit(position);
    }
    return true;
  }

 private:
  RowFunction function_;
  ByteDictionary verdicts_;  // Lists of positions.
};

}  // namespace ucdb::pg
