// Runs numbered tasks on a few threads, the caller's among them.
#pragma once

#include <cstddef>
#include <functional>

namespace ucdb::engine {

// Calls task(index, thread) for each index below count, with thread below `threads`. Workers start
// with all signals blocked and are joined before this returns or throws. Of the tasks that throw an
// Error, the first by index is reported, whatever the timing. Any other exception stops them all.
// Calls from within a task share the same `threads`.
void parallel_for(std::size_t count, unsigned threads,
                  const std::function<void(std::size_t index, unsigned thread)>& task);

}  // namespace ucdb::engine
