#include "engine/pipeline/infer_all.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>

#include "engine/infer/ladder.hpp"
#include "engine/relax/relaxation.hpp"
#include "engine/relax/survey.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/parallel.hpp"
#include "engine/support/stage.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::pipeline {
namespace {

Summary summary_of(const Posterior& posterior) {
  Summary summary;
  summary.components = 1;
  summary.undecided = posterior.decided ? 0 : 1;
  summary.method = posterior.method;
  summary.log_mass = std::min(posterior.log_mass, 0.0);
  summary.log_mass_variance = posterior.log_mass_error * posterior.log_mass_error;
  return summary;
}

// Lets parallel_for report the first contradictory component, whatever the timing.
struct FoundContradictory : Error {
  explicit FoundContradictory(std::uint32_t index)
      : Error(sqlstate::integrity_constraint_violation, "no world is consistent"),
        component(index) {}
  std::uint32_t component;
};

class Run {
 public:
  Run(const split::Decomposition& decomposition, const Scopes& scopes,
      const InferenceOptions& options, const ScopeVisitor& visit, Progress* progress)
      : decomposition_(decomposition),
        scopes_(scopes),
        options_(options),
        visit_(visit),
        progress_(progress),
        workspaces_(std::max(1U, options.threads)) {}

  Inference run() {
    if (progress_ != nullptr) {
      progress_->total += scopes_.components.size();
    }
    Inference inference;
    try {
      const std::vector<Chunk> first = solve(counting(scopes_.size()));
      relaxed_ = relax::relax_problem(decomposition_, contradictory_in(first), options_);
      std::vector<std::uint32_t> again;
      for (const Chunk& chunk : first) {
        if (is_overtaken(chunk)) {
          for (std::uint32_t scope = chunk.places.first; scope < chunk.places.end(); ++scope) {
            again.push_back(scope);
          }
          if (progress_ != nullptr) {
            progress_->total += chunk.summary.total().components;
          }
        } else {
          chunk.add_to(inference);
          std::ranges::copy(chunk.failed_scopes, std::back_inserter(again));
        }
      }
      for (const Chunk& chunk : solve(again)) {
        chunk.add_to(inference);
      }
      inference.summary = inference.unrounded.total();
      inference.exemptions = std::move(relaxed_.exemptions);
      inference.contested = std::move(relaxed_.contested);
    } catch (const FoundContradictory& found) {
      throw Contradiction(relax::first_conflict(decomposition_, found.component, options_));
    }
    return inference;
  }

 private:
  // A thread's memory, reused from scope to scope, and on cache lines of its own.
  struct alignas(64) Workspace {
    std::vector<Component> components;
    std::vector<std::unique_ptr<Solver>> solvers;
    std::vector<choose::ScopePart> parts;
  };

  struct Chunk {
    Range places;  // In the list of scopes that was solved.
    SummarySum summary;
    std::vector<std::uint32_t> failed_scopes;
    std::vector<std::uint32_t> contradictory;
    std::vector<Binding> unverified;

    void add_to(Inference& inference) const {
      inference.unrounded += summary;
      std::ranges::copy(unverified, std::back_inserter(inference.unverified));
    }
  };

  std::vector<Chunk> solve(const std::vector<std::uint32_t>& scopes) {
    const std::size_t count = scopes.size();
    const std::size_t size =
        std::clamp<std::size_t>(count / tuning::chunks_wanted, 1, tuning::largest_chunk);
    std::vector<Chunk> chunks((count + size - 1) / size);
    // Starting a thread costs more than a few small components do.
    const bool tiny = decomposition_.problem().priors().size() < 64;
    const unsigned threads = tiny ? 1 : size_of(workspaces_);
    parallel_for(chunks.size(), threads, [&](std::size_t number, unsigned thread) {
      const auto first = static_cast<std::uint32_t>(number * size);
      Chunk chunk{{first, static_cast<std::uint32_t>(std::min(size, count - first))}};
      for (const std::uint32_t scope : chunk.places.of(scopes)) {
        solve_scope(scope, count == 1 ? threads : 1, workspaces_[thread], chunk);
      }
      if (progress_ != nullptr) {
        progress_->done += chunk.summary.total().components;
      }
      chunks[number] = std::move(chunk);
    });
    return chunks;
  }

