// What a run tells its caller when it ends.
#pragma once

#include <string>

#include "postgres/ground/inference.hpp"
#include "postgres/run/report.hpp"

namespace ucdb::pg {

// Of the rows that this session has solved. Neither a tracker nor a shard keeps these.
struct RunNews {
  Tally solved;
  UnknownErrors unknown_errors;
};

// A NOTICE in a newcomer's words, and the WARNING for `approximate`. `whole` is of all the target's
// rows, of which a refresh may have solved fewer.
void announce(RunNews& news, const Tally& whole, std::int64_t tuples_solved, const Source& source,
              std::span<const Constraint> constraints, const std::string& target);

}  // namespace ucdb::pg
