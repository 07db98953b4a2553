// Whether the number inside a text is on the scale of its column's other numbers.
#pragma once

#include <string_view>

#include "engine/learn/table.hpp"

namespace ucdb::engine::learn {

class ColumnScale {
 public:
  explicit ColumnScale(const Column& column);

  // False for "2 kg" among grams: where the column mostly names another unit, or where it seldom
  // names this one and its numbers are of another size.
  [[nodiscard]] bool fits(std::string_view text) const;

 private:
  std::string_view unit_;  // The one that is named most, if any is.
  bool is_mostly_bare_ = false;
  double least_ = 0;  // Of the bare numbers, without their signs.
  double most_ = 0;
};

}  // namespace ucdb::engine::learn
