// A group has one true value, which each row shows through the noise; or, rarely, it is split, and
// its rows draw theirs from a Pólya urn (Blackwell and MacQueen 1973). A row is judged with its own
// term divided out of the group's scores, so that it never vouches for itself.
#include "engine/learn/predictor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {
namespace {

constexpr double impossible = -std::numeric_limits<double>::infinity();

}  // namespace

Predictor::Predictor(Noise& noise, std::uint32_t dependency, Groups groups, const Audit& audit)
    : noise_(noise),
      dependency_(dependency),
      groups_(std::move(groups)),
      words_(noise.vocabulary(groups_.dependent())),
      error_rate_(audit.error_rate),
      clash_rate_(audit.clash_rate),
      split_rate_(audit.split_rate),
      novel_share_(std::min(1.0, audit.novel_rows / (audit.clash_rate * audit.tested_rows + 1))) {}

bool Predictor::is_informative(GroupId group, const Claim* member) const {
  return group != no_group && groups_.outline(group).rows >
                                  (member != nullptr && !words_.is_missing(member->seen) ? 1U : 0U);
}

bool Predictor::is_settled(GroupId group, Code seen) const {
  const Groups::Outline& outline = groups_.outline(group);
  if (seen != outline.majority || outline.most == outline.rows) {
    return seen == outline.majority;
  }
  // One good source, or one known cell, can outweigh any majority.
  return !noise_.task().source_column && outline.most >= 3 * outline.second + 2 &&
         !outline.has_known;
}

Claim Predictor::claim_in(GroupId group, Code seen, Code source) const {
  Claim claim{seen, source, 0};
  for (const Groups::Entry& entry : groups_.entries(group, seen)) {
    claim.copies += entry.rows * noise_.weight(entry.source);
  }
  claim.share = claim.copies / std::max(1U, groups_.outline(group).rows);
  return claim;
}

std::vector<Code> Predictor::leading_values(GroupId group) const {
  std::vector<std::pair<double, Code>> tallies;
  for (const Groups::Entry& entry : groups_.entries(group)) {
    if (tallies.empty() || tallies.back().second != entry.value) {
      tallies.emplace_back(0, entry.value);
    }
    tallies.back().first -= entry.rows * noise_.weight(entry.source) +
                            (entry.source == known_source ? groups_.outline(group).rows : 0);
  }
  std::ranges::sort(tallies);
  const std::uint32_t most = groups_.outline(group).most;
  std::vector<Code> values;
  for (const auto& [votes, value] : tallies) {
    // A group truly lacks its value only if next to none of its rows has one.
    const bool is_likely = words_.is_missing(value)
                               ? -votes >= least_dominance * groups_.outline(group).rows
                               : noise_.task().source_column || -votes * least_dominance >= most;
    if (is_likely && values.size() < most_options) {
      values.push_back(value);
    }
  }
  // In a small group every row may be misspelt.
  for (std::size_t at = 0, seen = values.size(); most <= 2 && at < seen; ++at) {
    for (const Code truth : words_.spellings(values[at])) {
      if (std::ranges::count(values, truth) == 0) {
        values.push_back(truth);
      }
    }
  }
  return values;
}

void Predictor::refresh() {
  summaries_.clear();
  stray_rate_ = 0;
  for (const ColumnId column : groups_.key().columns()) {
    stray_rate_ +=
        noise_.task().table.columns[column].is_fixed ? 0 : noise_.rates[column][replaced];
  }
}

double Predictor::log_message(Code truth, const Claim& claim) {
  const double strays = claim.source == known_source ? 0 : stray_rate_;
  return noise_.weight(claim.source) *
         std::log(noise_.likelihood(groups_.dependent(), truth, claim) +
                  strays * words_.prior(claim.seen));
}

// In a split group: the weight of a value that is not a copy of an earlier row's.
double Predictor::arrival(GroupId group, std::span<const Option> options, const Claim& claim) {
  const std::uint32_t own = groups_.count(group, claim.seen);
  double weight = words_.prior(claim.seen);
  for (const Option& option : options.first(options.size() - 1)) {
    const std::uint32_t rows = groups_.count(group, option.value);
    if (!words_.is_missing(option.value) &&
        std::pair(rows, option.value) > std::pair(own, claim.seen)) {
      weight += rows * noise_.errors(groups_.dependent(), option.value, {claim.seen}).total();
    }
  }
  return weight;
}

const Predictor::Summary& Predictor::summary_of(GroupId group) {
  const auto [found, is_new] = summaries_.try_emplace(group);
  Summary& summary = found->second;
  if (!is_new) {
    return summary;
  }
  double rest = 1;
  for (const Code value : leading_values(group)) {
    summary.options.push_back({value, words_.prior(value), std::log(words_.prior(value))});
    rest -= words_.prior(value);
  }
  rest = std::max(rest, words_.novelty());
  summary.options.push_back({unlisted, rest, std::log(rest)});

  const Groups::Outline& outline = groups_.outline(group);
  const bool may_be_split = split_rate_ > 0 && exceeds_noise(outline, error_rate_);
  summary.split_score =
      may_be_split ? std::log(split_rate_) - std::lgamma(outline.rows + 1.0) : impossible;
  Claim claim{unlisted};
  Pacer pacer;
  for (const Groups::Entry& entry : groups_.entries(group)) {
    pacer.tick();
    const bool is_first = entry.value != claim.seen;
    claim = is_first ? claim_in(group, entry.value, entry.source) : claim;
    claim.source = entry.source;
    for (Option& option : summary.options) {
      option.score += entry.rows * log_message(option.value, claim);
    }
    if (may_be_split && words_.is_missing(entry.value)) {
      summary.split_score += entry.rows * log_message(unlisted, claim);
    } else if (may_be_split && is_first) {
      const double first = arrival(group, summary.options, claim);
      summary.split_score += std::log(first) + std::lgamma(first + claim.copies) -
                             std::lgamma(first + 1) +
                             claim.copies * std::log(noise_.faithfulness(groups_.dependent(), 0));
    }
  }
  return summary;
}

