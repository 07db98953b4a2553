// Decomposition trees for folds (Fink, Han and Olteanu 2012).
//
// The exact distribution of a fold. Independent clusters of terms are convolved. A cluster is
// taken apart by Shannon's expansion, or its worlds are listed, or it is compiled into factors.
//
// Invariant: only probabilities of disjoint events are added.
#pragma once

#include <optional>
#include <vector>

#include "engine/lineage/clusters.hpp"
#include "engine/lineage/world_walk.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::lineage {

// The lineage must be conditioned.
class FoldSolver {
 public:
  FoldSolver(Circuit& circuit, Posteriors& posteriors, const InferenceOptions& options)
      : circuit_(circuit),
        lineage_(circuit.lineage()),
        posteriors_(posteriors),
        options_(options),
        finder_(circuit) {}

  // The exact budget, in steps.
  [[nodiscard]] double steps() const;

  // Folds into `base` the items that always hold, and drops those that cannot change it.
  std::vector<Cluster> clusters_of(Items items, const Operations& operations, FoldState& base);
  // Each gives nothing past the budget. The convolution may take this many budgets.
  std::optional<Distribution> of_cluster(const Cluster& cluster, const Operations& operations);
  std::optional<Distribution> of_terms(const Terms& terms, double budgets = 1);

 private:
  struct Case {
    std::uint32_t literal;  // no_index for all that the cluster does not mention.
    Items items;            // Those that need the literal, without it.
  };

  bool solve_definition(Definition& definition);
  std::optional<Distribution> expand(Items items, const Operations& operations);
  std::optional<Distribution> branch(const Cluster& cluster, const Operations& operations);
  bool add_weighted(const Cluster& cluster, const std::vector<Case>& cases, const Items& others,
                    const Operations& operations, Distribution& all);
  bool add_opened(const Definition& definition, const std::vector<Case>& cases, const Items& others,
                  const Operations& operations, Distribution& all);
  std::optional<Choices> choices_for(std::uint32_t variable, const std::vector<Case>& cases);
  std::optional<Distribution> list_worlds(const Cluster& cluster, const Operations& operations,
                                          double most);
  [[nodiscard]] bool is_tiny(const Cluster& cluster);

  Circuit& circuit_;
  Lineage& lineage_;
  Posteriors& posteriors_;
  const InferenceOptions& options_;
  ClusterFinder finder_;
  // Of the expansion under way.
  Budget budget_{0};
  std::vector<std::uint32_t> given_;
  unsigned depth_ = 0;
};

}  // namespace ucdb::engine::lineage
