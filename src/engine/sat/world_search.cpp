#include "engine/sat/world_search.hpp"

#include <algorithm>

#include "engine/propagate/matching.hpp"
#include "engine/split/neighbourhood.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {

WorldSearch::WorldSearch(const HardRules& rules, Kept kept, std::span<const double> preference,
                         Budget budget)
    : rules_(rules),
      kept_(std::move(kept)),
      preference_(preference),
      budget_(budget),
      free_(rules.bindings.size()),
      tally_(rules, preferred_world(rules.component, kept_, preference)),
      local_search_(rules, tally_, kept_, free_, preference),
      encoding_(rules, kept_, budget_) {}

bool WorldSearch::narrow() {
  const Component& component = rules_.component;
  propagate::Propagation propagation(rules_, kept_, free_);
  for (unsigned round = 0; round < tuning::narrowing_rounds; ++round) {
    if (!propagation.run(tuning::passes_before_solving)) {
      return false;
    }
    const propagate::Matching matching =
        propagate::match_rows(rules_, kept_, free_, tally_.world());
    if (matching.failure) {
      return false;
    }
    const auto dropped_before = std::ranges::count(kept_, 0);
    for (const std::uint32_t member : matching.shut_out) {
      const Factor& factor = component.factors[rules_.factor_of[member]];
      const auto fits = [&](std::uint32_t value) {
        return !propagate::takes_room(component, factor, value);
      };
      if (!propagation.restrict(member, fits, true)) {
        return false;
      }
    }
    if (std::ranges::count(kept_, 0) == dropped_before) {
      break;
    }
  }
  leave_dropped_literals();
  return true;
}

void WorldSearch::leave_dropped_literals() {
  const World world = preferred_world(rules_.component, kept_, preference_);
  for (std::uint32_t cell = 0; cell < world.size(); ++cell) {
    if (kept_[rules_.component.cells[cell].literals.first + tally_.world()[cell]] == 0) {
      tally_.set({cell, world[cell]});
    }
  }
}

void WorldSearch::drop(std::uint32_t literal) {
  kept_[literal] = 0;
  if (const Bit bit = encoding_.bit_of_literal(literal); bit != 0) {
    encoding_.sat().add({-bit});
  }
}

void WorldSearch::set_free(BindingId binding, bool free) {
  free_[binding] = free ? 1 : 0;
  tally_.set_exempt(binding, free);
  budget_.spend(rules_.held_by(binding).size());
}

void WorldSearch::rewind(std::size_t mark) {
  const std::vector<Tally::Change> changes = tally_.changes_since(mark);
  tally_.undo(mark);
  for (const Tally::Change& change : changes) {
    if (change.variable >= tally_.variable_of(0)) {
      const BindingId binding = change.variable - tally_.variable_of(0);
      free_[binding] = tally_.exempt()[binding];
    }
  }
  budget_.spend(changes.size());
}

void WorldSearch::replay(std::span<const Tally::Change> changes) {
  for (const Tally::Change& change : changes) {
    if (change.variable >= tally_.variable_of(0)) {
      set_free(change.variable - tally_.variable_of(0), change.value != 0);
    } else {
      tally_.set(change);
    }
  }
}

bool WorldSearch::mend(std::int64_t patience, std::uint32_t pinned_cell) {
  const std::int64_t before = local_search_.work();
  const bool mended = local_search_.run(patience, pinned_cell);
  budget_.spend(local_search_.work() - before);
  return mended;
}

Verdict WorldSearch::solve() {
  budget_.spend(1 + tally_.broken().size());
  const std::int64_t broken = broken_size();
  if (mend(16 + 4 * broken)) {
    return Verdict::consistent;
  }
  // Deduction reads the whole component, so it goes first only where the clauses would too.
  const bool deduce_first = solver_stalled_ || rules_.size <= tuning::small_rules_size + 4 * broken;
  Verdict verdict = deduce_first ? deduce() : solve_lazily({}, tuning::first_conflicts);
  if (verdict == Verdict::undecided && !deduce_first) {
    verdict = deduce();
    solver_stalled_ = verdict != Verdict::undecided;
  }
  if (verdict != Verdict::undecided) {
    return verdict;
  }
  // Long sums yield to a longer walk far sooner than to clause learning.
  if (broken_size() > tuning::small_rules_size &&
      mend(std::min(64 * broken_size(), budget_.whole_steps_left() / 8))) {
    return Verdict::consistent;
  }
  return solve_lazily({}, INT64_MAX);
}

Verdict WorldSearch::deduce() {
  Kept kept = kept_;
  propagate::Propagation propagation(rules_, kept, free_);
  const bool possible = propagation.run(tuning::passes_before_solving);
  budget_.spend(propagation.work() + rules_.size / 8 + 20);
  if (!possible) {
    core_ = propagation.bindings_behind(propagation.failure());
    return Verdict::contradictory;
  }
  const propagate::Matching matching = propagate::match_rows(rules_, kept, free_, tally_.world());
  budget_.spend(matching.work);
  if (matching.failure) {
    core_ = propagation.bindings_behind(*matching.failure);
    return Verdict::contradictory;
  }

  const std::size_t mark = tally_.mark();
  const std::int64_t broken_before = broken_size();
  std::swap(kept, kept_);
  leave_dropped_literals();
  place(matching.placements);
  const bool mended = mend(16 + 4 * broken_size());
  std::swap(kept, kept_);
  if (broken_size() > broken_before) {
    tally_.undo(mark);
  }
  return mended ? Verdict::consistent : Verdict::undecided;
}

