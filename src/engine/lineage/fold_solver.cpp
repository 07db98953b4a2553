#include "engine/lineage/fold_solver.hpp"

#include <algorithm>
#include <map>

#include "engine/lineage/gates.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::lineage {
namespace {

constexpr unsigned deepest_branching = 400;
// What a branch costs besides its items.
constexpr double steps_per_branch = 16;
// Where derived variables overlap in this few atoms and worlds, listing beats opening each.
constexpr std::size_t most_tiny_atoms = 32;
constexpr double most_tiny_worlds = 128;

// Literals in the current world of a walk.
class WalkJudge {
 public:
  WalkJudge(Circuit& circuit, WorldWalk& walk) : circuit_(circuit), walk_(walk) {}

  template <typename Literals>
  bool holds(const Literals& event) {
    return std::ranges::all_of(event, [&](std::uint32_t literal) {
      return literal_of(circuit_.lineage().literals[literal].variable) == literal;
    });
  }

 private:
  std::uint32_t literal_of(std::uint32_t variable) {
    const Definition* definition = circuit_.definition_of(variable);
    if (definition == nullptr) {
      return walk_.literal_of(variable);
    }
    if (const auto known = derived_.find(variable); known != derived_.end()) {
      return known->second;
    }
    poll();
    const Terms& terms = definition->terms;
    FoldState state = terms.base();
    for (std::size_t term = 0; term < terms.size(); ++term) {
      if (holds(terms.event(term))) {
        Item{{}, terms.amounts(term)}.fold_into(state, terms.operations());
      }
    }
    const std::size_t found = definition->states.find(state);
    return derived_[variable] = found == definition->states.size()
                                    ? no_index
                                    : definition->first_literal + static_cast<std::uint32_t>(found);
  }

  Circuit& circuit_;
  WorldWalk& walk_;
  std::map<std::uint32_t, std::uint32_t> derived_;
};

Items together(const Items& some, const Items& others) {
  Items all;
  all.reserve(some.size() + others.size());
  all.insert(all.end(), some.begin(), some.end());
  all.insert(all.end(), others.begin(), others.end());
  return all;
}

Distribution certainly(const FoldState& state) {
  Distribution only(state.size());
  only.add(state, 1);
  return only;
}

}  // namespace

double FoldSolver::steps() const {
  return static_cast<double>(options_.exact_budget) *
         (options_.estimator == Estimator::exact ? tuning::insistence : 1);
}

std::vector<Cluster> FoldSolver::clusters_of(Items items, const Operations& operations,
                                             FoldState& base) {
  base.assign(operations.size(), 0);
  for (const Item& item : items) {
    if (item.literals.empty()) {
      item.fold_into(base, operations);
    }
  }
  const auto is_impossible = [&](std::uint32_t literal) {
    return lineage_.literals[literal].probability == 0;
  };
  std::erase_if(items, [&](const Item& item) {
    bool matters = false;
    for (std::size_t at = 0; at < item.amounts.size(); ++at) {
      const std::size_t slot = item.first_slot + at;
      matters = matters || (operations[slot] == Operation::sum ? item.amounts[at] != 0
                                                               : item.amounts[at] > base[slot]);
    }
    return !matters || item.literals.empty() || std::ranges::any_of(item.literals, is_impossible);
  });
  return items.empty() ? std::vector<Cluster>() : finder_.split(std::move(items));
}

std::optional<Distribution> FoldSolver::expand(Items items, const Operations& operations) {
  if (!budget_.spend(static_cast<double>(items.size()))) {
    return std::nullopt;
  }
  FoldState base;
  const std::vector<Cluster> clusters = clusters_of(std::move(items), operations, base);
  if (clusters.empty()) {
    return certainly(base);
  }
  std::vector<Distribution> parts;
  parts.reserve(clusters.size() + 1);
  if (std::ranges::count(base, 0) < std::ssize(base)) {
    parts.push_back(certainly(base));
  }
  for (const Cluster& cluster : clusters) {
    std::optional<Distribution> part = branch(cluster, operations);
    if (!part) {
      return std::nullopt;
    }
    parts.push_back(*std::move(part));
  }
  std::optional<Distribution> all = convolve(parts, operations, budget_.left());
  budget_.spend(all ? static_cast<double>(all->size()) : 0);
  return all;
}

