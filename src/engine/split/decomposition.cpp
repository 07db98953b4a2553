#include "engine/split/decomposition.hpp"

#include <absl/container/flat_hash_map.h>

#include <algorithm>

#include "engine/model/envelope.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::split {
namespace {

using Occurrence = Problem::Occurrence;

// Groups with the same bounds share a rule where it is found this near. All may differ.
constexpr std::uint32_t most_own_bounds_compared = 16;

bool is_certain(const Occurrence& occurrence) {
  return occurrence.combination == Occurrence::certain;
}

void sort_by_group(std::vector<Occurrence>& occurrences) {
  if (std::ranges::is_sorted(occurrences, {}, &Occurrence::group)) {
    if (occurrences.size() > tuning::large_size) {
      occurrences.shrink_to_fit();
    }
    return;
  }
  const std::uint32_t last = std::ranges::max(occurrences, {}, &Occurrence::group).group;
  occurrences = Buckets<Occurrence>(std::size_t{last} + 1, [&](auto put) {
                  for (const Occurrence& occurrence : occurrences) {
                    put(occurrence.group, occurrence);
                  }
                }).items;
}

// Calls visit with each row's run of a group's occurrences.
template <typename Visit>
void for_each_member(std::span<const Occurrence> occurrences, Visit&& visit) {
  const auto same_row = [](const Occurrence& first, const Occurrence& next) {
    return !is_certain(first) && !is_certain(next) && next.scope == first.scope;
  };
  for_each_run(occurrences, same_row, visit);
}

std::span<const CellId> cells_of(const Problem& problem, const Occurrence& occurrence) {
  return is_certain(occurrence) ? std::span<const CellId>{}
                                : problem.cells_of(problem.scope(occurrence.scope));
}

Rule rule_of(const Problem::GroundRule& ground, std::uint32_t group) {
  Rule rule = ground.rule;
  if (!ground.own_groups.empty()) {
    rule.bounds = ground.own_groups[group].bounds;
  }
  return rule;
}

bool is_violable(const Problem& problem, const Problem::GroundRule& rule, std::uint32_t group,
                 std::span<const Occurrence> occurrences) {
  if (rule.rule.fold == Fold::forbid) {
    return !occurrences.empty();
  }
  const Rule own = rule_of(rule, group);
  Envelope envelope(own, rule.amounts);
  for_each_member(occurrences, [&](std::span<const Occurrence> member) {
    std::uint64_t combinations = 1;
    for (const CellId cell : cells_of(problem, member.front())) {
      combinations *= problem.cells()[cell].size;
    }
    for (const Occurrence& occurrence : member) {
      envelope.offer(occurrence.value);
    }
    envelope.end_member(member.size() < combinations);
  });
  return envelope.can_violate();
}

// Numbers a factor's values by first appearance. Most factors have a few, which a scan finds.
class LocalValues {
 public:
  std::uint32_t code_of(std::uint32_t value) {
    const std::span<const std::uint32_t> known(few_.data(), few_count_);
    if (const auto found = std::ranges::find(known, value); found != known.end()) {
      return static_cast<std::uint32_t>(found - known.begin());
    }
    if (few_count_ < few_.size()) {
      few_[few_count_] = value;
      return few_count_++;
    }
    return many_.try_emplace(value, few_count_ + size_of(many_)).first->second;
  }

 private:
  std::array<std::uint32_t, 16> few_{};
  std::uint32_t few_count_ = 0;
  absl::flat_hash_map<std::uint32_t, std::uint32_t> many_;
};

}  // namespace

