// The connected sets of items that share tokens, in bounded memory: an external sort finds the
// items of each token, and union-find (Tarjan 1975) over a paged array joins them.
//
// Invariant: an item's parent is no greater than it, so a set is named by its least item.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "postgres/support/paged_array.hpp"

namespace ucdb::pg {

using Token = std::uint64_t;

class TokenSets {
 public:
  TokenSets();

  // Items are numbered from 0.
  std::uint32_t add_item(std::uint64_t weight = 0);
  // For the item last added.
  void add_token(Token token);
  // Ends the adding. Calls `visit` once for each token, with one of the items that have it.
  void finish(const std::function<void(Token, std::uint32_t item)>& visit = {});

  std::uint32_t find(std::uint32_t item);
  // At first the sum of the set's weights, which saturates.
  std::uint32_t label(std::uint32_t set) { return node(set).label; }
  void set_label(std::uint32_t set, std::uint32_t label) { store(set, {set, label}); }

 private:
  struct Node {
    std::uint32_t parent;
    std::uint32_t label;
  };
  struct Seen {
    Token token = 0;
    std::uint32_t item = no_code;
  };

  Node node(std::uint32_t item);
  void store(std::uint32_t item, Node node);
  void unite(std::uint32_t left, std::uint32_t right);

  std::uint32_t size_ = 0;
  PagedArray nodes_;
  std::vector<Seen> recent_;  // A token that is met again soon need not be sorted again.
  RecordSort tokens_;
};

}  // namespace ucdb::pg
