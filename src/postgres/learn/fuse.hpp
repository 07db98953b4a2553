// Fusing a table of claims: reading it, learning, and writing the or-sets and the sources.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

struct FuseRequest {
  Oid claims = InvalidOid;
  std::string item;
  std::string source;
  std::string value;
  std::optional<std::string> target;
  Oid known = InvalidOid;
};

struct FuseOutcome {
  Oid target = InvalidOid;
  Oid sources = InvalidOid;
  std::int64_t items = 0;
  std::int64_t claims = 0;
};

FuseOutcome fuse(const FuseRequest& request);

}  // namespace ucdb::pg
