// The engine numbers everything in 32 bits, which halves its memory.
#pragma once

#include <cstdint>

#include "engine/support/error.hpp"

namespace ucdb::engine {

inline constexpr std::uint32_t no_index = UINT32_MAX;

[[noreturn]] inline void refuse_too_many_items() {
  throw Error(sqlstate::program_limit_exceeded,
              "the table has too many uncertain values to solve at once", {},
              "Partition it by a certain column that every key includes.");
}

template <typename Items>
std::uint32_t size_of(const Items& items) {
  if (items.size() >= no_index) {
    refuse_too_many_items();
  }
  return static_cast<std::uint32_t>(items.size());
}

}  // namespace ucdb::engine
