#include "engine/choose/best.hpp"

#include <algorithm>
#include <utility>

#include "engine/choose/ascent.hpp"
#include "engine/choose/consistent.hpp"
#include "engine/choose/exhaustive.hpp"
#include "engine/choose/greedy_ic_resolution.hpp"
#include "engine/choose/pareto_sets.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::choose {
namespace {

// A posterior below this share of its prior is lost in the rounding of the others.
constexpr double negligible = 1e-16;
// No estimate can show that another strategy is better than this share of the most there can be.
constexpr double unbeatable = 1 - 1e-6;

// What soft rules all but forbid. A climb stops short of these once little prior mass is left.
void drop_negligible_values(const Part& part, const Objective& objective, Pick& pick) {
  if (!part.exact() || !part.has_soft_rules()) {
    return;
  }
  Pick fewer = pick;
  for (std::size_t literal = 0; literal < fewer.kept.size(); ++literal) {
    if (part.marginals()[literal] < negligible * part.component.priors[literal]) {
      fewer.kept[literal] = 0;
    }
  }
  if (fewer.kept != pick.kept) {
    fewer.masses = part.measure(fewer.kept);
    if (objective.prefers(fewer.masses, pick.masses)) {
      pick = std::move(fewer);
    }
  }
}

// Returns whether it changed the pick.
bool climb(const Part& part, const Objective& objective, Pick& pick) {
  const double evaluations = std::clamp(tuning::climb_budget / std::max(part.solver.cost(), 1.0),
                                        tuning::least_evaluations, tuning::most_evaluations);
  Pick climbed = pick;
  ascend(part, objective, climbed, static_cast<unsigned>(evaluations));
  // An estimate may see consistent mass where there is none.
  if (climbed.kept == pick.kept ||
      (!part.exact() && !part.witness(climbed.kept, part.marginals()))) {
    return false;
  }
  pick = std::move(climbed);
  return true;
}

class BestSearch {
 public:
  BestSearch(std::span<Part> parts, const Objective& objective, std::span<Pick> picks)
      : parts_(parts), objective_(objective), picks_(picks) {
    for (std::size_t index = 0; index < parts.size(); ++index) {
      parts[index].keep_possible(picks[index]);
      log_mass_ += parts[index].log_mass();
    }
    masses_ = total_of(picks);
    ceiling_ = objective.gain - objective.charge * std::exp(log_mass_);
  }

  void run() {
    if (!dropping_can_pay()) {
      return;
    }
    if (parts_.size() > 1) {
      search_table();
    } else if (!search_best(parts_.front(), objective_, picks_.front())) {
      drop_negligible_values(parts_.front(), objective_, picks_.front());
      climb(parts_.front(), objective_, picks_.front());
      masses_ = picks_.front().masses;
      if (!parts_.front().is_costly() && (parts_.front().exact() || least_useful() < unbeatable)) {
        meet_rivals();
      }
    }
  }

 private:
  // Since P >= R Pc, the value is at most R times the ceiling. So a better pick retains more than:
  [[nodiscard]] double least_useful() const {
    const double least = ceiling_ > 0 ? (objective_.value(masses_) + tie) / ceiling_ : 0;
    return objective_.floor == log_zero ? least : std::max(least, std::exp(objective_.floor));
  }

  [[nodiscard]] bool dropping_can_pay() const {
    const double spare = 1 - least_useful();
    return spare > 0 && std::ranges::any_of(parts_, [&](const Part& part) {
             return std::ranges::any_of(part.marginals(), [&](double marginal) {
               return marginal > 0 && marginal <= spare;
             });
           });
  }

  void search_table() {
    const std::vector<Pick> possible(picks_.begin(), picks_.end());
    double sub_relations = 1;
    for (const Part& part : parts_) {
      sub_relations *= count_sub_relations(part);
    }
    if (sub_relations > always_searched) {
      meet_rivals();
    }
    if (least_useful() >= 1) {
      return;
    }
    // Whatever the others keep, they weigh R against P no more than when they keep all.
    Objective bounded = objective_;
    bounded.floor = std::log(std::max(least_useful(), least_probability));
    const Masses all = total_of(possible);
    std::vector<ParetoSet> pareto_sets(parts_.size());
    bool complete = true;
    for (std::size_t index = 0; index < parts_.size(); ++index) {
      poll();
      const Objective own = bounded.given(all - possible[index].masses);
      ParetoSet& pareto_set = pareto_sets[index];
      pareto_set.push_back(possible[index]);
      if (!search_pareto_set(parts_[index], own, possible[index], pareto_set)) {
        complete = false;
        sketch_pareto_set(parts_[index], own, pareto_set);
        pareto_set.push_back(picks_[index]);
      }
    }
    const Combination combination = combine_pareto_sets(pareto_sets, bounded);
    if (objective_.prefers(combination.masses, masses_)) {
      for (std::size_t index = 0; index < parts_.size(); ++index) {
        picks_[index] = std::move(pareto_sets[index][combination.picks[index]]);
      }
      masses_ = combination.masses;
    }
    if (!complete || !combination.proven) {
      masses_ = polish(picks_);
    }
  }

