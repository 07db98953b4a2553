// Packing numbers and strings for the tracking tables. What is packed never leaves the cluster.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>

#include "postgres/support/guard.hpp"

namespace ucdb::pg {

template <typename Plain>
void pack(std::string& bytes, const Plain& value) {
  static_assert(std::is_trivially_copyable_v<Plain>);
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

// Seven bits to a byte.
inline void pack_count(std::string& bytes, std::uint64_t count) {
  for (; count >= 0x80; count >>= 7U) {
    bytes += static_cast<char>(count | 0x80U);
  }
  bytes += static_cast<char>(count);
}

inline void pack_string(std::string& bytes, std::string_view text) {
  pack_count(bytes, text.size());
  bytes += text;
}

class Unpacker {
 public:
  explicit Unpacker(std::string_view bytes) : rest_(bytes) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }

  std::string_view take(std::size_t size) {
    if (size > rest_.size()) {
      fail(ERRCODE_DATA_CORRUPTED, "the state kept for an incremental refresh is damaged", {},
           "Run ucdb_approximate again.");
    }
    const std::string_view taken = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return taken;
  }

  template <typename Plain>
  Plain value() {
    Plain value;
    std::memcpy(&value, take(sizeof value).data(), sizeof value);
    return value;
  }

  std::uint64_t count() {
    std::uint64_t count = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
      const auto byte = value<std::uint8_t>();
      count |= std::uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80) {
        break;
      }
    }
    return count;
  }

  std::string_view string() { return take(count()); }

 private:
  std::string_view rest_;
};

// The same on every machine.
class Digest {
 public:
  Digest& add(std::string_view bytes);
  Digest& add(std::uint64_t number);
  [[nodiscard]] std::uint64_t value() const { return value_; }

 private:
  std::uint64_t value_ = 0;
};

}  // namespace ucdb::pg
