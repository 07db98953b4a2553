// The characters of a literal: what the reader skips or refuses, and so what the writer quotes.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace ucdb::engine::orset {

// Every server encoding keeps ASCII as it is. These differ in where the no-break space lies.
enum class Charset { utf8, latin, other };

std::string encode_utf8(char32_t code_point);
std::size_t count_utf8_characters(std::string_view text);

// How the database spells its text.
struct Encoding {
  Charset charset = Charset::utf8;
  std::string (*encode)(char32_t) = encode_utf8;
  std::size_t (*count_characters)(std::string_view) = count_utf8_characters;
};

// Blanks are ASCII white space, no-break spaces and the byte-order mark.
std::string_view trim_start(std::string_view text, Charset charset);
std::string_view trim(std::string_view text, Charset charset);

inline bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }

bool is_null_word(std::string_view word);
bool starts_with_curly_quote(std::string_view word, Charset charset);

// Such as b'x', Decimal('1.5') and np.int64(1).
bool is_python_object(std::string_view word);

// A set after blanks, which is neither a literal nor likely to be meant as text.
bool is_indented_set(std::string_view text, Charset charset);

// The start of the text, cut between characters, for a message.
std::string excerpt(std::string_view text, Charset charset);

}  // namespace ucdb::engine::orset
