// A hard dependency says that a group has one value. It binds the rows whose key is certain and
// whose cell is believed to follow the group. The others are exempt, and keep their beliefs.
//
// A bound cell's or-set is its own likelihood times an equal share of all else that is known of the
// group, so that the evidence counts once when the inference multiplies them. Cells that are bound
// together all list the group's values, and at most one value is certain among them. Hence some
// world is consistent.
#include "engine/learn/binding.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "engine/learn/tuning.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/disjoint_sets.hpp"

namespace ucdb::engine::learn {
namespace {

using Belief = std::map<Code, double>;

class Binder {
 public:
  Binder(const RepairTask& task, std::span<const double> likelihoods, Candidates& candidates)
      : table_(task.table),
        likelihoods_(likelihoods),
        candidates_(candidates),
        first_cell_(table_.rows + 1),
        bundles_(size_of(candidates.cells)),
        anchors_(candidates.cells.size(), unlisted) {
    for (const Candidates::Cell& cell : candidates.cells) {
      ++first_cell_[cell.row + 1];
    }
    std::partial_sum(first_cell_.begin(), first_cell_.end(), first_cell_.begin());
  }

  void exempt_by_key(const Groups& groups, std::span<const ColumnId> computed_from,
                     std::vector<bool>& is_exempt) {
    const std::vector<ColumnId>& key = groups.key().columns();
    for (RowId row = 0; row < table_.rows; ++row) {
      pacer_.tick();
      const auto is_uncertain = [&](ColumnId column) { return cell_at(row, column) != no_index; };
      const auto is_null = [&](ColumnId column) { return code_at(row, column) == null_code; };
      // The constraint puts in a group a row that has none here, with a placeholder for a key.
      const bool is_astray =
          groups.key().group_of(row) == no_group && std::ranges::none_of(key, is_null);
      if (is_astray || std::ranges::any_of(key, is_uncertain) ||
          std::ranges::any_of(computed_from, is_uncertain)) {
        is_exempt[row] = true;
      }
    }
  }

  void exempt_by_value(const Groups& groups, std::vector<bool>& is_exempt) {
    for (GroupId group = 0; group < groups.size(); ++group) {
      if (is_at_one(groups, group)) {
        continue;
      }
      const Belief usual = usual_belief(groups, group, is_exempt);
      for (const RowId row : groups.key().rows()[group]) {
        pacer_.tick();
        is_exempt[row] =
            is_exempt[row] || distance(row, groups.dependent(), usual) > binding_distance;
      }
    }
  }

  void bind(const Groups& groups, std::vector<bool>& is_exempt) {
    const ColumnId column = groups.dependent();
    for (GroupId group = 0; group < groups.size(); ++group) {
      Code anchor = unlisted;
      for (const RowId row : groups.key().rows()[group]) {
        pacer_.tick();
        if (!is_exempt[row] && cell_at(row, column) == no_index &&
            code_at(row, column) != null_code) {
          anchor = code_at(row, column);
        }
      }
      std::uint32_t bundle = no_index;
      for (const RowId row : groups.key().rows()[group]) {
        const std::uint32_t cell = cell_at(row, column);
        if (is_exempt[row] || cell == no_index) {
          continue;
        }
        const Code own = anchors_[bundles_.find(cell)];
        if (own != unlisted && anchor != unlisted && own != anchor) {
          is_exempt[row] = true;
          continue;
        }
        anchor = own != unlisted ? own : anchor;
        bundle = bundle == no_index ? cell : bundle;
        bundles_.unite(bundle, cell);
        anchors_[bundles_.find(cell)] = anchor;
      }
    }
  }

