// Mends one misspelt word in a value that no other row has, such as "12 High Stret".
#pragma once

#include <string>
#include <vector>

#include "engine/learn/channel.hpp"
#include "engine/learn/table.hpp"

namespace ucdb::engine::learn {

struct MendedWord {
  Code value;
  std::string text;
  double odds;         // Against the value as it is.
  std::uint32_t uses;  // Of the new word in the column.
};

// `rate` is the share of cells that are misspelt.
std::vector<MendedWord> mend_words(const Column& column, double rate, const Habits& habits);

}  // namespace ucdb::engine::learn
