// The components that a query's lineage touches, solved. The others are only checked for a
// contradiction, under which no probability would be defined.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "engine/lineage/lineage.hpp"
#include "engine/pipeline/infer_all.hpp"

namespace ucdb::engine::lineage {

struct SolvedComponent {
  Component component;
  std::unique_ptr<Solver> solver;
  Kept kept;  // All ones between uses.
  std::vector<double> shares;
};

class Posteriors {
 public:
  explicit Posteriors(const InferenceOptions& options) : options_(options) {}

  // Gives the variables of this table their components, and their literals their posteriors.
  // Throws Contradiction under OnConflict::error. The decomposition must outlive this.
  // It may be called again when the lineage has grown, and then reports only what is new.
  pipeline::Inference condition(std::uint32_t table, const split::Decomposition& decomposition,
                                Lineage& lineage);

  [[nodiscard]] Method method(std::uint32_t component) const { return touched_[component].method; }
  [[nodiscard]] std::uint32_t size() const { return size_of(touched_); }
  // Those of all the components so far.
  [[nodiscard]] std::size_t cells() const { return cells_; }
  // Valid until the next trim().
  SolvedComponent& solved(std::uint32_t component);
  // Forgets the solvers of small components if there are many: they are quick to make again.
  void trim();

 private:
  struct Touched {
    const split::Decomposition* decomposition;
    std::uint32_t index;
    Method method = Method::exact;
    const Component* relaxed = nullptr;
    std::unique_ptr<SolvedComponent> solved;
  };

  struct Table {
    std::vector<std::uint32_t> numbers;  // By component: its place in touched_.
    std::map<std::uint32_t, Component> relaxed;
    std::uint32_t literals_seen = 0;
  };

  [[nodiscard]] std::unique_ptr<SolvedComponent> solve(const Touched& touched) const;
  pipeline::Inference settle_contradictions(const split::Decomposition& decomposition,
                                            Table& table) const;

  InferenceOptions options_;
  std::map<std::uint32_t, Table> tables_;
  std::size_t cells_ = 0;
  std::vector<Touched> touched_;
  std::vector<std::uint32_t> made_again_;
};

}  // namespace ucdb::engine::lineage
