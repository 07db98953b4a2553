// A constraint is loose if the consistent mass is the same without it. Finding that out takes a
// solve, so cheap tests first rule out nearly all constraints.
#include "engine/pipeline/loose_rules.hpp"

#include <algorithm>
#include <cmath>

#include "engine/model/judge.hpp"
#include "engine/pipeline/breaking_chances.hpp"
#include "engine/support/buckets.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::pipeline {
namespace {

// The promise is 1e-12. This leaves room for the rounding in a large table's ln Pc.
constexpr double loose_below = 2e-12;

using Flags = std::vector<bool>;

// The factors that are not left out, by the piece that they link.
Buckets<> link_factors(const Component& whole, const Flags& left_out) {
  const std::uint32_t cells = size_of(whole.cells);
  DisjointSets sets(cells + whole.factors.size());
  Pacer pacer;
  for (std::uint32_t index = 0; index < whole.factors.size(); ++index) {
    const Factor& factor = whole.factors[index];
    if (left_out[index]) {
      continue;
    }
    if (index > 0 && !whole.rule_of(factor).hard() &&
        whole.factors[index - 1].instance == factor.instance) {
      sets.unite(cells + index - 1, cells + index);
    }
    for (const std::uint32_t cell : whole.cells_of(factor)) {
      sets.unite(cell, cells + index);
      pacer.tick();
    }
  }
  std::vector<std::uint32_t> piece_of(cells + whole.factors.size(), no_index);
  std::uint32_t pieces = 0;
  for (std::uint32_t index = 0; index < whole.factors.size(); ++index) {
    std::uint32_t& piece = piece_of[sets.find(cells + index)];
    piece = piece == no_index && !left_out[index] ? pieces++ : piece;
  }
  return {pieces, [&](auto put) {
            for (std::uint32_t index = 0; index < whole.factors.size(); ++index) {
              if (!left_out[index]) {
                put(piece_of[sets.find(cells + index)], index);
              }
            }
          }};
}

class LooseSearch {
 public:
  LooseSearch(const choose::ScopePart& whole, const InferenceOptions& options)
      : whole_(*whole.component),
        solver_(*whole.solver),
        posterior_(whole.solver->posterior()),
        options_(options) {}

  std::optional<LoosePieces> run() {
    std::vector<Range> suspects = find_suspects();
    if (suspects.empty() || leaves_no_choice()) {
      return std::nullopt;
    }
    // Of two constraints that imply each other, the one that joins more is the one to go.
    std::ranges::stable_sort(suspects, std::greater{}, [&](Range one) { return reach_of(one); });
    suspects.resize(std::min(suspects.size(), tuning::most_suspects));
    LoosePieces found{.is_loose = Flags(whole_.factors.size())};
    // Those that take nothing apart alone, as two rules over the whole table do, wait for others.
    std::vector<Range> waiting;
    for (const Range suspect : suspects) {
      if (!try_without({&suspect, 1}, found)) {
        waiting.push_back(suspect);
      }
      if (waiting.size() > 1 && try_without(waiting, found)) {
        waiting.clear();
      }
    }
    return found.components.empty() ? std::nullopt : std::optional(std::move(found));
  }

 private:
  // Returns whether it was worth a solve. If they are loose, they join those found.
  bool try_without(std::span<const Range> suspects, LoosePieces& found) const {
    LoosePieces trial{.is_loose = found.is_loose};
    std::vector<std::uint32_t> factors;
    for (const Range suspect : suspects) {
      for (const std::uint32_t factor : suspect) {
        factors.push_back(factor);
        trial.is_loose[factor] = true;
      }
    }
    const Buckets<> pieces = link_factors(whole_, trial.is_loose);
    if (pieces.size() == 0 || !takes_apart(pieces, found)) {
      return false;
    }
    const BreakingChances chances(whole_, pieces, factors);
    if (posterior_.method != Method::exact && !chances.are_affordable()) {
      return false;
    }
    if (are_loose(chances, pieces, trial)) {
      found = std::move(trial);
    }
    return true;
  }

