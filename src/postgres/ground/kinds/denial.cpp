// DENY (condition): forbids each pair of rows the combinations under which the condition is true,
// with either row as t1.
//
// Each combination of each row is an instance of it, and a point on the side of t1, of t2, or both.
// Equalities and orders find the candidate pairs of points, and PostgreSQL judges what is left.
#include <algorithm>
#include <deque>
#include <map>

#include "engine/model/component.hpp"
#include "engine/support/index.hpp"
#include "engine/support/interrupt.hpp"
#include "postgres/ground/key.hpp"
#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/ground/kinds/pair_condition.hpp"
#include "postgres/ground/kinds/pair_groups.hpp"
#include "postgres/ground/kinds/pair_remainder.hpp"
#include "postgres/ground/kinds/pair_search.hpp"
#include "postgres/support/settings.hpp"

namespace ucdb::pg {
namespace {

struct Side {
  Condition filter;
  Key key;
  std::vector<Key> operands;  // Of the orders.
  std::vector<Point> points;
};

class Denial : public KindGrounder {
 public:
  Denial(Grounding& grounding, const Constraint& constraint)
      : grounding_(grounding),
        constraint_(constraint),
        rule_(grounding.add_rule(constraint, engine::Fold::forbid)),
        combinations_(grounding.row, constraint, constraint.columns),
        filter_(grounding, constraint, constraint.definition->filter),
        parts_(analyze_pair_condition(constraint.definition->condition)),
        key_coder_(parts_.keys[0]) {
    for (const PairCondition::Order& order : parts_.orders) {
      order_coders_.emplace_back(Trees{order.operands[0]}, Sameness::identical);
    }
    for (std::size_t side = 0; side < 2; ++side) {
      sides_.push_back({Condition(grounding, constraint, all_of(parts_.filters.at(side))),
                        Key(grounding, constraint, parts_.keys.at(side), key_coder_),
                        {},
                        {}});
      for (std::size_t i = 0; i < parts_.orders.size(); ++i) {
        sides_.back().operands.emplace_back(
            grounding, constraint, Trees{parts_.orders[i].operands.at(side)}, order_coders_[i]);
      }
    }
    if (!parts_.rest.empty()) {
      remainder_.emplace(grounding, constraint, parts_.rest);
    }
    if (grounding.groups_pairs && constraint.confidence == 1) {
      add_group_rule(restated_kind(parts_));
    }
  }

  void add_row() override {
    const std::size_t known = instances_.size();
    combinations_.for_each([&](std::uint32_t combination) {
      if (filter_.holds()) {
        add_instance(combination);
      }
    });
    if (instances_.size() == known) {
      return;
    }
    const std::uint64_t count = combinations_.count();
    if (count * count > limit()) {  // Of a pair past the limit, at least one row is so wide.
      wide_rows_[engine::size_of(rows_)] = grounding_.row.key();
    }
    rows_.push_back({grounding_.row.id(),
                     static_cast<std::uint32_t>(count),
                     {engine::size_of(cells_), engine::size_of(combinations_.cells())}});
    cells_.insert(cells_.end(), combinations_.cells().begin(), combinations_.cells().end());
  }

  void finish() override {
    std::array<Comparison, 2> orders{unordered, unordered};
    for (std::size_t i = 0; i < parts_.orders.size(); ++i) {
      orders.at(i) = parts_.orders[i].comparison;
      replace_codes_by_ranks(i);
    }
    PairGroups groups;
    if (group_kind_ != engine::Kind::denial) {
      const bool by_side = group_kind_ == engine::Kind::dependency && parts_.orders.empty();
      groups = take_groups({&sides_[0].points, &sides_[1].points}, by_side, [&](std::uint32_t id) {
        return PointRow{instances_[id].row, rows_[instances_[id].row].combinations};
      });
    }
    engine::Pacer pacer;
    search_pairs(std::move(sides_[0].points), std::move(sides_[1].points), orders,
                 [&](std::uint32_t first, std::uint32_t second) {
                   pacer.tick();
                   consider(first, second);
                 });
    std::ranges::sort(violations_, [&](const Violation& left, const Violation& right) {
      pacer.tick();
      return left < right;
    });
    violations_.erase(std::unique(violations_.begin(), violations_.end()), violations_.end());
    add_groups(groups, forbid_pairs());
  }

 private:
  struct StoredRow {
    engine::RowId id;
    std::uint32_t combinations;
    engine::Range cells;
  };

  struct Instance {
    std::uint32_t row;  // In rows_.
    std::uint32_t combination;
  };

  struct Violation {
    std::array<std::uint32_t, 2> rows;
    std::uint32_t combination;

    auto operator<=>(const Violation&) const = default;
  };

  static std::uint64_t limit() { return settings().max_combinations; }

  static bool add_point(Side& side, std::uint32_t instance) {
    Point point{side.filter.holds() ? side.key.code() : no_code, {}, instance};
    if (point.key == no_code) {
      return false;
    }
    for (std::size_t i = 0; i < side.operands.size(); ++i) {
      point.ranks.at(i) = side.operands[i].code();
      if (point.ranks.at(i) == no_code) {
        return false;
      }
    }
    side.points.push_back(point);
    return true;
  }

