// The grammar of a set, and the refusal of spellings that could mean two things.
#include <algorithm>

#include "engine/orset/literal.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::orset {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool looks_numeric(std::string_view word) {
  return word.find_first_not_of("0123456789+-.e%") == std::string_view::npos &&
         std::any_of(word.begin(), word.end(), is_digit);
}

bool is_python_constant(std::string_view word) {
  return word == "None" || word == "True" || word == "False" || looks_numeric(word);
}

// Whether a list of numbers has commas that read as well as parts of numbers: decimal commas in
// "1,5, 2,5" and "1,5; 2,5", or a thousands separator in "1,000, 500".
bool has_commas_in_numbers(std::string_view text) {
  if (text.find_first_not_of("{}0123456789+-,; ") != std::string_view::npos) {
    return false;
  }
  std::size_t separators = 0;
  std::size_t tight = 0;
  bool alternate = true;
  bool thousands = true;
  for (std::size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] == ',' || text[i] == ';') {
      const bool is_tight = text[i] == ',' && is_digit(text[i - 1]) && is_digit(text[i + 1]);
      alternate = alternate && is_tight == (separators % 2 == 0);
      thousands = thousands && (!is_tight || text.find_first_not_of("0123456789", i + 1) == i + 4);
      tight += is_tight ? 1 : 0;
      ++separators;
    }
  }
  return tight > 0 && tight < separators && (thousands || (alternate && separators % 2 == 1));
}

// Whether a word ends as if in a probability without its colon: "a=0.7", "a => .7", "a (70%)".
bool ends_in_probability(std::string_view word) {
  word.remove_suffix(word.ends_with(')') ? 1 : 0);
  const std::size_t number_start = word.find_last_not_of("0123456789.% ") + 1;
  const std::string_view name = word.substr(0, number_start);
  const std::string_view tail = word.substr(number_start);
  const std::string_view number = trim(tail, Charset::other);
  if (name.empty() || !std::any_of(number.begin(), number.end(), is_digit)) {
    return false;
  }
  const bool assigned = name.ends_with('=') || name.ends_with("=>") || name.ends_with("\uFF1A");
  if (number.ends_with('%')) {
    return assigned || name.ends_with('(') || tail.starts_with(' ');
  }
  return (assigned || name.ends_with('(')) &&
         (number.starts_with("0.") || number.starts_with('.') || number == "1.0");
}

}  // namespace

bool is_set_literal(std::string_view text, Kind kind, Charset charset) {
  if (kind != Kind::text) {
    return trim_start(text, charset).starts_with('{');
  }
  return text.starts_with('{') || is_indented_set(text, charset);
}

SetLiteral::SetLiteral(std::string_view text, Kind kind, const Encoding& encoding)
    : scanner_(text, encoding), kind_(kind) {
  if (kind == Kind::text && !text.starts_with('{')) {
    scanner_.refuse(0, "white space stands before the opening brace",
                    "Remove it for a set, or use ucdb_certain(value) for plain text.");
  }
  read_items();
  if (!items_.front().has_probability) {
    check_equal_shares(text);
  }
  resolve_python_words();
}

// A list without colons is equal shares, unless it looks like a set in some other notation.
void SetLiteral::check_equal_shares(std::string_view text) const {
  const Item& first = items_.front();
  if (has_commas_in_numbers(text)) {
    scanner_.refuse(first.offset, "the commas may be decimal commas, thousands marks or separators",
                    "Write numbers without commas, and put a space after every separating comma.");
  }
  const auto weighted = [](const Item& item) {
    return item.quote == 0 && ends_in_probability(item.alternative.value);
  };
  if (std::all_of(items_.begin(), items_.end(), weighted)) {
    scanner_.refuse(first.offset, "the values seem to end in probabilities, without a colon",
                    "Write {a:0.7, b:0.3}, or put the values in double quotes.");
  }
  if (items_.size() == 1 && first.quote == 0 &&
      first.alternative.value.find(';') != std::string_view::npos) {
    scanner_.refuse(first.offset, "semicolons do not separate alternatives",
                    "Use commas, or put the value in double quotes.");
  }
}

