// Canonical text: most probable first, and quotes only where the reader needs them.
#include <algorithm>

#include "engine/orset/literal.hpp"

namespace ucdb::engine::orset {
namespace {

bool is_control(char c) { return static_cast<unsigned char>(c) < 0x20; }

bool is_syntax(char c) {
  return c == ',' || c == ':' || c == '{' || c == '}' || c == '"' || is_control(c);
}

// In Latin encodings, these control characters have the bytes of Windows' curly quotes.
bool converts_to_curly_quote(std::string_view value, Charset charset) {
  return charset == Charset::utf8 && value.starts_with('\xC2') &&
         starts_with_curly_quote(value.substr(1), Charset::latin);
}

bool needs_quotes(std::string_view value, Charset charset) {
  return value.empty() || std::any_of(value.begin(), value.end(), is_syntax) ||
         trim(value, charset).size() != value.size() || value.front() == '\'' ||
         is_null_word(value) || value == "None" || starts_with_curly_quote(value, charset) ||
         converts_to_curly_quote(value, charset) || is_python_object(value);
}

void append_quoted(std::string& out, std::string_view value) {
  constexpr std::string_view special = "\"\\\b\f\n\r\t";
  constexpr std::string_view letters = "\"\\bfnrt";
  constexpr std::string_view hex = "0123456789abcdef";
  out += '"';
  for (const char c : value) {
    if (const std::size_t i = special.find(c); i != std::string_view::npos) {
      out += {'\\', letters[i]};
    } else if (is_control(c)) {
      out += {'\\', 'u', '0', '0', hex[c / 16], hex[c % 16]};
    } else {
      out += c;
    }
  }
  out += '"';
}

}  // namespace

std::string write_literal(Alternatives items, Charset charset, Conversion as_utf8) {
  const auto here_or_converted = [&](std::string_view value, auto holds) {
    return holds(value, charset) || (as_utf8 != nullptr && !std::ranges::all_of(value, is_ascii) &&
                                     holds(as_utf8(value), Charset::utf8));
  };
  const auto reads_as_set = [](std::string_view value, Charset in) {
    return is_set_literal(value, Kind::text, in);
  };
  const Alternative& first = items.front();
  if (items.size() == 1 && first.probability == 1 && !first.is_null &&
      !here_or_converted(first.value, reads_as_set)) {
    return std::string(first.value);
  }
  rank(items);
  std::string out = "{";
  for (const Alternative& item : items) {
    out += &item == items.data() ? "" : ", ";
    if (item.is_null) {
      out += "NULL";
    } else if (here_or_converted(item.value, needs_quotes)) {
      append_quoted(out, item.value);
    } else {
      out += item.value;
    }
    out += ':';
    out += format_number(item.probability);
  }
  out += '}';
  return out;
}

}  // namespace ucdb::engine::orset
