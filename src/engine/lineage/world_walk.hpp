// The worlds of some variables, listed as the leaves of a decision tree.
//
// A variable gets a value only when it is asked for, so worlds that differ in nothing that was
// looked at are one leaf.
//
// Invariant: the leaves are disjoint and possible, and their probabilities add up to 1.
#pragma once

#include <span>
#include <unordered_map>
#include <vector>

#include "engine/lineage/posteriors.hpp"

namespace ucdb::engine::lineage {

// Up to this many worlds, an answer is exact whatever its query.
inline constexpr double most_worlds_listed = 10000;

struct Choice {
  std::uint32_t literal;  // no_index for the values that have none.
  double probability;
};
using Choices = std::vector<Choice>;

// Whether its probabilities, alone and with others, are exact.
bool is_solved_exactly(const Lineage& lineage, const Posteriors& posteriors,
                       std::uint32_t variable);

// The possible values of a variable that is solved exactly, given that these literals hold. Adds
// the steps that it took to `work`.
Choices choices_given(const Lineage& lineage, Posteriors& posteriors, std::uint32_t variable,
                      std::span<const std::uint32_t> given, double& work);

class WorldWalk {
 public:
  WorldWalk(const Lineage& lineage, Posteriors& posteriors)
      : lineage_(lineage), posteriors_(posteriors) {}

  // The variable's literal in the current world, or no_index.
  std::uint32_t literal_of(std::uint32_t variable);
  [[nodiscard]] double probability() const;
  // False after the last world.
  bool advance();

 private:
  struct Step {
    std::uint32_t variable;
    Choices choices;
    std::size_t chosen = 0;
  };

  const Lineage& lineage_;
  Posteriors& posteriors_;
  std::vector<Step> path_;
  std::vector<std::uint32_t> given_;  // The literals of the steps that had a choice.
  std::unordered_map<std::uint32_t, std::uint32_t> literals_;
};

// Whether these variables are solved exactly, and have at most this many consistent combinations.
bool has_few_worlds(const Lineage& lineage, Posteriors& posteriors,
                    std::vector<std::uint32_t> variables, double most);

}  // namespace ucdb::engine::lineage
