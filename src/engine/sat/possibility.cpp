#include "engine/sat/possibility.hpp"

#include <algorithm>
#include <cmath>

#include "engine/model/judge.hpp"
#include "engine/sat/world_search.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {
namespace {

bool has_empty_cell(const Component& component, std::span<const std::uint8_t> kept) {
  return std::ranges::any_of(
      component.cells, [&](const Cell& cell) { return count_kept(cell.literals, kept) == 0; });
}

Witness first_witness(WorldSearch& search) {
  const Verdict verdict = search.narrow() ? search.solve() : Verdict::contradictory;
  UCDB_ASSERT(verdict != Verdict::consistent ||
              log_penalty(search.rules().component, search.tally().world()) > -HUGE_VAL);
  return {verdict, verdict == Verdict::consistent ? search.tally().world() : World{}};
}

// Shows each kept literal in some consistent world, or proves that there is none. One world is a
// witness for all its literals, and most others are a flip or a few away from it.
class LiteralCensus {
 public:
  explicit LiteralCensus(WorldSearch& search)
      : search_(search),
        tally_(search.tally()),
        cells_(search.rules().component.cells),
        seen_(search.kept().size()),
        local_(tuning::census_passes * search.rules().size) {
    for (std::uint32_t cell = 0; cell < cells_.size(); ++cell) {
      for (std::uint32_t value = 0; value < cells_[cell].literals.size; ++value) {
        if (value != tally_.world()[cell]) {
          open_.push_back({cell, value});
        }
      }
    }
    tally_.forget_history();
  }

  void run() {
    const bool is_large = search_.rules().size > tuning::large_rules_size;
    const Budget for_solver(
        search_.budget().whole_steps_left() /
        (is_large ? tuning::census_share_if_large : tuning::census_share_if_small));
    flip();
    flip_and_mend();
    search_.budget() = for_solver;
    std::size_t batch = open_.size();
    while (!open_.empty() && !search_.budget().exhausted()) {
      batch = std::min(batch, open_.size());
      if (ask_about_last(batch)) {
        continue;
      }
      if (batch == 1) {
        open_.pop_back();
      }
      batch = (batch + 3) / 4;
    }
  }

 private:
  [[nodiscard]] std::uint32_t literal_of(Tally::Change change) const {
    return cells_[change.variable].literals.first + change.value;
  }
  [[nodiscard]] bool is_settled(Tally::Change change) const {
    return seen_[literal_of(change)] || search_.kept()[literal_of(change)] == 0;
  }

  [[nodiscard]] std::int64_t members_of(Tally::Change change) const {
    return std::ssize(search_.rules().members_of_cell[change.variable]);
  }

  void note_witness() {
    for (const Tally::Change& change : tally_.changes_since(0)) {
      seen_[literal_of(change)] = true;
    }
  }

  void flip() {
    std::erase_if(open_, [&](Tally::Change change) {
      if (is_settled(change)) {
        return true;
      }
      if (local_.exhausted()) {
        return false;
      }
      const std::int64_t before = tally_.work();
      tally_.set(change);
      const bool possible = tally_.broken().empty();
      tally_.undo(0);
      local_.spend(tally_.work() - before);
      return possible;
    });
  }

  // Failures draw on a credit that successes fill, so it gives up early where it is of no use.
  void flip_and_mend() {
    int credit = 32;
    for (const Tally::Change change : open_) {
      if (is_settled(change)) {
        continue;
      }
      if (credit <= 0 || local_.exhausted()) {
        break;
      }
      const std::int64_t before = tally_.work();
      tally_.set(change);
      if (search_.mend(tuning::patience_per_member * (4 + members_of(change)), change.variable)) {
        note_witness();
        credit += 4;
      } else {
        --credit;
      }
      tally_.undo(0);
      local_.spend(tally_.work() - before);
    }
    std::erase_if(open_, [&](Tally::Change change) { return is_settled(change); });
  }

  // False if the question was too hard.
  bool ask_about_last(std::size_t count) {
    std::vector<std::uint32_t> literals;
    for (const Tally::Change change : std::span(open_).last(count)) {
      literals.push_back(literal_of(change));
    }
    const Verdict verdict = search_.solve_for_any(literals, tuning::conflicts_per_question);
    if (verdict == Verdict::consistent) {
      note_witness();
      tally_.forget_history();
      flip();
      search_.budget().spend(open_.size());
      return true;
    }
    tally_.undo(0);
    if (verdict == Verdict::contradictory) {
      std::ranges::for_each(literals, [&](std::uint32_t literal) { search_.drop(literal); });
      open_.resize(open_.size() - count);
    }
    return verdict == Verdict::contradictory;
  }

  WorldSearch& search_;
  Tally& tally_;
  const std::vector<Cell>& cells_;
  std::vector<bool> seen_;
  Budget local_{0};
  std::vector<Tally::Change> open_;
};

}  // namespace

Witness find_world(const Component& component, std::span<const std::uint8_t> kept,
                   std::span<const double> preference, std::int64_t budget) {
  if (has_empty_cell(component, kept)) {
    return {Verdict::contradictory, {}};
  }
  const HardRules rules(component);
  WorldSearch search(rules, Kept(kept.begin(), kept.end()), preference,
                     budget_of_conflicts(budget));
  if (search.tally().broken().empty()) {
    return {Verdict::consistent, search.tally().world()};
  }
  return first_witness(search);
}

Witness drop_impossible(const Component& component, std::span<std::uint8_t> kept,
                        std::int64_t budget) {
  if (has_empty_cell(component, kept)) {
    return {Verdict::contradictory, {}};
  }
  const HardRules rules(component);
  WorldSearch search(rules, Kept(kept.begin(), kept.end()), component.priors,
                     budget_of_conflicts(budget));
  Witness witness = first_witness(search);
  if (witness.verdict == Verdict::consistent) {
    LiteralCensus(search).run();
    std::ranges::copy(search.kept(), kept.begin());
  }
  return witness;
}

}  // namespace ucdb::engine::sat