  void write_orsets() {
    const auto members = Buckets<>::by_key(candidates_.cells.size(), counting(anchors_.size()),
                                           [&](std::uint32_t cell) { return bundles_.find(cell); });
    std::vector<Alternative> alternatives;
    alternatives.reserve(candidates_.alternatives.size());
    for (std::uint32_t bundle = 0; bundle < members.size(); ++bundle) {
      const bool is_bound = members[bundle].size() > 1 || anchors_[bundle] != unlisted;
      const Belief shares = is_bound ? shares_of(members[bundle], anchors_[bundle]) : Belief();
      for (const std::uint32_t at : members[bundle]) {
        pacer_.tick();
        Candidates::Cell& cell = candidates_.cells[at];
        const std::uint32_t first = size_of(alternatives);
        if (is_bound) {
          write_bound(cell, shares, alternatives);
        } else {
          std::ranges::copy(candidates_.alternatives_of(cell), std::back_inserter(alternatives));
        }
        cell.first = first;
        cell.size = size_of(alternatives) - first;
      }
    }
    candidates_.alternatives = std::move(alternatives);
  }

 private:
  [[nodiscard]] Code code_at(RowId row, ColumnId column) const {
    return table_.columns[column].codes[row];
  }

  // Or no_index, where the table holds the one value that it can have.
  [[nodiscard]] std::uint32_t cell_at(RowId row, ColumnId column) const {
    for (std::uint32_t at = first_cell_[row]; at < first_cell_[row + 1]; ++at) {
      if (candidates_.cells[at].column == column && candidates_.cells[at].size > 1) {
        return at;
      }
    }
    return no_index;
  }

  [[nodiscard]] bool is_at_one(const Groups& groups, GroupId group) const {
    const std::span<const Groups::Entry> entries = groups.entries(group);
    return entries.empty() || (entries.front().value == entries.back().value &&
                               std::ranges::all_of(groups.key().rows()[group], [&](RowId row) {
                                 return cell_at(row, groups.dependent()) == no_index;
                               }));
  }

  // That of the bound rows with the commonest best value: their mean, or certainty if one is sure.
  Belief usual_belief(const Groups& groups, GroupId group, const std::vector<bool>& is_exempt) {
    struct Camp {
      std::uint32_t rows = 0;
      bool is_certain = false;
      Belief sum;
    };
    std::map<Code, Camp> camps;
    for (const RowId row : groups.key().rows()[group]) {
      const std::uint32_t at = cell_at(row, groups.dependent());
      if (is_exempt[row]) {
        continue;
      }
      if (at == no_index) {
        Camp& camp = camps[code_at(row, groups.dependent())];
        ++camp.rows;
        camp.is_certain = true;
        continue;
      }
      const std::span<const Alternative> own = candidates_.alternatives_of(candidates_.cells[at]);
      Camp& camp = camps[std::ranges::max(own, {}, &Alternative::weight).value];
      ++camp.rows;
      for (const Alternative& alternative : own) {
        camp.sum[alternative.value] += alternative.weight;
      }
    }
    camps.erase(null_code);
    if (camps.empty()) {
      return {};
    }
    auto& [value, camp] =
        *std::ranges::max_element(camps, {}, [](const auto& one) { return one.second.rows; });
    for (auto& [other, sum] : camp.sum) {
      sum /= camp.rows;
    }
    camp.sum.erase(null_code);
    return camp.is_certain ? Belief{{value, 1}} : camp.sum;
  }

  // The total variation. A certain NULL agrees with anything, and no other certain value but one.
  [[nodiscard]] double distance(RowId row, ColumnId column, const Belief& usual) const {
    const auto believed = [&](Code value) { return usual.contains(value) ? usual.at(value) : 0; };
    const std::uint32_t at = cell_at(row, column);
    if (at == no_index) {
      return code_at(row, column) == null_code ? 0 : 1 - believed(code_at(row, column));
    }
    double shared = 0;
    for (const Alternative& alternative : candidates_.alternatives_of(candidates_.cells[at])) {
      shared += std::min(alternative.weight, believed(alternative.value));
    }
    return 1 - shared;
  }

  // Relative to the cell's greatest, and bounded so that a stored or-set keeps every value.
  [[nodiscard]] double log_likelihood(const Candidates::Cell& cell, Code value) const {
    const std::span<const double> own = likelihoods_.subspan(cell.first, cell.size);
    const std::span<const Alternative> listed = candidates_.alternatives_of(cell);
    const auto found = std::ranges::find(listed, value, &Alternative::value);
    const double likelihood = found != listed.end() ? own[found - listed.begin()] : 0;
    return std::log(std::max(likelihood / std::ranges::max(own), negligible * negligible));
  }

