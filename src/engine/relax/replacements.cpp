#include "engine/relax/replacements.hpp"

#include <algorithm>
#include <unordered_set>

#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::relax {
namespace {

// More than all rows together.
constexpr std::int64_t cost_of_group = std::int64_t{1} << 32;

class Tree {
 public:
  Tree(sat::WorldSearch& search, std::vector<Core> cores, Wanted wanted)
      : search_(search), rules_(search.rules()), cores_(std::move(cores)), wanted_(wanted) {}

  Replacements run(std::span<const BindingId> exemptions) {
    start_ = search_.tally().mark();
    for (const BindingId binding : exemptions) {
      search_.set_free(binding, false);
      old_cost_ += cost_of(binding);
    }
    limit_ = old_cost_ - (wanted_ == Wanted::cheapest ? 1 : 0);
    branch(0);
    search_.rewind(start_);
    return std::move(result_);
  }

 private:
  // What letting a binding go would add.
  [[nodiscard]] std::int64_t cost_of(BindingId binding) const {
    if (rules_.is_group(binding)) {
      return cost_of_group;
    }
    const Range row = rules_.row_of(binding);
    for (BindingId other = row.first; other < row.end(); ++other) {
      if (search_.is_free(other)) {
        return 0;
      }
    }
    return 1;
  }

  [[nodiscard]] std::size_t count_free(const Core& core) const {
    return std::ranges::count_if(core, [&](BindingId binding) { return search_.is_free(binding); });
  }

  // The cores that no free binding meets, less the bindings that earlier branches tried.
  std::vector<Core> open_cores() {
    std::vector<Core> open;
    for (const Core& core : cores_) {
      search_.budget().spend(1 + core.size() / 4);
      if (count_free(core) == 0) {
        search_.budget().spend(2 * core.size());
        std::ranges::copy_if(core, std::back_inserter(open.emplace_back()),
                             [&](BindingId binding) { return !tried_.contains(binding); });
      }
    }
    std::ranges::stable_sort(open, {}, &Core::size);
    return open;
  }

  [[nodiscard]] std::int64_t least_cost(const std::vector<Core>& cores) const {
    std::unordered_set<BindingId> taken;
    const auto is_taken = [&](BindingId binding) {
      return taken.contains(rules_.row_of(binding).first);
    };
    std::int64_t total = 0;
    for (const Core& core : cores) {
      std::int64_t cheapest = cost_of_group;
      for (const BindingId binding : core) {
        cheapest = std::min(cheapest, cost_of(binding));
      }
      if (cheapest > 0 && std::ranges::none_of(core, is_taken)) {
        total += cheapest;
        for (const BindingId binding : core) {
          taken.insert(rules_.row_of(binding).first);
        }
      }
    }
    return total;
  }

  [[nodiscard]] bool must_stop() {
    const bool stop = search_.budget().exhausted() || result_.found.size() >= tuning::most_ties;
    result_.complete &= !stop;
    return stop;
  }

  void branch(std::int64_t cost) {
    poll();
    Core choices;
    while (choices.empty()) {
      if (cost > limit_ || must_stop()) {
        return;
      }
      std::vector<Core> open = open_cores();
      if (!open.empty()) {
        if (open.front().empty() || cost + least_cost(open) > limit_) {
          return;
        }
        choices = std::move(open.front());
      } else if (const Verdict verdict = solve(); verdict != Verdict::contradictory) {
        return verdict == Verdict::consistent ? record(cost) : void();
      }
    }
    if (chosen_.size() == tuning::deepest_branch) {
      result_.complete = false;
      return;
    }
    // Later rows first, and groups last.
    std::reverse(choices.begin(), std::ranges::find_if(choices, [&](BindingId binding) {
                   return rules_.is_group(binding);
                 }));
    for (const BindingId binding : choices) {
      const std::int64_t added = cost_of(binding);
      if (cost + added <= limit_ && !must_stop()) {
        const std::size_t mark = search_.tally().mark();
        search_.set_free(binding, true);
        chosen_.push_back(binding);
        branch(cost + added);
        chosen_.pop_back();
        search_.set_free(binding, false);
        search_.tally().undo(mark);
      }
      tried_.insert(binding);
    }
    for (const BindingId binding : choices) {
      tried_.erase(binding);
    }
  }

  Verdict solve() {
    const Verdict verdict = search_.solve();
    result_.complete &= verdict != Verdict::undecided;
    if (verdict == Verdict::contradictory) {
      cores_.push_back(search_.core());
    }
    return verdict;
  }

  bool is_needless(BindingId binding) {
    if (std::ranges::any_of(cores_, [&](const Core& core) {
          return std::ranges::binary_search(core, binding) && count_free(core) == 1;
        })) {
      return false;
    }
    const std::size_t mark = search_.tally().mark();
    search_.set_free(binding, false);
    const bool needless = solve() == Verdict::consistent;
    search_.set_free(binding, true);
    search_.tally().undo(mark);
    return needless;
  }

  // A set with a needless member is passed over, since the tree holds the set without it too.
  void record(std::int64_t cost) {
    UCDB_ASSERT(search_.tally().broken().empty() && cost <= limit_);
    Replacement way{chosen_, old_cost_ - cost, search_.tally().changes_since(start_)};
    search_.budget().spend(way.changes.size());
    if (wanted_ == Wanted::cheapest) {
      limit_ = cost - 1;
      result_.found.clear();
    } else if (std::ranges::any_of(chosen_, [&](BindingId one) { return is_needless(one); })) {
      return;
    }
    std::ranges::sort(way.bindings);
    result_.found.push_back(std::move(way));
  }

  sat::WorldSearch& search_;
  const HardRules& rules_;
  std::vector<Core> cores_;
  Wanted wanted_;
  std::size_t start_ = 0;
  std::int64_t old_cost_ = 0;
  std::int64_t limit_ = 0;
  std::vector<BindingId> chosen_;
  std::unordered_set<BindingId> tried_;
  Replacements result_;
};

}  // namespace

Replacements find_replacements(sat::WorldSearch& search, std::span<const BindingId> exemptions,
                               std::vector<Core> known_cores, Wanted wanted) {
  return Tree(search, std::move(known_cores), wanted).run(exemptions);
}

}  // namespace ucdb::engine::relax
