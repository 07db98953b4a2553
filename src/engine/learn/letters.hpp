// How likely a text is as a new value of a column: a trigram model of bytes, with each order
// smoothed by the one below (MacKay and Peto 1995).
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <string_view>

namespace ucdb::engine::learn {

class LetterModel {
 public:
  void add(std::string_view text);

  // A text that was added is judged as if it had not been. The result is above 0.
  [[nodiscard]] double chance(std::string_view text, bool was_added) const;

 private:
  using Counts = absl::flat_hash_map<std::uint32_t, std::uint32_t>;

  static void count(std::string_view text, Counts& counts);

  Counts counts_;
};

}  // namespace ucdb::engine::learn
