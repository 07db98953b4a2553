// A smallest correction set (Liffiton and Sakallah 2008), found by an anytime search.
//
// Chooses the bindings to let go: the fewest whole groups, then the fewest rows, none of them
// needless, and of such sets the one that leaves the most consistent mass.
//
// It starts from a greedy set, so it has an answer however small the budget is. Then it takes back
// each needless exemption, and seeks cheaper replacements for each knot of exemptions and for all.
//
// Invariant: between steps, the search holds a world that is consistent without the free bindings.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "engine/relax/mass_left.hpp"
#include "engine/relax/replacements.hpp"

namespace ucdb::engine::relax {

class Exemptions {
 public:
  // The rules must list their bindings.
  Exemptions(const HardRules& rules, const InferenceOptions& options);

  void minimize();
  void break_ties();

  // By binding.
  [[nodiscard]] std::span<const std::uint8_t> flags() { return search_.tally().exempt(); }
  // For up to `limit` exemptions, a core in which it is the only one. Returns whether that is all.
  bool list_cores(std::size_t limit, std::vector<Core>& cores);

 private:
  using Knot = std::vector<BindingId>;

  [[nodiscard]] Knot exempt() const;
  [[nodiscard]] std::int64_t count_rows(const Knot& bindings) const;
  [[nodiscard]] std::vector<Knot> knots() const;
  [[nodiscard]] bool has_core(BindingId binding) const;
  void try_to_rebind(BindingId binding);
  void drop_needless();
  Replacements replacements(const Knot& knot, Wanted wanted);
  void adopt(const Replacement& replacement);
  bool cheapen(const Knot& knot);
  bool break_tie(const Knot& knot, MassLeft& mass);

  const HardRules& rules_;
  const InferenceOptions& options_;
  sat::WorldSearch search_;
  Budget optional_{0};  // For what goes beyond a set with no needless member.
  std::map<BindingId, Core> cores_;
  bool changed_ = false;
};

}  // namespace ucdb::engine::relax
