// The learning's parts against plain definitions, and the promise that its or-sets keep.
#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <algorithm>
#include <map>

#include "engine/learn/difference.hpp"
#include "engine/learn/fuse.hpp"
#include "engine/learn/neighbours.hpp"
#include "engine/learn/repair.hpp"
#include "engine/learn/suggest.hpp"
#include "engine/learn/text.hpp"

namespace ucdb::engine::learn {
namespace {

using Rows = std::vector<std::vector<std::string>>;

// An empty text is NULL.
Table table_of(const Rows& rows, std::size_t width) {
  Table table{std::vector<Column>(width), size_of(rows)};
  for (const std::vector<std::string>& row : rows) {
    for (std::size_t at = 0; at < width; ++at) {
      Column& column = table.columns[at];
      column.codes.push_back(std::ranges::find(column.values, row[at]) - column.values.begin());
      if (column.codes.back() == column.values.size()) {
        column.values.emplace_back(row[at]);
      }
    }
  }
  return table;
}

std::size_t pick(std::size_t count) {
  return *rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, count));
}

// Each column follows the first, but for some cells.
Rows noisy_rows(std::size_t width) {
  const std::vector<std::string> words{"Leeds", "York", "Bath", "Leds",
                                       "york ", "",     "N/A",  "12 oz"};
  Rows rows(pick(60));
  const std::size_t noise = 2 + pick(12);
  for (std::vector<std::string>& row : rows) {
    const std::size_t key = pick(4);
    for (std::size_t at = 0; at < width; ++at) {
      row.push_back(words[pick(noise) == 0 ? pick(words.size()) : (key + at) % 3]);
    }
  }
  return rows;
}

TEST(Text, FindsTheOneNumber) {
  EXPECT_EQ(number_inside("12.0 oz."), "12");
  EXPECT_EQ(number_inside("$1,200.50"), "1200.50");
  EXPECT_EQ(number_inside("-3 °C"), "-3");
  EXPECT_EQ(number_inside("0.08199999999999999%"), "0.082");
  EXPECT_EQ(number_inside("12345678901234.00000000001 m"), "12345678901234.00000000001");
  for (const char* text : {"3 to 4", "1,5 l", "<5", "-$5", "(5)", "A4", "none", "", "−5", "5-",
                           "under 5", "5+", "5 million", "1½"}) {
    EXPECT_EQ(number_inside(text), std::nullopt) << text;
  }
}

TEST(Difference, CountsLettersAndNotBytes) {
  EXPECT_EQ(compare("Москва", "Мсоква").edits.size(), 1U);
  EXPECT_EQ(compare("Birmingham", "Brimingam").edits.size(), 2U);
  EXPECT_EQ(compare("a b c d", "a_b_c_d").edits.size(), 1U);
  EXPECT_GT(compare("Łódź", "LODZ").recased, 0);
  EXPECT_GT(compare("New York", " New  York").respaced, 0);
  EXPECT_EQ(compare("Reno", "Reno NV").affix, compare("Ely", "Ely NV").affix);
  EXPECT_TRUE(compare("Flat 12", "Flat 21").is_in_digits);
  EXPECT_FALSE(compare("Leeds", "Bristol").is_related());
}

RC_GTEST_PROP(SpellingIndex, FindsEveryWordWithinOneEdit, ()) {
  const auto letters = rc::gen::container<std::string>(rc::gen::element('a', 'b', 'c', '\xff'));
  const std::string word = *rc::gen::resize(10, letters) + "xy";
  std::string typo = word;
  const std::size_t at = pick(word.size() - 1);
  const std::size_t kind = pick(4);
  if (kind == 3) {
    std::swap(typo[at], typo[at + 1]);
  } else {
    typo.replace(at, kind == 0 ? 0 : 1, kind == 1 ? "" : "q");
  }
  const Column column{.values = {"", word}};
  std::vector<Code> found;
  SpellingIndex(column, {1}).find(typo, found);
  RC_ASSERT(found == std::vector<Code>{1});
  RC_ASSERT(typo == word || compare(word, typo).edits.size() == 1U);
}

