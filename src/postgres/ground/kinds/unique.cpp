// UNIQUE (a, b): each row counts 1 towards its key, and no key may pass 1.
#include "postgres/ground/key.hpp"
#include "postgres/ground/kinds/kinds.hpp"

namespace ucdb::pg {
namespace {

class Unique : public KindGrounder {
 public:
  Unique(Grounding& grounding, const Constraint& constraint)
      : grounding_(grounding),
        rule_(grounding.add_rule(constraint, engine::Fold::sum, {.highest = 1})),
        combinations_(grounding.row, constraint, constraint.columns),
        filter_(grounding, constraint, constraint.definition->filter),
        key_(grounding, constraint, trees_in(constraint.definition->keys)) {
    grounding.problem.rule(rule_).amounts = {1};
  }

  void add_row() override {
    grounding_.contribute(rule_, combinations_, [&] {
      const std::uint32_t group = filter_.holds() ? key_.code() : no_code;
      return group != no_code ? std::optional(Contribution{group, 0}) : std::nullopt;
    });
  }

 private:
  Grounding& grounding_;
  engine::RuleId rule_;
  Combinations combinations_;
  Condition filter_;
  Key key_;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_unique(Grounding& grounding, const Constraint& constraint) {
  return std::make_unique<Unique>(grounding, constraint);
}

}  // namespace ucdb::pg
