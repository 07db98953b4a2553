// The tokens of a literal: quoted and bare values, and probabilities. Errors carry the position.
#pragma once

#include <forward_list>
#include <string>
#include <string_view>

#include "engine/orset/spelling.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine::orset {

class Scanner {
 public:
  Scanner(std::string_view text, const Encoding& encoding) : text_(text), encoding_(encoding) {}

  // Skips blanks, and gives the next character, or 0 at the end.
  char peek();
  // Takes the next character if it is this one.
  bool accept(char expected);
  [[nodiscard]] std::size_t offset() const { return offset_; }
  [[nodiscard]] bool at_end() const { return offset_ == text_.size(); }

  // Values point into the text or, once unescaped, into the scanner.
  std::string_view quoted_value();
  std::string_view bare_value();
  double probability();

  // The position of an offset, in characters from 1.
  [[nodiscard]] std::size_t position(std::size_t offset) const;

  [[noreturn]] void refuse(std::size_t offset, const std::string& cause, std::string hint = {},
                           std::string code = sqlstate::invalid_text_representation) const;

 private:
  std::string_view take_until(std::string_view stops);
  void unescape(char quote, bool python, std::string& out);
  char32_t hexadecimal(int digits, std::size_t escape);
  char32_t code_point(int digits, std::size_t escape);

  std::string_view text_;
  Encoding encoding_;
  std::size_t offset_ = 0;
  std::forward_list<std::string> unescaped_;
};

}  // namespace ucdb::engine::orset
