// What ucdb_query says of SQL outside its fragment.
#pragma once

#include <string>

#include "postgres/support/guard.hpp"

namespace ucdb::pg {

inline constexpr const char* sample_instead =
    "Any SQL can be estimated over the worlds that ucdb_sample_worlds() writes.";

[[noreturn]] inline void refuse_in_query(const std::string& what, std::string detail = {},
                                         std::string hint = sample_instead) {
  fail(ERRCODE_FEATURE_NOT_SUPPORTED, "ucdb_query does not support " + what, std::move(detail),
       std::move(hint));
}

}  // namespace ucdb::pg
