#include "engine/learn/placeholders.hpp"

#include <algorithm>
#include <map>

#include "engine/learn/text.hpp"
#include "engine/learn/tuning.hpp"
#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::learn {
namespace {

std::uint64_t hash_of_key(const Table& table, const Dependency& dependency, RowId row) {
  std::uint64_t key = 0;
  for (const ColumnId part : dependency.key) {
    key = combine(key, table.columns[part].codes[row]);
  }
  return key;
}

constexpr bool prevails(std::uint64_t rows, std::uint64_t all) { return 3 * rows > 2 * all; }

// Gaps are scattered. What mostly fills groups of its own is a value, as NA is among continents.
void add_meant_values(const Table& table, const Dependency& dependency,
                      const std::vector<bool>& is_suspect, std::vector<Code>& meant) {
  const std::vector<Code>& codes = table.columns[dependency.dependent].codes;
  absl::flat_hash_map<std::uint64_t, std::uint32_t> rows_of_key;
  std::map<Code, std::map<std::uint64_t, std::uint32_t>> uses;
  Pacer pacer;
  for (RowId row = 0; row < table.rows; ++row, pacer.tick()) {
    const std::uint64_t key = hash_of_key(table, dependency, row);
    rows_of_key[key] += codes[row] != null_code ? 1 : 0;
    if (is_suspect[codes[row]]) {
      ++uses[codes[row]][key];
    }
  }
  for (const auto& [value, by_key] : uses) {
    std::int64_t balance = 0;
    for (const auto& [key, rows] : by_key) {
      const bool leads = rows > 2 && prevails(rows, rows_of_key[key]);
      balance += leads ? std::int64_t{rows} : rows_of_key[key] > 2 ? -std::int64_t{rows} : 0;
    }
    if (balance > 0) {
      meant.push_back(value);
    }
  }
}

// And one whose rows agree as a group's do, on a value that most rows lack, is a key: NA is
// Namibia.
void add_meant_keys(const Table& table, const Dependency& dependency,
                    const std::vector<bool>& is_suspect, std::vector<Code>& meant) {
  const std::vector<Code>& keys = table.columns[dependency.key.front()].codes;
  const Column& dependent = table.columns[dependency.dependent];
  std::map<Code, std::map<Code, std::uint32_t>> uses;
  std::map<Code, std::uint32_t> rows_of_key;
  Pacer pacer;
  for (RowId row = 0; row < table.rows; ++row, pacer.tick()) {
    if (is_suspect[keys[row]] && dependent.codes[row] != null_code) {
      ++uses[keys[row]][dependent.codes[row]];
      ++rows_of_key[keys[row]];
    }
  }
  const std::vector<std::uint32_t> counts = count_values(dependent);
  for (const auto& [key, by_value] : uses) {
    for (const auto& [value, rows] : by_value) {
      if (rows > 1 && prevails(rows, rows_of_key[key]) && 2 * counts[value] < table.rows) {
        meant.push_back(key);
      }
    }
  }
}

template <typename Add, typename Test>
std::vector<Code> find_meant(const RepairTask& task, ColumnId column, Add add, Test is_relevant) {
  std::vector<Code> meant;
  if (std::ranges::none_of(task.dependencies, is_relevant)) {
    return meant;
  }
  std::vector<bool> is_suspect(task.table.columns[column].values.size());
  Pacer pacer;
  for (Code value = 1; value < is_suspect.size(); ++value, pacer.tick()) {
    is_suspect[value] = is_placeholder(task.table.columns[column].values[value]);
  }
  for (const Dependency& dependency : task.dependencies) {
    if (is_relevant(dependency) && std::ranges::count(is_suspect, true) > 0) {
      add(task.table, dependency, is_suspect, meant);
    }
  }
  sort_unique(meant);
  return meant;
}

// Judges the values that one column of a row's keys may have.
class KeyGuesser {
 public:
  KeyGuesser(Noise& noise, std::span<const Predictor> predictors, RowId row, ColumnId column)
      : table_(noise.task().table), row_(row), column_(column) {
    for (const Predictor& predictor : predictors) {
      const Groups& groups = predictor.groups();
      if (std::ranges::count(groups.key().columns(), column) > 0 && !groups.leaves_out(row) &&
          !noise.vocabulary(groups.dependent()).is_missing(code_in(groups.dependent()))) {
        rules_.push_back(&predictor);
      }
    }
    std::ranges::stable_sort(rules_, {}, [&](auto* rule) { return homes_under(*rule).size(); });
  }

