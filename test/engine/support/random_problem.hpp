// Small random problems under every fold, hard and soft, grounded as a table would be.
#pragma once

#include <algorithm>
#include <cstdint>
#include <random>
#include <vector>

#include "engine/split/decomposition.hpp"

namespace ucdb::engine::testing {

struct ProblemShape {
  std::uint32_t rows = 4;
  std::uint32_t columns = 2;
  std::uint32_t alternatives = 3;  // At most, per cell.
  std::uint32_t constraints = 3;
  std::uint32_t groups = 2;
  bool soft = true;
};

class RandomProblem {
 public:
  RandomProblem(std::uint64_t seed, const ProblemShape& shape) : random_(seed), shape_(shape) {
    for (RowId row = 0; row < shape.rows; ++row) {
      for (std::uint32_t column = 0; column < shape.columns; ++column) {
        std::vector<double> weights(1 + below(shape.alternatives));
        std::ranges::generate(weights, [&] { return 1.0 + below(9); });
        cells_.push_back(weights.size() > 1 ? problem.add_cell(row, column, weights) : certain);
      }
    }
    for (std::uint32_t constraint = 0; constraint < shape.constraints; ++constraint) {
      add_constraint(constraint);
    }
  }

  Problem problem;

 private:
  static constexpr CellId certain = UINT32_MAX;
  static constexpr std::uint32_t values = 3;

  std::uint32_t below(std::uint32_t bound) { return static_cast<std::uint32_t>(random_() % bound); }

  void add_constraint(std::uint32_t constraint) {
    Rule rule;
    rule.constraint = constraint;
    rule.penalty = shape_.soft && below(3) == 0 ? 0.1 * (1 + below(5)) : 0;
    rule.fold = below(3) == 0 ? Fold::forbid : static_cast<Fold>(below(5));
    const bool forbid = rule.fold == Fold::forbid;
    rule.kind = rule.fold == Fold::agree ? Kind::dependency : Kind::aggregate;
    if (forbid) {
      rule.kind = below(3) == 0 ? Kind::denial : Kind::check;
    }
    rule.level = rule.kind == Kind::check ? Level::tuple : Level::relation;
    for (std::uint32_t part = below(4) == 0 ? 2 : 1; part > 0; --part) {
      const RuleId id = problem.add_rule(rule);
      const std::uint32_t columns = 1U << below(shape_.columns) | 1U << below(shape_.columns);
      if (forbid) {
        add_forbidden(id, columns, rule.kind == Kind::denial);
      } else {
        set_bounds(problem.rule(id));
        add_groups(id, columns);
      }
    }
  }

  // Appends a row's uncertain cells among these columns, and returns the combinations of them all.
  std::uint32_t gather(RowId row, std::uint32_t columns, std::vector<CellId>& cells) const {
    for (std::uint32_t column = 0; column < shape_.columns; ++column) {
      const CellId cell = cells_[row * shape_.columns + column];
      if ((columns >> column & 1U) != 0 && cell != certain) {
        cells.push_back(cell);
      }
    }
    std::uint32_t combinations = 1;
    for (const CellId cell : cells) {
      combinations *= problem.cells()[cell].size;
    }
    return combinations;
  }

  void add_forbidden(RuleId id, std::uint32_t columns, bool pairs) {
    for (RowId row = pairs ? 1 : 0; row < shape_.rows; ++row) {
      std::vector<CellId> cells;
      if (pairs) {
        gather(row - 1, columns, cells);
      }
      const std::uint32_t combinations = gather(row, columns, cells);
      std::vector<std::uint32_t> forbidden;
      for (std::uint32_t combination = 0; combination < combinations; ++combination) {
        if (below(cells.empty() ? 40 : 5) == 0) {
          forbidden.push_back(combination);
        }
      }
      problem.forbid(id, row, pairs ? row - 1 : row, pairs ? row : no_row, cells, forbidden);
    }
  }

  void set_bounds(Problem::GroundRule& ground) {
    if (ground.rule.fold == Fold::agree) {
      return;
    }
    for (std::uint32_t value = 0; value < values; ++value) {
      const Amount any = ground.rule.fold == Fold::sum ? Amount{below(5)} - 1 : Amount{value};
      ground.amounts.push_back(ground.rule.fold == Fold::distinct ? std::min(value, 1U) : any);
    }
    Bounds& bounds = ground.rule.bounds;
    const Amount edge = below(3);
    const std::uint32_t form = below(4);
    bounds.lowest = form == 0 ? -unbounded : edge;
    bounds.highest = form == 1 ? unbounded : edge + below(3);
    bounds.negated = form == 3;
    bounds.empty_passes = below(5) != 0;
    ground.fixed_groups = bounds.empty_passes ? 0 : shape_.groups;
  }

  void add_groups(RuleId id, std::uint32_t columns) {
    for (RowId row = 0; row < shape_.rows; ++row) {
      std::vector<CellId> cells;
      const std::uint32_t combinations = gather(row, columns, cells);
      std::vector<Problem::Outcome> outcomes;
      for (std::uint32_t combination = 0; combination < combinations; ++combination) {
        if (below(cells.empty() ? 2 : 4) != 0) {
          outcomes.push_back({combination, below(shape_.groups), below(values)});
        }
      }
      problem.contribute(id, row, cells, outcomes);
    }
  }

  std::mt19937_64 random_;
  ProblemShape shape_;
  std::vector<CellId> cells_;
};

inline std::vector<Component> components_of(Problem& problem) {
  const split::Decomposition decomposition(problem);
  std::vector<Component> components(decomposition.size());
  for (std::uint32_t index = 0; index < components.size(); ++index) {
    decomposition.extract(index, components[index]);
  }
  return components;
}

// Some of them are contradictory, and some have no cells.
inline std::vector<Component> random_components(std::uint64_t seed,
                                                const ProblemShape& shape = {}) {
  RandomProblem random(seed, shape);
  return components_of(random.problem);
}

}  // namespace ucdb::engine::testing
