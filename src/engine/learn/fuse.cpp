// Where all items share a few labels: Dawid and Skene (1979), with each source's confusion matrix
// shrunk towards its one accuracy. Where values differ by item: that accuracy alone, as in Accu
// (Dong, Berti-Équille and Srivastava 2009). Both are fitted by EM, with copiers discounted.
//
// Votes on one item are not independent, since a hard item misleads many. The evidence is therefore
// tempered at the end, by the correlation that the votes show. That changes no item's best value.
#include "engine/learn/fuse.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "engine/learn/confusions.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/learn/vote_correlation.hpp"
#include "engine/support/index.hpp"

namespace ucdb::engine::learn {
namespace {

using Choice = Fusion::Choice;

// Turns logarithms into probabilities.
void normalise(std::span<double> scores) {
  const double top = std::ranges::max(scores);
  double total = 0;
  for (double& score : scores) {
    total += score = std::exp(score - top);
  }
  for (double& score : scores) {
    score /= total;
  }
}

// Whether the values are a few that any item may have, rather than each item's own.
bool are_labels(const FusionTask& task) {
  std::size_t listed = 0;  // Pairs of an item and a value.
  for (std::uint32_t item = 0; item < task.votes.size(); ++item) {
    const std::span<const Vote> votes = task.votes[item];
    for (std::size_t at = 0; at < votes.size(); ++at) {
      listed += at == 0 || votes[at].value != votes[at - 1].value ? 1 : 0;
    }
  }
  return task.values > 1 && task.values <= most_labels &&
         listed >= least_items_per_label * task.values;
}

class Fuser {
 public:
  explicit Fuser(const FusionTask& task)
      : task_(task),
        has_labels_(are_labels(task)),
        labels_(has_labels_ ? task.values : 0),
        copying_(weigh_sources(task.votes, task.sources, task.known, has_labels_)),
        log_priors_(labels_) {
    if (has_labels_) {
      confusions_.emplace(task.votes, task.sources, labels_);
    }
    for (std::uint32_t item = 0; item < task.votes.size(); ++item) {
      list_choices(item);
    }
  }

  Fusion run(Progress* progress) {
    if (progress != nullptr) {
      progress->total = fusing_rounds;
    }
    const double smoothing = has_labels_ ? choose_smoothing() : 0;
    for (int round = 0; round < fusing_rounds; ++round) {
      learn_accuracies(accuracy_smoothing);
      if (has_labels_) {
        count_confusions();
        confusions_->estimate(accuracies_, smoothing);
      } else {
        learn_recurrence();
      }
      for (double& prior : log_priors_) {
        prior *= round + 1 == fusing_rounds ? label_prior_weight : 1;
      }
      believe(0);
      if (progress != nullptr) {
        ++progress->done;
      }
    }
    const double correlation = vote_correlation();
    learn_accuracies(0);
    believe(correlation);
    doubt_disputes();
    for (std::size_t at = 0; at < beliefs_.size(); ++at) {
      choices_.items[at].probability = std::max(beliefs_[at], least_fused_probability);
    }
    return {std::move(choices_), std::move(accuracies_), has_labels_};
  }

 private:
  [[nodiscard]] std::uint32_t truth_of(std::uint32_t item) const {
    return task_.known.empty() ? no_index : task_.known[item];
  }
  std::span<double> beliefs_of(std::uint32_t item) {
    return {beliefs_.data() + choices_.first[item], choices_[item].size()};
  }

  // With their shares of the votes as the first beliefs.
  void list_choices(std::uint32_t item) {
    pacer_.tick();
    std::vector<Choice>& all = choices_.items;
    const std::uint32_t first = size_of(all);
    const std::span<const Vote> votes = task_.votes[item];
    if (truth_of(item) != no_index) {
      all.push_back({truth_of(item), 1});
    } else {
      for (std::uint32_t label = 0; label < labels_ && !votes.empty(); ++label) {
        all.push_back({label, 0});
      }
      for (const Vote& vote : votes) {
        if (!has_labels_ && (all.size() == first || all.back().value != vote.value)) {
          all.push_back({vote.value, 0});
        }
        (has_labels_ ? all[first + vote.value] : all.back()).probability += 1.0 / votes.size();
      }
    }
    choices_.first.push_back(size_of(all));
    for (const Choice& choice : choices_[item]) {
      beliefs_.push_back(choice.probability);
    }
  }

