// The first estimate comes from the method that suits the component's structure, and the second
// from the particle filter, which shares nothing with it.
//
// Both are unbiased for the mass, and for the mass of each literal's worlds. Such an estimate can
// be far too low with a small spread, by missing a mode, but it is seldom far too high (Markov's
// inequality). So a second estimate that is lower says nothing against the first, and one that
// finds more mass anywhere refutes it.
//
// Invariant: `sampled` needs a first estimate that the second does not refute, and one of these: it
// passes its own checks; the second passes its own, and the two agree; or its chains mix, and their
// worlds overlap with the filter's. The errors are the first estimate's, or the bridge's.
#include "engine/estimate/estimation.hpp"

#include <algorithm>
#include <numeric>

#include "engine/estimate/annealing.hpp"
#include "engine/estimate/assignment_sampler.hpp"
#include "engine/estimate/probes.hpp"
#include "engine/estimate/roulette.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/stage.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Past this, a bridge says too little to stand in for a sampler's own checks.
constexpr double largest_vouching_error = 0.4;

bool finds_more_mass(const Estimate& second, const Estimate& first) {
  if (second.marginals.empty()) {
    return false;
  }
  const double ratio = std::exp(std::min(second.log_mass - first.log_mass, 100.0));
  const auto exceeds = [&](double more, double more_variance, double less, double less_variance) {
    const double own =
        std::hypot(std::sqrt(less_variance) + first.least_error, less * first.log_mass_error);
    const double other = ratio * std::hypot(std::sqrt(more_variance), more * second.log_mass_error);
    return ratio * more >
               less + tuning::refuting_errors * std::hypot(own, other) + tuning::tolerance ||
           ratio * more >
               tuning::refuting_ratio * (less + tuning::refuting_errors * own + tuning::tolerance);
  };
  bool found = exceeds(1, 0, 1, 0);
  for (std::size_t literal = 0; literal < first.marginals.size(); ++literal) {
    found |= exceeds(second.marginals[literal], second.variances[literal], first.marginals[literal],
                     first.variances[literal]);
  }
  return found;
}

bool agree(const Estimate& one, const Estimate& other) {
  if (one.marginals.empty() || other.marginals.empty()) {
    return false;
  }
  double distance = 0;
  double variance = 0;
  for (std::size_t literal = 0; literal < one.marginals.size(); ++literal) {
    distance += std::pow(one.marginals[literal] - other.marginals[literal], 2);
    variance += one.variances[literal] + other.variances[literal] +
                std::pow(one.least_error + other.least_error, 2);
  }
  return std::abs(one.log_mass - other.log_mass) <=
             tuning::agreeing_errors * std::hypot(one.log_mass_error, other.log_mass_error) &&
         distance <= tuning::agreeing_errors * variance && !finds_more_mass(one, other) &&
         !finds_more_mass(other, one);
}

bool is_complete(const Estimate& estimate) { return estimate.sound && estimate.least_error == 0; }

}  // namespace

Estimation::Estimation(const Component& component, const InferenceOptions& options, World witness)
    : component_(component), options_(options), witness_(std::move(witness)) {
  const double budgets =
      std::max(std::clamp(tuning::budgets_per_cell * static_cast<double>(component.cells.size()),
                          tuning::fewest_budgets, tuning::most_budgets),
               tuning::budgets_per_literal * static_cast<double>(component.priors.size()));
  effort_ = {budgets * static_cast<double>(options.sample_budget),
             combine(options.seed, component.fingerprint()), std::max(options.threads, 1U)};
}

Effort Estimation::effort(double share) const {
  return {share * effort_.steps, combine(effort_.seed, std::llround(1 / share)), effort_.threads};
}

BeliefSolver* Estimation::beliefs() {
  if (!beliefs_) {
    beliefs_ = nullptr;
    try {
      if (component_.entries.size() <= tuning::most_believed_entries) {
        beliefs_ = std::make_unique<BeliefSolver>(component_, options_, 0, nullptr);
      }
    } catch (const std::bad_alloc&) {
      return nullptr;
    }
  }
  return beliefs_->get();
}

double Estimation::beliefs_cost() const {
  if (beliefs_ && *beliefs_) {
    return (*beliefs_)->cost();
  }
  const std::size_t entries = component_.entries.size();
  return beliefs_ || entries > tuning::most_believed_entries
             ? 0
             : tuning::nanoseconds_per_believed_entry * static_cast<double>(entries);
}

bool Estimation::consult(const std::function<std::unique_ptr<Sampler>()>& make, double share) {
  try {
    const Stage stage(0.9 * share);
    std::unique_ptr<Sampler> sampler = make();
    Estimate estimate =
        sampler && effort_.steps > 0 ? sampler->estimate(effort(share)) : Estimate{};
    if (sampler && (estimate.sound || estimate.log_mass >= first_.log_mass)) {
      sampler_ = std::move(sampler);
      first_ = std::move(estimate);
    }
  } catch (const std::bad_alloc&) {
    return false;
  }
  return first_.sound;
}

