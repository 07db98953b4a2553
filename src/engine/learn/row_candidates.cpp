// The values that a row's cells may truly have: near spellings, the values under the same key, the
// keys over the same value, and a column's commonest where a constraint is broken.
#include <algorithm>
#include <cmath>

#include "engine/learn/row_judge.hpp"
#include "engine/learn/tuning.hpp"

namespace ucdb::engine::learn {

RowJudge::RowJudge(Noise& noise, std::span<Predictor> predictors)
    : noise_(noise),
      table_(noise.task().table),
      predictors_(predictors),
      rules_into_(table_.columns.size()),
      dependents_(table_.columns.size()),
      may_guess_(table_.columns.size(), true),
      cells_(table_.columns.size()),
      links_(predictors.size()) {
  for (const Breaches& breaches : noise.task().breaches) {
    for (const ColumnId column : breaches.columns) {
      if (breaches.rows.size() >= least_witnesses &&
          static_cast<double>(breaches.rows.size()) > even_odds_rate * table_.rows) {
        may_guess_[column] = false;
      }
    }
  }
  for (std::uint32_t rule = 0; rule < predictors.size(); ++rule) {
    const Groups& groups = predictors[rule].groups();
    rules_into_[groups.dependent()].push_back(rule);
    for (const ColumnId column : groups.key().columns()) {
      if (std::ranges::count(dependents_[column], groups.dependent()) == 0) {
        dependents_[column].push_back(groups.dependent());
      }
    }
  }
}

bool RowJudge::read(RowId row, std::span<const ColumnId> suspects) {
  row_ = row;
  bool is_doubtful = !suspects.empty();
  for (ColumnId column = 0; column < cells_.size(); ++column) {
    Cell& cell = cells_[column];
    cell.candidates.clear();
    cell.is_vouched = cell.is_key = cell.is_open = false;
    if (!table_.columns[column].codes.empty()) {
      cell.claim = {table_.columns[column].codes[row], noise_.source_of(row, column)};
      is_doubtful = is_doubtful || !noise_.vocabulary(column).spellings(cell.claim.seen).empty();
    }
  }
  for (std::uint32_t rule = 0; rule < links_.size(); ++rule) {
    const Predictor& predictor = predictors_[rule];
    Cell& cell = cells_[predictor.groups().dependent()];
    Link& link = links_[rule];
    link.group = predictor.groups().group_of(row);
    link.is_informative = predictor.is_informative(link.group, &cell.claim);
    link.is_settled = !link.is_informative || predictor.is_settled(link.group, cell.claim.seen);
    cell.is_vouched = cell.is_vouched || link.is_informative;
    for (const ColumnId column : predictor.groups().key().columns()) {
      cells_[column].is_key = cells_[column].is_key || link.is_informative;
    }
    is_doubtful = is_doubtful || !link.is_settled;
  }
  return is_doubtful;
}

bool RowJudge::may_change(ColumnId column) const {
  const Claim& claim = cells_[column].claim;
  return !table_.columns[column].is_fixed && claim.source != known_source &&
         (claim.seen != null_code || noise_.task().fill_nulls);
}

void RowJudge::propose(ColumnId column, Code value) {
  std::vector<Candidate>& candidates = cells_[column].candidates;
  const Vocabulary& words = noise_.vocabulary(column);
  if (may_change(column) && value != unlisted && !words.is_missing(value) &&
      !words.is_rejected(value) && candidates.size() < 4 * most_options &&
      std::ranges::count(candidates, value, &Candidate::value) == 0) {
    candidates.push_back({value});
  }
}

// The keys that differ from the row's in one column, and under which its value is the usual one.
void RowJudge::propose_keys(const Groups& groups) {
  const std::vector<ColumnId>& key = groups.key().columns();
  const Code shared = cells_[groups.dependent()].claim.seen;
  const std::span<const GroupId> rivals = groups.led_by(shared);
  const std::uint32_t holders = noise_.vocabulary(groups.dependent()).count(shared);
  for (const ColumnId column : key) {
    cells_[column].is_open = true;
    Vocabulary& words = noise_.vocabulary(column);
    if (words.commonest().size() <= most_spellings) {
      std::ranges::for_each(words.commonest(), [&](Code value) { propose(column, value); });
    }
    for (const GroupId rival : rivals.first(rivals.size() <= most_tried ? rivals.size() : 0)) {
      const RowId example = groups.key().rows()[rival].front();
      const Code value = table_.columns[column].codes[example];
      const auto is_same = [&](ColumnId other) {
        return other == column || table_.columns[other].codes[example] == cells_[other].claim.seen;
      };
      // Of many, only one that has a good part of those rows, or is spelt alike, stands a chance.
      if (std::ranges::all_of(key, is_same) && words.spellings(value).empty() &&
          (rivals.size() <= most_spellings || key.size() > 1 ||
           groups.outline(rival).most * most_spellings >= holders ||
           words.difference(value, cells_[column].claim.seen).edits.size() == 1)) {
        propose(column, value);
      }
    }
  }
}

// A row alone under its key may belong to another group, and then has that group's value.
void RowJudge::propose_through_keys(const Groups& groups) {
  Choices choices(cells_.size());
  for (const ColumnId column : groups.key().columns()) {
    for (choices[column] = 1; choices[column] < cells_[column].candidates.size();
         ++choices[column]) {
      const GroupId group = group_under(groups, choices);
      if (group != no_group && choices[column] <= most_spellings) {
        propose(groups.dependent(), groups.outline(group).majority);
      }
    }
    choices[column] = 0;
  }
}

void RowJudge::weigh_candidates() {
  doubtful_.clear();
  for (ColumnId column = 0; column < cells_.size(); ++column) {
    Cell& cell = cells_[column];
    if (cell.candidates.empty()) {
      continue;
    }
    Vocabulary& words = noise_.vocabulary(column);
    if (may_change(column) && (cell.is_open || cell.candidates.size() > 1)) {
      cell.candidates.push_back({unlisted});
      doubtful_.push_back(column);
    }
    const double weight = cell.is_vouched ? noise_.weight(cell.claim.source) : 1;
    double rest = 1;
    for (Candidate& candidate : cell.candidates) {
      candidate.prior = candidate.value != unlisted ? words.prior(candidate.value)
                                                    : std::max(rest, words.novelty());
      rest -= candidate.prior;
      candidate.likelihood =
          std::pow(noise_.likelihood(column, candidate.value, cell.claim), weight);
      candidate.log_weight = std::log(candidate.prior * candidate.likelihood);
    }
  }
}

bool RowJudge::judge(RowId row, std::span<const ColumnId> suspects) {
  if (!read(row, suspects)) {
    return false;
  }
  for (ColumnId column = 0; column < cells_.size(); ++column) {
    if (!table_.columns[column].codes.empty()) {
      cells_[column].candidates.push_back({cells_[column].claim.seen});
    }
  }
  for (std::uint32_t rule = 0; rule < links_.size(); ++rule) {
    Predictor& predictor = predictors_[rule];
    const ColumnId column = predictor.groups().dependent();
    Cell& cell = cells_[column];
    links_[rule].predictions.clear();
    if (!links_[rule].is_settled) {
      const GroupId group = links_[rule].group;
      const Claim claim = predictor.claim_in(group, cell.claim.seen, cell.claim.source);
      cell.claim = !cell.is_open || claim.copies > cell.claim.copies ? claim : cell.claim;
      cell.is_open = true;
      for (const Predictor::Option& option : predictor.options(group)) {
        propose(column, option.value);
      }
    }
  }
  for (ColumnId column = 0; column < cells_.size(); ++column) {
    if (!cells_[column].candidates.empty()) {
      const Vocabulary& words = noise_.vocabulary(column);
      const Code seen = cells_[column].claim.seen;
      const bool is_suspect = std::ranges::count(suspects, column) > 0;
      for (const Code value : is_suspect ? words.all_spellings(seen) : words.spellings(seen)) {
        propose(column, value);
      }
    }
  }
  for (std::uint32_t rule = 0; rule < links_.size(); ++rule) {
    const Groups& groups = predictors_[rule].groups();
    const Code seen = cells_[groups.dependent()].claim.seen;
    if (!links_[rule].is_informative && !groups.leaves_out(row)) {
      propose_through_keys(groups);
    } else if (!links_[rule].is_settled &&
               !noise_.vocabulary(groups.dependent()).is_missing(seen)) {
      propose_keys(groups);
    }
  }
  // Under a mended key, a cell that is wrong as well has that key's value.
  for (std::uint32_t rule = 0; rule < links_.size() && !noise_.task().source_column; ++rule) {
    if (!links_[rule].is_settled) {
      propose_through_keys(predictors_[rule].groups());
    }
  }
  for (const ColumnId column : suspects) {
    cells_[column].is_open = true;
    if (may_guess_[column]) {
      std::ranges::for_each(noise_.vocabulary(column).commonest(),
                            [&](Code value) { propose(column, value); });
    }
  }
  weigh_candidates();
  search();
  return true;
}

std::size_t RowJudge::replaced_cells() const {
  std::size_t count = 0;
  for (ColumnId column = 0; column < cells_.size(); ++column) {
    const Cell& cell = cells_[column];
    if (cell.candidates.size() > 1) {
      Vocabulary& words = noise_.vocabulary(column);
      const Code best = std::ranges::max(cell.candidates, {}, &Candidate::probability).value;
      count += best != cell.claim.seen && best != unlisted && !words.is_missing(cell.claim.seen) &&
                       !words.is_slip(best, cell.claim.seen) &&
                       words.spellings(cell.claim.seen).empty()
                   ? 1
                   : 0;
    }
  }
  return count;
}

Reason RowJudge::reason_for(ColumnId column, Code value) const {
  Choices choices = best_;
  const std::vector<Candidate>& candidates = cells_[column].candidates;
  choices[column] = std::ranges::find(candidates, value, &Candidate::value) - candidates.begin();
  Reason best;
  for (std::uint32_t rule = 0; rule < links_.size(); ++rule) {
    const Groups& groups = predictors_[rule].groups();
    const bool is_dependent = groups.dependent() == column;
    const bool is_key = std::ranges::count(groups.key().columns(), column) > 0;
    if (groups.leaves_out(row_) || !(is_dependent || (is_key && !links_[rule].is_settled))) {
      continue;
    }
    Choices asked = choices;
    if (is_key) {  // The key is an alternative to changing the value.
      asked[groups.dependent()] = 0;
    }
    const GroupId group = group_under(groups, asked);
    const Code shared = cells_[groups.dependent()].candidates[asked[groups.dependent()]].value;
    const Reason reason{is_dependent ? Reason::Kind::group : Reason::Kind::key,
                        predictors_[rule].dependency(),
                        group == no_group ? 0 : groups.count(group, shared),
                        is_dependent && group != links_[rule].group};
    const auto rank = [&](const Reason& one) {
      return std::tuple(one.kind == Reason::Kind::group,
                        noise_.task().dependencies[one.rule].constraint != no_index, one.rows);
    };
    if (reason.rows > 0 && (best.rows == 0 || rank(reason) > rank(best))) {
      best = reason;
    }
  }
  Vocabulary& words = noise_.vocabulary(column);
  if (best.rows == 0) {
    const bool is_spelling =
        std::ranges::count(words.all_spellings(candidates[0].value), value) > 0;
    best = {is_spelling ? Reason::Kind::spelling : Reason::Kind::none, no_index,
            words.count(value)};
  }
  return best;
}

}  // namespace ucdb::engine::learn
