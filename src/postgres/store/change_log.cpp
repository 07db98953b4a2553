// Writing and draining the change log.
#include "postgres/store/change_log.hpp"

#include <algorithm>
#include <array>

#include "engine/support/algorithms.hpp"

namespace ucdb::pg {
namespace {

Changes list_changes(std::int64_t tracker, Snapshot snapshot, std::size_t most, bool removes) {
  const PrivateTable log(change_log_of(tracker),
                         removes ? PrivateTable::Access::write : PrivateTable::Access::read);
  Changes changes;
  log.scan({{0, tracker}}, snapshot, [&](const SpiRow& entry) {
    changes.everything = changes.everything || entry.is_null(1) || changes.keys.size() >= most;
    if (!changes.everything) {
      changes.keys.push_back(string_of(entry.datum(1)));
    }
    if (removes) {
      log.erase(entry.tuple()->t_self);
    }
    return removes || !changes.everything;
  });
  if (changes.everything) {
    changes.keys = {};
  }
  engine::sort_unique(changes.keys);
  return changes;
}

}  // namespace

void log_change(const PrivateTable& log, std::int64_t tracker,
                std::optional<std::string_view> key) {
  log.insert(std::array<SqlValue, 2>{tracker, key});
}

void log_everything(std::int64_t tracker) {
  log_change(PrivateTable(change_log_of(tracker), PrivateTable::Access::write), tracker,
             std::nullopt);
}

bool has_changes(std::int64_t tracker, Snapshot snapshot) {
  bool found = false;
  PrivateTable(change_log_of(tracker), PrivateTable::Access::read)
      .scan({{0, tracker}}, snapshot, [&](const SpiRow&) {
        found = true;
        return false;
      });
  return found;
}

Changes read_changes(std::int64_t tracker, Snapshot snapshot, std::size_t most) {
  return list_changes(tracker, snapshot, most, false);
}

Changes take_changes(std::int64_t tracker, Snapshot snapshot, std::size_t most) {
  return list_changes(tracker, snapshot, most, true);
}

}  // namespace ucdb::pg