void Estimation::ask_filter(double share) {
  try {
    const Stage stage(share);
    if (!filter_ && beliefs() != nullptr && !beliefs()->graph().has_large_groups()) {
      filter_ =
          std::make_unique<ParticleFilter>(component_, beliefs()->graph(), beliefs()->beliefs());
    }
    if (filter_) {
      second_ = refine(effort(share), [&](const Effort& part) { return filter_->estimate(part); });
    }
  } catch (const std::bad_alloc&) {
    filter_ = nullptr;
  }
}

// Chains give good worlds long before they give a good mass.
void Estimation::bridge_masses() {
  const bool confirms = second_.sound && agree(first_, second_);
  const bool mixes = first_.has_mixed();
  if (!filter_ || first_.lags || !(first_.sound || mixes || confirms) ||
      (first_.sound &&
       first_.log_mass_error <= std::max(tuning::close_check_error, second_.log_mass_error / 2))) {
    return;
  }
  Mass found;
  try {
    const Stage stage(tuning::checking_share);
    found = filter_->mass_given(first_.draws, effort(tuning::checking_share));
  } catch (const std::bad_alloc&) {
    return;
  }
  const double room = tuning::refuting_errors * std::hypot(found.error, first_.log_mass_error);
  const double largest_error = first_.sound ? first_.log_mass_error : largest_vouching_error;
  if (!(found.error < largest_error) || std::abs(first_.log_mass - found.log_mass) > room) {
    return;
  }
  // Beliefs can be far too high on tight groups, so they count only where nothing else is sound.
  if (!first_.sound && !second_.sound && beliefs()->has_settled() &&
      beliefs_find_more(found, tuning::bethe_slack)) {
    return;
  }
  // The bridge bounds what the filter can have missed, and so how far off its marginals are.
  if (!mixes && confirms && std::abs(found.log_mass - second_.log_mass) <= found.error &&
      second_.largest_error() + found.error < first_.largest_error()) {
    first_ = second_;
    first_.least_error += found.error;
    draws_from_filter_ = true;
  }
  first_.log_mass = found.log_mass;
  first_.log_mass_error = found.error;
  first_.sound = true;
}

// False if the structure suits no method, or annealing may yet do better.
bool Estimation::estimate_by_structure() {
  consult(
      [&] {
        std::optional<Assignment> assignment = Assignment::of(component_);
        return assignment ? make_assignment_sampler(std::move(*assignment), witness_) : nullptr;
      },
      1);
  if (sampler_) {
    if (component_.priors.size() <= tuning::most_filtered_options) {
      ask_filter(first_.sound && first_.log_mass_error <= tuning::wide_error
                     ? tuning::glance_share
                     : tuning::checking_share);
    }
    return true;
  }
  const auto along_tree = [&] {
    const bool applies = is_forest(network::Network(component_)) && beliefs() != nullptr;
    return applies ? beliefs()->tree_sampler() : nullptr;
  };
  if (consult(along_tree, 1)) {
    return true;
  }
  if (consult([&] { return make_roulette(component_); }, 1)) {
    // One dropped branch may hold more worlds than its bound suggests, which probes look for.
    ask_filter(tuning::glance_share);
    first_.sound =
        !finds_more_mass(second_, first_) &&
        !beliefs_find_more(first_.mass(), tuning::puzzle_bethe_slack) &&
        !finds_more_mass(estimate_by_probes(component_, effort(tuning::probing_share)), first_);
  }
  return first_.sound;
}

void Estimation::estimate_by_annealing() {
  ask_filter(tuning::filter_share);
  const auto annealer = [&] { return make_annealer(component_, witness_); };
  if (is_complete(second_) ||
      (second_.is_precise() && consult(annealer, tuning::checking_share) &&
       agree(first_, second_) && first_.log_mass_error <= tuning::close_check_error)) {
    return;
  }
  first_ = {};
  if (consult(annealer, 1) && second_.marginals.empty()) {
    // Without the filter, the probes or the beliefs must be the second opinion.
    second_ = estimate_by_probes(component_, effort(tuning::checking_share));
    first_.sound =
        !second_.marginals.empty() || (beliefs() != nullptr && beliefs()->has_settled() &&
                                       !beliefs_find_more(first_.mass(), tuning::bethe_slack));
    return;
  }
  if (first_.sound || first_.lags || !second_.sound || finds_more_mass(first_, second_)) {
    return;
  }
  Estimate probed = estimate_by_probes(component_, effort(tuning::filter_share));
  if (probed.sound && agree(probed, second_)) {
    first_ = std::move(probed);
  }
  draws_from_filter_ = first_.sound =
      first_.log_mass_error <= tuning::loose_check_error && agree(first_, second_);
}

