#include "engine/lineage/posteriors.hpp"

#include <algorithm>
#include <mutex>

#include "engine/infer/ladder.hpp"
#include "engine/relax/relaxation.hpp"
#include "engine/relax/survey.hpp"
#include "engine/support/parallel.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {

std::unique_ptr<SolvedComponent> Posteriors::solve(const Touched& touched) const {
  auto solved = std::make_unique<SolvedComponent>();
  if (touched.relaxed) {
    solved->component = *touched.relaxed;
  } else {
    touched.decomposition->extract(touched.index, solved->component);
  }
  solved->solver = infer::make_solver(solved->component, options_);
  if (solved->solver->posterior().contradictory()) {
    throw Contradiction(relax::first_conflict(solved->component, options_));
  }
  return solved;
}

pipeline::Inference Posteriors::settle_contradictions(const split::Decomposition& decomposition,
                                                      const std::vector<std::uint32_t>& numbers) {
  const relax::Survey found = relax::survey(decomposition, options_);
  if (!found.contradictory.empty() && options_.on_conflict == OnConflict::error) {
    throw Contradiction(relax::first_conflict(decomposition, found.contradictory[0], options_));
  }
  relax::Relaxation relaxation = relax::relax_problem(decomposition, found.contradictory, options_);
  for (auto& [index, component] : relaxation.components) {
    if (numbers[index] != no_index) {
      touched_[numbers[index]].relaxed = std::make_unique<Component>(std::move(component));
    }
  }
  pipeline::Inference inference{{}, std::move(relaxation.exemptions)};
  inference.summary.undecided = found.undecided;
  return inference;
}

pipeline::Inference Posteriors::condition(std::uint32_t table,
                                          const split::Decomposition& decomposition,
                                          Lineage& lineage) {
  const std::uint32_t first = size_of(touched_);
  std::vector<std::uint32_t> numbers(decomposition.size(), no_index);
  Pacer pacer;
  for (const LineageLiteral& literal : lineage.literals) {
    pacer.tick();
    LineageVariable& variable = lineage.variables[literal.variable];
    const std::uint32_t index = variable.table == table ? decomposition.component_of(variable.cell)
                                                        : split::Decomposition::no_component;
    if (index == split::Decomposition::no_component) {
      continue;
    }
    if (numbers[index] == no_index) {
      numbers[index] = size_of(touched_);
      touched_.push_back({&decomposition, index});
    }
    const std::span<const CellId> cells = decomposition.cells_of(index);
    variable.component = numbers[index];
    variable.position =
        static_cast<std::uint32_t>(std::ranges::lower_bound(cells, variable.cell) - cells.begin());
  }
  pipeline::Inference inference = settle_contradictions(decomposition, numbers);

  const auto literals = Buckets<>::by_key(touched_.size() - first, lineage.literals,
                                          [&](const LineageLiteral& literal) {
                                            return lineage.variables[literal.variable].component -
                                                   first;  // Too high for another table's.
                                          });
  std::mutex unverified_mutex;
  parallel_for(literals.size(), options_.threads, [&](std::size_t task, unsigned) {
    Touched& touched = touched_[first + task];
    std::unique_ptr<SolvedComponent> solved = solve(touched);
    const Posterior& posterior = solved->solver->posterior();
    touched.method = posterior.method;
    if (posterior.method == Method::approximate) {
      const std::scoped_lock lock(unverified_mutex);
      pipeline::list_unverified(solved->component, posterior, inference.unverified);
    }
    for (const std::uint32_t number : literals[static_cast<std::uint32_t>(task)]) {
      LineageLiteral& literal = lineage.literals[number];
      const std::uint32_t own =
          solved->component.cells[lineage.variable_of(number).position].literals.first +
          literal.value;
      literal.probability = posterior.marginals[own];
      literal.error = posterior.errors.empty() ? 0 : posterior.errors[own];
    }
    if (solved->component.cells.size() > tuning::small_component) {
      touched.solved = std::move(solved);
    }
  });
  return inference;
}

SolvedComponent& Posteriors::solved(std::uint32_t component) {
  Touched& touched = touched_[component];
  if (!touched.solved) {
    touched.solved = solve(touched);
    made_again_.push_back(component);
  }
  touched.solved->kept.resize(touched.solved->component.priors.size(), 1);
  touched.solved->shares.resize(touched.solved->component.priors.size());
  return *touched.solved;
}

void Posteriors::trim() {
  if (made_again_.size() > tuning::most_small_kept) {
    for (const std::uint32_t component : made_again_) {
      touched_[component].solved.reset();
    }
    made_again_.clear();
  }
}

}  // namespace ucdb::engine::lineage
