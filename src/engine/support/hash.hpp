// A hash that is the same on every run and machine, for seeds and fingerprints.
#pragma once

#include <cstdint>

namespace ucdb::engine {

// The finalizer of SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebULL;
  return bits ^ (bits >> 31U);
}

constexpr std::uint64_t combine(std::uint64_t hash, std::uint64_t value) {
  return scramble(hash * 0x9e3779b97f4a7c15ULL + value + 1);
}

}  // namespace ucdb::engine
