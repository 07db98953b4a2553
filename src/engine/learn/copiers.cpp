// Sources that share their errors are dependent (Dong, Berti-Équille and Srivastava 2009). Here an
// error is a vote against the plurality, and a source's weight is the inverse of its design effect
// (Kish 1965): 1 plus its correlations with those that vote beside it.
//
// Copiers who are the plurality would never seem to err. So where many sources are nearly
// identical, or true values are known, the plurality is a weighted one, and is found anew from the
// weights.
#include "engine/learn/copiers.hpp"

#include <algorithm>
#include <cmath>

#include "engine/learn/tuning.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::learn {
namespace {

// Of one source, over the items on which another votes too.
struct Overlap {
  std::uint32_t items = 0;
  std::uint32_t differences = 0;
  std::uint32_t errors = 0;
  std::uint32_t joint_errors = 0;
  std::uint32_t same_errors = 0;
};

// Without weights all count alike. A tie is broken by lot. Among a few labels that would decide too
// much, so there nobody wins.
std::uint32_t plurality_of(std::span<const Vote> votes, std::span<const double> weights,
                           std::uint32_t item, bool has_labels) {
  std::pair<double, std::uint64_t> most;
  std::uint32_t value = 0;
  const auto agree = [](const Vote& one, const Vote& other) { return one.value == other.value; };
  for_each_run(votes, agree, [&](std::span<const Vote> alike) {
    std::pair own(0.0, combine(item, alike.front().value));
    for (const Vote& vote : alike) {
      own.first += weights.empty() ? 1 : weights[vote.source];
    }
    if (has_labels && own.first == most.first) {
      value = no_index;
    } else if (own > most) {
      most = own;
      value = alike.front().value;
    }
  });
  return value;
}

// By source: its odds of being right on the known items, against those of one that has none.
std::vector<double> odds_on_known(const Votes& votes, std::uint32_t sources,
                                  std::span<const std::uint32_t> known) {
  std::vector<double> right(sources, 1);
  std::vector<double> wrong(sources, 1);
  Pacer pacer;
  for (std::uint32_t item = 0; item < known.size(); ++item, pacer.tick()) {
    for (const Vote& vote : known[item] != no_index ? votes[item] : std::span<const Vote>()) {
      right[vote.source] += vote.value == known[item] ? (1 - first_accuracy) / first_accuracy : 0;
      wrong[vote.source] += vote.value == known[item] ? 0 : 1;
    }
  }
  std::ranges::transform(right, wrong, right.begin(), std::divides());
  return right;
}

class CopierSearch {
 public:
  CopierSearch(const Votes& votes, std::uint32_t sources, std::span<const std::uint32_t> known,
               bool has_labels)
      : votes_(votes),
        known_(known),
        has_labels_(has_labels),
        busiest_(busiest_sources(votes, sources, most_compared_sources)),
        rank_(ranks_among(busiest_, sources)) {
    std::size_t pairs = 0;
    for (std::uint32_t item = 0; item < votes.size(); ++item) {
      const std::size_t compared = std::min(votes[item].size(), busiest_.size());
      pairs += compared * compared;
    }
    stride_ = pairs / compared_claims + 1;
  }

  // The sources have this much say in what is taken for true.
  std::vector<double> weights_given(std::span<const double> says) {
    overlaps_.assign(busiest_.size() * busiest_.size(), {});
    for (std::uint32_t item = 0; item < votes_.size(); ++item) {
      if (scramble(item + 1) % stride_ == 0) {
        const bool is_known = !known_.empty() && known_[item] != no_index;
        count(votes_[item],
              is_known ? known_[item] : plurality_of(votes_[item], says, item, has_labels_));
      }
    }
    return weights(has_labels_ ? shared_label_difficulty : shared_difficulty);
  }

  // By source: how many others are nearly identical to it. Call `weights_given` first.
  [[nodiscard]] std::vector<double> twins() const {
    std::vector<double> twins(rank_.size());
    for (std::size_t one = 0; one < busiest_.size(); ++one) {
      const std::span<const Overlap> others(&at(one, 0), busiest_.size());
      // Weighted by the differences themselves, so that any number of twins leaves it as it is.
      double differences = 1;
      double squares = 0;
      for (const Overlap& other : others) {
        differences += other.differences;
        squares += std::pow(other.differences, 2) / (other.items + 1);
      }
      const double usual = squares / differences;
      for (const Overlap& other : others) {
        const double allowed = twin_disagreement * usual * other.items;
        if (&other != &others[one] && other.differences + 1 < allowed) {
          twins[busiest_[one]] +=
              (1 - (other.differences + 1) / allowed) * other.items / others[one].items;
        }
      }
    }
    return twins;
  }

 private:
  [[nodiscard]] std::vector<double> weights(double honest_correlation) const {
    std::vector<double> weights(rank_.size(), 1);
    const double alike = how_often_errors_coincide();
    for (std::size_t one = 0; one < busiest_.size(); ++one) {
      double effect = 1;
      for (std::size_t other = 0; other < busiest_.size(); ++other) {
        const Overlap& mine = at(one, other);
        if (other != one && mine.same_errors > 0) {
          const double theirs = at(other, one).errors;
          const double by_chance = alike * mine.errors * theirs / mine.items;
          const double correlation =
              (mine.same_errors - by_chance) /
              (std::sqrt(mine.errors * theirs) - by_chance + habit_smoothing);
          effect += std::max(0.0, correlation - honest_correlation) / (1 - honest_correlation) *
                    mine.items / at(one, one).items;
        }
      }
      weights[busiest_[one]] = 1 / effect;
    }
    return weights;
  }