  [[nodiscard]] std::span<const std::uint32_t> components_of(std::uint32_t scope) const {
    return {scopes_.components.data() + scopes_.first[scope],
            scopes_.components.data() + scopes_.first[scope + 1]};
  }

  static std::vector<std::uint32_t> contradictory_in(const std::vector<Chunk>& chunks) {
    std::vector<std::uint32_t> contradictory;
    for (const Chunk& chunk : chunks) {
      std::ranges::copy(chunk.contradictory, std::back_inserter(contradictory));
    }
    std::ranges::sort(contradictory);
    return contradictory;
  }

  // Whether an exemption has changed a scope that is already in the chunk's summary.
  [[nodiscard]] bool is_overtaken(const Chunk& chunk) const {
    const auto is_changed = [&](std::uint32_t index) {
      return relaxed_.components.contains(index);
    };
    for (std::uint32_t scope = chunk.places.first;
         !relaxed_.components.empty() && scope < chunk.places.end(); ++scope) {
      if (std::ranges::any_of(components_of(scope), is_changed) &&
          !std::ranges::binary_search(chunk.failed_scopes, scope)) {
        return true;
      }
    }
    return false;
  }

  void solve_scope(std::uint32_t scope, unsigned threads, Workspace& workspace, Chunk& chunk) {
    const std::span<const std::uint32_t> members = components_of(scope);
    workspace.solvers.clear();
    workspace.solvers.resize(members.size());
    workspace.parts.resize(members.size());
    workspace.components.resize(std::max(workspace.components.size(), members.size()));
    if (members.size() == 1) {
      poll();
      solve_part(members[0], 0, workspace);
    } else {
      parallel_for(members.size(), threads,
                   [&](std::size_t part, unsigned) { solve_part(members[part], part, workspace); });
    }

    Summary summary;
    const std::size_t contradictory_before = chunk.contradictory.size();
    for (std::size_t part = 0; part < members.size(); ++part) {
      const Posterior& posterior = workspace.solvers[part]->posterior();
      summary += summary_of(posterior);
      if (posterior.contradictory()) {
        chunk.contradictory.push_back(members[part]);
      }
    }
    if (chunk.contradictory.size() > contradictory_before) {
      chunk.failed_scopes.push_back(scope);
    } else {
      const Method inferred = summary.method;
      visit_(scope, workspace.parts, summary);
      // What only the visitor had to estimate may concern any of the parts.
      const Posterior visited{summary.method};
      for (const auto& [component, solver] : workspace.parts) {
        list_unverified(*component, inferred == visited.method ? solver->posterior() : visited,
                        chunk.unverified);
      }
      chunk.summary += summary;
    }
    workspace.solvers.clear();
  }

  void solve_part(std::uint32_t index, std::size_t part, Workspace& workspace) const {
    const auto relaxed = relaxed_.components.find(index);
    if (relaxed == relaxed_.components.end()) {
      decomposition_.extract(index, workspace.components[part]);
    }
    const Component& component =
        relaxed == relaxed_.components.end() ? workspace.components[part] : relaxed->second;
    const Stage::Listener listener = [this](double share) {
      if (progress_ != nullptr) {
        progress_->under_way += share;
      }
    };
    const Stage stage(listener);
    workspace.solvers[part] = infer::make_solver(component, options_);
    workspace.parts[part] = {&component, workspace.solvers[part].get()};
    if (!workspace.solvers[part]->posterior().contradictory()) {
      return;
    }
    if (relaxed != relaxed_.components.end()) {
      throw Error(sqlstate::configuration_limit_exceeded,
                  "found no set of rows whose exemption leaves a consistent world", {},
                  "Raise ucdb.sat_budget.");
    }
    if (options_.on_conflict == OnConflict::error) {
      throw FoundContradictory(index);
    }
  }

  const split::Decomposition& decomposition_;
  const Scopes& scopes_;
  const InferenceOptions& options_;
  const ScopeVisitor& visit_;
  Progress* progress_;
  std::vector<Workspace> workspaces_;
  relax::Relaxation relaxed_;
};

}  // namespace