  // If the possible values cannot break a rule, every strategy keeps them, in any components.
  [[nodiscard]] bool leaves_no_choice() const {
    Kept possible(whole_.priors.size());
    std::ranges::transform(posterior_.marginals, possible.begin(), [](double p) { return p > 0; });
    return std::ranges::none_of(whole_.factors, [&](const Factor& factor) {
      return can_violate(whole_, factor, possible);
    });
  }

  [[nodiscard]] bool takes_apart(const Buckets<>& pieces, const LoosePieces& found) const {
    Flags is_read(whole_.cells.size());
    std::size_t all = 0;
    std::size_t largest = 0;
    for (std::uint32_t piece = 0; piece < pieces.size(); ++piece) {
      const std::size_t before = all;
      for (const std::uint32_t factor : pieces[piece]) {
        for (const std::uint32_t cell : whole_.cells_of(whole_.factors[factor])) {
          all += is_read[cell] ? 0 : 1;
          is_read[cell] = true;
        }
      }
      largest = std::max(largest, all - before);
    }
    std::size_t linked = found.components.empty() ? is_read.size() : 0;
    for (const Component& piece : found.components) {
      linked += piece.cells.size();
    }
    const bool changes =
        all < linked || pieces.size() > std::max<std::size_t>(found.components.size(), 1);
    return changes && (posterior_.method == Method::exact ||
                       static_cast<double>(largest) <=
                           tuning::largest_share * static_cast<double>(is_read.size()));
  }

  [[nodiscard]] std::size_t reach_of(Range factors) const {
    std::size_t most = 0;
    for (const Factor& factor : factors.of(whole_.factors)) {
      most = std::max(most, whole_.cells_of(factor).size());
    }
    return most;
  }

  [[nodiscard]] bool is_at_risk(Range factors, const Kept& likely_values) const {
    std::size_t asked = 0;
    for (const Factor& factor : factors.of(whole_.factors)) {
      if (!can_violate(whole_, factor, likely_values)) {
        continue;
      }
      // Another rule may forbid a row the very combination in which it would clash.
      const auto members = whole_.members_of(factor);
      const auto can_take_part = [&](const Member& member) {
        const std::size_t rows = member.other_row == no_row ? 1 : 2;
        return member.cells.size <= rows || has_likely_entry(member, likely_values);
      };
      const bool one_row = members.size() == 1 && members.front().other_row == no_row;
      if (one_row || posterior_.method != Method::exact ||
          std::ranges::all_of(members.first(std::min<std::size_t>(members.size(), 2)),
                              can_take_part)) {
        return true;
      }
      if (++asked == tuning::loose_rules_most_groups) {
        break;
      }
    }
    return false;
  }

  // Asks about the first entries whose values are each likely.
  [[nodiscard]] bool has_likely_entry(const Member& member, const Kept& likely_values) const {
    thread_local Kept kept;
    thread_local std::vector<double> given;
    kept.resize(likely_values.size());
    given.resize(likely_values.size());
    std::size_t asked = 0;
    for (const Entry& entry : whole_.entries_of(member)) {
      if (!is_kept(whole_, member, entry.combination, likely_values)) {
        continue;
      }
      whole_.for_each_literal(member, entry.combination, [&](auto cell, auto literal) {
        std::ranges::fill(whole_.cells[cell].literals.of(kept), 0);
        kept[literal] = 1;
      });
      if (++asked > tuning::loose_rules_most_groups ||
          solver_.condition(whole_.cells_of(member), kept, given) > loose_below) {
        return true;
      }
    }
    return asked == 0;
  }

