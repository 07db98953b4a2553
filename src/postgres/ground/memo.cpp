// A memo starts afresh after a fixed number of misses, so it stays small enough for the cache.
#include "postgres/ground/memo.hpp"

namespace ucdb::pg {
namespace {
constexpr std::uint64_t rounds_of_rest = 16;
constexpr std::size_t entry_overhead = 32;
}  // namespace

void Memo::remember(std::string_view arguments, std::uint32_t result) {
  if (++misses_ == misses_per_round_) {
    rest_ = hits_ < misses_ / 2 ? rounds_of_rest * misses_per_round_ : 0;
    hits_ = misses_ = 0;
    arguments_ = {};
    results_ = std::vector<std::uint32_t>();
    room_ += taken_;
    taken_ = 0;
  }
  const std::size_t size = arguments.size() + entry_overhead;
  if (size <= room_) {
    room_ -= size;
    taken_ += size;
    arguments_.add(arguments);
    results_.push_back(result);
  }
}

}  // namespace ucdb::pg