RC_GTEST_PROP(Suggestions, HaveExactCounts, ()) {
  const Rows rows = noisy_rows(3);
  for (const FoundDependency& found : find_dependencies(table_of(rows, 3), 0.7)) {
    std::map<std::vector<std::string>, std::vector<std::string>> groups;
    for (const std::vector<std::string>& row : rows) {
      const std::vector key{row[found.key.front()], row[found.key.back()]};
      if (std::ranges::count(key, "") == 0 && !row[found.dependent].empty()) {
        groups[key].push_back(row[found.dependent]);
      }
    }
    Support expected;
    for (const auto& [key, values] : groups) {
      std::size_t most = 0;
      for (const std::string& value : values) {
        most = std::max<std::size_t>(most, std::ranges::count(values, value));
      }
      expected.supporting += most > 1 ? most : 0;
      expected.violating += most > 1 ? values.size() - most : values.size() > 1 ? values.size() : 0;
    }
    RC_ASSERT(found.supporting == expected.supporting && found.violating == expected.violating);
  }
}

// The values that each cell may have, once those that a dependency rules out are gone.
using Domains = std::map<std::pair<RowId, ColumnId>, std::vector<Code>>;

bool narrow(const RepairTask& task, const TaskDependency& rule, const Candidates& candidates,
            Domains& domains) {
  bool has_changed = false;
  std::map<Code, std::vector<std::vector<Code>*>> groups;
  for (RowId row = 0; row < task.table.rows; ++row) {
    if (!std::ranges::binary_search(candidates.exemptions,
                                    Candidates::Exemption{row, rule.constraint})) {
      const std::vector<Code>& key = domains[{row, rule.key.front()}];
      std::vector<Code>& values = domains[{row, rule.dependent}];
      RC_ASSERT(key.size() == 1U);
      if (key.front() != null_code && std::ranges::count(values, null_code) == 0) {
        groups[key.front()].push_back(&values);
      }
    }
  }
  for (const auto& [key, cells] : groups) {
    for (std::vector<Code>* cell : cells) {
      has_changed |= std::erase_if(*cell, [&](Code value) {
                       return std::ranges::any_of(cells, [&](auto* other) {
                         return other != cell && std::ranges::count(*other, value) == 0;
                       });
                     }) > 0;
      RC_ASSERT(!cell->empty());
    }
  }
  return has_changed;
}

RC_GTEST_PROP(Candidates, AreDistributionsWithAConsistentWorld, ()) {
  const Rows rows = noisy_rows(4);
  RepairTask task{
      table_of(rows, 4),
      {{{{0}, 1}, 0, true}, {{{0}, 2}, 0, true}, {{{1}, 2}, 1, true}, {{{2}, 0}, 2, false}}};
  if (pick(3) == 0) {
    task.source_column = 3;
    task.table.columns[3].is_fixed = true;
  }
  const Candidates candidates = learn_candidates(task);
  Domains domains;
  for (const Candidates::Cell& cell : candidates.cells) {
    double total = 0;
    for (const Alternative& alternative : candidates.alternatives_of(cell)) {
      RC_ASSERT(alternative.weight > 0 && !describe(task, cell, alternative).empty());
      total += alternative.weight;
      domains[{cell.row, cell.column}].push_back(alternative.value);
    }
    RC_ASSERT(std::abs(total - 1) < 1e-9);
  }
  for (RowId row = 0; row < task.table.rows; ++row) {
    for (ColumnId column = 0; column < 4; ++column) {
      domains.try_emplace({row, column}, 1, task.table.columns[column].codes[row]);
    }
  }
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    for (const TaskDependency& rule : task.dependencies) {
      if (std::ranges::count(candidates.doubts, rule.constraint, &Doubt::constraint) == 0) {
        has_changed |= narrow(task, rule, candidates, domains);
      }
    }
  }
}

RC_GTEST_PROP(Fusion, GivesEachItemWithVotesADistribution, ()) {
  FusionTask task{.sources = 4, .values = static_cast<std::uint32_t>(1 + pick(30))};
  for (std::size_t item = pick(30); item > 0; --item) {
    for (std::size_t vote = pick(5); vote > 0; --vote) {
      task.votes.items.push_back(
          {static_cast<std::uint32_t>(pick(4)), static_cast<std::uint32_t>(pick(task.values))});
    }
    task.votes.first.push_back(size_of(task.votes.items));
    task.known.push_back(pick(6) == 0 ? pick(task.values) : no_index);
  }
  task.votes = sorted_votes(task.votes);
  const Fusion fusion = fuse(task);
  for (std::uint32_t item = 0; item < task.votes.size(); ++item) {
    double total = 0;
    for (const Fusion::Choice& choice : fusion.choices[item]) {
      RC_ASSERT(task.known[item] == no_index || task.known[item] == choice.value);
      total += choice.probability;
    }
    const bool is_blank = task.votes[item].empty() && task.known[item] == no_index;
    RC_ASSERT(std::abs(total - (is_blank ? 0 : 1)) < 1e-6);
  }
}

}  // namespace
}  // namespace ucdb::engine::learn