void WorldSearch::place(std::span<const std::pair<std::uint32_t, Entry>> placements) {
  const Component& component = rules_.component;
  std::vector<bool> troubled(component.rules.size());
  for (const std::uint32_t factor : tally_.broken()) {
    troubled[component.factors[factor].rule] = true;
  }
  for (const auto& [member, entry] : placements) {
    const Factor& factor = component.factors[rules_.factor_of[member]];
    if (troubled[factor.rule] && tally_.value_of(member) != entry.value) {
      tally_.place(member, entry);
    }
  }
}

Verdict WorldSearch::solve_for_any(std::span<const std::uint32_t> literals,
                                   std::int64_t conflicts) {
  const std::vector<Cell>& cells = rules_.component.cells;
  Wish wish;
  for (const std::uint32_t literal : literals) {
    const auto end_of = [](const Cell& cell) { return cell.literals.end(); };
    const auto cell = static_cast<std::uint32_t>(
        std::ranges::upper_bound(cells, literal, {}, end_of) - cells.begin());
    encoding_.add_cell(cell);
    wish.preferred.push_back(encoding_.bit_of_literal(literal));
  }
  Sat& sat = encoding_.sat();
  wish.demand = sat.fresh();
  std::vector<Bit> clause = wish.preferred;
  clause.push_back(-wish.demand);
  sat.add(clause);
  const Verdict verdict = solve_lazily(wish, conflicts);
  sat.add({-wish.demand});
  return verdict;
}

Verdict WorldSearch::solve_lazily(const Wish& wish, std::int64_t conflicts) {
  for (unsigned round = 0;; ++round) {
    if (!encode_broken(round)) {
      return Verdict::undecided;
    }
    const Verdict verdict = ask_solver(wish, conflicts);
    if (verdict != Verdict::consistent) {
      return verdict;
    }
    adopt_model();
    UCDB_ASSERT(std::ranges::none_of(
        tally_.broken(), [&](std::uint32_t factor) { return encoding_.has_factor(factor); }));
    if (tally_.broken().empty() || (wish.demand == always && mend(16 + broken_size()))) {
      return verdict;
    }
  }
}

bool WorldSearch::encode_broken(unsigned round) {
  std::vector<std::uint32_t> factors(tally_.broken().begin(), tally_.broken().end());
  if (rules_.size <= tuning::small_rules_size) {
    factors = rules_.factors;
  } else if (round >= tuning::rounds_before_growing) {
    // Doubling the region keeps a long chain of consequences from taking a round for each link.
    factors = split::neighbourhood(rules_.component, rules_.members_of_cell, rules_.factor_of,
                                   factors, 2 * encoding_.size());
  }
  std::erase_if(factors, [&](std::uint32_t factor) { return encoding_.has_factor(factor); });

  if (budget_.exhausted() ||
      rules_.size_of_all(factors) * tuning::steps_to_encode_entry > budget_.whole_steps_left()) {
    return false;
  }
  std::ranges::sort(factors);
  encoding_.add_factors(factors);
  return true;
}

Verdict WorldSearch::ask_solver(const Wish& wish, std::int64_t conflicts) {
  std::vector<Bit> assumptions{wish.demand};
  std::vector<Bit> preferred;
  for (const BindingId binding : encoding_.bindings()) {
    const Bit bit = encoding_.bit_of_binding(binding);
    (is_free(binding) ? preferred : assumptions)
        .push_back(tally_.exempt()[binding] != 0 ? -bit : bit);
  }
  std::vector<Bit> wished = wish.preferred;
  std::ranges::sort(wished);
  for (const std::uint32_t cell : encoding_.cells()) {
    const Range literals = rules_.component.cells[cell].literals;
    std::uint32_t chosen = literals.first + tally_.world()[cell];
    const auto is_wished = [&](std::uint32_t literal) {
      return std::ranges::binary_search(wished, encoding_.bit_of_literal(literal));
    };
    for (const std::uint32_t literal : literals) {
      chosen = !is_wished(chosen) && is_wished(literal) ? literal : chosen;
    }
    for (const std::uint32_t literal : literals) {
      const Bit bit = encoding_.bit_of_literal(literal);
      if (bit != never && bit != always) {
        preferred.push_back(literal == chosen ? bit : -bit);
      }
    }
  }
  Sat& sat = encoding_.sat();
  const Verdict verdict = sat.solve(assumptions, preferred, conflicts);
  if (verdict == Verdict::contradictory) {
    core_.clear();
    for (const BindingId binding : encoding_.bindings()) {
      if (!is_free(binding) && sat.failed(encoding_.bit_of_binding(binding))) {
        core_.push_back(binding);
      }
    }
    std::ranges::sort(core_);
  }
  return verdict;
}

void WorldSearch::adopt_model() {
  const Sat& sat = encoding_.sat();
  for (const std::uint32_t cell : encoding_.cells()) {
    const std::span<const Bit> bits = encoding_.bits_of(cell);
    const auto held = std::ranges::find_if(bits, [&](Bit bit) { return sat.holds(bit); });
    tally_.set({cell, static_cast<std::uint32_t>(held - bits.begin())});
  }
  for (const BindingId binding : encoding_.bindings()) {
    tally_.set_exempt(binding, !sat.holds(encoding_.bit_of_binding(binding)));
  }
}

}  // namespace ucdb::engine::sat