  static void sketch_pareto_set(const Part& part, const Objective& objective,
                                ParetoSet& pareto_set) {
    Pick pick = pareto_set.front();
    for (int step = tuning::charges_tried - 1; step >= 0; --step) {
      const double charge = objective.charge * std::pow(3.0, -step);
      if (climb(part, {objective.gain, charge, objective.floor}, pick)) {
        pareto_set.push_back(pick);
      }
    }
  }

  // Improves each component in turn, while the others stand still.
  Masses polish(std::span<Pick> picks) const {
    Masses total = total_of(picks);
    for (std::size_t index = 0; index < parts_.size(); ++index) {
      poll();
      const Masses others = total - picks[index].masses;
      const Objective own = objective_.given(others);
      Pick searched;
      parts_[index].keep_possible(searched);
      if (parts_.size() == 1 || !search_best(parts_[index], own, searched)) {
        climb(parts_[index], own, picks[index]);
      } else if (own.prefers(searched.masses, picks[index].masses)) {
        picks[index] = std::move(searched);
      }
      total = others + picks[index].masses;
    }
    return total;
  }

  struct Fixable {
    bool some = false;
    bool all_hard = true;
  };

  // Which classes can be fixed without dropping a value that every better pick keeps.
  [[nodiscard]] Fixable find_fixable() const {
    const double spare = 1 - least_useful();
    Fixable fixable;
    Kept needed;
    Pacer pacer;
    for (const Part& part : parts_) {
      needed.resize(part.marginals().size());
      std::ranges::transform(part.marginals(), needed.begin(),
                             [&](double marginal) { return marginal > spare; });
      for (const Factor& factor : part.component.factors) {
        const Rule& rule = part.component.rule_of(factor);
        const bool stuck = !has_amounts(rule) && can_violate(part.component, factor, needed);
        fixable.some |= !stuck;
        fixable.all_hard &= !stuck || !rule.hard();
        pacer.tick();
      }
    }
    return fixable;
  }

  void meet_rivals() {
    if (least_useful() >= 1) {
      return;
    }
    const Fixable fixable = find_fixable();
    if (fixable.some) {
      for (std::vector<Pick>& rival : paper_picks(fixable.all_hard)) {
        consider(std::move(rival));
      }
    }
    if (fixable.all_hard && least_useful() < 1) {
      meet_consistent();
    }
  }

  // Both are made before either is polished, which needs the memory that making them takes.
  [[nodiscard]] std::vector<std::vector<Pick>> paper_picks(bool resolve_all) const {
    GreedyIcResolution greedy(parts_, objective_);
    greedy.resolve_useful();
    std::vector<std::vector<Pick>> picks;
    const Masses useful = total_of(picks.emplace_back(greedy.picks()));
    const double reached =
        objective_.allows(useful) ? (objective_.value(useful) + tie) / ceiling_ : 0;
    // Resolving the rest only loses more.
    if (resolve_all &&
        std::exp(useful.log_retained) > std::max(least_useful(), ceiling_ > 0 ? reached : 0) &&
        greedy.resolve_rest() && total_of(greedy.picks()).log_prior < useful.log_prior) {
      picks.push_back(greedy.picks());
    }
    return picks;
  }

  void meet_consistent() {
    std::vector<Pick> picks(parts_.size());
    double log_wanted = std::log(std::max(least_useful(), least_probability));
    for (std::size_t index = 0; index < parts_.size(); ++index) {
      poll();
      if (log_wanted > 0 || !choose_consistent(parts_[index], picks[index], log_wanted)) {
        return;
      }
      log_wanted -= picks[index].masses.log_retained;
    }
    consider(std::move(picks));
  }

  void consider(std::vector<Pick> rival) {
    Masses masses = total_of(rival);
    if (!objective_.allows(masses) ||
        std::ranges::equal(rival, picks_, {}, &Pick::kept, &Pick::kept)) {
      return;
    }
    // The paper's fixes leave impossible values in place where no class needs them gone.
    for (std::size_t index = 0; index < parts_.size(); ++index) {
      Kept& kept = rival[index].kept;
      std::ranges::transform(
          kept, parts_[index].marginals(), kept.begin(),
          [](std::uint8_t flag, double share) { return flag != 0 && share > 0; });
      rival[index].masses.log_prior = log_prior_of(parts_[index].component, kept);
    }
    masses = total_of(rival);
    // The strategies often agree.
    if (std::exchange(last_rival_prior_, masses.log_prior) == masses.log_prior &&
        !objective_.prefers(masses, masses_)) {
      return;
    }
    const double held = objective_.value(masses_);
    if (objective_.value(masses) >= std::min(held, tuning::promising * held)) {
      masses = polish(rival);
    }
    if (objective_.prefers(masses, masses_)) {
      std::ranges::move(rival, picks_.begin());
      masses_ = masses;
    }
  }

  std::span<Part> parts_;
  Objective objective_;
  std::span<Pick> picks_;
  Masses masses_;
  double log_mass_ = 0;
  double ceiling_ = 0;
  double last_rival_prior_ = 1;
};

}  // namespace

void choose_best(std::span<Part> parts, const Objective& objective, std::span<Pick> picks) {
  BestSearch(parts, objective, picks).run();
}

}  // namespace ucdb::engine::choose
