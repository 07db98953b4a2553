// For an assignment: a flow by shortest augmenting paths, after which an option is possible if it
// lies on a cycle of the residual graph (Régin, "Generalized arc consistency for global cardinality
// constraint", 1996). For a puzzle: short searches that prefer the values not yet seen.
//
// Invariant: a world that is returned breaks no hard rule.
#include "engine/estimate/witnesses.hpp"

#include <algorithm>

#include "engine/estimate/assignment.hpp"
#include "engine/estimate/branch.hpp"
#include "engine/model/judge.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

class Flow {
 public:
  explicit Flow(const Assignment& assignment)
      : assignment_(assignment),
        into_(Buckets<>::by_key(assignment.groups.size(), assignment.group_of)),
        counts_(assignment.groups.size()),
        cursors_(assignment.groups.size()),
        via_(assignment.groups.size(), no_index),
        budget_(tuning::looks_per_option * static_cast<double>(assignment.weights.size())) {
    for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
      const Range options = assignment.options(row);
      row_of_.resize(options.end(), row);
      const auto heaviest = std::ranges::max_element(options.of(assignment.weights));
      ++counts_[assignment.group_of[chosen_.emplace_back(&*heaviest - assignment.weights.data())]];
    }
  }

  World solve() {
    const auto has_room = [&](std::uint32_t group) { return counts_[group] < bounds(group).most; };
    const auto can_spare = [&](std::uint32_t group) {
      return counts_[group] > bounds(group).least;
    };
    for (std::uint32_t group = 0; group < counts_.size(); ++group) {
      while (counts_[group] > bounds(group).most) {
        if (!shift(group, Way::out, has_room)) {
          return {};
        }
      }
    }
    for (std::uint32_t group = 0; group < counts_.size(); ++group) {
      while (counts_[group] < bounds(group).least) {
        if (!shift(group, Way::in, can_spare)) {
          return {};
        }
      }
    }
    const bool all_possible = std::ranges::min(assignment_.weights) > 0 &&
                              reaches_all(Way::out, has_room, can_spare) &&
                              reaches_all(Way::in, can_spare, has_room);
    return all_possible ? assignment_.world(chosen_) : World();
  }

 private:
  // Whether a search follows rows out of the groups that it has reached, or into them.
  enum class Way : std::uint8_t { out, in };

  [[nodiscard]] const Assignment::Group& bounds(std::uint32_t group) const {
    return assignment_.groups[group];
  }
  [[nodiscard]] std::uint32_t home_of(std::uint32_t option) const {
    return assignment_.group_of[chosen_[row_of_[option]]];
  }

  // Returns whether the group is new, and a goal.
  template <typename Goal>
  bool reach(std::uint32_t group, std::uint32_t option, const Goal& is_goal) {
    if (via_[group] != no_index || assignment_.weights[option] == 0) {
      return false;
    }
    via_[group] = option;
    reached_.push_back(group);
    return is_goal(group);
  }

  // Breadth first, from reached_[next] on. On success the goal is the last group reached.
  template <typename Goal>
  bool search(std::size_t next, Way way, const Goal& is_goal) {
    for (; next < reached_.size() && !budget_.exhausted(); ++next) {
      const std::uint32_t group = reached_[next];
      const std::span<const std::uint32_t> options = into_[group];
      // The rows before the cursor have had their turn.
      for (std::size_t left = options.size(); left > 0; --left) {
        const std::uint32_t option = options[cursors_[group]];
        cursors_[group] = (cursors_[group] + 1) % size_of(options);
        const std::uint32_t row = row_of_[option];
        const Range exits =
            way == Way::out && chosen_[row] == option ? assignment_.options(row) : Range();
        budget_.spend(1 + exits.size);
        for (const std::uint32_t exit : exits) {
          if (reach(assignment_.group_of[exit], exit, is_goal)) {
            return true;
          }
        }
        if (way == Way::in && reach(home_of(option), option, is_goal)) {
          return true;
        }
      }
    }
    return false;
  }

  void start_at(std::uint32_t group) {
    for (const std::uint32_t other : reached_) {
      via_[other] = no_index;
    }
    reached_.assign(1, group);
    via_[group] = 0;
  }

  // Moves one row's worth out of the group, or into it.
  template <typename Goal>
  bool shift(std::uint32_t start, Way way, const Goal& is_goal) {
    start_at(start);
    if (!search(0, way, is_goal)) {
      return false;
    }
    for (std::uint32_t group = reached_.back(); group != start;) {
      const std::uint32_t option = via_[group];
      group = way == Way::out ? home_of(option) : assignment_.group_of[option];
      --counts_[home_of(option)];
      ++counts_[assignment_.group_of[option]];
      chosen_[row_of_[option]] = option;
    }
    return true;
  }

  // A path that can end in one group can go on from any in which a path can begin.
  template <typename Ends, typename Begins>
  bool reaches_all(Way way, const Ends& ends, const Begins& begins) {
    const auto never = [](std::uint32_t) { return false; };
    start_at(assignment_.group_of.front());
    search(0, way, never);
    if (const std::size_t next = reached_.size(); std::ranges::any_of(reached_, ends)) {
      for (std::uint32_t group = 0; group < counts_.size(); ++group) {
        if (begins(group)) {
          reach(group, 0, never);
        }
      }
      search(next, way, never);
    }
    return std::ranges::all_of(assignment_.group_of,
                               [&](std::uint32_t group) { return via_[group] != no_index; });
  }

  const Assignment& assignment_;
  Buckets<> into_;                     // By group: its options.
  std::vector<std::uint32_t> row_of_;  // By option.
  std::vector<std::uint32_t> chosen_;
  std::vector<std::uint32_t> counts_;
  std::vector<std::uint32_t> cursors_;
  std::vector<std::uint32_t> via_;  // By group: the option whose move reached it.
  std::vector<std::uint32_t> reached_;
  Budget budget_;
};

