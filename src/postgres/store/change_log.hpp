// The table ucdb_change_log: the keys of rows that changed, written by the writers' own
// transactions. A run removes just the entries that its snapshot sees, so it loses none that
// commit meanwhile.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "postgres/store/tables.hpp"

namespace ucdb::pg {

struct Changes {
  bool everything = false;
  std::vector<std::string> keys;  // Packed, sorted and distinct.
};

// Past this many of a table's rows, finding each by its key costs more than reading them all.
inline std::size_t most_rows_by_key(std::int64_t tuples) {
  return std::clamp<std::int64_t>(tuples / 4, 10000, 250000);
}

// Without a key, the entry says that any row may have changed.
void log_change(const PrivateTable& log, std::int64_t tracker, std::optional<std::string_view> key);
void log_everything(std::int64_t tracker);

bool has_changes(std::int64_t tracker, Snapshot snapshot = nullptr);
// More than `most` entries count as everything.
Changes read_changes(std::int64_t tracker, Snapshot snapshot, std::size_t most);
// The same, and removes them.
Changes take_changes(std::int64_t tracker, Snapshot snapshot, std::size_t most);

inline Oid change_log_of(std::int64_t tracker) {
  return table_for_tracker(Store::change_log, tracker);
}

}  // namespace ucdb::pg
