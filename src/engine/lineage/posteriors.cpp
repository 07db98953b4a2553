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
  if (touched.relaxed != nullptr) {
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
                                                      Table& table) const {
  const relax::Survey found = relax::survey(decomposition, options_);
  if (!found.contradictory.empty() && options_.on_conflict == OnConflict::error) {
    throw Contradiction(relax::first_conflict(decomposition, found.contradictory[0], options_));
  }
  relax::Relaxation relaxation = relax::relax_problem(decomposition, found.contradictory, options_);
  for (auto& [index, component] : relaxation.components) {
    table.relaxed.emplace(index, std::move(component));
  }
  table.numbers.assign(decomposition.size(), no_index);
  pipeline::Inference inference{{}, std::move(relaxation.exemptions)};
  inference.summary.undecided = found.undecided;
  return inference;
}

pipeline::Inference Posteriors::condition(std::uint32_t table,
                                          const split::Decomposition& decomposition,
                                          Lineage& lineage) {
  const auto [place, is_new] = tables_.try_emplace(table);
  Table& own = place->second;
  pipeline::Inference inference =
      is_new ? settle_contradictions(decomposition, own) : pipeline::Inference{};
  const std::uint32_t first_new = size_of(touched_);
  const std::uint32_t first_literal = std::exchange(own.literals_seen, size_of(lineage.literals));
  const std::span added = std::span(lineage.literals).subspan(first_literal);
  Pacer pacer;
  for (const LineageLiteral& literal : added) {
    pacer.tick();
    LineageVariable& variable = lineage.variables[literal.variable];
    const std::uint32_t index = variable.table == table ? decomposition.component_of(variable.cell)
                                                        : split::Decomposition::no_component;
    if (index == split::Decomposition::no_component) {
      continue;
    }
    const std::span<const CellId> cells = decomposition.cells_of(index);
    if (own.numbers[index] == no_index) {
      own.numbers[index] = size_of(touched_);
      const auto relaxed = own.relaxed.find(index);
      touched_.push_back({&decomposition, index, Method::exact,
                          relaxed == own.relaxed.end() ? nullptr : &relaxed->second});
      cells_ += cells.size();
    }
    variable.component = own.numbers[index];
    variable.position =
        static_cast<std::uint32_t>(std::ranges::lower_bound(cells, variable.cell) - cells.begin());
  }
  if (added.empty()) {
    return inference;
  }

  const auto literals =
      Buckets<>::by_key(touched_.size(), added, [&](const LineageLiteral& literal) {
        const LineageVariable& variable = lineage.variables[literal.variable];
        return variable.table == table ? variable.component : no_index;
      });
  std::mutex unverified_mutex;
  parallel_for(literals.size(), options_.threads, [&](std::size_t task, unsigned) {
    const std::span<const std::uint32_t> numbers = literals[static_cast<std::uint32_t>(task)];
    if (numbers.empty()) {
      return;
    }
    Touched& touched = touched_[task];
    std::unique_ptr<SolvedComponent> solved =
        touched.solved ? std::move(touched.solved) : solve(touched);
    const Posterior& posterior = solved->solver->posterior();
    touched.method = posterior.method;
    if (posterior.method == Method::approximate && task >= first_new) {
      const std::scoped_lock lock(unverified_mutex);
      pipeline::list_unverified(solved->component, posterior, inference.unverified);
    }
    for (const std::uint32_t number : numbers) {
      LineageLiteral& literal = added[number];
      const std::uint32_t position = lineage.variables[literal.variable].position;
      const std::uint32_t at = solved->component.cells[position].literals.first + literal.value;
      literal.probability = posterior.marginals[at];
      literal.error = posterior.errors.empty() ? 0 : posterior.errors[at];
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
