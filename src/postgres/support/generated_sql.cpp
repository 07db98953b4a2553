#include "postgres/support/generated_sql.hpp"

#include "postgres/support/privileges.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "lib/stringinfo.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {

std::uint64_t run_pinned(const std::string& sql, const std::vector<SqlValue>& parameters) {
  const PinnedPath settings;
  return run_statement(sql, parameters);
}

std::uint64_t run_statement(const std::string& sql, const std::vector<SqlValue>& parameters) {
  const SettingsScope settings;
  settings.set("jit", "off");
  Spi spi;
  spi.execute(sql, parameters);
  return spi.processed();
}

std::string equality_clause(const std::string& left, const std::string& right, Oid type) {
  const PinnedPath settings;
  return guarded([&] {
    StringInfoData clause;
    initStringInfo(&clause);
    generate_operator_clause(&clause, left.c_str(), type,
                             lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr, right.c_str(),
                             type);
    return clause.data;
  });
}

}  // namespace ucdb::pg