void SetLiteral::read_items() {
  scanner_.accept('{');
  if (scanner_.peek() == '}') {
    scanner_.refuse(scanner_.offset(), "the set is empty",
                    "An or-set needs at least one alternative. Use NULL for a missing value.");
  }
  items_.reserve(4);
  do {
    poll();
    items_.push_back(read_item());
    check_form(items_.back());
  } while (scanner_.accept(','));
  if (!scanner_.accept('}')) {
    scanner_.refuse(scanner_.offset(), scanner_.at_end()
                                           ? "the closing brace is missing"
                                           : "a colon, comma or closing brace must follow a value");
  }
  scanner_.peek();
  if (!scanner_.at_end()) {
    scanner_.refuse(scanner_.offset(), "text follows the closing brace",
                    "Use ucdb_certain(value) for plain text that starts with a brace.");
  }
}

SetLiteral::Item SetLiteral::read_item() {
  const char first = scanner_.peek();
  Item item{{}, scanner_.offset(), first == '"' || first == '\'' ? first : '\0', false};
  const std::string_view value = item.quote != 0 ? scanner_.quoted_value() : scanner_.bare_value();
  // Only text has a value spelled "null". For the rest it is JSON's way to write a NULL key.
  item.alternative.is_null = (item.quote == 0 || kind_ != Kind::text) && is_null_word(value);
  item.alternative.value = item.alternative.is_null ? std::string_view() : value;
  item.has_probability = scanner_.accept(':');
  item.alternative.probability = item.has_probability ? scanner_.probability() : 1;
  return item;
}

void SetLiteral::check_form(const Item& item) const {
  if (items_.size() > max_alternatives) {
    scanner_.refuse(item.offset, "more than " + std::to_string(max_alternatives) + " alternatives",
                    {}, sqlstate::program_limit_exceeded);
  }
  if (item.has_probability != items_.front().has_probability) {
    const bool cut_number =
        item.quote == 0 && looks_numeric(item.alternative.value) && !item.has_probability;
    scanner_.refuse(item.offset, "a mix of items with and without a probability",
                    cut_number ? "Write numbers with a decimal point, not a decimal comma."
                               : "Give every item a probability or none, and put a value that "
                                 "holds a comma or colon in double quotes.");
  }
}

// None is NULL beside Python's single quotes, and text beside other bare words.
void SetLiteral::resolve_python_words() {
  const auto first_where = [&](auto test) {
    return std::find_if(items_.begin(), items_.end(), test);
  };
  const auto is_none = [](const Item& i) { return i.quote == 0 && i.alternative.value == "None"; };
  const bool python = first_where([](const Item& i) { return i.quote == '\''; }) != items_.end();
  const auto none = first_where(is_none);
  if (!python && none == items_.end()) {
    return;
  }
  const auto word = first_where([](const Item& i) {
    return i.quote == 0 && !i.alternative.is_null && !is_python_constant(i.alternative.value);
  });
  if (python && word != items_.end()) {
    scanner_.refuse(word->offset, "an unquoted word stands among single-quoted values",
                    "Quote it, or write None or NULL for a missing value.");
  }
  if (python || kind_ != Kind::text) {
    for (Item& item : items_) {
      if (is_none(item)) {
        item.alternative = {{}, true, item.alternative.probability};
      }
    }
  } else if (word == items_.end()) {
    scanner_.refuse(none->offset, "None may be Python's missing value or a word",
                    "Write NULL for a missing value, or \"None\" for the word.");
  }
}

Alternatives SetLiteral::alternatives(
    const std::function<std::string_view(std::string_view, std::size_t)>& to_bytes) const {
  Alternatives list(items_.size());
  for (std::size_t i = 0; i < list.size(); ++i) {
    poll();
    list[i] = items_[i].alternative;
    if (!list[i].is_null) {
      list[i].value = to_bytes(list[i].value, i);
    }
  }
  try {
    return canonical(std::move(list),
                     items_.front().has_probability ? Weights::probabilities : Weights::scores,
                     order_of(kind_));
  } catch (const InvalidAlternatives& invalid) {
    scanner_.refuse(items_[invalid.item()].offset, invalid.cause(), invalid.hint());
  }
}

}  // namespace ucdb::engine::orset
