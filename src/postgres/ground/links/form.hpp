// A constraint that compares a row, or a group, with what is gathered from other rows: by a
// subquery on an uncertain table, or by aggregates that are not each compared with a constant.
//
// It is a conjunction of clauses. In a clause's trees, the Vars of row 1 are the judged row's
// columns, those of `quantity_row` its quantities, and those of `test_row` its linear tests.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "postgres/ground/constraint.hpp"
#include "postgres/ground/kinds/comparison.hpp"
#include "postgres/ground/trees.hpp"

namespace ucdb::pg {

inline constexpr int quantity_row = 2;
inline constexpr int test_row = 3;

// One value, gathered from the rows of a table that have the judged row's key.
struct Quantity {
  enum class Kind : std::uint8_t { exists, lookup, extreme, count, distinct, sum, average };

  Kind kind = Kind::exists;
  Oid relation = InvalidOid;
  bool of_group = false;  // An aggregate of HAVING, to whose key NULL is a value.
  // Over the judged row. Where the filter is not true, no row has its key.
  Trees own_keys;
  Node* own_filter = nullptr;
  // Over a row of the relation. A key has the type and the collation of its own_key.
  Trees keys;
  Node* filter = nullptr;
  Node* argument = nullptr;
  Oid ordering = InvalidOid;  // Of an extreme: the operator that sorts the result first.
  Oid type = BOOLOID;
  Oid collation = InvalidOid;

  // It has too many results to try, and must be in a linear test.
  [[nodiscard]] bool is_total() const { return kind >= Kind::count; }
  [[nodiscard]] bool is_float() const { return type == FLOAT4OID || type == FLOAT8OID; }
};

// A comparison whose sides are linear in some totals.
struct LinearTest {
  struct Slope {
    std::uint32_t quantity;
    int slope;  // In left - right, or in left if that is absolute. Void if the test is scaled.
  };

  Node* whole;
  Node* left;
  Node* right;
  Comparison comparison;
  bool is_absolute = false;  // It compares abs(left), and the right side holds no total.
  bool is_scaled = false;    // A total is multiplied.
  std::vector<Slope> slopes;
};

struct Clause {
  // Under GROUP BY the first says whether the group exists. If not, the clause holds.
  std::vector<Quantity> quantities;
  std::vector<LinearTest> tests;
  Node* verdict = nullptr;
  // Earlier conjuncts of the row alone. Where they are false, the verdict need not be asked.
  Node* guard = nullptr;
};

struct LinkedForm {
  bool judges_groups = false;
  Node* filter = nullptr;  // Which rows are judged, or form the groups.
  Node* plain = nullptr;   // The conjuncts of a check that read the row alone.
  std::vector<Clause> clauses;
};

// Null for a constraint that needs none. Fills in the columns of Constraint::linked, and refuses a
// form that cannot be grounded.
std::shared_ptr<const LinkedForm> linked_form_of(const Source& source, Constraint& constraint);

// The columns of row 1 that the trees read, ascending.
std::vector<ColumnId> row_columns_of(const Trees& trees);
// All that a clause reads of the rows that it judges, and of a quantity's.
Trees judged_trees_of(const Clause& clause);
Trees gathered_trees_of(const Quantity& quantity);
// All that PostgreSQL is to evaluate.
Trees evaluated_trees_of(const LinkedForm& form);

// The steps of linked_form_of. Each returns the tree with Vars in place of what it took out.
Node* take_quantities(Node* tree, const Quantity* group, std::vector<Quantity>& quantities);
Node* take_linear_tests(Node* tree, Clause& clause);
// The Var of a quantity, which is added unless it is there.
Node* place_quantity(const Quantity& quantity, std::vector<Quantity>& quantities);
bool are_same(const Quantity& one, const Quantity& other);
// Makes a quantity over rows of the relation, with nothing but their presence in its filter.
Quantity quantity_over(const Source& table);

[[noreturn]] void refuse_form(const std::string& what, const std::string& hint);

}  // namespace ucdb::pg
