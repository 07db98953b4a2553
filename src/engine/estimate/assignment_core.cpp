// Takes options in by falling chance, as Kruskal's algorithm takes edges, and solves each piece by
// dynamic programming over the vector of its groups' counts.
//
// Invariant: the given world lies within the core, so no piece's mass is 0.
#include "engine/estimate/assignment_core.hpp"

#include <algorithm>
#include <numeric>

#include "engine/network/shares.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/assert.hpp"
#include "engine/support/buckets.hpp"
#include "engine/support/disjoint_sets.hpp"
#include "engine/support/index.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::estimate {
namespace {

// Rows and groups are the nodes. A group without a choice is left out of its piece: one whose rows
// have no other option in the core, or one with a single row.
class Grower {
 public:
  Grower(const Assignment& assignment, std::span<const std::uint32_t> chosen)
      : assignment_(assignment),
        sets_(assignment.rows() + assignment.groups.size()),
        states_(assignment.rows() + assignment.groups.size(), 1),
        sizes_(assignment.rows(), 1),
        residents_(assignment.groups.size(),
                   [&](auto put) {
                     for (std::uint32_t row = 0; row < chosen.size(); ++row) {
                       put(assignment.group_of[chosen[row]], row);
                     }
                   }),
        suitor_(assignment.groups.size(), no_index),
        tracked_(assignment.groups.size()) {}

  // Returns whether the option fits in.
  bool take(std::uint32_t row, std::uint32_t group, std::uint32_t home, bool may_link) {
    std::vector<std::uint32_t> tracks;
    for (const std::uint32_t touched : {group, home}) {
      const bool is_private = residents_[touched].size() <= 1 && first_row(touched, row) == row &&
                              assignment_.groups[touched].least == 0;
      if (touched != assignment_.outside() && group != home && !is_private) {
        tracks.push_back(touched);
      }
    }
    if (!tracks.empty() && !(may_link && link(row, tracks))) {
      return false;
    }
    suitor_[group] = suitor_[group] == no_index ? row : suitor_[group];
    return true;
  }

  [[nodiscard]] bool is_tracked(std::uint32_t group) const { return tracked_[group]; }
  std::uint32_t piece_of(std::uint32_t row) { return sets_.find(row); }

 private:
  [[nodiscard]] std::uint32_t first_row(std::uint32_t group, std::uint32_t otherwise) const {
    if (!residents_[group].empty()) {
      return residents_[group].front();
    }
    return suitor_[group] == no_index ? otherwise : suitor_[group];
  }

  bool link(std::uint32_t row, std::span<const std::uint32_t> groups) {
    std::vector<std::uint32_t> pieces{sets_.find(row)};
    double states = 1;
    for (const std::uint32_t group : groups) {
      states *= tracked_[group] ? 1 : assignment_.groups[group].most + 1;
      if (static_cast<double>(residents_[group].size()) * states > tuning::most_entries) {
        return false;
      }
      pieces.push_back(sets_.find(first_row(group, row)));
      for (const std::uint32_t resident : residents_[group]) {
        pieces.push_back(sets_.find(resident));
      }
    }
    sort_unique(pieces);
    double size = 0;
    for (const std::uint32_t piece : pieces) {
      states *= states_[piece];
      size += sizes_[piece];
    }
    if (states * size > tuning::most_entries) {
      return false;
    }
    for (const std::uint32_t piece : pieces) {
      sets_.unite(pieces.front(), piece);
    }
    states_[pieces.front()] = states;
    sizes_[pieces.front()] = size;
    for (const std::uint32_t group : groups) {
      tracked_[group] = true;
    }
    return true;
  }

  const Assignment& assignment_;
  DisjointSets sets_;
  std::vector<double> states_;  // By piece.
  std::vector<double> sizes_;
  Buckets<> residents_;                // By group: its rows in the given world.
  std::vector<std::uint32_t> suitor_;  // By group: the first other row to get an option in it.
  std::vector<bool> tracked_;
};

// The counts of a piece's tracked groups, in mixed radix.
class PieceSolver {
 public:
  PieceSolver(const Assignment& assignment, const Grower& grower, AssignmentCore& core,
              std::uint64_t seed)
      : assignment_(assignment),
        grower_(grower),
        core_(core),
        strides_(assignment.groups.size()),
        dice_(seed) {}