Inference& Inference::operator+=(const Inference& other) {
  unrounded += other.unrounded;
  summary = unrounded.total();
  std::ranges::copy(other.exemptions, std::back_inserter(exemptions));
  std::ranges::copy(other.unverified, std::back_inserter(unverified));
  std::ranges::copy(other.contested, std::back_inserter(contested));
  return *this;
}

void list_unverified(const Component& component, const Posterior& posterior,
                     std::vector<Binding>& bindings) {
  if (posterior.method != Method::approximate) {
    return;
  }
  // A component may have exact pieces. Where only its mass is in doubt, all its rows are named.
  const auto is_unknown = [](double error) { return std::isnan(error); };
  const bool all = std::ranges::none_of(posterior.errors, is_unknown);
  std::vector<std::uint32_t> last_constraint(component.cells.size(), no_index);
  Pacer pacer;
  for (const Factor& factor : component.factors) {
    const std::uint32_t constraint = component.rule_of(factor).constraint;
    for (const Member& member : component.members_of(factor)) {
      for (const std::uint32_t index : component.cells_of(member)) {
        const Cell& cell = component.cells[index];
        if (std::exchange(last_constraint[index], constraint) != constraint &&
            (all || std::ranges::any_of(cell.literals.of(posterior.errors), is_unknown))) {
          bindings.push_back({.constraint = constraint, .row = cell.row});
        }
      }
      pacer.tick();
    }
  }
}

Scopes Scopes::each_alone(const split::Decomposition& decomposition) {
  return {counting(decomposition.size()), counting(decomposition.size() + 1)};
}

Scopes Scopes::whole_table(const split::Decomposition& decomposition) {
  if (decomposition.size() == 0) {
    return {{}, {0}};
  }
  return {counting(decomposition.size()), {0, decomposition.size()}};
}

Scopes Scopes::sharing_a_tuple(const split::Decomposition& decomposition) {
  const std::span<const Problem::Cell> cells = decomposition.problem().cells();
  DisjointSets sets(decomposition.size());
  Pacer pacer;
  CellId previous = no_index;
  for (CellId cell = 0; cell < cells.size(); ++cell) {
    pacer.tick();
    if (decomposition.component_of(cell) == split::Decomposition::no_component) {
      continue;
    }
    if (previous != no_index && cells[previous].row == cells[cell].row) {
      sets.unite(decomposition.component_of(previous), decomposition.component_of(cell));
    }
    previous = cell;
  }
  Buckets<> scopes = sets.sets();
  return {std::move(scopes.items), std::move(scopes.first)};
}

Inference infer_all(const split::Decomposition& decomposition, const Scopes& scopes,
                    const InferenceOptions& options, const ScopeVisitor& visit,
                    Progress* progress) {
  return Run(decomposition, scopes, options, visit, progress).run();
}

Marginals infer_marginals(const split::Decomposition& decomposition,
                          const InferenceOptions& options, Progress* progress) {
  const Problem& problem = decomposition.problem();
  Marginals marginals;
  marginals.posteriors.assign(problem.priors().begin(), problem.priors().end());
  marginals.errors.assign(problem.priors().size(), 0);
  const auto record = [&](std::uint32_t, std::span<const choose::ScopePart> parts, Summary&) {
    const Posterior& posterior = parts.front().solver->posterior();
    for (const Cell& cell : parts.front().component->cells) {
      const std::uint32_t first = problem.cells()[cell.origin].first;
      std::ranges::copy(cell.literals.of(posterior.marginals), &marginals.posteriors[first]);
      if (posterior.errors.empty()) {
        std::fill_n(&marginals.errors[first], cell.literals.size, 0);
      } else {
        std::ranges::copy(cell.literals.of(posterior.errors), &marginals.errors[first]);
      }
    }
  };
  static_cast<Inference&>(marginals) =
      infer_all(decomposition, Scopes::each_alone(decomposition), options, record, progress);
  return marginals;
}

}  // namespace ucdb::engine::pipeline
