// How far a stage has come. Workers add to it; the host reads it from its poll callback.
#pragma once

#include <atomic>
#include <cstdint>

namespace ucdb::engine {

struct Progress {
  std::atomic<std::uint64_t> done{0};
  std::atomic<std::uint64_t> total{0};
  // Counts the parts of large units too, and leaves out the small ones.
  std::atomic<double> under_way{0};
};

}  // namespace ucdb::engine
