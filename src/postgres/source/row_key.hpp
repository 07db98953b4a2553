// The row_key by which users know a row: a one-column primary key as text, a longer one as a row
// such as (1,a), and without a key the position from 1.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

// The row must have been read with the key's columns.
std::string row_key(const Source& source, const Row& row);

// Each of these makes one pass over the key.
std::map<engine::RowId, std::string> row_keys(const Source& source,
                                              std::span<const engine::RowId> rows);
std::optional<engine::RowId> find_row(const Source& source, std::string_view key);

// Gives the keys of some rows, for messages. A run that numbers rows its own way brings its own.
using RowNamer =
    std::function<std::map<engine::RowId, std::string>(std::span<const engine::RowId> rows)>;

}  // namespace ucdb::pg
