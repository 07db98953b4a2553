// One of the extension's own tables, read and written directly as a system catalog is. No
// privilege is checked, and no serializable transaction conflicts with another through it.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "postgres/support/spi.hpp"

extern "C" {
#include "utils/relcache.h"
#include "utils/snapshot.h"
}

namespace ucdb::pg {

class PrivateTable {
 public:
  enum class Access { read, write };
  // A column, counted from 0, that must equal an oid, int, bigint or text.
  struct Match {
    int column;
    SqlValue value;
  };
  using Visitor = std::function<bool(const SpiRow& row)>;  // Returns whether to go on.

  PrivateTable(Oid table, Access access);
  ~PrivateTable();
  PrivateTable(const PrivateTable&) = delete;
  PrivateTable& operator=(const PrivateTable&) = delete;

  // Uses the index that starts with the first match's column, and must hold the others in order.
  // Without a snapshot it sees all that is committed, and this transaction's earlier commands.
  void scan(const std::vector<Match>& matches, Snapshot snapshot, const Visitor& visit) const;

  // Visits at least the rows whose array in this column shares an element with `wanted`.
  void scan_overlapping(int column, const SqlValue& wanted, const Visitor& visit) const;

  void insert(std::span<const SqlValue> values) const;
  void update(ItemPointerData place, std::span<const SqlValue> values) const;
  void erase(ItemPointerData place) const;
  // False if another transaction has changed the row or, unless it is waited for, is changing it.
  [[nodiscard]] bool try_lock(ItemPointerData place, bool wait = false) const;

 private:
  [[nodiscard]] Oid index_on(int column, Oid method) const;
  [[nodiscard]] HeapTuple form(std::span<const SqlValue> values) const;

  Relation relation_;
};

// Makes this transaction's writes so far visible to it.
void advance_command();

}  // namespace ucdb::pg