bool FoldSolver::solve_definition(Definition& definition) {
  using enum Definition::Knowledge;
  if (definition.knowledge == none) {
    const Budget budget = budget_;
    std::vector<std::uint32_t> given = std::move(given_);
    const unsigned depth = depth_;
    const std::optional<Distribution> found = of_terms(definition.terms);
    budget_ = budget;
    given_ = std::move(given);
    depth_ = depth;
    definition.knowledge = found ? exact : hard;
    for (std::uint32_t state = 0; found && state < definition.states.size(); ++state) {
      const std::size_t at = found->find(definition.states.state(state));
      lineage_.literals[definition.first_literal + state].probability =
          at < found->size() ? found->probability(at) : 0;
    }
  }
  return definition.knowledge == exact;
}

std::optional<Choices> FoldSolver::choices_for(std::uint32_t variable,
                                               const std::vector<Case>& cases) {
  Definition* definition = circuit_.definition_of(variable);
  if (definition == nullptr) {
    if (!is_solved_exactly(lineage_, posteriors_, variable)) {
      return std::nullopt;
    }
    double work = 0;
    Choices choices = choices_given(lineage_, posteriors_, variable, given_, work);
    return budget_.spend(work) ? std::optional(std::move(choices)) : std::nullopt;
  }
  if (!solve_definition(*definition)) {
    return std::nullopt;
  }
  Choices choices;
  double mentioned = 0;
  for (const Case& one : cases) {
    if (const double probability = lineage_.literals[one.literal].probability; probability > 0) {
      choices.push_back({one.literal, probability});
      mentioned += probability;
    }
  }
  // A difference is quick, and loses digits only where it is small.
  double rest = 1 - mentioned;
  if (mentioned > 0.5) {
    rest = 0;
    lineage_.for_each_literal(variable, [&](std::uint32_t literal) {
      const bool is_mentioned = std::ranges::binary_search(cases, literal, {}, &Case::literal);
      rest += is_mentioned ? 0 : lineage_.literals[literal].probability;
    });
  }
  if (rest > 0) {
    choices.push_back({no_index, rest});
  }
  return choices;
}

// The pivot is independent of the cluster's other variables, or linked to them by constraints.
bool FoldSolver::add_weighted(const Cluster& cluster, const std::vector<Case>& cases,
                              const Items& others, const Operations& operations,
                              Distribution& all) {
  const std::optional<Choices> choices = choices_for(cluster.pivot, cases);
  if (!choices) {
    return false;
  }
  const auto add = [&](const Items& own, double probability) {
    if (others.empty() &&
        std::ranges::all_of(own, [](auto& item) { return item.literals.empty(); })) {
      FoldState state(operations.size());
      std::ranges::for_each(own, [&](const Item& item) { item.fold_into(state, operations); });
      all.add(state, probability);
      return true;
    }
    const std::optional<Distribution> part = expand(together(own, others), operations);
    for (std::size_t index = 0; part && index < part->size(); ++index) {
      all.add(part->state(index), probability * part->probability(index));
    }
    return part.has_value();
  };
  const bool is_linked =
      lineage_.variables[cluster.pivot].component != no_index && choices->size() > 1;
  double unmentioned = 0;
  for (const auto [literal, probability] : *choices) {
    const auto found = std::ranges::lower_bound(cases, literal, {}, &Case::literal);
    const bool is_mentioned = found != cases.end() && found->literal == literal;
    if (!is_mentioned && (!is_linked || others.empty())) {
      unmentioned += probability;
      continue;
    }
    given_.push_back(is_linked ? literal : no_index);
    const Items none;
    const bool fits = add(is_mentioned ? found->items : none, probability);
    given_.pop_back();
    if (!fits) {
      return false;
    }
  }
  return unmentioned == 0 || add({}, unmentioned);
}

// The pivot's own terms are folded in further slots, and only the states that bear out the case
// are kept.
bool FoldSolver::add_opened(const Definition& definition, const std::vector<Case>& cases,
                            const Items& others, const Operations& operations, Distribution& all) {
  const std::size_t width = operations.size();
  Operations both = operations;
  both.insert(both.end(), definition.terms.operations().begin(),
              definition.terms.operations().end());
  Items opened = others;
  add_items(definition.terms, width, opened);
  const auto add = [&](const Case& one) {
    const std::optional<Distribution> part = expand(together(one.items, opened), both);
    for (std::size_t index = 0; part && index < part->size(); ++index) {
      const std::size_t state = definition.states.find(part->state(index).subspan(width));
      const auto literal = static_cast<std::uint32_t>(definition.first_literal + state);
      if (one.literal == no_index ? !std::ranges::binary_search(cases, literal, {}, &Case::literal)
                                  : literal == one.literal) {
        all.add(part->state(index).first(width), part->probability(index));
      }
    }
    return part.has_value();
  };
  return definition.knowledge != Definition::Knowledge::partial &&
         std::ranges::all_of(cases, add) &&
         (cases.size() == definition.states.size() || add({no_index, {}}));
}