  // The factors of each constraint that links cells, and that likely values are not seen to break.
  std::vector<Range> find_suspects() {
    thread_local Kept scratch;
    Kept& likely_values = scratch;
    likely_values.resize(whole_.priors.size());
    std::ranges::transform(posterior_.marginals, likely_values.begin(),
                           [](double marginal) { return marginal >= tuning::likely; });
    std::vector<Range> suspects;
    for (Range factors; factors.end() < whole_.factors.size();) {
      factors = {factors.end(), 0};
      const Rule& rule = whole_.rule_of(whole_.factors[factors.first]);
      while (factors.end() < whole_.factors.size() &&
             whole_.rule_of(whole_.factors[factors.end()]).constraint == rule.constraint) {
        ++factors.size;
      }
      // An aggregate may need hundreds of likely values at once to break.
      const bool needs_few = rule.kind != Kind::aggregate && rule.kind != Kind::set;
      if (!(needs_few && is_at_risk(factors, likely_values)) && reach_of(factors) > 1) {
        suspects.push_back(factors);
      }
    }
    return suspects;
  }

  // Null if the piece's marginals are not the whole's. With fewer rules a piece may be far harder
  // than the whole was, so a glance comes first.
  [[nodiscard]] std::unique_ptr<Solver> solve_if_unmoved(const Component& piece) const {
    InferenceOptions glance = options_;
    glance.estimator = Estimator::automatic;
    glance.exact_budget /= tuning::glance_divisor;
    glance.sample_budget /= tuning::glance_divisor;
    glance.sat_budget /= tuning::glance_divisor;
    std::unique_ptr<Solver> solver = solve_within_limits(piece, glance);
    if (solver && has_moved(piece, solver->posterior())) {
      return nullptr;
    }
    if (solver && solver->posterior().method == Method::exact &&
        options_.estimator != Estimator::sampling) {
      return solver;
    }
    return solve_within_limits(piece, options_);
  }

  [[nodiscard]] bool has_moved(const Component& piece, const Posterior& own) const {
    const bool exact = own.method == Method::exact && posterior_.method == Method::exact;
    const auto is_close = [&](double one, double other) {
      return std::abs(one - other) < (exact ? 100 * loose_below : tuning::gross_shift);
    };
    return !std::ranges::all_of(piece.cells, [&](const Cell& cell) {
      const Cell& same = *std::ranges::lower_bound(whole_.cells, cell.origin, {}, &Cell::origin);
      return std::ranges::equal(cell.literals.of(own.marginals),
                                same.literals.of(posterior_.marginals), is_close);
    });
  }

  // Solves the pieces that are left, into `trial`.
  bool are_loose(const BreakingChances& chances, const Buckets<>& pieces,
                 LoosePieces& trial) const {
    trial.components.reserve(pieces.size());
    long double log_mass = 0;
    double variance = posterior_.log_mass_error * posterior_.log_mass_error;
    bool exact = posterior_.method == Method::exact;
    for (std::uint32_t piece = 0; piece < pieces.size(); ++piece) {
      poll();
      const Component& component =
          trial.components.emplace_back(with_factors(whole_, pieces[piece]));
      trial.solvers.push_back(solve_if_unmoved(component));
      if (!trial.solvers.back()) {
        return false;
      }
      const Posterior& part = trial.solvers.back()->posterior();
      log_mass += part.log_mass;
      variance += part.log_mass_error * part.log_mass_error;
      exact &= part.method == Method::exact;
    }
    const auto gain = static_cast<double>(log_mass - posterior_.log_mass);
    if (exact) {
      return gain < loose_below - 1e-14 * posterior_.log_mass;
    }
    return !(gain > 5 * std::sqrt(variance) + loose_below) &&
           chances.add_up_to_less(loose_below, trial.solvers, options_);
  }

  const Component& whole_;
  Solver& solver_;
  const Posterior& posterior_;
  const InferenceOptions& options_;
};

}  // namespace

std::optional<LoosePieces> split_at_loose_rules(const choose::ScopePart& whole,
                                                const InferenceOptions& options) {
  const std::vector<Rule>& rules = whole.component->rules;
  if (whole.component->cells.size() < 2 || rules.empty() ||
      rules.front().constraint == rules.back().constraint) {
    return std::nullopt;
  }
  return LooseSearch(whole, options).run();
}

}  // namespace ucdb::engine::pipeline
