// Hashing bytes, eight at a time.
#include "postgres/support/bytes.hpp"

#include "engine/support/hash.hpp"

namespace ucdb::pg {

Digest& Digest::add(std::uint64_t number) {
  value_ = engine::combine(value_, number);
  return *this;
}

Digest& Digest::add(std::string_view bytes) {
  std::uint64_t word = 0;
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    word = word << 8U | static_cast<unsigned char>(bytes[at]);
    if (at % 8 == 7) {
      add(word);
    }
  }
  return add(word).add(bytes.size());
}

}  // namespace ucdb::pg
