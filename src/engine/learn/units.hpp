// Whether the number inside a text is on the scale of its column's other numbers.
#pragma once

#include <string>
#include <string_view>

#include "engine/learn/table.hpp"

namespace ucdb::engine::learn {

class ColumnScale {
 public:
  explicit ColumnScale(const Column& column);

  // False for "2 kg" among grams: where the column mostly names another unit, or where it seldom
  // has this text's word and its numbers are of another size.
  [[nodiscard]] bool fits(std::string_view text) const;

 private:
  std::string_view unit_;  // The one that is named most, if any is.
  std::string word_;       // The commonest beside a number, which may be none.
  double least_ = 0;       // Of the numbers, without their signs and their outliers.
  double most_ = 0;
};

}  // namespace ucdb::engine::learn
