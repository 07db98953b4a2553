// Cuts a component into independent pieces, given its possible values. A cell with one value left
// links nothing, nor does a member whose contribution is settled.
//
// Invariant: a factor that stays, and a soft instance, lie within one piece. So under the possible
// values the whole's mass is the product of the pieces', the free cells' and the penalty.
#include "engine/propagate/pieces.hpp"

#include <cmath>
#include <utility>

#include "engine/model/judge.hpp"
#include "engine/propagate/limits.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/buckets.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::propagate {
namespace {

class Cutter {
 public:
  Cutter(const Component& whole, const Kept& possible)
      : whole_(whole),
        possible_(possible),
        limits_(whole, possible),
        sets_(whole.cells.size()),
        sizes_(whole.cells.size()),
        linked_(whole.cells.size()),
        varies_(whole.members.size()) {
    for (std::uint32_t cell = 0; cell < sizes_.size(); ++cell) {
      const Range literals = whole.cells[cell].literals;
      sizes_[cell] = count_kept(literals, possible);
      altered_ |= sizes_[cell] < literals.size;
    }
  }

  Pieces run() {
    for (std::uint32_t first = 0; first < whole_.factors.size();) {
      const Range instance = whole_.instance_at(first);
      sift(instance);
      if (std::isinf(pieces_.log_penalty)) {
        return pieces_;
      }
      first = instance.end();
    }
    link();
    const auto in_first_piece = [&](std::uint32_t cell) {
      return linked_[cell] && sets_.find(cell) == 0;
    };
    pieces_.unchanged = !altered_;
    for (std::uint32_t cell = 0; cell < sizes_.size() && pieces_.unchanged; ++cell) {
      pieces_.unchanged = in_first_piece(cell);
    }
    if (!pieces_.unchanged) {
      add_cells();
      add_factors();
    }
    UCDB_ASSERT(std::ranges::none_of(pieces_.components, [](const Component& piece) {
      return piece.cells.empty() || piece.factors.empty();
    }));
    return std::move(pieces_);
  }

 private:
  // A factor that stays, or what is left of one member of it.
  struct Remnant {
    std::uint32_t factor;
    std::uint32_t member = no_index;
    Range forbidden;  // In forbidden_.
    std::uint32_t anchor = no_index;
  };

  void sift(Range instance) {
    const Rule& rule = whole_.rule_of(whole_.factors[instance.first]);
    const std::size_t before = remnants_.size();
    for (const std::uint32_t factor : instance) {
      if (!sift_factor(factor)) {
        remnants_.resize(before);
        pieces_.log_penalty += std::log(rule.penalty);
        altered_ = true;
        return;
      }
    }
  }

  // False if every world violates it.
  bool sift_factor(std::uint32_t index) {
    const Factor& factor = whole_.factors[index];
    const Rule& rule = whole_.rule_of(factor);
    if (!limits_.study(index)) {
      return false;
    }
    // Of a hard factor, what is left once each member keeps to what it is allowed.
    Envelope envelope(rule, whole_.amounts_of(factor));
    bool any_varies = false;
    for (const std::uint32_t member : factor.members) {
      const Reach& reach = limits_.reach(member);
      const bool may_stay_out = reach.can_leave && limits_.allows_leaving(member);
      bool has_a_way = may_stay_out;
      for (const std::uint32_t value : limits_.values_of(member)) {
        const bool allowed = limits_.allows(member, value);
        has_a_way |= allowed;
        if (allowed || !rule.hard()) {
          envelope.offer(value);
        }
      }
      if (!has_a_way) {
        return false;
      }
      envelope.end_member(rule.hard() ? may_stay_out : reach.can_leave);
      varies_[member] = reach.varies || (reach.can_leave && reach.offers > 0);
      any_varies |= varies_[member];
      pacer_.tick();
    }
    const bool is_table = rule.fold == Fold::forbid && factor.members.size == 1;
    if (envelope.can_violate() || (is_table && any_varies)) {
      remnants_.push_back({index});
      return any_varies;
    }
    altered_ = true;
    for (const std::uint32_t member : rule.hard() ? factor.members : Range{}) {
      keep_as_table(index, member);
    }
    return true;
  }

  void keep_as_table(std::uint32_t factor, std::uint32_t index) {
    const Member& member = whole_.members[index];
    const std::uint32_t first = size_of(forbidden_);
    const auto judge = [&](std::uint32_t combination, std::uint32_t value) {
      if ((value == no_index || !limits_.allows(index, value)) &&
          is_kept(whole_, member, combination, possible_)) {
        forbidden_.push_back({combination, 0});
      }
      pacer_.tick();
    };
    if (limits_.allows_leaving(index)) {
      std::ranges::for_each(whole_.entries_of(member),
                            [&](Entry entry) { judge(entry.combination, entry.value); });
    } else {
      whole_.for_each_combination(member, judge);
    }
    if (forbidden_.size() > first) {
      remnants_.push_back({factor, index, {first, size_of(forbidden_) - first}});
    }
  }

  [[nodiscard]] Range members_of(const Remnant& remnant) const {
    return remnant.member == no_index ? whole_.factors[remnant.factor].members
                                      : Range{remnant.member, 1};
  }

  [[nodiscard]] bool shares_penalty(const Remnant& remnant) const {
    const Factor& factor = whole_.factors[remnant.factor];
    return &remnant != remnants_.data() && !whole_.rule_of(factor).hard() &&
           whole_.factors[(&remnant - 1)->factor].instance == factor.instance;
  }