  [[nodiscard]] const Overlap& at(std::size_t one, std::size_t other) const {
    return overlaps_[one * busiest_.size() + other];
  }

  void count(std::span<const Vote> all, std::uint32_t plurality) {
    poll();
    std::vector<Vote> votes;
    for (const Vote& vote : all) {
      if (rank_[vote.source] != no_index && votes.size() < busiest_.size()) {
        votes.push_back({rank_[vote.source], vote.value});
      }
    }
    for (const Vote& one : votes) {
      for (const Vote& other : votes) {
        Overlap& overlap = overlaps_[one.source * busiest_.size() + other.source];
        ++overlap.items;
        overlap.differences += other.value != one.value ? 1 : 0;
        if (one.value != plurality) {
          ++overlap.errors;
          overlap.joint_errors += other.value != plurality ? 1 : 0;
          overlap.same_errors += other.value == one.value ? 1 : 0;
        }
      }
    }
  }

  [[nodiscard]] double how_often_errors_coincide() const {
    double joint = 1;
    double same = 0;
    for (std::size_t one = 0; one < busiest_.size(); ++one) {
      for (std::size_t other = 0; other < one; ++other) {
        joint += at(one, other).joint_errors;
        same += at(one, other).same_errors;
      }
    }
    return same / joint;
  }

  const Votes& votes_;
  std::span<const std::uint32_t> known_;
  bool has_labels_;
  std::size_t stride_ = 1;  // Of the items that are compared.
  std::vector<std::uint32_t> busiest_;
  std::vector<std::uint32_t> rank_;  // By source: its place among the busiest.
  std::vector<Overlap> overlaps_;
};

}  // namespace

Votes sorted_votes(Votes votes) {
  const auto order = [](const Vote& vote) { return std::pair(vote.value, vote.source); };
  Votes sorted;
  Pacer pacer;
  for (std::uint32_t item = 0; item < votes.size(); ++item) {
    const std::span<Vote> own(votes.items.data() + votes.first[item], votes[item].size());
    std::ranges::sort(own, {}, [&](const Vote& vote) {
      pacer.tick();
      return order(vote);
    });
    std::ranges::unique_copy(own, std::back_inserter(sorted.items), {}, order);
    sorted.first.push_back(size_of(sorted.items));
  }
  return sorted;
}

std::vector<std::uint32_t> busiest_sources(const Votes& votes, std::uint32_t sources,
                                           std::size_t most) {
  std::vector<std::int64_t> claims(sources);
  for (const Vote& vote : votes.items) {
    ++claims[vote.source];
  }
  std::vector<std::uint32_t> busiest = counting(sources);
  stable_sort_by(busiest, [&](std::uint32_t source) { return -claims[source]; });
  busiest.resize(std::min(busiest.size(), most));
  return busiest;
}

std::vector<std::uint32_t> ranks_among(std::span<const std::uint32_t> some, std::uint32_t sources) {
  std::vector<std::uint32_t> ranks(sources, no_index);
  for (std::uint32_t rank = 0; rank < some.size(); ++rank) {
    ranks[some[rank]] = rank;
  }
  return ranks;
}

Copying weigh_sources(const Votes& votes, std::uint32_t sources,
                      std::span<const std::uint32_t> known, bool has_labels) {
  CopierSearch search(votes, sources, known, has_labels);
  const std::vector<double> plain = search.weights_given({});
  const std::vector<double> twins = search.twins();
  const auto of_twins = static_cast<double>(std::ranges::count_if(
      votes.items, [&](const Vote& vote) { return 2 * twins[vote.source] >= 1; }));
  const auto known_items =
      std::ranges::count_if(known, [](auto value) { return value != no_index; });
  if (of_twins < least_twin_share * static_cast<double>(votes.items.size()) && known_items == 0) {
    return {plain};
  }
  std::vector<double> weights(sources);
  const std::vector<double> odds = odds_on_known(votes, sources, known);
  std::ranges::transform(twins, weights.begin(), [](double count) { return 1 / (1 + count); });
  for (int round = 0; round < copier_rounds; ++round) {
    std::ranges::transform(weights, odds, weights.begin(), std::multiplies());
    weights = search.weights_given(weights);
  }
  // Sources that are simply right are twins too. They are told from copiers only by known values,
  // or by errors that they share where they are outvoted.
  Copying copying{weights};
  for (std::uint32_t item = 0; item < votes.size() && known_items < least_witnesses; ++item) {
    const std::uint32_t rival = plurality_of(votes[item], {}, item, has_labels);
    const auto seems_independent = [&](const Vote& vote) {
      return vote.value != rival || 2 * plain[vote.source] > 1;
    };
    if (rival != no_index && (known.empty() || known[item] == no_index) &&
        std::ranges::all_of(votes[item], seems_independent) &&
        rival != plurality_of(votes[item], weights, item, has_labels)) {
      copying.disputes.push_back({item, rival});
    }
  }
  return copying;
}

}  // namespace ucdb::engine::learn