Decomposition::Decomposition(Problem& problem) : problem_(problem) {
  std::vector<Group> groups;
  std::size_t constraint_start = 0;
  for (RuleId rule = 0; rule < problem.rules().size(); ++rule) {
    sort_by_group(problem.rule(rule).occurrences);
    if (rule > 0 && problem.rule(rule).rule.constraint != problem.rule(rule - 1).rule.constraint) {
      constraint_start = groups.size();
    }
    const std::size_t rule_start = groups.size();
    add_violable_groups(rule, groups);
    // A set constraint's rules number their groups apart, and are one instance anyway.
    if (problem.rule(rule).rule.kind != Kind::set) {
      std::inplace_merge(groups.data() + constraint_start, groups.data() + rule_start,
                         groups.data() + groups.size(), [](const Group& left, const Group& right) {
                           return left.instance < right.instance;
                         });
    }
  }

  const std::vector<std::uint32_t> owners = link(groups);
  const std::size_t count = owners.empty() ? 0 : std::size_t{std::ranges::max(owners)} + 1;
  factors_ = Buckets<Group>(count, [&](auto put) {
    for (std::size_t index = 0; index < groups.size(); ++index) {
      put(owners[index], groups[index]);
    }
  });
  cells_ = Buckets<CellId>::by_key(count, component_of_);
  position_.resize(component_of_.size());
  for (std::uint32_t index = 0; index < cells_.items.size(); ++index) {
    const CellId cell = cells_.items[index];
    position_[cell] = index - cells_.first[component_of_[cell]];
  }
}

void Decomposition::add_violable_groups(RuleId rule, std::vector<Group>& groups) const {
  const Problem::GroundRule& ground = problem_.rules()[rule];
  const std::vector<Occurrence>& occurrences = ground.occurrences;
  Pacer pacer;
  Range run;
  for (std::uint32_t code = 0; run.end() < occurrences.size() || code < ground.fixed_groups;
       ++code) {
    run = {run.end(), 0};
    if (code >= ground.fixed_groups) {
      code = occurrences[run.first].group;
    }
    while (run.end() < occurrences.size() && occurrences[run.end()].group == code) {
      ++run.size;
    }
    if (is_violable(problem_, ground, code, run.of(occurrences))) {
      groups.push_back(
          {rule, code, ground.own_groups.empty() ? code : ground.own_groups[code].instance, run});
    }
    pacer.tick();
  }
}

std::span<const Occurrence> Decomposition::occurrences_of(const Group& group) const {
  return group.occurrences.of(problem_.rules()[group.rule].occurrences);
}

bool Decomposition::same_instance(const Group& left, const Group& right) const {
  const Rule& rule = problem_.rules()[left.rule].rule;
  return rule.constraint == problem_.rules()[right.rule].rule.constraint &&
         (rule.kind == Kind::set || left.instance == right.instance);
}

// Fills component_of_, and returns each group's component.
std::vector<std::uint32_t> Decomposition::link(const std::vector<Group>& groups) {
  const std::uint32_t cells = size_of(problem_.cells());
  // Groups are items too, after the cells, so that one without cells is a set of its own.
  DisjointSets sets(cells + groups.size());
  component_of_.assign(cells, no_component);
  std::vector<bool> linked(cells);
  Pacer pacer;
  for (std::uint32_t index = 0; index < groups.size(); ++index) {
    const Group& group = groups[index];
    if (index > 0 && !problem_.rules()[group.rule].rule.hard() &&
        same_instance(groups[index - 1], group)) {
      sets.unite(cells + index - 1, cells + index);
    }
    for_each_member(occurrences_of(group), [&](std::span<const Occurrence> member) {
      for (const CellId cell : split::cells_of(problem_, member.front())) {
        sets.unite(cell, cells + index);
        linked[cell] = true;
      }
    });
    pacer.tick();
  }

  std::uint32_t count = 0;
  for (CellId cell = 0; cell < cells; ++cell) {
    if (linked[cell]) {
      const CellId root = sets.find(cell);
      component_of_[cell] = root == cell ? count++ : component_of_[root];
    }
    pacer.tick();
  }
  std::vector<std::uint32_t> owners(groups.size());
  for (std::uint32_t index = 0; index < groups.size(); ++index) {
    const std::uint32_t root = sets.find(cells + index);
    if (root < cells) {
      owners[index] = component_of_[root];
    } else {
      owners[index] = root == cells + index ? count++ : owners[root - cells];
    }
    pacer.tick();
  }
  return owners;
}

