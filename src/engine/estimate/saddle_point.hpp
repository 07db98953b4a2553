// The mass and marginals of an assignment to large groups, such as classes of known sizes.
#pragma once

#include "engine/estimate/assignment.hpp"

namespace ucdb::engine::estimate {

// Whether the counts may vary enough for the method. Takes one look at the bounds.
bool has_large_groups(const Assignment& assignment);

// Without marginals if some count varies too little. `scaling` aims inside.
Estimate estimate_at_saddle_point(const Assignment& assignment, const Scaling& scaling,
                                  const Effort& effort);

}  // namespace ucdb::engine::estimate