  // Calls visit(item, vote, position of its value among the choices or else no_index).
  template <typename Visit>
  void for_each_vote(Visit visit) {
    for (std::uint32_t item = 0; item < task_.votes.size(); ++item) {
      std::uint32_t at = choices_.first[item];
      for (const Vote& vote : task_.votes[item]) {
        pacer_.tick();
        for (; at + 1 < choices_.first[item + 1] && choices_.items[at].value < vote.value; ++at) {
        }
        visit(item, vote, choices_.items[at].value == vote.value ? at : no_index);
      }
    }
  }

  // A lone claim on a value of the item's own cannot be shown wrong, and so earns no trust.
  void learn_accuracies(double smoothing) {
    std::vector<double> claims(task_.sources);
    accuracies_.assign(task_.sources, 0);
    double right = first_accuracy * rate_smoothing;
    double all = rate_smoothing;
    for_each_vote([&](std::uint32_t item, const Vote& vote, std::uint32_t at) {
      if (has_labels_ || task_.votes[item].size() > 1 || truth_of(item) != no_index) {
        const double belief = at != no_index ? beliefs_[at] : 0;
        accuracies_[vote.source] += belief;
        right += belief;
        ++claims[vote.source];
        ++all;
      }
    });
    for (std::uint32_t source = 0; source < task_.sources; ++source) {
      const double shrinking = claims[source] > 0 ? smoothing : 1;
      accuracies_[source] =
          (accuracies_[source] + shrinking * right / all) / (claims[source] + shrinking);
    }
  }

  void count_confusions() {
    confusions_->clear();
    std::vector<double> items(labels_, accuracy_smoothing);
    for (std::uint32_t item = 0; item < task_.votes.size(); ++item) {
      const std::span<const double> beliefs = beliefs_of(item);
      const std::uint32_t first = beliefs.empty() ? no_index : choices_[item].front().value;
      if (first < labels_) {
        const std::span<double> own = std::span(items).subspan(first);
        std::ranges::transform(beliefs, own, own.begin(), std::plus());
        for (const Vote& vote : task_.votes[item]) {
          pacer_.tick();
          confusions_->count(vote, first, beliefs);
        }
      }
    }
    std::ranges::transform(items, log_priors_.begin(),
                           [](double count) { return std::log(count); });
  }

  // Matrices that the votes cannot fill would explain any noise. So the sources first get one
  // accuracy each, and the smoothing is that which then best predicts each vote from the others.
  double choose_smoothing() {
    const std::vector<double> shares = beliefs_;
    for (int round = 0; round < plain_rounds; ++round) {
      learn_accuracies(accuracy_smoothing);
      count_confusions();
      confusions_->estimate(accuracies_, tried_smoothings.back());
      believe(0);
    }
    count_confusions();
    const double best = std::ranges::max(tried_smoothings, {}, [&](double smoothing) {
      double score = 0;
      for_each_likely_truth(
          [&](std::uint32_t item, std::uint32_t truth, double belief) {
            for (const Vote& vote : task_.votes[item]) {
              score += belief * confusions_->held_out(vote, truth, belief, accuracies_[vote.source],
                                                      smoothing);
            }
          },
          task_.votes.items.size() / learning_rows + 1);
      return score;
    });
    if (best >= tried_smoothings[2]) {
      return best;
    }
    beliefs_ = shares;
    return std::max(confusion_smoothing, smoothing_per_label * labels_);
  }

  // Calls visit(item, value, belief) for every `stride`th item that is not known.
  template <typename Visit>
  void for_each_likely_truth(Visit visit, std::size_t stride = 1) {
    for (std::uint32_t item = 0; item < task_.votes.size(); item += stride, pacer_.tick()) {
      for (std::uint32_t at = choices_.first[item]; at < choices_.first[item + 1]; ++at) {
        if (truth_of(item) == no_index && beliefs_[at] > least_weighed_belief) {
          visit(item, choices_.items[at].value, beliefs_[at]);
        }
      }
    }
  }