Posterior Estimation::run() {
  if (!estimate_by_structure()) {
    estimate_by_annealing();
  }
  if (is_complete(second_)) {
    draws_from_filter_ = true;
    if (second_.marginals.empty()) {
      return {Method::exact, log_zero, 0, true, std::vector<double>(component_.priors.size()), {}};
    }
    first_ = second_;
  }
  bridge_masses();
  Posterior result = first_.sound && !finds_more_mass(second_, first_) ? confirmed() : doubtful();
  first_ = second_ = {};
  return result;
}

bool Estimation::beliefs_find_more(const Mass& mass, double slack) {
  return beliefs() != nullptr && beliefs()->posterior().log_mass >
                                     mass.log_mass + tuning::refuting_errors * mass.error + slack;
}

std::span<const double> Estimation::guess() {
  if (beliefs_ && *beliefs_ && !beliefs()->posterior().contradictory()) {
    return beliefs()->posterior().marginals;
  }
  priors_ = component_.priors;
  for (const Cell& cell : component_.cells) {
    const std::span<double> own = cell.literals.of(priors_);
    const double total = std::accumulate(own.begin(), own.end(), 0.0);
    std::ranges::for_each(own, [&](double& prior) { prior /= total; });
  }
  return priors_;
}

Posterior Estimation::confirmed() {
  Posterior result{Method::sampled, first_.log_mass};
  const double error = std::max(first_.log_mass_error, 1e-12);
  if (second_.sound && agree(first_, second_)) {
    const double other = std::max(second_.log_mass_error, 1e-12);
    result.log_mass +=
        (second_.log_mass - first_.log_mass) * error * error / (error * error + other * other);
    blend(component_, second_, guess(), result);
    blend(component_, first_, std::vector(result.marginals), result);
  } else {
    // Where the beliefs are as close as the noise can tell, they are usually far closer still.
    if (beliefs_ && *beliefs_ && beliefs()->has_settled() &&
        std::abs(beliefs()->posterior().log_mass - first_.log_mass) < 2 * error) {
      result.log_mass = beliefs()->posterior().log_mass;
    }
    blend(component_, first_, guess(), result);
  }
  result.log_mass_error = std::hypot(error, result.log_mass - first_.log_mass);
  return result;
}

// The estimate that found the more mass has missed the less.
Posterior Estimation::doubtful() {
  const bool trusts_filter = second_.sound && !finds_more_mass(first_, second_);
  draws_from_filter_ = trusts_filter || second_.log_mass > first_.log_mass;
  const Estimate& better = trusts_filter ? second_ : first_;
  const bool is_useful =
      !better.marginals.empty() && better.least_error <= tuning::largest_useful_noise;
  Posterior result{Method::approximate,
                   trusts_filter ? second_.log_mass : std::max(first_.log_mass, second_.log_mass),
                   unknown_error};
  result.decided = !witness_.empty() || result.log_mass > log_zero;
  const bool needs_beliefs = !(better.log_mass_error < tuning::loose_check_error);
  if (needs_beliefs && beliefs() != nullptr &&
      (beliefs()->has_settled() || result.contradictory())) {
    result.log_mass = std::max(result.log_mass, beliefs()->posterior().log_mass);
  }
  if (result.contradictory() && !witness_.empty()) {
    result.log_mass = log_penalty(component_, witness_);
    for (std::size_t cell = 0; cell < witness_.size(); ++cell) {
      result.log_mass +=
          std::log(component_.cells[cell].literals.of(component_.priors)[witness_[cell]]);
    }
  }
  if (result.contradictory()) {
    throw Error(sqlstate::configuration_limit_exceeded,
                "found no consistent world of a component, nor a proof that there is none", {},
                "Raise ucdb.sat_budget and ucdb.sample_budget.");
  }
  if (is_useful) {
    blend(component_, better, guess(), result);
  } else {
    for (const double marginal : guess()) {
      result.marginals.push_back(std::max(marginal, least_probability));
    }
  }
  result.errors.assign(component_.priors.size(), unknown_error);
  return result;
}

std::vector<World> Estimation::draw(std::size_t count, std::uint64_t seed) {
  const Effort effort{std::max(effort_.steps, tuning::least_drawing_steps),
                      combine(effort_.seed, seed), 1};
  std::array<Sampler*, 2> samplers{sampler_.get(), filter_.get()};
  if (draws_from_filter_) {
    std::ranges::reverse(samplers);
  }
  for (Sampler* sampler : samplers) {
    std::vector<World> worlds =
        sampler != nullptr ? sampler->draw(count, effort) : std::vector<World>();
    if (worlds.size() == count) {
      // Neighbours in a chain are alike.
      QuickDice dice(effort.seed);
      for (std::size_t left = count; left > 1; --left) {
        std::swap(worlds[left - 1], worlds[dice.below(left)]);
      }
      return worlds;
    }
  }
  refuse_to_draw();
}

}  // namespace ucdb::engine::estimate