  void add_instance(std::uint32_t combination) {
    const bool as_first = add_point(sides_[0], engine::size_of(instances_));
    const bool as_second = add_point(sides_[1], engine::size_of(instances_));
    if (as_first || as_second) {
      instances_.push_back({engine::size_of(rows_), combination});
      if (remainder_) {
        remainder_->add_instance();
      }
    }
  }

  void replace_codes_by_ranks(std::size_t order) {
    const ValueCoder& values = order_coders_[order].part(0);
    const std::vector<std::uint32_t> ranks = values.ranks(less_than_operator(values.type()));
    for (Side& side : sides_) {
      for (Point& point : side.points) {
        point.ranks.at(order) = ranks[point.ranks.at(order)];
      }
    }
  }

  void consider(std::uint32_t first, std::uint32_t second) {
    const Instance& low = instances_[std::min(first, second)];
    const Instance& high = instances_[std::max(first, second)];
    if (low.row == high.row) {
      return;
    }
    const std::uint32_t stride = rows_[high.row].combinations;
    const std::uint64_t count = std::uint64_t{rows_[low.row].combinations} * stride;
    if (count > limit()) {
      const std::uint32_t wide = wide_rows_.contains(low.row) ? low.row : high.row;
      refuse_combinations(constraint_, "a pair with row " + wide_rows_[wide], count);
    }
    if (!remainder_ || remainder_->holds(first, second)) {
      violations_.push_back({{low.row, high.row}, low.combination * stride + high.combination});
    }
  }

  // Returns their number.
  std::uint32_t forbid_pairs() {
    std::vector<engine::CellId> cells;
    std::vector<std::uint32_t> combinations;
    std::uint32_t pair = 0;
    for (auto violation = violations_.begin(); violation != violations_.end(); ++pair) {
      engine::poll();
      const std::array<std::uint32_t, 2> rows = violation->rows;
      combinations.clear();
      for (; violation != violations_.end() && violation->rows == rows; ++violation) {
        combinations.push_back(violation->combination);
      }
      cells.clear();
      for (const std::uint32_t row : rows) {
        std::ranges::copy(rows_[row].cells.of(cells_), std::back_inserter(cells));
      }
      grounding_.problem.forbid(rule_, pair, rows_[rows[0]].id, rows_[rows[1]].id, cells,
                                combinations);
    }
    return pair;
  }

  void add_group_rule(engine::Kind kind) {
    group_kind_ = kind;
    if (kind == engine::Kind::denial) {
      return;
    }
    const bool unique = kind == engine::Kind::unique;
    group_rule_ =
        grounding_.add_rule(constraint_, unique ? engine::Fold::sum : engine::Fold::agree);
    engine::Problem::GroundRule& ground = grounding_.problem.rule(group_rule_);
    ground.rule.kind = kind;
    if (unique) {
      ground.rule.bounds.highest = 1;
      ground.amounts = {1};
    }
  }

  // A row that a group forbids on its own is an instance, and so is each group.
  void add_groups(const PairGroups& groups, std::uint32_t instance) {
    std::vector<std::uint32_t> combinations;
    for_each_row(groups.forbidden, [&](const StoredRow& row, std::span<const Point> points) {
      combinations.clear();
      for (const Point& point : points) {
        combinations.push_back(instances_[point.id].combination);
      }
      grounding_.problem.forbid(rule_, instance++, row.id, engine::no_row, row.cells.of(cells_),
                                combinations);
    });
    std::vector<engine::Problem::Outcome> outcomes;
    for_each_row(groups.grouped, [&](const StoredRow& row, std::span<const Point> points) {
      outcomes.clear();
      for (const Point& point : points) {
        outcomes.push_back(
            {instances_[point.id].combination, instance + point.key, point.ranks[0]});
      }
      grounding_.problem.contribute(group_rule_, row.id, row.cells.of(cells_), outcomes);
    });
  }

  template <typename Visit>
  void for_each_row(const std::vector<Point>& points, Visit visit) const {
    for (auto first = points.begin(), end = first; first != points.end(); first = end) {
      engine::poll();
      const std::uint32_t row = instances_[first->id].row;
      end = std::find_if(first, points.end(),
                         [&](const Point& point) { return instances_[point.id].row != row; });
      visit(rows_[row], std::span(first, end));
    }
  }

  Grounding& grounding_;
  const Constraint& constraint_;
  engine::RuleId rule_;
  Combinations combinations_;
  Condition filter_;
  PairCondition parts_;
  KeyCoder key_coder_;
  std::deque<KeyCoder> order_coders_;
  std::deque<Side> sides_;
  std::optional<PairRemainder> remainder_;
  engine::Kind group_kind_ = engine::Kind::denial;  // Which means that there are no groups.
  engine::RuleId group_rule_ = 0;

  std::vector<StoredRow> rows_;
  std::vector<engine::CellId> cells_;
  std::vector<Instance> instances_;
  std::map<std::uint32_t, std::string> wide_rows_;  // Their keys, for a refusal.
  std::vector<Violation> violations_;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_denial(Grounding& grounding, const Constraint& constraint) {
  return std::make_unique<Denial>(grounding, constraint);
}

}  // namespace ucdb::pg
