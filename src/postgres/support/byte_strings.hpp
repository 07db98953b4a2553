// Millions of short strings in little memory: a list of them, and a dictionary that numbers them.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace ucdb::pg {

inline constexpr std::uint32_t no_code = UINT32_MAX;

inline std::string_view bytes_of_codes(std::span<const std::uint32_t> codes) {
  return {reinterpret_cast<const char*>(codes.data()), codes.size_bytes()};
}

// A string costs its bytes and four more. Adding one may move the others.
class ByteStrings {
 public:
  void push_back(std::string_view bytes);

  [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(ends_.size()); }
  [[nodiscard]] std::size_t total_bytes() const { return bytes_.size(); }
  [[nodiscard]] std::string_view operator[](std::uint32_t index) const {
    const std::uint32_t first = index == 0 ? 0 : ends_[index - 1];
    return {bytes_.data() + first, ends_[index] - first};
  }

 private:
  std::vector<char> bytes_;
  std::vector<std::uint32_t> ends_;
};

// Gives out dense codes in order of first appearance. Its table holds codes and hashes only,
// which takes under half the memory of a general hash map of strings.
class ByteDictionary {
 public:
  std::uint32_t add(std::string_view bytes);
  // no_code if absent.
  [[nodiscard]] std::uint32_t find(std::string_view bytes) const;

  [[nodiscard]] std::uint32_t size() const { return strings_.size(); }
  [[nodiscard]] std::size_t total_bytes() const { return strings_.total_bytes(); }
  [[nodiscard]] std::string_view operator[](std::uint32_t code) const { return strings_[code]; }

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::uint32_t code = no_code;
  };

  [[nodiscard]] std::size_t slot_of(std::string_view bytes, std::uint32_t hash) const;
  void grow();

  ByteStrings strings_;
  std::vector<Slot> slots_ = std::vector<Slot>(8);
  std::uint32_t last_ = no_code;  // Neighbouring rows often share a key.
};

}  // namespace ucdb::pg
