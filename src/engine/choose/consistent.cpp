// Ruin and recreate (Schrimpf et al. 2000), a local search for the heaviest sub-relation in which
// no world breaks a hard rule. It serves components that are too large for the exhaustive search.
//
//   Build    Fix each hard factor as the paper does, steered by the marginals. If that empties a
//            cell, start again around a consistent world, whose values no fix drops.
//   Grow     Put back each dropped value that breaks nothing, the most probable first.
//   Improve  Make one dropped value the only one of its cell, fix the factors that this breaks, and
//            grow around them. Keep the result if it retains more, and else undo it.
//
// Invariants, after the build and after each step that is kept:
// - No kept world breaks a hard rule. Dropping a value cannot undo that, so a factor needs another
//   look only when one of its cells gets a value back.
// - Each cell keeps a value, and all that it keeps are possible.
// - The draft's log is empty, so that during a step it holds just that step's edits.
#include "engine/choose/consistent.hpp"

#include <utility>

#include "engine/choose/apply_relation_ic.hpp"
#include "engine/choose/exhaustive.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

using Edit = Draft::Edit;

class Builder {
 public:
  Builder(Part& part, const Kept& possible)
      : part_(part),
        component_(part.component),
        possible_(possible),
        draft_(component_, possible),
        seen_(component_.factors.size()) {}

  [[nodiscard]] const Kept& kept() const { return draft_.kept(); }

  // False if the SAT budget ended before a consistent world was found.
  bool build() {
    if (fix_all({part_.marginals()})) {
      return true;
    }
    const std::optional<World> anchor = part_.witness(possible_, part_.marginals());
    return anchor && fix_all({part_.marginals(), &*anchor});
  }

  void grow() {
    refill_budget();
    put_back(dropped_values());
    commit();
  }

  void improve() {
    refill_budget();
    // Without soft rules Cr is the kept prior mass. With them that only approximates it, so the
    // solver is asked instead if the budget pays for 50 questions.
    asks_solver_ = part_.has_soft_rules() && part_.exact() &&
                   part_.solver.cost() < budget_.left() * tuning::nanoseconds_per_entry / 50;
    log_retained_ = asks_solver_ ? part_.measure(kept()).log_retained : 0;
    for (bool rose = true; rose && !budget_.exhausted();) {
      rose = false;
      for (const Edit& value : dropped_values()) {
        for (const bool reopen : {true, false}) {
          if (!budget_.exhausted() && !draft_.keeps(value.literal)) {
            rose |= rebuild_around(value, reopen);
          }
        }
      }
    }
  }

 private:
  void commit() {
    UCDB_ASSERT(std::ranges::none_of(component_.factors, [&](const Factor& factor) {
      const Rule& rule = component_.rule_of(factor);
      return rule.hard() && extremes_decide(rule) && can_violate(component_, factor, kept());
    }));
    UCDB_ASSERT(std::ranges::all_of(draft_.since(0), [&](const Edit& edit) {
      return draft_.values_in(edit.cell) > 0 && possible_[edit.literal] != 0;
    }));
    draft_.commit();
  }

  // Work is counted in entries looked at.
  void refill_budget() {
    budget_ =
        Budget(tuning::consistent_base_work +
               tuning::consistent_work_per_entry * static_cast<double>(component_.entries.size()));
  }

  [[nodiscard]] bool is_hard(std::uint32_t factor) const {
    return component_.rule_of(component_.factors[factor]).hard();
  }

  bool fix(std::uint32_t factor, const Steering& steering) {
    budget_.spend(cost_of_fixing(component_, component_.factors[factor]) /
                  tuning::nanoseconds_per_entry);
    return !is_hard(factor) || fix_class(draft_, component_.factors[factor], steering);
  }

  bool fix_all(const Steering& steering) {
    for (std::uint32_t factor = 0; factor < component_.factors.size(); ++factor) {
      if (!fix(factor, steering)) {
        draft_.undo(0);
        return false;
      }
    }
    commit();
    return true;
  }

  // The most probable first.
  [[nodiscard]] std::vector<Edit> dropped_values() {
    std::vector<Edit> values;
    for (std::uint32_t cell = 0; cell < component_.cells.size(); ++cell) {
      add_dropped(cell, values);
    }
    sort(values, part_.marginals());
    return values;
  }

  void add_dropped(std::uint32_t cell, std::vector<Edit>& values) const {
    for (const std::uint32_t literal : component_.cells[cell].literals) {
      if (possible_[literal] != 0 && !draft_.keeps(literal)) {
        values.push_back({cell, literal});
      }
    }
  }

  // The heaviest first, and each once.
  static void sort(std::vector<Edit>& values, std::span<const double> weights) {
    sort_unique(values, [&](const Edit& value) {
      return std::pair(-coarse(weights[value.literal]), value.literal);
    });
  }

  void put_back(std::span<const Edit> values) {
    for (const Edit& value : values) {
      if (budget_.exhausted() || draft_.keeps(value.literal)) {
        continue;
      }
      const std::size_t start = draft_.mark();
      draft_.flip(value.cell, value.literal);
      if (std::ranges::any_of(part_.factors_of(value.cell), [&](std::uint32_t factor) {
            return is_hard(factor) && is_broken_by(value, factor);
          })) {
        draft_.undo(start);
      }
      poll();
    }
  }

