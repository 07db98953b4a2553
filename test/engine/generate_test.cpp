// Generated tables, judged by reading their constraints back from the SQL text.
#include <gtest/gtest.h>

#include <algorithm>
#include <iterator>
#include <map>
#include <numeric>
#include <set>
#include <sstream>

#include "engine/generate/generator.hpp"
#include "engine/support/error.hpp"

namespace ucdb::engine::testing {
namespace {

using Row = std::vector<generate::GeneratedCell>;
using Numbers = std::vector<std::int64_t>;

struct Sample : generate::Generated {
  explicit Sample(const generate::GeneratorOptions& options) {
    static_cast<Generated&>(*this) =
        generate::generate(options, [&](auto row) { rows.emplace_back(row.begin(), row.end()); });
  }
  std::vector<Row> rows;
};

// Those of values, and of columns from 1.
Numbers numbers_in(std::string text) {
  std::ranges::replace_if(
      text, [](char one) { return one < '0' || one > '9'; }, ' ');
  std::istringstream words(text);
  return {std::istream_iterator<std::int64_t>(words), {}};
}

// The instances that some choice among the values that `values_of` gives for each cell violates.
template <typename Values>
int count_violable(const Sample& sample, const generate::GeneratedConstraint& constraint,
                   Values values_of) {
  const std::string& text = constraint.definition;
  const Numbers terms = numbers_in(text);
  if (text.starts_with("CHECK")) {
    return static_cast<int>(std::ranges::count_if(sample.rows, [&](const Row& row) {
      bool all = true;
      for (std::size_t at = 0; at < terms.size(); at += 2) {
        all &= std::ranges::count(values_of(row[terms[at] - 1]), terms[at + 1]) > 0;
      }
      return all;
    }));
  }
  const Numbers where = numbers_in(constraint.only_where.value_or(""));
  const bool counts = text.find("count(*)") != std::string::npos;
  std::map<std::int64_t, std::vector<Numbers>> groups;
  for (const Row& row : sample.rows) {
    for (const std::int64_t key : values_of(row[terms[0] - 1])) {
      if (where.at(1) <= key && key <= where.at(2)) {
        groups[key].push_back(counts ? Numbers{1} : values_of(row[terms[1] - 1]));
      }
    }
  }
  int violable = 0;
  for (const auto& [key, members] : groups) {
    std::set<std::int64_t> different;
    std::int64_t most = 0;
    for (const Numbers& values : members) {
      different.insert(values.begin(), values.end());
      most += std::ranges::max(values);
    }
    const bool differ = members.size() > 1 && different.size() > 1;
    violable += (text.starts_with("GROUP") ? most > terms.back() : differ) ? 1 : 0;
  }
  return violable;
}

constexpr generate::GeneratorOptions usual{.tuples = 300,
                                           .attributes = 6,
                                           .max_choices = 4,
                                           .constraints = 9,
                                           .max_arity = 3,
                                           .dirtiness = 0.2};

TEST(Generator, PlantsAConsistentTruthAndJustTheViolationsAskedFor) {
  generate::GeneratorOptions options = usual;
  options.violations = 45;
  for (options.seed = 0; options.seed < 20; ++options.seed) {
    const Sample sample(options);
    ASSERT_EQ(sample.constraints.size(), 9U);
    EXPECT_EQ(sample.violations, 45);
    for (const generate::GeneratedConstraint& constraint : sample.constraints) {
      SCOPED_TRACE(constraint.definition + ", seed " + std::to_string(options.seed));
      EXPECT_EQ(
          count_violable(sample, constraint,
                         [](const auto& cell) { return Numbers{cell.values.at(cell.truth)}; }),
          0);
      EXPECT_EQ(count_violable(sample, constraint, [](const auto& cell) { return cell.values; }),
                5);
    }
  }
}

TEST(Generator, MakesDistributionsAndAsManyUncertainCellsAsAskedFor) {
  const Sample sample(usual);
  ASSERT_EQ(sample.rows.size(), 300U);
  int uncertain = 0;
  for (const Row& row : sample.rows) {
    ASSERT_EQ(row.size(), 6U);
    for (const generate::GeneratedCell& cell : row) {
      EXPECT_LE(cell.values.size(), 4U);
      EXPECT_EQ(std::set(cell.values.begin(), cell.values.end()).size(), cell.probabilities.size());
      EXPECT_GT(std::ranges::min(cell.probabilities), 0);
      EXPECT_NEAR(std::reduce(cell.probabilities.begin(), cell.probabilities.end()), 1, 1e-12);
      uncertain += cell.values.size() > 1 ? 1 : 0;
    }
  }
  EXPECT_EQ(uncertain, 360);
  EXPECT_EQ(sample.uncertain_cells, 360);
}

TEST(Generator, RefusesMoreViolationsThanUncertainCells) {
  generate::GeneratorOptions options = usual;
  options.violations = 361;
  EXPECT_THROW(Sample{options}, Error);
}

}  // namespace
}  // namespace ucdb::engine::testing
