// What can be said of one value's text. It is read as UTF-8; any other byte stands for itself.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace ucdb::engine::learn {

constexpr bool is_digit(char32_t letter) { return letter >= '0' && letter <= '9'; }
constexpr bool is_upper(char32_t letter) { return letter >= 'A' && letter <= 'Z'; }
constexpr bool is_lower(char32_t letter) { return letter >= 'a' && letter <= 'z'; }
constexpr bool is_space(char32_t letter) {
  return letter == ' ' || (letter >= '\t' && letter <= '\r') || letter == 0xa0;
}
constexpr bool is_in_word(char32_t letter) {
  return is_digit(letter) || is_upper(letter) || is_lower(letter) || letter > 0xbf;
}

std::u32string decode(std::string_view text);

// For the Latin, Greek and Cyrillic scripts.
char32_t lower_case(char32_t letter);
// In lower case and without accents.
std::u32string without_case(std::u32string text);
// Without spaces at the ends, and with one between words.
std::u32string without_stray_spaces(std::u32string_view text);
std::string_view trimmed(std::string_view text);

// The text with 9 for each digit, A for each capital and a for each other letter.
std::string shape_of(std::string_view text);

// What people type for a value that they do not have, such as "N/A", "?" or nothing.
bool is_placeholder(std::string_view text);

// The one number in a text such as "12.0 oz" or "$1,200", written plainly.
std::optional<std::string> number_inside(std::string_view text);

}  // namespace ucdb::engine::learn
