// The stored bytes of an or-set, read in place. See docs/internals/storage-format.md.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "engine/orset/alternatives.hpp"

namespace ucdb::engine::orset {

// The first byte is version << 6 | kind << 3 | has_null << 2 | width code.
inline constexpr unsigned format_version = 1;
inline constexpr unsigned version_shift = 6;
inline constexpr unsigned kind_shift = 3;
inline constexpr unsigned null_flag = 4;
inline constexpr unsigned width_mask = 3;

// Whether the cell is one value, not NULL, of probability 1.
inline bool is_certain(std::string_view stored) {
  constexpr unsigned all_but_kind = ~(7U << kind_shift);
  return !stored.empty() &&
         (static_cast<unsigned char>(stored[0]) & all_but_kind) == format_version << version_shift;
}

// The alternatives in value order. It never reads outside the bytes, and throws if they are
// damaged.
class View {
 public:
  View() = default;
  explicit View(std::string_view stored) {
    if (is_certain(stored) && kind_number(stored) < kind_count) {
      kind_ = static_cast<Kind>(kind_number(stored));
      size_ = 1;
      values_ = {stored.data() + 1, stored.size() - 1};
    } else {
      read_table(stored);
    }
  }

  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool is_null(std::size_t i) const { return has_null_ && i + 1 == size_; }

  [[nodiscard]] double probability(std::size_t i) const {
    if (width_ == 0) {
      return 1;
    }
    std::uint64_t bits = 0;
    std::memcpy(&bits, probabilities_ + i * sizeof bits, sizeof bits);
    return std::bit_cast<double>(std::endian::native == std::endian::big ? __builtin_bswap64(bits)
                                                                         : bits);
  }

  [[nodiscard]] std::string_view value(std::size_t i) const {
    return size_ == 1 ? values_ : slice(i);
  }

  [[nodiscard]] Alternatives alternatives() const;

 private:
  static int kind_number(std::string_view stored) {
    return static_cast<int>(static_cast<unsigned char>(stored[0]) >> kind_shift & 7U);
  }
  void read_table(std::string_view stored);
  [[nodiscard]] std::string_view slice(std::size_t i) const;

  Kind kind_ = Kind::text;
  bool has_null_ = false;
  std::size_t width_ = 0;
  std::size_t size_ = 0;
  const char* probabilities_ = nullptr;
  const char* ends_ = nullptr;
  std::string_view values_;
};

// Writing, in two steps so that the caller allocates. The list must be canonical.
std::size_t encoded_size(const Alternatives& items);
void encode(Kind kind, const Alternatives& items, char* out);

// The first byte of a certain cell, which its value follows.
constexpr char certain_header(Kind kind) {
  return static_cast<char>(format_version << version_shift | static_cast<unsigned>(kind)
                                                                 << kind_shift);
}

}  // namespace ucdb::engine::orset
