// Values of any type laid end to end in a string, and read back.
#pragma once

#include <climits>
#include <cstring>
#include <string>
#include <string_view>

#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {

// A string for short appends in a hot loop, which std::string does out of line.
class ImageBuffer {
 public:
  void clear() { size_ = 0; }
  [[nodiscard]] std::string_view view() const { return {bytes_.data(), size_}; }

  void append(const void* bytes, std::size_t count) {
    if (size_ + count > bytes_.size()) {
      bytes_.resize(2 * (size_ + count));
    }
    std::memcpy(bytes_.data() + size_, bytes, count);
    size_ += count;
  }
  template <typename Number>
  void append(Number number) {
    append(&number, sizeof number);
  }

  // May detoast into the current memory context.
  void append(NullableDatum value, const FormData_pg_attribute& type) {
    append(value.isnull);
    if (value.isnull) {
      return;
    }
    if (type.attbyval) {
      // The bytes that a narrow value leaves over may hold its sign, or not.
      const std::size_t unused = CHAR_BIT * (sizeof(Datum) - type.attlen);
      append(static_cast<std::int64_t>(value.value << unused) >> unused);
      return;
    }
    const char* start = DatumGetPointer(value.value);
    const std::string_view bytes =
        type.attlen == -1
            ? bytes_of(value.value)
            : std::string_view(start, type.attlen > 0 ? type.attlen : std::strlen(start) + 1);
    append(static_cast<std::uint32_t>(bytes.size()));
    append(bytes.data(), bytes.size());
  }

 private:
  std::string bytes_;
  std::size_t size_ = 0;
};

// These take from the front of `image`.
template <typename Number>
Number take_number(std::string_view& image) {
  Number number{};
  std::memcpy(&number, image.data(), sizeof number);
  image.remove_prefix(sizeof number);
  return number;
}

// Allocates in the current memory context.
inline NullableDatum take_value(std::string_view& image, const FormData_pg_attribute& type) {
  if (take_number<bool>(image)) {
    return {0, true};
  }
  if (type.attbyval) {
    return {static_cast<Datum>(take_number<std::int64_t>(image)), false};
  }
  const auto size = take_number<std::uint32_t>(image);
  const std::string_view bytes = image.substr(0, size);
  image.remove_prefix(size);
  return {type.attlen == -1 ? text_datum(bytes) : PointerGetDatum(palloc_string(bytes)), false};
}

}  // namespace ucdb::pg
