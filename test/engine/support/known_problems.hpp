// Large components whose masses are known by other means.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

#include "support/random_problem.hpp"

namespace ucdb::engine::testing {

// One uncertain cell a row.
class Puzzle {
 public:
  void add_row(const std::vector<double>& weights) {
    problem_.add_cell(static_cast<RowId>(problem_.cells().size()), 0, weights);
  }

  // place(row, value) gives the group and the amount's code, or a negative group.
  template <typename Place>
  void add_groups(Fold fold, Bounds bounds, std::vector<Amount> amounts, Place place) {
    const RuleId rule = add_rule(fold, bounds);
    problem_.rule(rule).amounts = std::move(amounts);
    for (CellId cell = 0; cell < problem_.cells().size(); ++cell) {
      std::vector<Problem::Outcome> outcomes;
      for (std::uint32_t value = 0; value < problem_.cells()[cell].size; ++value) {
        if (const std::array<int, 2> where = place(static_cast<int>(cell), static_cast<int>(value));
            where[0] >= 0) {
          outcomes.push_back(
              {value, static_cast<std::uint32_t>(where[0]), static_cast<std::uint32_t>(where[1])});
        }
      }
      problem_.contribute(rule, cell, {&cell, 1}, outcomes);
    }
  }

  template <typename Key>
  void add_unique(Key key) {
    add_groups(Fold::sum, {.highest = 1}, {1}, [&](int row, int value) {
      return std::array{key(row, value), 0};
    });
  }

  void forbid(const std::vector<CellId>& cells, const std::vector<std::uint32_t>& combinations,
              double penalty = 0) {
    const RuleId rule = add_rule(Fold::forbid, {});
    problem_.rule(rule).rule.penalty = penalty;
    problem_.forbid(rule, 0, cells[0], no_row, cells, combinations);
  }

  std::vector<Component> components() { return components_of(problem_); }

 private:
  RuleId add_rule(Fold fold, Bounds bounds) {
    return problem_.add_rule({bounds, fold, Kind::aggregate, Level::relation, constraints_++});
  }

  Problem problem_;
  std::uint32_t constraints_ = 0;
};

inline Puzzle uniform_rows(int rows, int values) {
  Puzzle puzzle;
  for (int row = 0; row < rows; ++row) {
    puzzle.add_row(std::vector<double>(values, 1));
  }
  return puzzle;
}

inline Puzzle permutations(int size) {
  Puzzle puzzle = uniform_rows(size, size);
  puzzle.add_unique([](int, int value) { return value; });
  return puzzle;
}

inline Puzzle latin_squares(int size) {
  Puzzle puzzle = uniform_rows(size * size, size);
  puzzle.add_unique([=](int cell, int value) { return cell / size * size + value; });
  puzzle.add_unique([=](int cell, int value) { return cell % size * size + value; });
  return puzzle;
}

inline Puzzle queens(int size) {
  Puzzle puzzle = permutations(size);
  puzzle.add_unique([](int row, int column) { return row + column; });
  puzzle.add_unique([=](int row, int column) { return row - column + size; });
  return puzzle;
}

// Random priors, and random edges whose ends must differ.
inline Puzzle colouring(int nodes, int edges, int colours, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Puzzle puzzle;
  for (int node = 0; node < nodes; ++node) {
    std::vector<double> weights(colours);
    std::ranges::generate(weights, [&] { return 1.0 + static_cast<double>(random() % 4); });
    puzzle.add_row(weights);
  }
  std::vector<std::uint32_t> same;
  for (int colour = 0; colour < colours; ++colour) {
    same.push_back(colour * colours + colour);
  }
  for (int edge = 0; edge < edges; ++edge) {
    const auto one = static_cast<CellId>(random() % nodes);
    const auto other = static_cast<CellId>((one + 1 + random() % (nodes - 1)) % nodes);
    puzzle.forbid({std::min(one, other), std::max(one, other)}, same);
  }
  return puzzle;
}

// Each pair of rows that differ costs the penalty, so there is a mode for each value.
inline Puzzle herd(CellId rows, const std::vector<double>& priors, double penalty) {
  Puzzle puzzle;
  std::vector<std::uint32_t> different;
  for (std::uint32_t pair = 0; pair < priors.size() * priors.size(); ++pair) {
    if (pair / priors.size() != pair % priors.size()) {
      different.push_back(pair);
    }
  }
  for (CellId row = 0; row < rows; ++row) {
    puzzle.add_row(priors);
    for (CellId earlier = 0; earlier < row; ++earlier) {
      puzzle.forbid({earlier, row}, different, penalty);
    }
  }
  return puzzle;
}

inline Puzzle few_distinct(int rows, int values, int most) {
  Puzzle puzzle = uniform_rows(rows, values);
  puzzle.add_groups(Fold::distinct, {.highest = most}, std::vector<Amount>(values, 1),
                    [](int, int value) {
                      return std::array{0, value};
                    });
  return puzzle;
}

// A literal is twice its variable, plus 1 if it is positive.
using Clause = std::array<int, 3>;

inline std::vector<Clause> random_formula(int variables, int clauses, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<Clause> formula(clauses);
  for (Clause& clause : formula) {
    while (clause[0] / 2 == clause[1] / 2 || clause[1] / 2 == clause[2] / 2) {
      std::ranges::generate(clause, [&] { return static_cast<int>(random() % (2 * variables)); });
      std::ranges::sort(clause);
    }
  }
  return formula;
}

// A row for each variable, and a table for each clause.
inline Puzzle models(int variables, const std::vector<Clause>& formula) {
  Puzzle puzzle = uniform_rows(variables, 2);
  for (const Clause& clause : formula) {
    std::vector<CellId> cells;
    std::uint32_t falsifying = 0;
    for (const int literal : clause) {
      cells.push_back(literal / 2);
      falsifying = 2 * falsifying + 1 - literal % 2;
    }
    puzzle.forbid(cells, {falsifying});
  }
  return puzzle;
}

// A row for each clause picks one of its literals, and rows agree on each variable.
inline Puzzle picked_literals(const std::vector<Clause>& formula) {
  Puzzle puzzle = uniform_rows(static_cast<int>(formula.size()), 3);
  puzzle.add_groups(Fold::agree, {}, {}, [&](int row, int value) {
    return std::array{formula[row][value] / 2, formula[row][value] % 2};
  });
  return puzzle;
}

// Each row is 0 or `amount(row)`, the latter with chance `share`.
template <typename AmountOf>
Puzzle bounded_sum(int rows, double share, Bounds bounds, AmountOf amount) {
  Puzzle puzzle;
  std::vector<Amount> amounts;
  for (int row = 0; row < rows; ++row) {
    puzzle.add_row({1 - share, share});
    amounts.push_back(amount(row));
  }
  puzzle.add_groups(Fold::sum, bounds, amounts, [](int row, int value) {
    return std::array{value - 1, row};
  });
  return puzzle;
}

}  // namespace ucdb::engine::testing
