// Sources that share their errors are dependent (Dong, Berti-Équille and Srivastava 2009). Here an
// error is a vote against the plurality, and a source's weight is the inverse of its design effect
// (Kish 1965): 1 plus its correlations with those that vote beside it.
#include "engine/learn/copiers.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "engine/learn/tuning.hpp"
#include "engine/support/hash.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::learn {
namespace {

// Of one source, over the items on which another votes too.
struct Overlap {
  std::uint32_t items = 0;
  std::uint32_t errors = 0;
  std::uint32_t joint_errors = 0;
  std::uint32_t same_errors = 0;
};

// A tie is broken by lot. Among a few labels that would decide too much, so there nobody wins.
std::uint32_t plurality_of(std::span<const Vote> votes, std::uint32_t item, bool has_labels) {
  std::pair<std::size_t, std::uint64_t> most;
  std::uint32_t value = 0;
  for (std::size_t first = 0, end = 0; first < votes.size(); first = end) {
    for (; end < votes.size() && votes[end].value == votes[first].value; ++end) {
    }
    if (has_labels && end - first == most.first) {
      value = no_index;
    } else if (const std::pair own(end - first, combine(item, votes[first].value)); own > most) {
      most = own;
      value = votes[first].value;
    }
  }
  return value;
}

class CopierSearch {
 public:
  CopierSearch(const Votes& votes, std::uint32_t sources, bool has_labels)
      : busiest_(sources), rank_(sources, no_index) {
    std::vector<std::uint32_t> claims(sources);
    for (const Vote& vote : votes.items) {
      ++claims[vote.source];
    }
    std::iota(busiest_.begin(), busiest_.end(), 0);
    std::ranges::stable_sort(busiest_, std::greater(),
                             [&](std::uint32_t at) { return claims[at]; });
    busiest_.resize(std::min(busiest_.size(), most_compared_sources));
    for (std::uint32_t rank = 0; rank < busiest_.size(); ++rank) {
      rank_[busiest_[rank]] = rank;
    }
    overlaps_.resize(busiest_.size() * busiest_.size());

    std::size_t pairs = 0;
    for (std::uint32_t item = 0; item < votes.size(); ++item) {
      const std::size_t compared = std::min(votes[item].size(), busiest_.size());
      pairs += compared * compared;
    }
    const std::size_t stride = pairs / compared_claims + 1;
    for (std::uint32_t item = 0; item < votes.size(); ++item) {
      if (scramble(item + 1) % stride == 0) {
        count(votes[item], plurality_of(votes[item], item, has_labels));
      }
    }
  }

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

 private:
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

  std::vector<std::uint32_t> busiest_;
  std::vector<std::uint32_t> rank_;  // By source: its place among the busiest.
  std::vector<Overlap> overlaps_;
};

}  // namespace

std::vector<double> weigh_sources(const Votes& votes, std::uint32_t sources, bool has_labels) {
  return CopierSearch(votes, sources, has_labels)
      .weights(has_labels ? shared_label_difficulty : shared_difficulty);
}

}  // namespace ucdb::engine::learn