  [[nodiscard]] bool resembles_a_group() const {
    return !rules_.empty() && !homes_under(*rules_.front()).empty();
  }

  // Each is weighed by the rows that have it.
  [[nodiscard]] std::vector<Alternative> guesses() const {
    const Predictor& strictest = *rules_.front();
    const std::span<const GroupId> homes = homes_under(strictest);
    std::vector<Alternative> found;
    for (const GroupId home : homes.first(homes.size() <= most_tried ? homes.size() : 0)) {
      const Code value = table_.columns[column_].codes[strictest.groups().key().rows()[home][0]];
      const std::uint32_t rows = strictest.groups().outline(home).most;
      if (group_under(strictest, value) == home &&
          std::ranges::all_of(rules_, [&](auto* rule) { return fits(*rule, value); })) {
        found.push_back(
            {value, static_cast<double>(rows), {Reason::Kind::key, strictest.dependency(), rows}});
      }
    }
    return found;
  }

 private:
  [[nodiscard]] Code code_in(ColumnId column) const { return table_.columns[column].codes[row_]; }

  [[nodiscard]] std::span<const GroupId> homes_under(const Predictor& rule) const {
    return rule.groups().led_by(code_in(rule.groups().dependent()));
  }

  [[nodiscard]] GroupId group_under(const Predictor& rule, Code value) const {
    std::vector<Code> key;
    for (const ColumnId column : rule.groups().key().columns()) {
      key.push_back(column == column_ ? value : code_in(column));
    }
    return rule.groups().key().find(key);
  }

  [[nodiscard]] bool fits(const Predictor& rule, Code value) const {
    const GroupId group = group_under(rule, value);
    return !rule.is_informative(group, nullptr) ||
           rule.groups().outline(group).majority == code_in(rule.groups().dependent());
  }

  const Table& table_;
  RowId row_;
  ColumnId column_;
  std::vector<const Predictor*> rules_;  // The one that leaves the fewest groups comes first.
};

}  // namespace

std::vector<Code> meant_placeholders(const RepairTask& task, ColumnId column) {
  return find_meant(task, column, add_meant_values,
                    [&](const Dependency& rule) { return rule.dependent == column; });
}

std::vector<Code> meant_keys(const RepairTask& task, ColumnId column) {
  return find_meant(task, column, add_meant_keys,
                    [&](const Dependency& rule) { return rule.key == std::vector{column}; });
}

std::vector<Alternative> hidden_keys(Noise& noise, std::span<const Predictor> predictors, RowId row,
                                     ColumnId column, double odds) {
  const KeyGuesser guesser(noise, predictors, row, column);
  if (!guesser.resembles_a_group()) {
    return {};
  }
  std::vector<Alternative> keys = guesser.guesses();
  std::erase_if(keys, [&](auto& key) { return noise.vocabulary(column).is_rejected(key.value); });
  // Keys that no row shows are about as likely as those that one row does (Good 1953).
  double unseen = 1;
  double all = 1;
  for (const Alternative& key : keys) {
    unseen += key.weight == 1 ? 1 : 0;
    all += key.weight == 1 ? 2 : key.weight;
  }
  // NULL takes enough of what is left to be listed for review, and too little to be applied.
  const bool is_nullable = noise.task().table.columns[column].is_nullable;
  const double as_null = is_nullable ? review_odds : 0;
  for (Alternative& key : keys) {
    key.weight *= odds * (1 + as_null) / (all + odds * unseen);
  }
  if (is_nullable) {
    keys.push_back({null_code, as_null, {Reason::Kind::no_key}});
  }
  return keys;
}

}  // namespace ucdb::engine::learn
