// Remembers a function's results by the bytes of its arguments, while that pays and there is room.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "postgres/support/byte_strings.hpp"

namespace ucdb::pg {

class Memo {
 public:
  // All memos take their memory from one `room`. A cheap function costs about as much as a miss in
  // the processor's cache, so only a small memo is of use to it.
  Memo(std::size_t& room, bool cheap) : room_(room), misses_per_round_(cheap ? 2048 : 65536) {}

  // False for a stretch of calls after one in which few arguments came again.
  bool is_worth_asking() {
    if (rest_ == 0) {
      return true;
    }
    --rest_;
    return false;
  }

  template <typename Compute>
  std::uint32_t get(std::string_view arguments, Compute&& compute) {
    const std::uint32_t known = arguments_.find(arguments);
    if (known != no_code) {
      ++hits_;
      return results_[known];
    }
    const std::uint32_t result = compute();
    remember(arguments, result);
    return result;
  }

 private:
  void remember(std::string_view arguments, std::uint32_t result);

  std::size_t& room_;
  std::uint64_t misses_per_round_;
  std::size_t taken_ = 0;
  std::uint64_t hits_ = 0;
  std::uint64_t misses_ = 0;
  std::uint64_t rest_ = 0;
  ByteDictionary arguments_;
  std::vector<std::uint32_t> results_;
};

}  // namespace ucdb::pg
