// Stripped partitions (Huhtala, Kärkkäinen, Porkka and Toivonen 1999): the groups of two or more
// rows that agree on some columns. A row with a NULL there is in none. Rows ascend within a group.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "engine/learn/table.hpp"
#include "engine/support/buckets.hpp"

namespace ucdb::engine::learn {

using Partition = Buckets<RowId>;

Partition partition_by(const Column& column);

// Splits the groups by a further column. `scratch` is kept between calls to save allocation.
Partition refine(const Partition& partition, const Column& column,
                 std::vector<std::uint32_t>& scratch);

// About `rows` rows: groups spread over the whole, and rows spread over a group that is too large.
Partition thin_out(const Partition& partition, std::size_t rows);

}  // namespace ucdb::engine::learn
