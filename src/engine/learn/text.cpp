#include "engine/learn/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>

namespace ucdb::engine::learn {
namespace {

// The plain letters of U+00C0 to U+017F. A dot marks one that has none.
constexpr std::string_view plain_letters =
    "aaaaaa.ceeeeiiii.nooooo.ouuuuy..aaaaaa.ceeeeiiii.nooooo.ouuuuy.y"
    "aaaaaaccccccccddddeeeeeeeeeegggggggghhhhiiiiiiiiii..jjkk.lllllll"
    "lllnnnnnn...oooooo..rrrrrrssssssssttttttuuuuuuuuuuuuwwyyyzzzzzzs";
static_assert(plain_letters.size() == 0x180 - 0xc0);

constexpr auto placeholders = std::to_array<std::string_view>(
    {"#n/a",       "(blank)",    "(none)",     "(null)",    "-1",     "-999",    "-9999",
     "0001-01-01", "1900-01-01", "9999-12-31", "<na>",      "<null>", "\\n",     "missing",
     "n.a.",       "n/a",        "na",         "nan",       "nil",    "none",    "not available",
     "not known",  "null",       "tbd",        "undefined", "unk",    "unknown", "xxx"});

// The length of the digits at `at`.
std::size_t digits_at(std::string_view text, std::size_t at) {
  return std::min(text.find_first_not_of("0123456789", at), text.size()) - at;
}

// Or nothing at all.
bool is_currency(std::string_view text) {
  constexpr auto signs = std::to_array<std::string_view>({"", "$", "€", "£", "¥"});
  return std::ranges::count(signs, text) > 0 ||
         (text.size() == 3 && std::ranges::all_of(text, is_upper));
}

// Of what follows a number.
bool changes_amount(std::string_view text) {
  constexpr auto starts = std::to_array<std::string_view>(
      {"+", "-", "¼", "½", "¾", "or ", "hundred", "thousand", "million", "billion"});
  return text == "k" || text == "K" || text == "M" || text == "bn" ||
         std::ranges::any_of(starts,
                             [&](std::string_view start) { return text.starts_with(start); });
}

// Undoes what printing a float adds: 12.0 and 0.052000000000000005.
std::string without_float_noise(std::string number) {
  constexpr int exact_digits = std::numeric_limits<double>::digits10;
  const std::size_t point = number.find('.');
  if (point == std::string::npos) {
    return number;
  }
  if (number.find("00000000", point) != std::string::npos ||
      number.find("99999999", point) != std::string::npos) {
    double value = 0;
    std::from_chars(number.data(), number.data() + number.size(), value);
    std::array<char, 32> buffer{};
    const std::string rounded(buffer.data(), std::to_chars(buffer.begin(), buffer.end(), value,
                                                           std::chars_format::general, exact_digits)
                                                 .ptr);
    const bool is_noise = number.size() > exact_digits + 1 && point < exact_digits / 2;
    return is_noise && rounded.find('e') == std::string::npos ? rounded : number;
  }
  return number.ends_with(".0") && point > 0 ? number.substr(0, point) : number;
}

}  // namespace

std::u32string decode(std::string_view text) {
  std::u32string letters;
  letters.reserve(text.size());
  for (std::size_t at = 0; at < text.size();) {
    const auto lead = static_cast<unsigned char>(text[at++]);
    const std::size_t more = lead >= 0xf0 ? 3 : lead >= 0xe0 ? 2 : lead >= 0xc0 ? 1 : 0;
    const std::string_view rest = text.substr(at, more);
    char32_t letter = lead;
    if (more > 0 && rest.size() == more &&
        std::ranges::all_of(rest, [](unsigned char byte) { return (byte & 0xc0U) == 0x80; })) {
      letter &= 0x3fU >> more;
      for (const unsigned char byte : rest) {
        letter = letter << 6U | (byte & 0x3fU);
      }
      at += more;
    }
    letters.push_back(letter);
  }
  return letters;
}

char32_t lower_case(char32_t letter) {
  const auto within = [&](char32_t first, char32_t last) {
    return letter >= first && letter <= last;
  };
  if (is_upper(letter) || (within(0xc0, 0xde) && letter != 0xd7) || within(0x391, 0x3ab) ||
      within(0x410, 0x42f)) {
    return letter + 0x20;
  }
  if (within(0x100, 0x137) || within(0x14a, 0x177)) {
    return letter | 1U;
  }
  if (within(0x139, 0x148) || within(0x179, 0x17e)) {
    return letter + (letter & 1U);
  }
  return within(0x400, 0x40f) ? letter + 0x50 : letter;
}

std::u32string without_case(std::u32string text) {
  for (char32_t& letter : text) {
    const char plain = letter >= 0xc0 && letter < 0x180 ? plain_letters[letter - 0xc0] : '.';
    letter = plain != '.' ? static_cast<char32_t>(plain) : lower_case(letter);
  }
  return text;
}

std::u32string without_stray_spaces(std::u32string_view text) {
  std::u32string tidy;
  tidy.reserve(text.size());
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!is_space(text[at])) {
      if (!tidy.empty() && is_space(text[at - 1])) {
        tidy.push_back(' ');
      }
      tidy.push_back(text[at]);
    }
  }
  return tidy;
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view spaces = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(spaces), text.size()));
  return text.substr(0, text.find_last_not_of(spaces) + 1);
}

std::string shape_of(std::string_view text) {
  std::string shape;
  for (const unsigned char byte : text) {
    if (is_digit(byte)) {
      shape += '9';
    } else if (is_upper(byte)) {
      shape += 'A';
    } else if ((byte & 0xc0U) != 0x80) {
      shape += is_in_word(byte) ? 'a' : static_cast<char>(byte);
    }
  }
  return shape;
}

bool is_placeholder(std::string_view text) {
  text = trimmed(text);
  return text.find_first_not_of("-?._") == std::string_view::npos ||
         std::ranges::any_of(placeholders, [&](std::string_view word) {
           return std::ranges::equal(word, text, [](char32_t left, unsigned char right) {
             return left == lower_case(right);
           });
         });
}

std::optional<std::string> number_inside(std::string_view text) {
  std::size_t first = text.find_first_of("0123456789");
  if (first == std::string_view::npos) {
    return std::nullopt;
  }
  std::size_t end = first + digits_at(text, first);
  std::string number(text.substr(first, end - first));
  const bool starts_at_point =
      first > 0 && text[first - 1] == '.' && (first == 1 || !is_in_word(text[first - 2]));
  if (starts_at_point) {
    number.insert(0, "0.");
    --first;
  } else {
    const bool may_have_thousands = number.size() <= 3 && number[0] != '0';
    for (; may_have_thousands && text.substr(end, 1) == "," && digits_at(text, end + 1) == 3;
         end += 4) {
      number += text.substr(end + 1, 3);
    }
    if (text.substr(end, 1) == "." && digits_at(text, end + 1) > 0) {
      const std::size_t length = 1 + digits_at(text, end + 1);
      number += text.substr(end, length);
      end += length;
    }
  }
  // A sign that stands apart, as in "-$5", or a bound, as in "<5", would be lost.
  const bool is_negative = first > 0 && text[first - 1] == '-';
  const std::string_view before = text.substr(0, first - (is_negative ? 1 : 0));
  if (text.find_first_of("0123456789", end) != std::string_view::npos ||
      !is_currency(trimmed(before)) || changes_amount(trimmed(text.substr(end)))) {
    return std::nullopt;
  }
  return (is_negative ? "-" : "") + without_float_noise(number);
}

}  // namespace ucdb::engine::learn
