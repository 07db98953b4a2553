// A condition on certain columns, as the SQL by which a source's rows are chosen.
#pragma once

#include <optional>

#include "postgres/query/query_table.hpp"

namespace ucdb::pg {

// Passes at least the rows that TableNeeds::certain_condition does. Nothing if that is all of them.
std::optional<RowFilter> row_filter_of(const QueryTable& table, Node* condition);

}  // namespace ucdb::pg
