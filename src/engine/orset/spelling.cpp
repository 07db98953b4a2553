// Classifying characters and words.
#include "engine/orset/spelling.hpp"

#include <algorithm>
#include <array>
#include <span>

namespace ucdb::engine::orset {
namespace {

using Spellings = std::span<const std::string_view>;

constexpr std::array<std::string_view, 4> utf8_blanks{"\u00A0", "\u202F", "\u2009", "\uFEFF"};
constexpr std::array<std::string_view, 1> latin_blanks{"\xA0"};
constexpr std::array<std::string_view, 4> utf8_quotes{"\u2018", "\u201C", "\u201D", "\u201E"};
constexpr std::array<std::string_view, 4> windows_quotes{"\x91", "\x93", "\x94", "\x84"};

Spellings choose(Charset charset, Spellings utf8, Spellings latin) {
  if (charset == Charset::other) {
    return {};
  }
  return charset == Charset::utf8 ? utf8 : latin;
}

bool is_continuation(char c) { return (static_cast<unsigned char>(c) & 0xC0U) == 0x80; }

enum class Side { start, end };

// The length of the blank at that side of the text, or 0.
std::size_t blank_length(std::string_view text, Side side, Charset charset) {
  if (text.empty()) {
    return 0;
  }
  const char c = side == Side::start ? text.front() : text.back();
  if (is_ascii(c)) {
    return c == ' ' || (c >= '\t' && c <= '\r') ? 1 : 0;
  }
  for (const std::string_view blank : choose(charset, utf8_blanks, latin_blanks)) {
    if (side == Side::start ? text.starts_with(blank) : text.ends_with(blank)) {
      return blank.size();
    }
  }
  return 0;
}

}  // namespace

std::string encode_utf8(char32_t code_point) {
  if (code_point < 0x80) {
    return {static_cast<char>(code_point)};
  }
  const unsigned trailing = code_point < 0x800 ? 1 : (code_point < 0x10000 ? 2 : 3);
  std::string bytes(1, static_cast<char>(0xFF80U >> trailing | code_point >> (6 * trailing)));
  for (unsigned i = trailing; i-- > 0;) {
    bytes += static_cast<char>(0x80U | (code_point >> (6 * i) & 0x3FU));
  }
  return bytes;
}

std::size_t count_utf8_characters(std::string_view text) {
  return text.size() - std::count_if(text.begin(), text.end(), is_continuation);
}

std::string_view trim_start(std::string_view text, Charset charset) {
  while (const std::size_t length = blank_length(text, Side::start, charset)) {
    text.remove_prefix(length);
  }
  return text;
}

std::string_view trim(std::string_view text, Charset charset) {
  while (const std::size_t length = blank_length(text, Side::end, charset)) {
    text.remove_suffix(length);
  }
  return trim_start(text, charset);
}

bool is_null_word(std::string_view word) {
  constexpr std::string_view null = "null";
  return std::equal(word.begin(), word.end(), null.begin(), null.end(),
                    [](char c, char lower) { return (c | 0x20) == lower; });
}

bool starts_with_curly_quote(std::string_view word, Charset charset) {
  const Spellings quotes = choose(charset, utf8_quotes, windows_quotes);
  return !word.empty() && !is_ascii(word.front()) &&
         std::any_of(quotes.begin(), quotes.end(),
                     [&](std::string_view quote) { return word.starts_with(quote); });
}

bool is_python_object(std::string_view word) {
  if (word.starts_with("np.") && word.ends_with(')')) {
    return true;
  }
  if (word.ends_with("')")) {
    return word.find("('") < word.find(' ');
  }
  return word.size() > 2 && word.back() == '\'' &&
         (word.starts_with("b'") || word.starts_with("u'"));
}

bool is_indented_set(std::string_view text, Charset charset) {
  if (blank_length(text, Side::start, charset) == 0) {
    return false;
  }
  const std::string_view set = trim(text, charset);
  return set.starts_with('{') && set.ends_with('}') &&
         set.find_first_of(":,") != std::string_view::npos;
}

std::string excerpt(std::string_view text, Charset charset) {
  std::size_t length = 40;
  if (text.size() <= length) {
    return std::string(text);
  }
  const auto inside_character = [&](char c) {
    return charset == Charset::utf8 ? is_continuation(c)
                                    : charset == Charset::other && !is_ascii(c);
  };
  while (length > 0 && inside_character(text[length])) {
    --length;
  }
  return std::string(text.substr(0, length)) + "...";
}

}  // namespace ucdb::engine::orset
