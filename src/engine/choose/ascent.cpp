#include "engine/choose/ascent.hpp"

#include <algorithm>

#include "engine/support/index.hpp"

namespace ucdb::engine {

void Ascent::climb(Pick& pick, unsigned evaluations) {
  evaluations_left_ = evaluations;
  shares_.assign(part_.marginals().begin(), part_.marginals().end());
  trial_shares_.resize(shares_.size());
  if (!part_.loses_nothing(pick.kept) &&
      part_.measure(pick.kept, shares_).log_retained == log_zero) {
    return;
  }
  climb_from_shares(pick, no_index);
}

void Ascent::climb_from_shares(Pick& pick, std::uint32_t frozen_cell) {
  const auto flip = [&](std::size_t count) {
    for (const Flip& planned : std::span(flips_).first(count)) {
      pick.kept[planned.literal] ^= 1U;
    }
  };
  for (bool rose = true; rose && evaluations_left_ > 0;) {
    plan(pick, frozen_cell);
    rose = false;
    for (std::size_t count = flips_.size(); count > 0 && !rose && evaluations_left_ > 0;
         count = count > 4 ? count / 3 : count / 2) {
      flip(count);
      --evaluations_left_;
      const Masses masses = part_.measure(pick.kept, trial_shares_);
      rose = objective_.prefers(masses, pick.masses);
      if (rose) {
        pick.masses = masses;
        shares_.swap(trial_shares_);
      } else {
        flip(count);
      }
    }
  }
}

void Ascent::total_cells(const Kept& kept) {
  const Component& component = part_.component;
  totals_.assign(component.cells.size(), {0, 0, 0});
  for (std::size_t cell = 0; cell < totals_.size(); ++cell) {
    const Range literals = component.cells[cell].literals;
    for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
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
void Ascent::plan(const Pick& pick, std::uint32_t frozen_cell) {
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
    const Range literals = component.cells[cell].literals;
    for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
      const auto [earning, charge] = effect(cell, literal);
      if (earning - charge > tie && cell != frozen_cell) {
        const double ratio = coarse(earning / charge);
        flips_.push_back({pick.kept[literal] != 0 ? ratio : -ratio, cell, literal});
      }
    }
    pacer.tick();
  }
  std::ranges::sort(flips_, [&](const Flip& left, const Flip& right) {
    pacer.tick();
    return left.rank != right.rank ? left.rank < right.rank : left.literal > right.literal;
  });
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

std::vector<Ascent::Flip> Ascent::kicks_for(const Pick& pick) {
  const Component& component = part_.component;
  total_cells(pick.kept);
  const double earned = objective_.gain * std::exp(pick.masses.log_retained);
  const double charged = objective_.charge * std::exp(pick.masses.log_prior);
  std::vector<Flip> kicks;
  for (std::uint32_t cell = 0; cell < totals_.size(); ++cell) {
    const Range literals = component.cells[cell].literals;
    for (std::uint32_t literal = literals.first; literal < literals.end(); ++literal) {
      const double earning = earned * shares_[literal] / totals_[cell].share;
      const double charge = charged * component.priors[literal] / totals_[cell].prior;
      // A drop that loses more than the whole charge cannot be made up for by further drops.
      const bool hopeful = pick.kept[literal] != 0 ? totals_[cell].values > 1 && earning < charged
                                                   : part_.marginals()[literal] > 0;
      if (hopeful && earning > 0 && charge > 0) {
        kicks.push_back({coarse(std::max(earning / charge, charge / earning)), cell, literal});
      }
    }
  }
  std::ranges::stable_sort(kicks, {}, &Flip::rank);
  return kicks;
}

void Ascent::kick(Pick& pick, unsigned evaluations) {
  evaluations_left_ = evaluations;
  Pick trial;
  for (bool rose = true; rose && evaluations_left_ > 0;) {
    rose = false;
    for (const Flip& kick : kicks_for(pick)) {
      if (evaluations_left_ == 0) {
        break;
      }
      trial.kept = pick.kept;
      trial.kept[kick.literal] ^= 1U;
      --evaluations_left_;
      trial.masses = part_.measure(trial.kept, shares_);
      if (!objective_.allows(trial.masses)) {
        continue;
      }
      climb_from_shares(trial, kick.cell);
      if (objective_.prefers(trial.masses, pick.masses)) {
        climb_from_shares(trial, no_index);
        std::swap(pick, trial);
        rose = true;
        break;
      }
    }
  }
}

}  // namespace ucdb::engine
