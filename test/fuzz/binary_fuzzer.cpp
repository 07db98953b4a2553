// The readers of binary input and of stored bytes give an Error or stay within their input.
#include <cstdint>

#include "invariants.hpp"

using namespace ucdb::engine::orset;

namespace {

template <typename Read>
void check(Read read) {
  Alternatives items;
  try {
    items = read();
  } catch (const ucdb::engine::Error&) {
    return;
  }
  check_accepted(items, Charset::utf8);
}

Alternatives validated(Alternatives items) {
  return canonical(std::move(items), Weights::probabilities, order_of(Kind::text));
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  check([&] { return validated(read_wire(bytes)); });
  check([&] { return validated(View(bytes).alternatives()); });
  return 0;
}
