// The dictionary is an open-addressed table with linear probing.
#include "postgres/support/byte_strings.hpp"

#include <cstring>
#include <utility>

#include "engine/support/error.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/interrupt.hpp"

namespace ucdb::pg {
namespace {

template <typename Word>
std::uint64_t word_at(const char* bytes) {
  Word word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

// Up to eight bytes as a number that, with their length, tells them from all others.
inline std::uint64_t short_word(std::string_view bytes) {
  const std::size_t size = bytes.size();
  if (size >= 4) {
    return word_at<std::uint32_t>(bytes.data()) << 32U | word_at<std::uint32_t>(&bytes[size - 4]);
  }
  return size == 0 ? 0
                   : word_at<std::uint8_t>(bytes.data()) << 16U |
                         word_at<std::uint8_t>(&bytes[size / 2]) << 8U |
                         word_at<std::uint8_t>(&bytes[size - 1]);
}

// Keys are mostly a few bytes long, and a library's call would cost more than its work.
inline std::uint32_t hash_of(std::string_view bytes) {
  std::uint64_t hash = bytes.size();
  for (; bytes.size() > 8; bytes.remove_prefix(8)) {
    hash = engine::combine(hash, word_at<std::uint64_t>(bytes.data()));
  }
  return static_cast<std::uint32_t>(engine::combine(hash, short_word(bytes)));
}

inline bool same(std::string_view left, std::string_view right) {
  if (left.size() != right.size()) {
    return false;
  }
  return left.size() <= 8 ? short_word(left) == short_word(right) : left == right;
}

}  // namespace

void ByteStrings::push_back(std::string_view bytes) {
  if (bytes.size() >= UINT32_MAX - bytes_.size()) {
    throw engine::Error(engine::sqlstate::program_limit_exceeded,
                        "the distinct values of one key or column exceed 4 GB");
  }
  bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
  ends_.push_back(static_cast<std::uint32_t>(bytes_.size()));
}

std::size_t ByteDictionary::slot_of(std::string_view bytes, std::uint32_t hash) const {
  const std::size_t mask = slots_.size() - 1;
  std::size_t at = hash & mask;
  while (slots_[at].code != no_code &&
         (slots_[at].hash != hash || !same(strings_[slots_[at].code], bytes))) {
    at = (at + 1) & mask;
  }
  return at;
}

std::uint32_t ByteDictionary::find(std::string_view bytes) const {
  return slots_[slot_of(bytes, hash_of(bytes))].code;
}

std::uint32_t ByteDictionary::add(std::string_view bytes) {
  if (last_ != no_code && same(strings_[last_], bytes)) {
    return last_;
  }
  if (size() >= slots_.size() / 4 * 3) {
    grow();
  }
  const std::uint32_t hash = hash_of(bytes);
  Slot& slot = slots_[slot_of(bytes, hash)];
  if (slot.code == no_code) {
    strings_.push_back(bytes);
    slot = {hash, size() - 1};
  }
  return last_ = slot.code;
}

void ByteDictionary::grow() {
  std::vector<Slot> larger(slots_.size() * 2);
  engine::Pacer pacer;
  const std::size_t mask = larger.size() - 1;
  for (const Slot& slot : slots_) {
    if (slot.code == no_code) {
      continue;
    }
    pacer.tick();
    std::size_t at = slot.hash & mask;
    while (larger[at].code != no_code) {
      at = (at + 1) & mask;
    }
    larger[at] = slot;
  }
  slots_ = std::move(larger);
}

}  // namespace ucdb::pg
