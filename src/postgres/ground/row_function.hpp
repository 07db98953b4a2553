// Expressions of the row's chosen values, evaluated once for each distinct set of arguments.
#pragma once

#include <optional>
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
        memo_(grounding.memo_room) {}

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

}  // namespace ucdb::pg
