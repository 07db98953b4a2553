// Encoding and comparing stored values.
#include "engine/orset/value.hpp"

namespace ucdb::engine::orset {
namespace {

template <typename T>
int three_way(const T& left, const T& right) {
  return left < right ? -1 : static_cast<int>(right < left);
}

// PostgreSQL's order of the classes of numerics.
enum class NumberClass { minus_infinity, negative, non_negative, infinity, not_a_number };

NumberClass class_of(std::string_view decimal) {
  if (decimal.starts_with('-')) {
    return decimal == "-Infinity" ? NumberClass::minus_infinity : NumberClass::negative;
  }
  if (decimal == "Infinity") {
    return NumberClass::infinity;
  }
  return decimal == "NaN" ? NumberClass::not_a_number : NumberClass::non_negative;
}

int compare_decimals(std::string_view left, std::string_view right) {
  const NumberClass number_class = class_of(left);
  if (const int order = three_way(number_class, class_of(right)); order != 0) {
    return order;
  }
  const auto whole_digits = [](std::string_view s) { return s.substr(0, s.find('.')).size(); };
  int magnitude = three_way(whole_digits(left), whole_digits(right));
  if (magnitude == 0) {
    magnitude = three_way(without_trailing_zeros(left), without_trailing_zeros(right));
  }
  return number_class == NumberClass::negative ? -magnitude : magnitude;
}

}  // namespace

std::string encode_integer(std::int64_t value) {
  std::string bytes(1, static_cast<char>(value));
  while (value < -128 || value > 127) {
    value >>= 8;
    bytes += static_cast<char>(value);
  }
  return bytes;
}

std::int64_t decode_integer(std::string_view bytes) {
  const bool negative = !bytes.empty() && (static_cast<unsigned char>(bytes.back()) & 0x80U) != 0;
  std::uint64_t value = negative ? ~std::uint64_t{0} : 0;
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte) {
    value = value << 8U | static_cast<unsigned char>(*byte);
  }
  return static_cast<std::int64_t>(value);
}

std::string_view without_trailing_zeros(std::string_view decimal) {
  if (decimal.find('.') == std::string_view::npos) {
    return decimal;
  }
  const std::size_t last = decimal.find_last_not_of('0');
  return decimal.substr(0, decimal[last] == '.' ? last : last + 1);
}

std::string_view without_zero_fraction(std::string_view number) {
  const std::size_t point = number.find_last_not_of('0');
  if (point == std::string_view::npos || point == 0 || number[point] != '.') {
    return number;
  }
  const std::string_view whole = number.substr(0, point);
  const std::size_t first = whole.find_first_of("123456789");
  const bool may_be_thousands =
      number.ends_with(".000") && first != std::string_view::npos && whole.size() - first <= 3;
  return may_be_thousands ? number : whole;
}

int compare_values(Kind kind, std::string_view left, std::string_view right) {
  switch (kind) {
    case Kind::text:
      return left.compare(right);
    case Kind::numeric:
      return compare_decimals(left, right);
    default:
      return three_way(decode_integer(left), decode_integer(right));
  }
}

}  // namespace ucdb::engine::orset
