// GROUP BY a HAVING sum(b) <= 100: one rule for each test of the HAVING clause.
// An aggregate over no values is NULL, which passes; but a count is 0.
#include <algorithm>
#include <deque>
#include <numeric>

#include "engine/support/interrupt.hpp"
#include "postgres/ground/key.hpp"
#include "postgres/ground/kinds/having.hpp"
#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/ground/kinds/totals.hpp"

namespace ucdb::pg {
namespace {

using engine::Fold;
using GroundRule = engine::Problem::GroundRule;

Fold fold_of(Measure measure) {
  if (measure == Measure::extreme) {
    return Fold::maximum;
  }
  return measure == Measure::count_distinct ? Fold::distinct : Fold::sum;
}

// The condition on which the aggregate takes a row in.
Node* admission_of(const HavingTest& test) {
  const bool counts_values = test.measure == Measure::count && test.argument != nullptr;
  return all_of({reinterpret_cast<Node*>(test.call->aggfilter),
                 counts_values ? is_not_null(test.argument) : nullptr});
}

// One value for each limit of a count, sum or average; one verdict for min and max.
Trees judged_trees(const HavingTest& test) {
  const bool extreme = test.measure == Measure::extreme;
  Trees trees(test.limits.size());
  std::ranges::transform(test.limits, trees.begin(),
                         extreme ? &HavingLimit::condition : &HavingLimit::constant);
  return extreme ? Trees{all_of(trees)} : trees;
}

class TestGrounder {
 public:
  TestGrounder(Grounding& grounding, const Constraint& constraint, HavingTest test)
      : grounding_(grounding),
        test_(std::move(test)),
        grouped_(constraint.definition->keys != NIL),
        rule_(grounding.add_rule(constraint, fold_of(test_.measure))),
        combinations_(
            grounding.combinations(constraint, joined({trees_in(constraint.definition->keys),
                                                       {admission_of(test_), test_.argument}}))),
        admits_(grounding, constraint, admission_of(test_)),
        judged_(grounding.session, {&constraint}, judged_trees(test_)) {
    if (test_.measure != Measure::count) {
      argument_.emplace(grounding, constraint, Trees{test_.argument},
                        is_count() ? Sameness::equal : Sameness::identical);
    }
  }

  void add_row(Condition& filter, Key& key) {
    grounding_.contribute(rule_, combinations_, [&]() -> std::optional<Contribution> {
      if (!filter.holds()) {
        return std::nullopt;
      }
      const std::uint32_t group = key.group();
      std::uint32_t value = no_code;
      if (admits_.holds()) {
        value = argument_ ? argument_->code() : 0;
      }
      if (value != no_code) {
        return Contribution{group, is_count() ? value + 1 : value};
      }
      // A row that is not counted still makes its group exist, as value 0.
      return is_count() && grouped_ ? std::optional(Contribution{group, 0}) : std::nullopt;
    });
  }

  void finish() {
    GroundRule& rule = grounding_.problem.rule(rule_);
    if (test_.measure == Measure::extreme) {
      bound_extreme(rule);
      return;
    }
    std::deque<ValueCoder> constants;
    std::vector<Limit> limits;
    for (std::size_t i = 0; i < test_.limits.size(); ++i) {
      ValueCoder& kept = constants.emplace_back(type_of(test_.limits[i].constant), InvalidOid,
                                                Sameness::identical);
      if (kept.code(judged_.evaluate(i)) != no_code) {  // A comparison with NULL is never false.
        limits.push_back({test_.limits[i].comparison, kept.value(0), kept.type()});
      }
    }
    if (is_count()) {
      rule.amounts.assign(argument_ ? argument_->values().size() + 1 : 2, 1);
      rule.amounts.front() = 0;
      bound_count(rule, limits);
      rule.fixed_groups = grouped_ ? 0 : 1;
      rule.rule.bounds.empty_passes = grouped_ || rule.rule.bounds.accepts(0);
    } else if (limits.empty()) {
      rule.occurrences.clear();
    } else if (test_.measure == Measure::sum) {
      bound_sum(rule, argument_->values(), limits);
    } else {
      bound_average(rule, argument_->values(), limits.front());
    }
  }

 private:
  [[nodiscard]] bool is_count() const {
    return test_.measure == Measure::count || test_.measure == Measure::count_distinct;
  }

  // PostgreSQL judges each value as if it were the result. In order of strength, the verdicts form
  // at most three runs, and a value's amount is the number of its run.
  void bound_extreme(GroundRule& rule) {
    const ValueCoder& values = argument_->values();
    const std::vector<std::uint32_t> ranks = values.ranks(test_.ordering);
    std::vector<std::uint32_t> runs(values.size());  // By code.
    std::vector<std::uint32_t> weakest_first(values.size());
    std::iota(weakest_first.begin(), weakest_first.end(), 0);
    engine::Pacer pacer;
    std::ranges::sort(weakest_first, std::greater{}, [&](std::uint32_t code) {
      pacer.tick();
      return ranks[code];
    });
    std::vector<bool> passes;  // By run.
    for (const std::uint32_t code : weakest_first) {
      judged_.set(0, {values.value(code), false});
      const bool verdict = !is_false(judged_.evaluate());
      if (passes.empty() || passes.back() != verdict) {
        passes.push_back(verdict);
      }
      runs[code] = static_cast<std::uint32_t>(passes.size() - 1);
    }
    if (passes.size() > 3) {
      fail(ERRCODE_FEATURE_NOT_SUPPORTED,
           "an aggregate constraint must compare min or max in the order that defines it", "",
           "Give the aggregate's argument the collation and the type of the comparison.");
    }
    for (engine::Problem::Occurrence& occurrence : rule.occurrences) {
      occurrence.value = runs[occurrence.value];
    }
    rule.amounts = {0, 1, 2};
    engine::Bounds& bounds = rule.rule.bounds;
    if (passes.size() == 3) {
      bounds = {.lowest = 1, .highest = 1, .negated = passes.front()};
    } else if (!passes.empty() && passes.front()) {
      bounds.highest = 0;
    } else {
      bounds.lowest = 1;
    }
  }

  Grounding& grounding_;
  HavingTest test_;
  bool grouped_;
  engine::RuleId rule_;
  Combinations combinations_;
  Condition admits_;
  Expressions judged_;
  std::optional<Key> argument_;
};

class Aggregate : public KindGrounder {
 public:
  Aggregate(Grounding& grounding, const Constraint& constraint)
      : filter_(grounding, constraint, constraint.definition->filter),
        key_(grounding, constraint, trees_in(constraint.definition->keys)) {
    for (HavingTest& test : analyze_having(constraint.definition->condition)) {
      tests_.emplace_back(grounding, constraint, std::move(test));
    }
  }

  void add_row() override {
    for (TestGrounder& test : tests_) {
      test.add_row(filter_, key_);
    }
  }

  void finish() override { std::ranges::for_each(tests_, &TestGrounder::finish); }

 private:
  Condition filter_;
  Key key_;
  std::deque<TestGrounder> tests_;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_aggregate(Grounding& grounding, const Constraint& constraint) {
  return std::make_unique<Aggregate>(grounding, constraint);
}

}  // namespace ucdb::pg
