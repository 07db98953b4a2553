// The values of the or-set base types, as the byte strings that a cell stores.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace ucdb::engine::orset {

// These numbers are stored.
enum class Kind : std::uint8_t { text, integer, numeric, date, timestamptz, boolean };
inline constexpr int kind_count = 6;

// Text is its bytes, and a numeric its plain decimal digits. Every other value is an integer.
constexpr bool is_integral(Kind kind) { return kind != Kind::text && kind != Kind::numeric; }

// Two's complement, least significant byte first, in the fewest bytes.
std::string encode_integer(std::int64_t value);
std::int64_t decode_integer(std::string_view bytes);

// The same digits for equal numerics: "1.50" gives "1.5".
std::string_view without_trailing_zeros(std::string_view decimal);

// "3.0" gives "3", as does "3.00". "3.000" stays, since its point may mark thousands.
std::string_view without_zero_fraction(std::string_view number);

// Negative, zero or positive. Text is compared bytewise, and the rest by value.
int compare_values(Kind kind, std::string_view left, std::string_view right);

}  // namespace ucdb::engine::orset
