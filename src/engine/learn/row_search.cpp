// Best-first search over a row's worlds, one changed cell at a time. A cell's probabilities are its
// conditionals in the worlds that were expanded, averaged by their weights (Rao-Blackwellisation,
// Gelfand and Smith 1990), so that independent cells come out exactly however few those are. A cell
// that is in no key is summed out, and so multiplies no worlds.
//
// Rules that determine one column mostly rest on the same rows. Only the strongest of them for a
// value, and the strongest against it, therefore count.
#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "engine/learn/row_judge.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::learn {

GroupId RowJudge::group_under(const Groups& groups, const Choices& choices) const {
  absl::InlinedVector<Code, 4> key;
  for (const ColumnId column : groups.key().columns()) {
    key.push_back(cells_[column].candidates[choices[column]].value);
  }
  return groups.key().find(key);
}

// Where the logarithms of each candidate's chance under the rule, over its prior, begin.
std::uint32_t RowJudge::predict(std::uint32_t rule, const Choices& choices) {
  Predictor& predictor = predictors_[rule];
  const Groups& groups = predictor.groups();
  Link& link = links_[rule];
  std::uint64_t key = 0;
  for (const ColumnId column : groups.key().columns()) {
    key = combine(key, choices[column]);
  }
  if (const auto known = std::ranges::find(link.predictions, key, &Prediction::key);
      known != link.predictions.end()) {
    return known->first;
  }
  const Cell& cell = cells_[groups.dependent()];
  const std::uint32_t first = size_of(log_ratios_);
  link.predictions.push_back({key, first});
  log_ratios_.resize(first + cell.candidates.size());
  const std::span<double> ratios(log_ratios_.data() + first, cell.candidates.size());

  const GroupId group = groups.leaves_out(row_) ? no_group : group_under(groups, choices);
  const bool is_member = group == link.group;
  if (!predictor.is_informative(group, is_member ? &cell.claim : nullptr)) {
    return first;
  }
  const Claim claim = is_member ? predictor.claim_in(group, cell.claim.seen, cell.claim.source)
                                : Claim{cell.claim.seen, cell.claim.source};
  predictor.predict(group, claim, is_member, cell.candidates, ratios);
  double with_rule = 0;
  double without = 0;
  for (std::size_t at = 0; at < ratios.size(); ++at) {
    with_rule += cell.candidates[at].likelihood * ratios[at];
    without += cell.candidates[at].likelihood * cell.candidates[at].prior;
  }
  // Keys that look alike have values that look alike. So a row that is alone under its key gains
  // little by joining a group, or rare keys would all be drawn into large ones.
  const double gain = !is_member && !link.is_informative
                          ? std::max(1.0, with_rule / without / most_gain_by_joining)
                          : 1;
  for (std::size_t at = 0; at < ratios.size(); ++at) {
    ratios[at] = std::log(ratios[at] / cell.candidates[at].prior / gain);
  }
  return first;
}

double RowJudge::log_support(ColumnId column, const Choices& choices) {
  double most = 0;
  double least = 0;
  for (const std::uint32_t rule : rules_into_[column]) {
    const std::uint32_t first = predict(rule, choices);
    most = std::max(most, log_ratios_[first + choices[column]]);
    least = std::min(least, log_ratios_[first + choices[column]]);
  }
  return most + least;
}

// The logarithm of the total. `scores` gets each candidate's, with the other cells as they are.
double RowJudge::score_candidates(ColumnId column, Choices& choices, Scores& scores) {
  const std::vector<Candidate>& candidates = cells_[column].candidates;
  const std::uint8_t own = choices[column];
  double top = std::numeric_limits<double>::lowest();
  for (std::uint8_t& at = choices[column] = 0; at < candidates.size(); ++at) {
    double score = candidates[at].log_weight + log_support(column, choices);
    for (const ColumnId dependent : dependents_[column]) {
      Scores unused;
      score += dependents_[dependent].empty() && cells_[dependent].candidates.size() > 1
                   ? score_candidates(dependent, choices, unused)
                   : log_support(dependent, choices);
    }
    scores.push_back(score);
    top = std::max(top, score);
  }
  choices[column] = own;
  double sum = 0;
  for (const double score : scores) {
    sum += std::exp(score - top);
  }
  return top + std::log(sum);
}