  // For each value of the bundle, the logarithm of what every member's likelihood is multiplied by.
  Belief shares_of(std::span<const std::uint32_t> members, Code anchor) {
    if (anchor != unlisted) {
      return {{anchor, 0}};
    }
    const auto count = static_cast<double>(members.size());
    Belief shares;
    for (const std::uint32_t at : members) {
      for (const Alternative& alternative : candidates_.alternatives_of(candidates_.cells[at])) {
        shares[alternative.value] += alternative.weight / count;
      }
    }
    std::erase_if(shares, [](const auto& one) {
      return one.first == null_code || one.second < negligible / 2;
    });
    for (auto& [value, share] : shares) {
      share = std::log(share) / count;
      for (const std::uint32_t at : members) {
        pacer_.tick();
        share -= log_likelihood(candidates_.cells[at], value) / count;
      }
    }
    return shares;
  }

  void write_bound(const Candidates::Cell& cell, const Belief& shares,
                   std::vector<Alternative>& alternatives) const {
    const std::span<const Alternative> listed = candidates_.alternatives_of(cell);
    const std::size_t first = alternatives.size();
    for (const auto& [value, share] : shares) {
      const auto found = std::ranges::find(listed, value, &Alternative::value);
      alternatives.push_back({value, std::exp(share + log_likelihood(cell, value)),
                              found != listed.end() ? found->reason : Reason()});
    }
    // The dependency rules it out, and it is listed so that one can see why. A NULL would escape.
    if (cell.seen != null_code && !shares.contains(cell.seen)) {
      const bool is_anchored = shares.size() == 1 && shares.begin()->second == 0;
      alternatives.push_back(
          {cell.seen, is_anchored ? 1 : negligible * negligible * alternatives.back().weight});
    }
    double total = 0;
    for (std::size_t at = first; at < alternatives.size(); ++at) {
      total += alternatives[at].weight;
    }
    for (std::size_t at = first; at < alternatives.size(); ++at) {
      alternatives[at].weight /= total;
    }
  }

  const Table& table_;
  std::span<const double> likelihoods_;
  Candidates& candidates_;
  std::vector<std::uint32_t> first_cell_;  // By row.
  DisjointSets bundles_;                   // Of the uncertain cells that must be equal.
  std::vector<Code> anchors_;              // By bundle: the value of a certain cell bound to it.
  Pacer pacer_;
};

}  // namespace

void bind_cells(const RepairTask& task, std::span<const Predictor> predictors,
                std::span<const double> likelihoods, Candidates& candidates) {
  Binder binder(task, likelihoods, candidates);
  std::map<std::uint32_t, std::vector<const Predictor*>> by_constraint;
  for (const Predictor& predictor : predictors) {
    by_constraint[task.dependencies[predictor.dependency()].constraint].push_back(&predictor);
  }
  by_constraint.erase(no_index);
  for (const Doubt& doubt : candidates.doubts) {
    by_constraint.erase(doubt.constraint);
  }
  for (const auto& [constraint, dependents] : by_constraint) {
    // A row is exempt for all the dependents, so that is settled before any is bound.
    std::vector<bool> is_exempt(task.table.rows);
    for (const Predictor* one : dependents) {
      binder.exempt_by_key(one->groups(), task.dependencies[one->dependency()].computed_from,
                           is_exempt);
      binder.exempt_by_value(one->groups(), is_exempt);
    }
    for (const Predictor* one : dependents) {
      binder.bind(one->groups(), is_exempt);
    }
    for (RowId row = 0; row < task.table.rows; ++row) {
      if (is_exempt[row]) {
        candidates.exemptions.push_back({row, constraint});
      }
    }
  }
  std::ranges::sort(candidates.exemptions);
  binder.write_orsets();
}

}  // namespace ucdb::engine::learn
