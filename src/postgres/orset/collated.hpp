// The order, equality and hash of a base type's values under a collation. Cells store text
// bytewise, which a nondeterministic collation may tell apart less finely.
#pragma once

#include <cstdint>

#include "postgres/orset/base_type.hpp"

namespace ucdb::pg {

class Collated {
 public:
  Collated(orset::Kind kind, Oid collation);

  // Whether equal values have equal bytes.
  [[nodiscard]] bool is_bytewise() const { return kind_ != orset::Kind::numeric && deterministic_; }

  [[nodiscard]] bool equal(std::string_view left, std::string_view right) const {
    return left == right || (!is_bytewise() && compare(left, right) == 0);
  }
  [[nodiscard]] int compare(std::string_view left, std::string_view right) const;
  [[nodiscard]] std::uint64_t hash(std::string_view value, std::uint64_t seed) const;

  // The cell's alternatives, with those that the collation holds equal added up.
  [[nodiscard]] orset::Alternatives alternatives(const orset::View& cell) const;

 private:
  orset::Kind kind_;
  Oid collation_;
  bool deterministic_;
};

}  // namespace ucdb::pg
