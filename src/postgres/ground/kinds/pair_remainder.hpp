// The conjuncts of a denial that no search helps with, and the values that they read.
#pragma once

#include <vector>

#include "postgres/ground/key.hpp"

namespace ucdb::pg {

class PairRemainder {
 public:
  PairRemainder(Grounding& grounding, const Constraint& constraint, const Trees& conjuncts);

  // Keeps the row's chosen values, as the next instance from 0.
  void add_instance();
  // With these instances as t1 and t2.
  bool holds(std::uint32_t first, std::uint32_t second);

 private:
  Expressions condition_;
  std::vector<ColumnId> columns_;
  std::vector<Key> values_;
  std::vector<std::size_t> positions_;  // Of each input in columns_.
  std::vector<std::uint32_t> codes_;
};

}  // namespace ucdb::pg
