// Which terms of a fold depend on each other, and on which variable to branch.
#pragma once

#include <vector>

#include "engine/lineage/circuit.hpp"

namespace ucdb::engine::lineage {

// A term that is being solved. It contributes to consecutive slots, from `first_slot` on.
// NOLINTNEXTLINE(bugprone-exception-escape): moving a small vector never allocates.
struct Item {
  boost::container::small_vector<std::uint32_t, 4> literals;
  std::span<const Amount> amounts;
  std::size_t first_slot = 0;

  void fold_into(FoldState& state, const Operations& operations) const {
    for (std::size_t at = 0; at < amounts.size(); ++at) {
      fold_in(operations[first_slot + at], state[first_slot + at], amounts[at]);
    }
  }
};
using Items = std::vector<Item>;

// Appends the terms, which must outlive the items.
void add_items(const Terms& terms, std::size_t first_slot, Items& items);

struct Cluster {
  Items items;
  // The variable that should split it best. No derived variable of the cluster reads it, unless it
  // is derived itself.
  std::uint32_t pivot = no_index;
  bool pivot_is_entangled = false;  // It is derived, and shares an atom with another.
  std::size_t entangled = 0;        // The number of such variables.
};

class ClusterFinder {
 public:
  explicit ClusterFinder(Circuit& circuit) : circuit_(circuit) {}

  // Clusters share no atom. Each item must have a literal. It takes time in proportion to the
  // items, and to the atoms of all their derived variables but the largest.
  std::vector<Cluster> split(Items items);

 private:
  struct Mention {
    std::uint32_t variable;
    Definition* definition;
    std::size_t count = 0;
    bool is_entangled = false;
  };

  void list_mentions(const Items& items);
  template <typename Link>
  void link_by_atoms(Link link);

  Circuit& circuit_;
  std::vector<Mention> mentions_;
  std::vector<std::uint32_t> numbers_;  // By variable: its place in mentions_.
  std::vector<std::uint32_t> owners_;   // By atom: a mention, and a derived one if there is any.
  std::vector<std::uint32_t> owned_;
};

}  // namespace ucdb::engine::lineage
