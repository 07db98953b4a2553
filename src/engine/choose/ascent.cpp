#include "engine/choose/ascent.hpp"

#include <vector>

#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"

namespace ucdb::engine::choose {
namespace {

struct Flip {
  double rank;
  std::uint32_t cell;
  std::uint32_t literal;
};

struct CellTotals {
  double share;
  double prior;
  std::uint32_t values;
};

class Ascent {
 public:
  Ascent(const Part& part, const Objective& objective)
      : part_(part),
        objective_(objective),
        shares_(part.marginals().begin(), part.marginals().end()),
        trial_shares_(shares_.size()) {}

  void climb(Pick& pick, unsigned evaluations) {
    if (!part_.loses_nothing(pick.kept) &&
        part_.measure(pick.kept, shares_).log_retained == log_zero) {
      return;
    }
    for (bool rose = true; rose && evaluations > 0;) {
      plan(pick);
      rose = false;
      // Where the plan fails, its best flips may still pay.
      for (std::size_t count = flips_.size(); count > 0 && !rose && evaluations > 0;
           count /= count > 4 ? 3 : 2, --evaluations) {
        rose = try_flips(std::span(flips_).first(count), pick);
      }
      // The first step takes nearly all of the gain.
      rose &= !part_.is_costly();
    }
  }

 private:
  bool try_flips(std::span<const Flip> flips, Pick& pick) {
    const auto flip_all = [&] {
      for (const Flip& flip : flips) {
        pick.kept[flip.literal] ^= 1U;
      }
    };
    flip_all();
    const Masses masses = part_.is_costly() && !part_.exact()
                              ? as_if_independent(pick.kept)
                              : part_.measure(pick.kept, trial_shares_);
    if (!objective_.prefers(masses, pick.masses)) {
      flip_all();
      return false;
    }
    UCDB_ASSERT(std::ranges::all_of(flips, [&](const Flip& flip) {
      return count_kept(part_.component.cells[flip.cell].literals, pick.kept) > 0;
    }));
    pick.masses = masses;
    shares_.swap(trial_shares_);
    return true;
  }

  // A step drops rare values, which seldom meet in one world. Their posteriors then nearly add up.
  [[nodiscard]] Masses as_if_independent(const Kept& kept) const {
    Masses masses{0, log_prior_of(part_.component, kept)};
    for (const Cell& cell : part_.component.cells) {
      if (count_kept(cell.literals, kept) < cell.literals.size) {
        masses.log_retained += std::log(total_kept(cell.literals, kept, part_.marginals()));
      }
    }
    masses.log_retained = std::min({masses.log_retained, 0.0, masses.log_prior - part_.log_mass()});
    return masses;
  }

  void total_cells(const Kept& kept) {
    const Component& component = part_.component;
    totals_.assign(component.cells.size(), {0, 0, 0});
    for (std::size_t cell = 0; cell < totals_.size(); ++cell) {
      for (const std::uint32_t literal : component.cells[cell].literals) {
        if (kept[literal] != 0) {
          totals_[cell].share += shares_[literal];
          totals_[cell].prior += component.priors[literal];
          ++totals_[cell].values;
        }
      }
    }
  }

  // Leaves in flips_ those that pay one after another: values put back, then values dropped, each
  // in order of consistent mass for prior mass.
  void plan(const Pick& pick) {
    const Component& component = part_.component;
    total_cells(pick.kept);
    double earned = objective_.gain * std::exp(pick.masses.log_retained);
    double charged = objective_.charge * std::exp(pick.masses.log_prior);
    const double least_earned = objective_.gain * std::exp(objective_.floor);
    // The changes in the objective's two terms.
    const auto effect = [&](std::uint32_t cell, std::uint32_t literal) {
      const double sign = pick.kept[literal] != 0 ? -1 : 1;
      return std::pair(sign * earned * shares_[literal] / totals_[cell].share,
                       sign * charged * component.priors[literal] / totals_[cell].prior);
    };

    flips_.clear();
    Pacer pacer;
    for (std::uint32_t cell = 0; cell < totals_.size(); ++cell) {
      for (const std::uint32_t literal : component.cells[cell].literals) {
        const auto [earning, charge] = effect(cell, literal);
        if (earning - charge > tie) {
          const double ratio = coarse(earning / charge);
          flips_.push_back({pick.kept[literal] != 0 ? ratio : -ratio, cell, literal});
        }
      }
      pacer.tick();
    }
    sort_by(flips_, [](const Flip& flip) { return std::pair(flip.rank, ~flip.literal); });
    std::size_t planned = 0;
    for (const Flip& flip : flips_) {
      const auto [earning, charge] = effect(flip.cell, flip.literal);
      CellTotals& totals = totals_[flip.cell];
      const bool drops = pick.kept[flip.literal] != 0;
      if (earning - charge > tie && earned + earning >= least_earned &&
          (!drops || totals.values > 1)) {
        earned += earning;
        charged += charge;
        totals.share += drops ? -shares_[flip.literal] : shares_[flip.literal];
        totals.prior += drops ? -component.priors[flip.literal] : component.priors[flip.literal];
        totals.values = drops ? totals.values - 1 : totals.values + 1;
        flips_[planned++] = flip;
      }
    }
    flips_.resize(planned);
  }

  const Part& part_;
  Objective objective_;
  std::vector<double> shares_;
  std::vector<double> trial_shares_;
  std::vector<CellTotals> totals_;
  std::vector<Flip> flips_;
};

}  // namespace

void ascend(const Part& part, const Objective& objective, Pick& pick, unsigned evaluations) {
  Ascent(part, objective).climb(pick, evaluations);
}

}  // namespace ucdb::engine::choose