  void solve(std::span<const std::uint32_t> rows) {
    list_moves(rows);
    // By rows placed, then counts: the weight of the ways to finish.
    ahead_.assign((rows.size() + 1) * states_, {});
    for (std::uint32_t state = 0; state < states_; ++state) {
      const bool fits = std::ranges::all_of(groups_, [&](std::uint32_t group) {
        return count_in(state, group) >= assignment_.groups[group].least;
      });
      ahead_[rows.size() * states_ + state] = fits ? 1 : 0;
    }
    for (std::size_t at = rows.size(); at-- > 0;) {
      for (const std::uint32_t option : moves_[at]) {
        for (std::uint32_t state = 0; state < states_; ++state) {
          ahead_[at * states_ + state] += weight_via(at, state, option);
        }
      }
    }
    UCDB_ASSERT(ahead_[0].is_real());
    core_.log_mass += ahead_[0].log();
    for (std::vector<std::uint32_t>& draw : core_.draws) {
      std::uint32_t state = 0;
      for (std::size_t at = 0; at < rows.size(); ++at) {
        weights_.clear();
        for (const std::uint32_t option : moves_[at]) {
          weights_.push_back(weight_via(at, state, option));
        }
        draw[rows[at]] = moves_[at][network::draw_index(weights_, dice_)];
        state += strides_[assignment_.group_of[draw[rows[at]]]];
      }
    }
    poll();
  }

 private:
  void list_moves(std::span<const std::uint32_t> rows) {
    moves_.assign(rows.size(), {});
    groups_.clear();
    states_ = 1;
    for (std::size_t at = 0; at < rows.size(); ++at) {
      const Range options = assignment_.options(rows[at]);
      for (std::uint32_t option = options.first; option < options.end(); ++option) {
        const std::uint32_t group = assignment_.group_of[option];
        if (core_.options[option] == 0) {
          continue;
        }
        moves_[at].push_back(option);
        if (grower_.is_tracked(group) && strides_[group] == 0) {
          groups_.push_back(group);
          strides_[group] = std::exchange(states_, states_ * (assignment_.groups[group].most + 1));
        }
      }
    }
  }

  [[nodiscard]] std::uint32_t count_in(std::uint32_t state, std::uint32_t group) const {
    return state / strides_[group] % (assignment_.groups[group].most + 1);
  }

  [[nodiscard]] Scaled weight_via(std::size_t at, std::uint32_t state, std::uint32_t option) const {
    const std::uint32_t group = assignment_.group_of[option];
    if (strides_[group] > 0 && count_in(state, group) == assignment_.groups[group].most) {
      return {};
    }
    return ahead_[(at + 1) * states_ + state + strides_[group]] * assignment_.weights[option];
  }

  const Assignment& assignment_;
  const Grower& grower_;
  AssignmentCore& core_;
  std::vector<std::uint32_t> strides_;  // By group; 0 if it is not tracked.
  QuickDice dice_;
  std::vector<std::vector<std::uint32_t>> moves_;
  std::vector<std::uint32_t> groups_;
  std::uint32_t states_ = 1;
  std::vector<Scaled> ahead_;
  std::vector<Scaled> weights_;
};

}  // namespace

AssignmentCore::AssignmentCore(const Assignment& assignment, std::span<const std::uint32_t> chosen,
                               std::span<const double> chances, std::uint64_t seed)
    : options(chances.size()), draws(runs, std::vector<std::uint32_t>(chosen.size())) {
  std::vector<std::pair<std::uint32_t, std::uint32_t>> candidates;
  for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
    options[chosen[row]] = 1;
    const Range own = assignment.options(row);
    for (std::uint32_t option = own.first; option < own.end(); ++option) {
      const bool is_free = assignment.group_of[option] == assignment.outside();
      if (option != chosen[row] && assignment.weights[option] > 0 &&
          (is_free || chances[option] > 0)) {
        candidates.emplace_back(row, option);
      }
    }
  }
  std::ranges::stable_sort(candidates, std::greater<>(),
                           [&](const auto& candidate) { return chances[candidate.second]; });
  Grower grower(assignment, chosen);
  Pacer pacer;
  for (const auto& [row, option] : candidates) {
    options[option] = static_cast<std::uint8_t>(
        grower.take(row, assignment.group_of[option], assignment.group_of[chosen[row]],
                    chances[option] >= tuning::least_linking_chance));
    pacer.tick();
  }
  const Buckets<> pieces(assignment.rows(), [&](auto put) {
    for (std::uint32_t row = 0; row < assignment.rows(); ++row) {
      put(grower.piece_of(row), row);
    }
  });
  PieceSolver solver(assignment, grower, *this, seed);
  for (std::uint32_t piece = 0; piece < pieces.size(); ++piece) {
    if (!pieces[piece].empty()) {
      solver.solve(pieces[piece]);
    }
  }
}

}  // namespace ucdb::engine::estimate
