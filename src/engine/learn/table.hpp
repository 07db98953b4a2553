// A plain table as the learning sees it: each column's distinct values as text, and a code a cell.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "engine/model/rule.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::learn {

using ColumnId = std::uint32_t;

// A position in Column::values. Values that their type calls equal have one code.
using Code = std::uint32_t;
inline constexpr Code null_code = 0;
// Stands for any value that is not among a cell's candidates.
inline constexpr Code unlisted = no_index;

struct Column {
  std::string name;
  std::vector<std::string_view> values{""};  // The caller keeps the text alive.
  std::vector<Code> codes;                   // By row. Empty for a column that is passed through.
  bool is_text = true;         // Its values are typed as text, and so can be misspelt.
  bool takes_any_text = true;  // Otherwise only those of `values` are known to be of its type.
  bool is_fixed = false;       // Its cells are evidence, and never change.
  bool is_nullable = true;
  std::size_t most_bytes = SIZE_MAX;  // A new text of this length surely fits.
};

struct Table {
  std::vector<Column> columns;
  RowId rows = 0;
};

// Rows that agree on `key` agree on `dependent`.
struct Dependency {
  std::vector<ColumnId> key;
  ColumnId dependent = 0;
};

// By code.
inline std::vector<std::uint32_t> count_values(const Column& column) {
  std::vector<std::uint32_t> counts(column.values.size());
  for (const Code code : column.codes) {
    ++counts[code];
  }
  return counts;
}

}  // namespace ucdb::engine::learn
