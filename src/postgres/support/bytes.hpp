// Numbers, strings and values of any type laid end to end, and read back. What is packed never
// leaves the cluster.
#pragma once

#include <bit>
#include <climits>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <type_traits>

#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {

// A string for short appends in a hot loop, which std::string does out of line.
class ByteBuffer {
 public:
  void clear() { size_ = 0; }
  [[nodiscard]] std::string_view view() const { return {bytes_.data(), size_}; }

  void append(const char* bytes, std::size_t count) {
    if (size_ + count > bytes_.size()) {
      bytes_.resize(2 * (size_ + count));
    }
    std::memcpy(bytes_.data() + size_, bytes, count);
    size_ += count;
  }

 private:
  std::string bytes_;
  std::size_t size_ = 0;
};

// Below, `bytes` is a std::string or a ByteBuffer, and `length` a type's typlen.
template <typename Plain>
void pack(auto& bytes, const Plain& value) {
  static_assert(std::is_trivially_copyable_v<Plain>);
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

// Seven bits to a byte.
void pack_count(auto& bytes, std::uint64_t count) {
  for (; count >= 0x80; count >>= 7U) {
    pack(bytes, static_cast<char>(count | 0x80U));
  }
  pack(bytes, static_cast<char>(count));
}

void pack_string(auto& bytes, std::string_view text) {
  pack_count(bytes, text.size());
  bytes.append(text.data(), text.size());
}

// The bytes that tell a value from the others of its type. May detoast.
inline std::string_view image_of(const Datum& value, int16 length, bool by_value) {
  if (by_value) {  // The bytes that a narrow value leaves over may hold its sign, or not.
    const std::size_t unused = std::endian::native == std::endian::big ? sizeof value - length : 0;
    return {reinterpret_cast<const char*>(&value) + unused, static_cast<std::size_t>(length)};
  }
  const char* stored = DatumGetPointer(value);
  return length == -1 ? bytes_of(value)
                      : std::string_view(stored, length > 0 ? length : std::strlen(stored));
}

// Values keep their stored form, so no setting can change how they read back.
void pack_value(auto& bytes, Datum value, int16 length, bool by_value) {
  if (by_value) {
    const std::size_t unused = CHAR_BIT * (sizeof value - length);
    pack_count(bytes, static_cast<std::int64_t>(value << unused) >> unused);
  } else if (length > 0) {
    bytes.append(DatumGetPointer(value), length);
  } else {
    pack_string(bytes, image_of(value, length, false));
  }
}

void pack_value(auto& bytes, NullableDatum value, const FormData_pg_attribute& type) {
  pack(bytes, value.isnull);
  if (!value.isnull) {
    pack_value(bytes, value.value, type.attlen, type.attbyval);
  }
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

  // These allocate in the current memory context.
  Datum datum(int16 length, bool by_value) {
    if (by_value) {
      return count();
    }
    const std::string_view image = length > 0 ? take(length) : string();
    return length == -1 ? text_datum(image) : PointerGetDatum(palloc_string(image));
  }
  NullableDatum datum(const FormData_pg_attribute& type) {
    const bool is_null = value<bool>();
    return {is_null ? 0 : datum(type.attlen, type.attbyval), is_null};
  }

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
