// An operator understood by its place in a b-tree family, whatever it is called.
#pragma once

#include <array>
#include <optional>

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

// Where the left operand may stand to the right one.
struct Comparison {
  bool less = false;
  bool equal = false;
  bool greater = false;

  [[nodiscard]] Comparison mirrored() const { return {greater, equal, less}; }
  [[nodiscard]] bool is_equality() const { return !less && !greater; }
  [[nodiscard]] bool is_inequality() const { return less && greater; }
};

// In the family by which `type` is sorted. Nothing if the operator is not one of its six.
std::optional<Comparison> comparison_of(Oid operator_oid, Oid type);

struct Operands {
  std::array<Node*, 2> sides;  // Cast to one type, with the comparison's collation.
  Comparison comparison;
};
// Nothing unless the tree is such a comparison, of types that can be sorted together.
std::optional<Operands> operands_of(Node* tree);

// The < of that family.
Oid less_than_operator(Oid type);

}  // namespace ucdb::pg
