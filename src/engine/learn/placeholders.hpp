// What a placeholder such as "N/A" stands for: a value in its own right, or a key that it hides.
#pragma once

#include <span>
#include <vector>

#include "engine/learn/predictor.hpp"

namespace ucdb::engine::learn {

// The column's values that look like placeholders and behave like any other.
std::vector<Code> meant_placeholders(const RepairTask& task, ColumnId column);

// Those that may be keys in their own right. They are left alone, but vouch for no other row.
std::vector<Code> meant_keys(const RepairTask& task, ColumnId column);

// For a placeholder in a key: the keys under which the rest of the row is at home, and NULL for
// none of them. The weights are odds against the placeholder, which hides a key with these `odds`.
// Empty if the row resembles no group.
std::vector<Alternative> hidden_keys(Noise& noise, std::span<const Predictor> predictors, RowId row,
                                     ColumnId column, double odds);

}  // namespace ucdb::engine::learn
