// Or-sets as text, both ways. Whatever the writer writes, the reader reads back exactly.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/orset/alternatives.hpp"
#include "engine/orset/scanner.hpp"

namespace ucdb::engine::orset {

// Whether the text is a set in braces rather than a certain value.
bool is_set_literal(std::string_view text, Kind kind, Charset charset);

// A set in braces. Its alternatives point into it and into the text.
class SetLiteral {
 public:
  // Checks the syntax.
  SetLiteral(std::string_view text, Kind kind, const Encoding& encoding);

  // Turns each value's text into its stored bytes, and validates. `to_bytes` is given the item's
  // number too, for `position`.
  Alternatives alternatives(
      const std::function<std::string_view(std::string_view, std::size_t)>& to_bytes) const;

  // If the set is a driver's array of {"value": ..., "probability": ...} objects, that array as
  // JSON. The writer gives every item a probability, so what it wrote is never taken for one.
  [[nodiscard]] std::optional<std::string> as_json_array() const;

  [[nodiscard]] std::size_t position(std::size_t item) const {
    return scanner_.position(items_[item].offset);
  }

 private:
  struct Item {
    Alternative alternative;
    std::size_t offset;
    char quote;  // 0 if bare.
    bool has_probability;
  };

  void read_items();
  Item read_item();
  void check_form(const Item& item) const;
  void check_equal_shares(std::string_view text) const;
  void resolve_python_words();

  Scanner scanner_;
  Kind kind_;
  std::vector<Item> items_;
};

// The canonical text of alternatives in value order whose values are text already. A dump may
// be converted before it is read, so a value is also quoted if it would need that once `as_utf8`
// has converted it.
using Conversion = std::string_view (*)(std::string_view);
std::string write_literal(Alternatives items, Charset charset, Conversion as_utf8 = nullptr);

}  // namespace ucdb::engine::orset
