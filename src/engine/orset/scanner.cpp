// Reading one token at a time.
#include "engine/orset/scanner.hpp"

#include <algorithm>
#include <charconv>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine::orset {
namespace {

constexpr const char* quote_hint =
    "Put a value in double quotes if it holds a colon, comma, brace or quote: "
    "{\"7:10 a.m.\": 0.9}.";

template <typename Number>
std::errc read_whole(std::string_view text, Number& number) {
  if (text.starts_with('+') && !text.starts_with("+-")) {
    text.remove_prefix(1);
  }
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return end == text.data() + text.size() ? error : std::errc::invalid_argument;
}

// Moves the decimal point, where a division could miss the nearest double: 70% is exactly 0.7.
std::errc read_percentage(std::string_view digits, double& number) {
  const std::size_t e = digits.find_first_of("eE");
  int exponent = 0;
  if (e != std::string_view::npos) {
    if (const std::errc error = read_whole(digits.substr(e + 1), exponent); error != std::errc{}) {
      return error;
    }
  }
  return read_whole(std::string(digits.substr(0, e)) + "e" + std::to_string(exponent - 2LL),
                    number);
}

// The minutes of an unquoted time, as in {09:00, 10:01}.
bool has_leading_zero(std::string_view number) {
  return number.size() > 1 && number[0] == '0' && number[1] >= '0' && number[1] <= '9';
}

// Of a text that starts with a quoted value. Python turns to double quotes for a value that holds a
// single quote and no double one.
bool may_be_python(std::string_view text) {
  const std::size_t next_quote = text.find_first_of("\"'", 1);
  return text.front() == '\'' || (next_quote < text.size() && text[next_quote] == '\'');
}

}  // namespace

char Scanner::peek() {
  offset_ = text_.size() - trim_start(text_.substr(offset_), encoding_.charset).size();
  return at_end() ? '\0' : text_[offset_];
}

bool Scanner::accept(char expected) {
  const bool found = peek() == expected;
  offset_ += found ? 1 : 0;
  return found;
}

std::string_view Scanner::take_until(std::string_view stops) {
  const std::string_view rest = text_.substr(offset_);
  const std::string_view taken(
      rest.begin(), std::find_first_of(rest.begin(), rest.end(), stops.begin(), stops.end()));
  offset_ += taken.size();
  return taken;
}

std::string_view Scanner::quoted_value() {
  const std::size_t start = offset_;
  const char quote = text_[offset_++];
  const std::string_view stops = quote == '"' ? "\"\\" : "'\\";
  std::string* unescaped = nullptr;
  bool python = false;
  for (;;) {
    const std::string_view plain = take_until(stops);
    if (at_end()) {
      refuse(start, "the quote is never closed");
    }
    if (text_[offset_++] == quote) {
      return unescaped == nullptr ? plain : unescaped->append(plain);
    }
    if (unescaped == nullptr) {
      unescaped = &unescaped_.emplace_front();
      python = may_be_python(text_.substr(start));
    }
    unescape(quote, python, unescaped->append(plain));
    poll();
  }
}

// JSON's escapes, and perhaps those that Python writes as well.
void Scanner::unescape(char quote, bool python, std::string& out) {
  constexpr std::string_view letters = "\"\\/bfnrt";
  constexpr std::string_view meanings = "\"\\/\b\f\n\r\t";
  const std::size_t escape = offset_ - 1;
  const char letter = at_end() ? '\0' : text_[offset_++];
  if (const std::size_t i = letters.find(letter); i != std::string_view::npos) {
    out += meanings[i];
  } else if (letter == quote) {
    out += quote;
  } else if (letter == 'u') {
    out += encoding_.encode(code_point(4, escape));
  } else if (python && (letter == 'x' || letter == 'U')) {
    out += encoding_.encode(code_point(letter == 'x' ? 2 : 8, escape));
  } else {
    refuse(escape, "unknown escape", "Inside quotes, write a backslash as \\\\.");
  }
}

char32_t Scanner::hexadecimal(int digits, std::size_t escape) {
  const std::string_view hex = text_.substr(offset_, digits);
  std::uint32_t value = 0;
  if (std::from_chars(hex.data(), hex.data() + hex.size(), value, 16).ptr - hex.data() != digits) {
    refuse(escape, "the escape needs " + std::to_string(digits) + " hexadecimal digits");
  }
  offset_ += digits;
  return value;
}

char32_t Scanner::code_point(int digits, std::size_t escape) {
  char32_t value = hexadecimal(digits, escape);
  if (value >= 0xD800 && value <= 0xDBFF && text_.substr(offset_).starts_with("\\u")) {
    offset_ += 2;
    if (const char32_t low = hexadecimal(4, escape); low >= 0xDC00 && low <= 0xDFFF) {
      value = 0x10000 + ((value - 0xD800) << 10U) + (low - 0xDC00);
    }
  }
  if (value >= 0xD800 && value <= 0xDFFF) {
    refuse(escape, "the escape is half of a surrogate pair");
  }
  if (value == 0 || value > 0x10FFFF) {
    refuse(escape, "the escape is not a character that text can hold");
  }
  return value;
}

std::string_view Scanner::bare_value() {
  const std::size_t start = offset_;
  const std::string_view value = trim(take_until(",:{}\""), encoding_.charset);
  if (peek() == '{') {
    refuse(offset_, "or-sets cannot be nested", quote_hint);
  }
  if (peek() == '"') {
    refuse(offset_, "a quote stands inside an unquoted value", quote_hint);
  }
  if (value.empty()) {
    refuse(start, at_end() ? "the closing brace is missing" : "a value is missing");
  }
  if (starts_with_curly_quote(value, encoding_.charset)) {
    refuse(start, "the value starts with a curly quote", "Use straight double quotes.");
  }
  if (is_python_object(value)) {
    refuse(start, "the value is a Python object", "Convert it with str(), or use json.dumps.");
  }
  return value;
}

double Scanner::probability() {
  if (peek() == '{' || peek() == '[') {
    refuse(offset_, "or-sets cannot be nested");
  }
  const std::size_t start = offset_;
  const std::string_view token = trim(take_until(",}"), encoding_.charset);
  if (token.empty()) {
    refuse(start, "a probability is missing after the colon");
  }
  if (token.front() == '"' || token.front() == '\'') {
    refuse(start, "a quoted string is not a probability", "Write the number without quotes.");
  }
  double number = 0;
  const std::errc error =
      token.ends_with('%')
          ? read_percentage(trim(token.substr(0, token.size() - 1), encoding_.charset), number)
          : read_whole(token, number);
  if (error == std::errc{} && !has_leading_zero(token)) {
    return number;
  }
  const std::string shown = "\"" + excerpt(token, encoding_.charset) + "\"";
  if (error == std::errc::result_out_of_range) {
    refuse(start, "probability " + shown + " is out of range for double precision");
  }
  refuse(
      start, shown + " is not a probability",
      std::string("Write 0.7, 70% or 7e-1, with commas between alternatives. ").append(quote_hint));
}

std::size_t Scanner::position(std::size_t offset) const {
  return encoding_.count_characters(text_.substr(0, offset)) + 1;
}

void Scanner::refuse(std::size_t offset, const std::string& cause, std::string hint,
                     std::string code) const {
  throw Error(std::move(code),
              "invalid or-set at position " + std::to_string(position(offset)) + ": " + cause,
              offset == text_.size()
                  ? "The literal ends there."
                  : "The text there is: " + excerpt(text_.substr(offset), encoding_.charset),
              std::move(hint));
}

}  // namespace ucdb::engine::orset
