// What must hold of any or-set that a reader accepts.
#pragma once

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "engine/orset/format.hpp"
#include "engine/orset/literal.hpp"
#include "engine/orset/wire.hpp"

namespace ucdb::engine::orset {

inline void require(bool holds, const char* claim) {
  if (!holds) {
    std::fprintf(stderr, "It is not true that %s.\n", claim);
    std::abort();
  }
}

inline std::string_view same_bytes(std::string_view value, std::size_t /*item*/) { return value; }

// An Error thrown in here is a finding too, so callers keep this outside their try block.
inline void check_accepted(const Alternatives& items, Charset charset) {
  const auto possible = [](const Alternative& item) { return item.probability > 0; };
  require(!items.empty() && std::all_of(items.begin(), items.end(), possible) &&
              total_probability(items) <= max_total,
          "the probabilities are valid");
  const std::string wire = write_wire(items);
  require(write_wire(read_wire(wire)) == wire, "the binary format reads back");

  std::string stored(encoded_size(items), '?');
  encode(Kind::text, items, stored.data());
  require(write_wire(View(stored).alternatives()) == wire, "the stored format reads back");

  // PostgreSQL refuses a zero byte in text before any reader of ours sees it.
  if (std::any_of(items.begin(), items.end(), [](const Alternative& item) {
        return item.value.find('\0') != std::string_view::npos;
      })) {
    return;
  }
  const std::string text = write_literal(items, charset);
  if (is_set_literal(text, Kind::text, charset)) {
    const SetLiteral literal(text, Kind::text, {charset});
    require(write_wire(literal.alternatives(same_bytes)) == wire, "the literal reads back");
  } else {
    require(write_wire({{text, false, 1}}) == wire, "a bare value is the certain cell");
  }
}

}  // namespace ucdb::engine::orset
