// Only a source's own constraints are applied, not those of its partitions, its parents or, for
// a view, what it reads.
#pragma once

#include "postgres/source/source.hpp"

namespace ucdb::pg {

// One WARNING if any relation above, below or behind the source has constraints.
void warn_about_constrained_relatives(const Source& source);

}  // namespace ucdb::pg