  // Whether a value that has just come back lets a kept world violate the factor.
  bool is_broken_by(const Edit& value, std::uint32_t index) {
    const Factor& factor = component_.factors[index];
    if (component_.rule_of(factor).fold != Fold::forbid) {
      budget_.spend(component_.extent(factor));
      return can_violate(component_, factor, kept());
    }
    // In mixed radix, the combinations with this value are `run` numbers in every `period`, from
    // `offset` on. Binary search skips the entries between those runs.
    const Member& member = component_.members_of(factor).front();
    const std::span<const std::uint32_t> cells = component_.cells_of(member);
    std::uint64_t run = 1;
    for (auto cell = cells.rbegin(); *cell != value.cell; ++cell) {
      run *= component_.cells[*cell].literals.size;
    }
    const Range literals = component_.cells[value.cell].literals;
    const std::uint64_t offset = run * (value.literal - literals.first);
    const std::uint64_t period = run * literals.size;
    const std::span<const Entry> entries = component_.entries_of(member);
    for (auto entry = entries.begin(); entry != entries.end(); budget_.spend(1)) {
      const std::uint64_t start = entry->combination / period * period + offset;
      if (entry->combination < start || entry->combination >= start + run) {
        entry = std::ranges::lower_bound(entry, entries.end(),
                                         entry->combination < start ? start : start + period, {},
                                         &Entry::combination);
      } else if (is_kept(component_, member, entry++->combination, kept())) {
        return true;
      }
    }
    return false;
  }

  // The hard factors on these values' cells, each once.
  std::span<const std::uint32_t> factors_on(std::span<const Edit> values) {
    ++stamp_;
    factors_.clear();
    for (const Edit& value : values) {
      for (const std::uint32_t factor : part_.factors_of(value.cell)) {
        if (std::exchange(seen_[factor], stamp_) != stamp_ && is_hard(factor)) {
          factors_.push_back(factor);
        }
      }
    }
    return factors_;
  }

  // Leaves in nearby_ the dropped values that share a hard factor with these.
  void find_dropped_near(std::span<const Edit> values) {
    nearby_.clear();
    for (const std::uint32_t factor : factors_on(values)) {
      budget_.spend(component_.extent(component_.factors[factor]));
      for (const std::uint32_t cell : component_.cells_of(component_.factors[factor])) {
        add_dropped(cell, nearby_);
      }
    }
    sort(nearby_, component_.priors);
  }

  // Makes a value its cell's only one, and fixes what that breaks. With `reopen` its neighbours
  // first get all their values back, so that a whole class can change its mind.
  bool rebuild_around(const Edit& value, bool reopen) {
    draft_.flip(value.cell, value.literal);
    if (reopen) {
      find_dropped_near({&value, 1});
      for (const Edit& neighbour : nearby_) {
        draft_.flip(neighbour.cell, neighbour.literal);
      }
    }
    for (const std::uint32_t literal : component_.cells[value.cell].literals) {
      if (literal != value.literal && draft_.keeps(literal)) {
        draft_.flip(value.cell, literal);
      }
    }
    bool better = std::ranges::all_of(factors_on(draft_.since(0)), [&](std::uint32_t factor) {
      return fix(factor, {component_.priors});
    });
    if (better) {
      find_dropped_near(draft_.since(0));
      put_back(nearby_);
      better = retains_more();
    }
    if (better) {
      commit();
    } else {
      draft_.undo(0);
    }
    return better;
  }

  bool retains_more() {
    if (asks_solver_) {
      budget_.spend(part_.solver.cost() / tuning::nanoseconds_per_entry);
      const double log_retained = part_.measure(kept()).log_retained;
      const bool more = log_retained > log_retained_ + tie;
      log_retained_ = more ? log_retained : log_retained_;
      return more;
    }
    // Only the edited cells count. To weigh them as they were, it undoes the edits and redoes them.
    nearby_.assign(draft_.since(0).begin(), draft_.since(0).end());
    std::vector<std::uint32_t> cells(nearby_.size());
    std::ranges::transform(nearby_, cells.begin(), &Edit::cell);
    sort_unique(cells);
    const auto log_prior = [&] {
      double sum = 0;
      for (const std::uint32_t cell : cells) {
        sum += std::log(draft_.total(cell, component_.priors));
      }
      return sum;
    };
    const double after = log_prior();
    draft_.undo(0);
    const double before = log_prior();
    for (const Edit& edit : nearby_) {
      draft_.flip(edit.cell, edit.literal);
    }
    return after > before + tie;
  }

  Part& part_;
  const Component& component_;
  const Kept& possible_;
  Draft draft_;

  std::vector<std::uint32_t> seen_;
  std::uint32_t stamp_ = 0;
  std::vector<std::uint32_t> factors_;
  std::vector<Edit> nearby_;
  Budget budget_{0};
  bool asks_solver_ = false;
  double log_retained_ = 0;
};

}  // namespace

bool choose_consistent(Part& part, Pick& pick, double log_wanted) {
  part.keep_possible(pick);
  if (!part.can_break(pick.kept, true) || search_consistent(part, pick)) {
    return true;
  }
  const Pick searched = pick;  // The best that the exhaustive search found before it gave up.
  part.keep_possible(pick);
  const Kept possible = pick.kept;
  Builder builder(part, possible);
  if (!builder.build()) {
    return false;
  }
  const bool wants_dominant = log_wanted >= tuning::log_dominant;
  const double log_built = log_prior_of(part.component, builder.kept()) - part.log_mass();
  if (log_built + (wants_dominant ? tuning::log_reach_if_dominant : tuning::log_reach) >=
      log_wanted) {
    builder.grow();
    if (!wants_dominant) {
      builder.improve();
    }
  }
  pick = {builder.kept(), part.measure(builder.kept())};
  if (searched.kept != possible && searched.masses.log_retained > pick.masses.log_retained) {
    pick = searched;
  }
  return true;
}

}  // namespace ucdb::engine::choose
