// (a, b) -> (c, d): the rows of a key must agree, by one rule for each expression on the right.
#include <deque>

#include "postgres/ground/key.hpp"
#include "postgres/ground/kinds/kinds.hpp"

namespace ucdb::pg {
namespace {

class Dependency : public KindGrounder {
 public:
  Dependency(Grounding& grounding, const Constraint& constraint)
      : grounding_(grounding),
        filter_(grounding, constraint, constraint.definition->filter),
        key_(grounding, constraint, trees_in(constraint.definition->keys)) {
    const Trees keys = trees_in(constraint.definition->keys);
    for (Node* value : trees_in(constraint.definition->values)) {
      dependents_.push_back({grounding.add_rule(constraint, engine::Fold::agree),
                             grounding.combinations(constraint, joined({keys, {value}})),
                             Key(grounding, constraint, {value})});
    }
  }

  void add_row() override {
    for (Dependent& dependent : dependents_) {
      grounding_.contribute(dependent.rule, dependent.combinations, [&] {
        const std::uint32_t group = filter_.holds() ? key_.code() : no_code;
        const std::uint32_t value = group != no_code ? dependent.value.code() : no_code;
        return value != no_code ? std::optional(Contribution{group, value}) : std::nullopt;
      });
    }
  }

 private:
  struct Dependent {
    engine::RuleId rule;
    Combinations combinations;
    Key value;
  };

  Grounding& grounding_;
  Condition filter_;
  Key key_;
  std::deque<Dependent> dependents_;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_dependency(Grounding& grounding,
                                                const Constraint& constraint) {
  return std::make_unique<Dependency>(grounding, constraint);
}

}  // namespace ucdb::pg
