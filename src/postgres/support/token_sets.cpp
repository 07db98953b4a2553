#include "postgres/support/token_sets.hpp"

#include <algorithm>
#include <bit>

#include "engine/support/hash.hpp"
#include "postgres/support/bytes.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_recent_tokens = 8192;

std::uint32_t saturated(std::uint64_t weight) {
  return std::min<std::uint64_t>(weight, UINT32_MAX);
}

}  // namespace

TokenSets::TokenSets()
    : recent_(std::bit_floor(std::min(most_recent_tokens, spill_share() / 4 / sizeof(Seen)))) {}

TokenSets::Node TokenSets::node(std::uint32_t item) {
  return std::bit_cast<Node>(nodes_.get(item));
}

void TokenSets::store(std::uint32_t item, Node node) {
  nodes_.set(item, std::bit_cast<std::uint64_t>(node));
}

std::uint32_t TokenSets::add_item(std::uint64_t weight) {
  if (size_ == no_code) {
    fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "one run cannot link so many rows", "",
         "Partition the table.");
  }
  store(size_, {size_, saturated(weight)});
  return size_++;
}

void TokenSets::add_token(Token token) {
  const std::uint32_t item = size_ - 1;
  Seen& seen = recent_[engine::scramble(token) & (recent_.size() - 1)];
  if (seen.token == token && seen.item != no_code) {
    unite(seen.item, item);
  } else {
    tokens_.add(token, bytes_of_codes({&item, 1}));
  }
  seen = {token, item};
}

void TokenSets::finish(const std::function<void(Token, std::uint32_t)>& visit) {
  Seen last;
  while (const RecordSort::Record* record = tokens_.next()) {
    const auto item = Unpacker(record->bytes).value<std::uint32_t>();
    if (last.token == record->key && last.item != no_code) {
      unite(last.item, item);
    } else if (visit) {
      visit(record->key, item);
    }
    last = {record->key, item};
  }
}

std::uint32_t TokenSets::find(std::uint32_t item) {
  for (std::uint32_t parent = node(item).parent; parent != item; parent = node(item).parent) {
    const std::uint32_t grandparent = node(parent).parent;
    if (grandparent == parent) {
      return parent;
    }
    store(item, {grandparent, 0});
    item = grandparent;
  }
  return item;
}

void TokenSets::unite(std::uint32_t left, std::uint32_t right) {
  left = find(left);
  right = find(right);
  if (left != right) {
    const auto [kept, joined] = std::minmax(left, right);
    set_label(kept, saturated(std::uint64_t{label(kept)} + label(joined)));
    store(joined, {kept, 0});
  }
}

}  // namespace ucdb::pg