  void link() {
    for (Remnant& remnant : remnants_) {
      remnant.anchor = shares_penalty(remnant) ? (&remnant - 1)->anchor : no_index;
      for (const std::uint32_t member : members_of(remnant)) {
        for (const std::uint32_t cell : whole_.cells_of(whole_.members[member])) {
          if (varies_[member] && sizes_[cell] > 1) {
            remnant.anchor = remnant.anchor == no_index ? cell : remnant.anchor;
            sets_.unite(remnant.anchor, cell);
            linked_[cell] = true;
          }
        }
        pacer_.tick();
      }
    }
  }

  void add_cells() {
    piece_of_.assign(sizes_.size(), no_index);
    position_.resize(sizes_.size());
    ranks_.resize(possible_.size());
    std::vector<double> priors;
    for (std::uint32_t cell = 0; cell < sizes_.size(); ++cell) {
      const Cell& source = whole_.cells[cell];
      priors.clear();
      for (const std::uint32_t literal : source.literals) {
        ranks_[literal] = size_of(priors);
        if (possible_[literal] != 0) {
          priors.push_back(whole_.priors[literal]);
        }
      }
      if (linked_[cell]) {
        const std::uint32_t root = sets_.find(cell);
        piece_of_[cell] = root == cell ? size_of(pieces_.components) : piece_of_[root];
        Component& piece =
            root == cell ? pieces_.components.emplace_back() : pieces_.components[piece_of_[cell]];
        position_[cell] = piece.add_cell(source.row, source.column, cell, priors);
      }
      pacer_.tick();
    }
  }

  void add_factors() {
    const Amount no_amount = 0;
    std::vector<std::pair<std::uint32_t, bool>> last_rules(pieces_.components.size(),
                                                           {no_index, false});
    for (const Remnant& remnant : remnants_) {
      const Factor& factor = whole_.factors[remnant.factor];
      const bool entire = remnant.member == no_index;
      Component& piece = pieces_.components[piece_of_[remnant.anchor]];
      UCDB_ASSERT(!shares_penalty(remnant) ||
                  piece_of_[(&remnant - 1)->anchor] == piece_of_[remnant.anchor]);
      const std::pair rule_used{factor.rule, entire};
      if (std::exchange(last_rules[piece_of_[remnant.anchor]], rule_used) != rule_used) {
        Rule rule = whole_.rule_of(factor);
        rule.fold = entire ? rule.fold : Fold::forbid;
        piece.add_rule(rule);
      }
      piece.add_factor(size_of(piece.rules) - 1,
                       entire ? whole_.amounts_of(factor) : std::span(&no_amount, 1),
                       shares_penalty(remnant));
      for (const std::uint32_t member : members_of(remnant)) {
        add_member(
            piece, member,
            entire ? whole_.entries_of(whole_.members[member]) : remnant.forbidden.of(forbidden_));
      }
    }
  }

  void add_member(Component& piece, std::uint32_t index, std::span<const Entry> entries) {
    const Member& member = whole_.members[index];
    cells_.clear();
    entries_.clear();
    for (const std::uint32_t cell : whole_.cells_of(member)) {
      if (varies_[index] && sizes_[cell] > 1) {
        UCDB_ASSERT(&pieces_.components[piece_of_[cell]] == &piece);
        cells_.push_back(position_[cell]);
      }
    }
    for (const Entry& entry : entries) {
      if (is_kept(whole_, member, entry.combination, possible_) &&
          (varies_[index] || entries_.empty())) {
        std::uint32_t combination = 0;
        std::uint32_t stride = 1;
        whole_.for_each_literal(member, entry.combination,
                                [&](std::uint32_t cell, std::uint32_t literal) {
                                  combination += ranks_[literal] * stride;
                                  stride *= sizes_[cell];
                                });
        entries_.push_back({combination, entry.value});
      }
      pacer_.tick();
    }
    if (!entries_.empty()) {
      piece.add_member(member.row, member.other_row, cells_, entries_);
    }
  }

  const Component& whole_;
  const Kept& possible_;
  Pieces pieces_;
  Limits limits_;
  DisjointSets sets_;
  std::vector<std::uint32_t> sizes_;  // By cell: its possible values.
  std::vector<bool> linked_;
  std::vector<bool> varies_;  // By member.
  std::vector<Remnant> remnants_;
  std::vector<Entry> forbidden_;
  bool altered_ = false;

  std::vector<std::uint32_t> piece_of_;
  std::vector<std::uint32_t> position_;
  std::vector<std::uint32_t> ranks_;  // By literal, among its cell's possible ones.
  std::vector<std::uint32_t> cells_;
  std::vector<Entry> entries_;
  Pacer pacer_;
};

}  // namespace

Pieces cut_into_pieces(const Component& whole, const Kept& possible) {
  return Cutter(whole, possible).run();
}

World part_of(const World& world, const Component& whole, const Kept& kept,
              const Component& piece) {
  World own;
  for (const Cell& cell : piece.cells) {
    const auto flags = whole.cells[cell.origin].literals.of(kept);
    if (world.empty() || flags[world[cell.origin]] == 0) {
      return {};
    }
    own.push_back(std::ranges::count(flags.first(world[cell.origin]), 1));
  }
  return own;
}

}  // namespace ucdb::engine::propagate
