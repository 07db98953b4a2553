// The literal reader gives an Error or a valid or-set. The first byte picks the character set, and
// whether the values are text.
#include <cstdint>
#include <optional>

#include "invariants.hpp"

using namespace ucdb::engine::orset;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) {
    return 0;
  }
  const auto charset = static_cast<Charset>(data[0] % 3);
  const Kind kind = data[0] < 192 ? Kind::text : Kind::integer;
  const std::string_view text(reinterpret_cast<const char*>(data) + 1, size - 1);
  std::optional<SetLiteral> literal;
  Alternatives items{{text, false, 1}};
  try {
    if (is_set_literal(text, kind, charset)) {
      items = literal.emplace(text, kind, Encoding{charset}).alternatives(same_bytes);
    }
  } catch (const ucdb::engine::Error& error) {
    require(error.code() == "22P02", "a short, bad literal is a syntax error");
    return 0;
  }
  if (kind == Kind::text) {
    check_accepted(items, charset);
  }
  return 0;
}
