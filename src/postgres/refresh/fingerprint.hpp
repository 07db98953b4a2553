// Digests of what a result depends on besides the source's rows. Comparing them at each refresh
// catches what no trigger sees.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "postgres/ground/constraint.hpp"
#include "postgres/store/run_record.hpp"

namespace ucdb::pg {

// The constraints, the functions and types that they use and the tables that they read. It is the
// same after a dump and restore, and on another server that has the same objects.
struct Definitions {
  std::uint64_t digest = 0;
  bool complete = true;  // False if the current role may not read one of those tables.
  std::optional<std::string> blind_spot;  // What could change a verdict but not the digest.
};
Definitions digest_definitions(const Source& source, std::span<const StoredConstraint> stored,
                               std::span<const Constraint> constraints);

// With the arguments and the source's columns. The catalog keeps it.
std::int64_t fingerprint_of(const Definitions& definitions, const RunArguments& arguments,
                            const Source& source);

// The version of a table's catalog rows: it changes when a column is retyped, a trigger is
// disabled for a while, or a partition comes or goes. It means something in this cluster alone.
std::uint64_t catalog_stamp(Oid table, std::int64_t tracker, bool rows_by_position,
                            Snapshot snapshot);

// The budgets, the server's version, and functions that the constraints' own might call.
std::uint64_t environment_stamp(std::span<const Constraint> constraints);

// A column's name and types without their schemas, which may differ between servers. With an
// enum's labels, since their order is its values'.
std::string describe_column(const SourceColumn& column);

}  // namespace ucdb::pg
