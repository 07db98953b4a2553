#include "postgres/store/tables.hpp"

#include <array>

#include "postgres/support/extension.hpp"
#include "postgres/support/guard.hpp"

extern "C" {
#include "access/xlog.h"
}

namespace ucdb::pg {
namespace {

std::string name_of(const char* prefix, Store store) {
  constexpr std::array names{"constraint_catalog", "target_catalog", "change_log", "refresh_state"};
  return std::string(prefix) + names.at(static_cast<std::size_t>(store));
}

Oid logged_table(Store store) { return extension_relation(name_of("ucdb_", store).c_str()); }

// Before an update, a table of that name may be anybody's.
Oid twin_of(Store store) {
  return guarded(RecoveryInProgress) ? InvalidOid
                                     : member_relation(name_of("ucdb_temp_", store).c_str());
}

}  // namespace

Oid table_for(Store store, bool temporary) {
  const Oid twin = temporary ? twin_of(store) : InvalidOid;
  return OidIsValid(twin) ? twin : logged_table(store);
}

std::vector<Oid> tables_of(Store store) {
  std::vector<Oid> tables{logged_table(store), twin_of(store)};
  std::erase(tables, InvalidOid);
  return tables;
}

// Random, so that targets restored from different databases do not share one.
std::int64_t new_tracker(bool temporary) {
  std::uint64_t bits = 0;
  if (!pg_strong_random(&bits, sizeof bits)) {
    fail(ERRCODE_INTERNAL_ERROR, "could not generate a random number");
  }
  const auto tracker = static_cast<std::int64_t>(bits >> 1U);
  return temporary && OidIsValid(twin_of(Store::change_log)) ? ~tracker : tracker;
}

}  // namespace ucdb::pg