// An ascent is followed even from far below, since it may lead to a rival of the best world.
bool RowJudge::is_worth_expanding(const World& world) const {
  return !world.is_expanded && (world.is_ascent || world.score > highest_ + std::log(negligible));
}

// Returns the factor by which the weights so far have shrunk, if this world is the best yet.
double RowJudge::expand(World world) {
  const bool is_best = world.score >= highest_;
  const double shrink = is_best ? std::exp(highest_ - world.score) : 1;
  if (is_best) {
    highest_ = world.score;
    best_ = world.choices;
  }
  const double weight = std::exp(world.score - highest_);
  for (const ColumnId column : doubtful_) {
    std::vector<Candidate>& candidates = cells_[column].candidates;
    Scores scores;
    const double total = score_candidates(column, world.choices, scores);
    const bool is_summed_out = dependents_[column].empty();
    if (is_summed_out && is_best) {
      best_[column] = std::ranges::max_element(scores) - scores.begin();
    }
    for (std::size_t at = 0; at < candidates.size(); ++at) {
      const double conditional = std::exp(scores[at] - total);
      candidates[at].probability = candidates[at].probability * shrink + weight * conditional;
      if (!is_summed_out) {
        const double gain = scores[at] - scores[world.choices[column]];
        // An ascent that another value of the same cell far outdoes leads nowhere.
        World next{world.choices, world.score + gain, gain > 0 && conditional > negligible};
        next.choices[column] = at;
        if (is_worth_expanding(next) &&
            std::ranges::count(worlds_, next.choices, &World::choices) == 0) {
          worlds_.push_back(std::move(next));
        }
      }
    }
  }
  return shrink;
}

void RowJudge::search() {
  log_ratios_.clear();
  worlds_.assign(1, {Choices(cells_.size()), 0, true});
  highest_ = 0;
  double total = 0;
  for (std::size_t expanded = 0; expanded < most_row_worlds; ++expanded) {
    const auto next = std::ranges::max_element(worlds_, {}, [&](const World& world) {
      return std::pair(is_worth_expanding(world), world.score);
    });
    if (!is_worth_expanding(*next)) {
      break;
    }
    next->is_expanded = true;
    const double score = next->score;
    total *= expand(*next);
    total += std::exp(score - highest_);
  }
  for (const ColumnId column : doubtful_) {
    for (Candidate& candidate : cells_[column].candidates) {
      candidate.probability /= total;
    }
    spare_exceptions(column);
  }
}

// An exception breaks every rule that rests on the same fact, such as the reverse one. Those would
// each count against it, so it is given its odds at the end.
void RowJudge::spare_exceptions(ColumnId column) {
  std::vector<Candidate>& candidates = cells_[column].candidates;
  Candidate& seen = candidates.front();
  const Candidate& best = *std::ranges::max_element(candidates, {}, &Candidate::probability);
  std::optional<double> odds;
  for (const std::uint32_t rule : rules_into_[column]) {
    const Link& link = links_[rule];
    if (link.is_informative && best.value != seen.value &&
        predictors_[rule].groups().outline(link.group).majority == best.value) {
      odds = std::min(odds.value_or(1), predictors_[rule].least_odds(link.group, seen.value));
    }
  }
  const double added = std::max(0.0, odds.value_or(0) * best.probability - seen.probability);
  seen.probability += added;
  for (Candidate& candidate : candidates) {
    candidate.probability /= 1 + added;
  }
}

}  // namespace ucdb::engine::learn