// Where exceptions are mostly novel, the rest are those that happen to be another group's value.
double Predictor::least_odds(GroupId group, Code seen) {
  const Code majority = groups_.outline(group).majority;
  if (novel_exceptions == 0 || words_.is_missing(seen) || words_.is_slip(majority, seen)) {
    return 0;
  }
  return novel_exceptions * (is_novel(noise_, groups_, majority, seen) ? 1 : novel_share_);
}

// That the row is right, though its group's value is `truth`.
double Predictor::odds_of_exception(GroupId group, Code truth, const Claim& claim,
                                    double loneliness) {
  const bool are_values =
      truth != unlisted && !words_.is_missing(claim.seen) && !words_.is_missing(truth);
  if (are_values && words_.is_slip(truth, claim.seen)) {
    return 0;
  }
  const ByKind parts = noise_.errors(groups_.dependent(), truth, claim);
  double excused = 0;
  for (std::size_t kind = 0; kind < error_kinds; ++kind) {
    excused += parts[kind] * (exceptions[kind] + loneliness);
  }
  // Exceptions tend to share a value, such as one reduced price. Errors do so only by chance.
  const Groups::Outline& outline = groups_.outline(group);
  if (are_values && truth == outline.majority && claim.copies > 1 && !noise_.task().source_column &&
      !noise_.task().dependencies[dependency_].is_declared) {
    const double shared = (claim.copies - 1) / (outline.rows - outline.most);
    excused =
        std::max(excused, parts[replaced] * learned_exceptions * shared / words_.prior(claim.seen));
  }
  return excused / parts.total() *
         std::pow(parts.total() / noise_.likelihood(groups_.dependent(), claim.seen, claim),
                  noise_.weight(claim.source));
}

void Predictor::predict(GroupId group, const Claim& claim, bool is_member,
                        std::span<const Candidate> candidates, std::span<double> chances) {
  const Summary& summary = summary_of(group);
  const bool is_missing = words_.is_missing(claim.seen);
  const bool is_counted = is_member && !is_missing;
  const double others = groups_.outline(group).rows - (is_counted ? 1 : 0);
  const auto others_with = [&](Code value) {
    return words_.is_missing(value)
               ? 0
               : groups_.count(group, value) - (is_counted && value == claim.seen ? 1.0 : 0.0);
  };

  double split = summary.split_score;
  if (is_member && split > impossible) {
    split -= is_missing
                 ? log_message(unlisted, claim)
                 : std::log((others_with(claim.seen) + arrival(group, summary.options, claim)) /
                            (others + 1));
  }
  absl::InlinedVector<double, 2 * most_options> weights;
  double highest = split;
  for (const Option& option : summary.options) {
    // A missing value agrees with any other, so it cannot speak against one.
    const bool is_silent =
        !is_missing && option.value != unlisted && words_.is_missing(option.value);
    weights.push_back(
        is_silent ? impossible : option.score - (is_member ? log_message(option.value, claim) : 0));
    highest = std::max(highest, weights.back());
  }

  split = std::exp(split - highest);
  double total = split;
  for (double& weight : weights) {
    total += weight = std::exp(weight - highest);
  }

  // Any candidate gets its share of what goes to unlisted values, unless it is an option.
  const double per_prior = weights.back() / summary.options.back().prior;
  // Under a rule that is often broken, the word of one or two rows counts for little.
  const double loneliness =
      noise_.task().source_column ? 0 : std::pow(clash_rate_ / even_odds_rate / others, 2);
  double exceptional = is_missing ? 0
                                  : total * stray_rate_ * candidates.front().prior *
                                        (exceptions[replaced] + loneliness);
  double unclaimed = 0;
  for (std::size_t at = 0; at < weights.size(); ++at) {
    const Code value = summary.options[at].value;
    if (value != unlisted && std::ranges::count(candidates, value, &Candidate::value) == 0) {
      unclaimed += weights[at];
    }
    if (value != claim.seen && weights[at] > total * negligible * negligible) {
      exceptional += weights[at] * odds_of_exception(group, value, claim, loneliness);
    }
  }
  double others_left = others;
  for (std::size_t at = 0; at < candidates.size(); ++at) {
    const Code value = candidates[at].value;
    const double prior = candidates[at].prior;
    const auto option = std::ranges::find(summary.options, value, &Option::value);
    const double rows = split == 0 ? 0 : value == unlisted ? others_left : others_with(value);
    others_left -= rows;
    double weight = per_prior * prior + (value == unlisted ? unclaimed : 0);
    if (value != unlisted && option != summary.options.end()) {
      weight = weights[option - summary.options.begin()];
    }
    chances[at] =
        (weight + split * (rows + prior) / (others + 1) + (at == 0 ? exceptional : 0)) / total +
        prior * least_chance;
  }
}

}  // namespace ucdb::engine::learn