bool Decomposition::holds_any(std::uint32_t index,
                              const std::function<bool(std::uint32_t, RowId)>& test) const {
  bool found = false;
  for (const Group& group : factors_[index]) {
    const std::uint32_t constraint = problem_.rules()[group.rule].rule.constraint;
    for_each_member(occurrences_of(group), [&](std::span<const Occurrence> member) {
      const Occurrence& first = member.front();
      const Problem::Scope scope =
          is_certain(first) ? Problem::Scope{first.scope, no_row} : problem_.scope(first.scope);
      found = found || (scope.row != no_row && test(constraint, scope.row)) ||
              (scope.other_row != no_row && test(constraint, scope.other_row));
    });
  }
  return found;
}

void Decomposition::extract(std::uint32_t index, Component& component) const {
  component.clear();
  component.cells.reserve(cells_[index].size());
  component.factors.reserve(factors_[index].size());
  Pacer pacer;
  for (const CellId id : cells_[index]) {
    const Problem::Cell& cell = problem_.cells()[id];
    component.add_cell(cell.row, cell.column, id, problem_.priors().subspan(cell.first, cell.size));
    pacer.tick();
  }

  thread_local std::vector<RuleId> scratch;
  std::vector<RuleId>& rules = scratch;
  rules.clear();
  const Group* previous = nullptr;
  for (const Group& group : factors_[index]) {
    // Groups come in order of constraint, so a rule seen before is among the last few.
    const Problem::GroundRule& ground = problem_.rules()[group.rule];
    const Rule rule = rule_of(ground, group.code);
    const auto is_it = [&](std::uint32_t at) {
      return rules[at] == group.rule && component.rules[at].bounds == rule.bounds;
    };
    std::uint32_t local = size_of(rules);
    const std::uint32_t oldest =
        ground.own_groups.empty() ? 0 : local - std::min(local, most_own_bounds_compared);
    while (local > oldest && !is_it(local - 1) &&
           component.rules[local - 1].constraint == rule.constraint) {
      --local;
    }
    if (local > 0 && is_it(local - 1)) {
      --local;
    } else {
      local = component.add_rule(rule);
      rules.push_back(group.rule);
    }
    component.add_factor(local, {}, previous != nullptr && same_instance(*previous, group));
    extract_members(group, component);
    previous = &group;
    pacer.tick();
  }
  if (component.entries.size() > tuning::large_size) {
    component.priors.shrink_to_fit();
    component.entries.shrink_to_fit();
  }
}

void Decomposition::extract_members(const Group& group, Component& component) const {
  const std::vector<Amount>& amounts = problem_.rules()[group.rule].amounts;
  Factor& factor = component.factors.back();
  LocalValues values;
  for_each_member(occurrences_of(group), [&](std::span<const Occurrence> occurrences) {
    const Occurrence& first = occurrences.front();
    if (is_certain(first)) {
      component.add_member(first.scope, no_row, {}, {});
    } else {
      const Problem::Scope& scope = problem_.scope(first.scope);
      component.add_member(scope.row, scope.other_row, {}, {});
    }
    Member& member = component.members.back();
    for (const CellId cell : split::cells_of(problem_, first)) {
      component.scopes.push_back(position_[cell]);
      ++member.cells.size;
    }
    for (const Occurrence& occurrence : occurrences) {
      const std::uint32_t value = values.code_of(occurrence.value);
      if (value == factor.values.size) {
        component.amounts.push_back(amounts.empty() ? 0 : amounts[occurrence.value]);
        ++factor.values.size;
      }
      component.entries.push_back({is_certain(occurrence) ? 0 : occurrence.combination, value});
    }
    member.entries.size = size_of(occurrences);
    UCDB_ASSERT(std::ranges::is_sorted(component.entries_of(member), {}, &Entry::combination));
  });
}

}  // namespace ucdb::engine::split
