// The grammar of a set, with Python's spelling of it.
#include <algorithm>

#include "engine/orset/literal.hpp"
#include "engine/orset/other_notations.hpp"
#include "engine/orset/scored_objects.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::engine::orset {
namespace {

bool is_python_constant(std::string_view word) {
  return word == "None" || word == "True" || word == "False" || looks_numeric(word);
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

void SetLiteral::check_equal_shares(std::string_view text) const {
  std::vector<std::string_view> words;
  for (const Item& item : items_) {
    if (item.quote == 0) {
      constexpr std::size_t null_length = 4;
      words.push_back(item.alternative.is_null ? text.substr(item.offset, null_length)
                                               : item.alternative.value);
    }
  }
  if (const auto misreading = find_other_notation(words, words.size() < items_.size(), kind_)) {
    scanner_.refuse(items_.front().offset, misreading->cause, misreading->hint);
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

std::optional<std::string> SetLiteral::as_json_array() const {
  const auto is_object = [](const Item& item) { return is_scored_object(item.alternative.value); };
  if (items_.front().has_probability || std::ranges::none_of(items_, is_object)) {
    return std::nullopt;
  }
  std::string json;
  for (const Item& item : items_) {
    if (!is_object(item)) {
      scanner_.refuse(item.offset, "a mix of items with and without a probability");
    }
    json.append(json.empty() ? "[" : ",").append(item.alternative.value);
  }
  return json + ']';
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
