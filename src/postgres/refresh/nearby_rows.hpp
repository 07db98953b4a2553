// A question about a few rows of a tracked source needs only their clusters, and those that changes
// have touched: the last run found all the others consistent. It writes nothing.
#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "engine/model/options.hpp"
#include "postgres/ground/family.hpp"
#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

// Passes at least the rows that the question is about. Nothing if they cannot be told.
using WantedRows = std::function<std::optional<RowFilter>(const Source&)>;

// Passes those rows and all that they depend on. Nothing where all the rows must be read. If these
// are contradictory, only a full read finds the conflict that comes first.
std::optional<RowFilter> nearby_rows(const Family& family, engine::OnConflict on_conflict,
                                     const WantedRows& wanted);

// Passes the row that users know by this row_key, if there is one.
std::optional<RowFilter> filter_by_row_key(const Source& source, std::string_view key);

}  // namespace ucdb::pg
