// What the other rows of a group say of one row's dependent value.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <span>
#include <vector>

#include "engine/learn/audit.hpp"
#include "engine/learn/groups.hpp"

namespace ucdb::engine::learn {

// A value that a cell may truly have.
struct Candidate {
  Code value;
  double prior;
  double likelihood;
  double probability = 0;
  double log_weight = 0;  // Of the prior times the likelihood.
};

class Predictor {
 public:
  struct Option {
    Code value;
    double prior;
    double score;  // The logarithm of its prior times the chance of the group's rows.
  };

  Predictor(Noise& noise, std::uint32_t dependency, Groups groups, const Audit& audit);

  // Its position in the task.
  [[nodiscard]] std::uint32_t dependency() const { return dependency_; }
  [[nodiscard]] const Groups& groups() const { return groups_; }
  [[nodiscard]] double error_rate() const { return error_rate_; }

  // Whether the group holds a value besides that of `member`, which is null for an outsider.
  [[nodiscard]] bool is_informative(GroupId group, const Claim* member) const;
  // Whether the group leaves no doubt about a member with this value.
  [[nodiscard]] bool is_settled(GroupId group, Code seen) const;
  [[nodiscard]] Claim claim_in(GroupId group, Code seen, Code source) const;

  // The values that the group may truly have, with `unlisted` last. Valid until the next call.
  std::span<const Option> options(GroupId group) { return summary_of(group).options; }

  // For each candidate, its chance given the group's other rows. The first is the value seen.
  void predict(GroupId group, const Claim& claim, bool is_member,
               std::span<const Candidate> candidates, std::span<double> chances);

  // The odds that a member's value is right though it is not the group's, whatever else the row
  // says.
  double least_odds(GroupId group, Code seen);

  // Call it when the noise has changed.
  void refresh();

  // By kind of apparent error: the odds that the row is a true exception.
  ByKind exceptions;
  double novel_exceptions = 0;  // Likewise, for a value that `is_novel`.

 private:
  struct Summary {
    std::vector<Option> options;
    double split_score;  // Likewise, if the group truly has several values.
  };

  const Summary& summary_of(GroupId group);
  [[nodiscard]] std::vector<Code> leading_values(GroupId group) const;
  double log_message(Code truth, const Claim& claim);
  double odds_of_exception(GroupId group, Code truth, const Claim& claim, double loneliness);
  double arrival(GroupId group, std::span<const Option> options, const Claim& claim);

  Noise& noise_;
  std::uint32_t dependency_;
  Groups groups_;
  Vocabulary& words_;
  double error_rate_;
  double clash_rate_;
  double split_rate_;
  double novel_share_;     // Of the rows that clash.
  double stray_rate_ = 0;  // Of rows whose key is wrong, and which say nothing of their group.
  absl::flat_hash_map<GroupId, Summary> summaries_;
};

}  // namespace ucdb::engine::learn
