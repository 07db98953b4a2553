// Invariants. They are checked in the test programs, which link the same objects as the extension.
#pragma once

namespace ucdb::engine {

// Set once, before any thread starts.
inline bool checks_invariants = false;

// Throws std::logic_error, so that a property test can shrink the case.
[[noreturn]] void fail_invariant(const char* condition, const char* file, int line);

}  // namespace ucdb::engine

// The condition may be costly. Elsewhere this costs one branch, so keep it out of innermost loops.
#define UCDB_ASSERT(...)                                                        \
  (__builtin_expect(::ucdb::engine::checks_invariants, false) && !(__VA_ARGS__) \
       ? ::ucdb::engine::fail_invariant(#__VA_ARGS__, __FILE__, __LINE__)       \
       : void())