  // The chance that two wrong claims on an item are the same.
  void learn_recurrence() {
    double pairs = rate_smoothing;
    double alike = rate_smoothing * least_split_share;
    std::vector<double> counts(beliefs_.size());
    for_each_vote([&](std::uint32_t, const Vote&, std::uint32_t at) {
      if (at != no_index) {
        ++counts[at];
      }
    });
    for (std::uint32_t item = 0; item < task_.votes.size(); ++item) {
      pacer_.tick();
      const std::uint32_t first = choices_.first[item];
      const std::uint32_t end = choices_.first[item + 1];
      double same = 0;
      for (std::uint32_t at = first; at < end; ++at) {
        same += counts[at] * (counts[at] - 1);
      }
      for (std::uint32_t at = first; truth_of(item) == no_index && at < end; ++at) {
        const double wrong = static_cast<double>(task_.votes[item].size()) - counts[at];
        pairs += beliefs_[at] * wrong * (wrong - 1);
        alike += beliefs_[at] * (same - counts[at] * (counts[at] - 1));
      }
    }
    evidence_.resize(task_.sources);
    std::ranges::transform(accuracies_, evidence_.begin(), [&](double accuracy) {
      return std::log(accuracy / (1 - accuracy) * pairs / alike);
    });
  }

  void add_vote(std::uint32_t item, const Vote& vote, double weight,
                std::span<double> scores) const {
    if (has_labels_) {
      confusions_->add_evidence(vote, weight, scores);
    } else {
      const std::span<const Choice> choices = choices_[item];
      scores[std::ranges::lower_bound(choices, vote.value, {}, &Choice::value) - choices.begin()] +=
          weight * evidence_[vote.source];
    }
  }

  // Returns the number of independent votes.
  double score(std::uint32_t item, std::span<double> scores) {
    std::ranges::fill(scores, 0);
    std::ranges::copy(log_priors_, scores.begin());
    double votes = 0;
    for (const Vote& vote : task_.votes[item]) {
      pacer_.tick();
      add_vote(item, vote, copying_.weights[vote.source], scores);
      votes += copying_.weights[vote.source];
    }
    return votes;
  }

  [[nodiscard]] double vote_correlation() {
    VoteCorrelation correlation;
    for_each_likely_truth([&](std::uint32_t item, std::uint32_t truth, double belief) {
      correlation.add(task_.votes[item], copying_.weights, truth, belief, [&](auto source) {
        return has_labels_ ? confusions_->sensitivity(source, truth) : accuracies_[source];
      });
    });
    return correlation.estimate();
  }

  // Votes with this correlation are worth so many times fewer (Kish 1965).
  static void temper(std::span<double> scores, double votes, double correlation) {
    for (double& score : scores) {
      score /= 1 + correlation * std::max(0.0, votes - 1);
    }
    normalise(scores);
  }

  void believe(double correlation) {
    for (std::uint32_t item = 0; item < task_.votes.size(); ++item) {
      if (truth_of(item) == no_index && !task_.votes[item].empty()) {
        temper(beliefs_of(item), score(item, beliefs_of(item)), correlation);
      }
    }
  }

  // Where either of two camps may be the copiers, the other camp's answer keeps a good share.
  void doubt_disputes() {
    for (const Copying::Dispute& dispute : copying_.disputes) {
      const std::span<double> beliefs = beliefs_of(dispute.item);
      const bool is_rival_best =
          choices_[dispute.item][std::ranges::max_element(beliefs) - beliefs.begin()].value ==
          dispute.rival;
      for (std::size_t at = 0; at < beliefs.size() && !is_rival_best; ++at) {
        const double if_rivals_are_right =
            choices_[dispute.item][at].value == dispute.rival ? 1 : 0;
        beliefs[at] = (review_odds * beliefs[at] + if_rivals_are_right) / (review_odds + 1);
      }
    }
  }

  const FusionTask& task_;
  bool has_labels_;
  std::uint32_t labels_;
  Copying copying_;
  std::vector<double> log_priors_;
  Buckets<Choice> choices_;      // By item, in order of value.
  std::vector<double> beliefs_;  // By choice.
  std::vector<double> accuracies_;
  std::optional<Confusions> confusions_;  // With labels.
  std::vector<double> evidence_;          // Without: by source, the logarithm of its vote's odds.
  Pacer pacer_;
};

}  // namespace

Fusion fuse(const FusionTask& task, Progress* progress) { return Fuser(task).run(progress); }

}  // namespace ucdb::engine::learn
