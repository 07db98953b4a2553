// A list without colons is equal shares, unless it looks like a set in some other notation.
#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "engine/orset/alternatives.hpp"

namespace ucdb::engine::orset {

struct Misreading {
  const char* cause;
  const char* hint;
};

// `words` are the list's unquoted items, and must point into its text.
std::optional<Misreading> find_other_notation(std::span<const std::string_view> words,
                                              bool has_quoted_items, Kind kind);

bool looks_numeric(std::string_view word);

}  // namespace ucdb::engine::orset