class PuzzleCensus {
 public:
  PuzzleCensus(const Component& component, Brancher& brancher)
      : brancher_(brancher), seen_(component.priors.size()) {}

  World run() {
    Branch root;
    if (!brancher_.start(root) || std::ranges::find(root.alive, 0) != root.alive.end()) {
      return {};
    }
    World first;
    for (std::uint32_t literal = 0; literal < seen_.size(); ++literal) {
      if (seen_[literal] == 0 && !complete(root, literal)) {
        return {};
      }
      first = first.empty() ? world_ : first;
    }
    return first;
  }

 private:
  bool complete(const Branch& root, std::uint32_t literal) {
    std::vector<std::pair<Branch, std::uint32_t>> waiting;
    Branch branch = root;
    bool possible = brancher_.keep_only(branch, literal);
    while (budget_.spend(brancher_.take_steps(1, 1))) {
      if (possible) {
        literal = next_literal(branch);
        if (literal != no_index) {
          waiting.emplace_back(branch, literal);
          possible = brancher_.keep_only(branch, literal);
          continue;
        }
        if (brancher_.finish(branch, world_) > 0) {
          std::ranges::transform(seen_, branch.alive, seen_.begin(), std::bit_or<>());
          return true;
        }
      }
      if (waiting.empty()) {
        break;
      }
      branch = std::move(waiting.back().first);
      possible = brancher_.remove(branch, waiting.back().second);
      waiting.pop_back();
    }
    return false;
  }

  // In the open cell with the fewest values, or no_index if there is none.
  [[nodiscard]] std::uint32_t next_literal(const Branch& branch) const {
    const Branch::Choice fewest =
        std::ranges::min(branch.cells, {}, [](const Branch::Choice& cell) {
          return cell.left > 1 ? std::uint32_t{cell.left} : no_index;
        });
    if (fewest.left == 1) {
      return no_index;
    }
    for (const std::uint32_t literal : brancher_.rivals(fewest.best)) {
      if (branch.alive[literal] > seen_[literal]) {
        return literal;
      }
    }
    return fewest.best;
  }

  Brancher& brancher_;
  Kept seen_;
  World world_;
  Budget budget_{tuning::puzzle_steps};
};

}  // namespace

World witness_every_value(const Component& component) {
  World world;
  if (const std::optional<Assignment> assignment = Assignment::of(component)) {
    world = Flow(*assignment).solve();
  } else if (const std::unique_ptr<Brancher> brancher = Brancher::of(component)) {
    world = PuzzleCensus(component, *brancher).run();
  }
  UCDB_ASSERT(world.empty() || log_penalty(component, world) > log_zero);
  return world;
}

}  // namespace ucdb::engine::estimate
