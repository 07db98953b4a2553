// One tuple of a cluster as a component of its own, made of checks alone, so that it can be split
// into rows without looking at the other tuples. What they do to it becomes more checks.
#pragma once

#include <optional>
#include <vector>

#include "engine/choose/multi_row/cluster.hpp"
#include "engine/support/budget.hpp"

namespace ucdb::engine::choose {

struct TupleModel {
  Component component;
  // It forbids only instances that no consistent kept world has.
  bool forbids_only_impossible = true;
};

// A tuple is solved exactly where that is affordable, even if the table is sampled.
inline InferenceOptions for_one_tuple(InferenceOptions options) {
  if (options.estimator == Estimator::sampling) {
    options.estimator = Estimator::automatic;
  }
  return options;
}

class TupleModeller {
 public:
  // What the strategy has fixed stays fixed: an instance that could clash with what other tuples
  // keep is forbidden. `lossless` and `best` fix nothing, and `best` weighs each instance by the
  // consistent mass that the other tuples leave it.
  TupleModeller(const Cluster& cluster, Strategy strategy);

  // Nothing if the tuple's classes are too large to look at once more.
  std::optional<TupleModel> model(const RowLayout& layout, std::uint32_t tuple);

  [[nodiscard]] bool guards() const {
    return strategy_ != Strategy::best && strategy_ != Strategy::lossless;
  }

 private:
  enum class Others : std::uint8_t { kept, certain };
  // Some of the tuple's cells, as the model and as a solver number them.
  struct Interface {
    std::vector<std::uint32_t> cells;
    std::vector<std::uint32_t> solved_cells;
  };

  [[nodiscard]] bool is_own(const Factor& factor) const;
  [[nodiscard]] bool is_fixed(std::span<const Factor> instance) const;
  [[nodiscard]] const Member* own_member(const Factor& factor) const;
  [[nodiscard]] std::uint32_t own_combination(const Member& pair, std::uint32_t combination) const;
  bool add_instance(Range factors, TupleModel& model);
  void add_clashes(const Factor& factor, Others others, double penalty, Component& model,
                   std::uint32_t first_of_instance) const;
  void add_influence_of_others(Component& model);
  void add_weights(const Interface& interface, const Component& solved, Solver& solver,
                   const Component& own, Solver* own_solver, Component& model);
  std::vector<double> joint(const Component& component, Solver& solver,
                            std::span<const std::uint32_t> cells);

  const Cluster& cluster_;
  Strategy strategy_;
  Budget budget_;
  const RowLayout* layout_ = nullptr;
  std::uint32_t tuple_ = 0;
  std::vector<std::uint32_t> shared_cells_;  // In classes that the model does not guard.
  Kept kept_;
  std::vector<double> marginals_;
};

}  // namespace ucdb::engine::choose