std::optional<Distribution> FoldSolver::branch(const Cluster& cluster,
                                               const Operations& operations) {
  if (depth_ > deepest_branching || !budget_.spend(steps_per_branch)) {
    return std::nullopt;
  }
  std::vector<Case> cases;
  Items others;
  std::vector<std::pair<std::uint32_t, const Item*>> needing;
  for (const Item& item : cluster.items) {
    const auto found = std::ranges::find_if(item.literals, [&](std::uint32_t literal) {
      return lineage_.literals[literal].variable == cluster.pivot;
    });
    if (found == item.literals.end()) {
      others.push_back(item);
    } else {
      needing.emplace_back(*found, &item);
    }
  }
  std::ranges::sort(needing);
  for (const auto& [literal, item] : needing) {
    if (cases.empty() || cases.back().literal != literal) {
      cases.push_back({literal, {}});
    }
    auto& left = cases.back().items.emplace_back(*item).literals;
    left.erase(std::ranges::find(left, literal));
  }
  Distribution all(operations.size());
  ++depth_;
  const bool fits =
      cluster.pivot_is_entangled
          ? add_opened(*circuit_.definition_of(cluster.pivot), cases, others, operations, all)
          : add_weighted(cluster, cases, others, operations, all);
  --depth_;
  if (!fits || !budget_.spend(all.size())) {
    return std::nullopt;
  }
  all.tidy();
  return all;
}

bool FoldSolver::is_tiny(const Cluster& cluster) {
  std::size_t atoms = 0;
  for (const Item& item : cluster.items) {
    for (const std::uint32_t literal : item.literals) {
      Definition* definition = circuit_.definition_of(lineage_.literals[literal].variable);
      atoms = std::max(atoms, definition == nullptr ? 1 : circuit_.atoms_of(*definition).size());
    }
  }
  return atoms <= most_tiny_atoms;
}

std::optional<Distribution> FoldSolver::list_worlds(const Cluster& cluster,
                                                    const Operations& operations, double most) {
  std::vector<std::uint32_t> literals;
  for (const Item& item : cluster.items) {
    literals.insert(literals.end(), item.literals.begin(), item.literals.end());
  }
  if (!has_few_worlds(lineage_, posteriors_, circuit_.inputs_of(std::move(literals)), most)) {
    return std::nullopt;
  }
  Distribution all(operations.size());
  WorldWalk walk(lineage_, posteriors_);
  do {
    WalkJudge judge(circuit_, walk);
    FoldState state(operations.size());
    for (const Item& item : cluster.items) {
      if (judge.holds(item.literals)) {
        item.fold_into(state, operations);
      }
    }
    all.add(state, walk.probability());
  } while (walk.advance());
  all.tidy();
  return all;
}

std::optional<Distribution> FoldSolver::of_cluster(const Cluster& cluster,
                                                   const Operations& operations) {
  if (steps() == 0) {
    return std::nullopt;
  }
  std::optional<Distribution> found;
  if (cluster.entangled > 2 && is_tiny(cluster)) {
    found = list_worlds(cluster, operations, most_tiny_worlds);
  }
  if (!found) {
    budget_ = Budget(steps() + tuning::free_passes * steps_per_branch *
                                   static_cast<double>(cluster.items.size()));
    given_.clear();
    depth_ = 0;
    found = branch(cluster, operations);
  }
  if (!found) {
    found = solve_by_gates(circuit_, posteriors_, cluster.items, operations, options_);
  }
  return found ? found : list_worlds(cluster, operations, most_worlds_listed);
}

std::optional<Distribution> FoldSolver::of_terms(const Terms& terms, double budgets) {
  Items items;
  add_items(terms, 0, items);
  FoldState base;
  const std::vector<Cluster> clusters = clusters_of(std::move(items), terms.operations(), base);
  std::vector<Distribution> parts;
  parts.reserve(clusters.size() + 1);
  parts.push_back(certainly(base));
  double combinations = 1;
  for (const Cluster& cluster : clusters) {
    std::optional<Distribution> part = of_cluster(cluster, terms.operations());
    if (!part) {
      return std::nullopt;
    }
    combinations *= static_cast<double>(part->size());
    parts.push_back(*std::move(part));
  }
  const double free_steps = (combinations <= most_worlds_listed ? combinations : 1) *
                            tuning::free_passes * static_cast<double>(parts.size());
  return convolve(parts, terms.operations(), budgets * steps() + free_steps);
}

}  // namespace ucdb::engine::lineage
