// FOREIGN KEY (a) REFERENCES e (x): forbids each row the keys that e does not have.
#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/ground/reference.hpp"

namespace ucdb::pg {
namespace {

class Inclusion : public KindGrounder {
 public:
  Inclusion(Grounding& grounding, const Constraint& constraint)
      : grounding_(grounding),
        rule_(grounding.add_rule(constraint, engine::Fold::forbid)),
        combinations_(grounding.row, constraint, constraint.columns),
        filter_(grounding, constraint, constraint.definition->filter),
        reference_(grounding, constraint) {}

  void add_row() override {
    grounding_.forbid(rule_, combinations_,
                      [&] { return filter_.holds() && reference_.find() == unknown_code; });
  }

 private:
  Grounding& grounding_;
  engine::RuleId rule_;
  Combinations combinations_;
  Condition filter_;
  Reference reference_;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_inclusion(Grounding& grounding, const Constraint& constraint) {
  return std::make_unique<Inclusion>(grounding, constraint);
}

}  // namespace ucdb::pg
