// UNIQUE (a, b): each row counts 1 towards its key, and no key may pass 1. Under PRIMARY KEY, a
// row with a NULL there counts 2 towards a group of its own.
#include <algorithm>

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
        key_(grounding, constraint, trees_in(constraint.definition->keys)),
        forbids_null_(constraint.definition->forbids_null) {
    grounding.problem.rule(rule_).amounts = {1};
    if (forbids_null_) {
      grounding.problem.rule(rule_).amounts.push_back(2);
    }
  }

  void add_row() override {
    std::uint32_t own_group = no_code;
    grounding_.contribute(rule_, combinations_, [&]() -> std::optional<Contribution> {
      if (!filter_.holds()) {
        return std::nullopt;
      }
      const std::uint32_t key = key_.code();
      if (!forbids_null_) {
        return key != no_code ? std::optional(Contribution{key, 0}) : std::nullopt;
      }
      if (key == no_code) {
        return Contribution{numbered(own_group), 1};
      }
      key_groups_.resize(std::max<std::size_t>(key_groups_.size(), key + std::size_t{1}), no_code);
      return Contribution{numbered(key_groups_[key]), 0};
    });
  }

 private:
  std::uint32_t numbered(std::uint32_t& group) {
    group = group == no_code ? groups_++ : group;
    return group;
  }

  Grounding& grounding_;
  engine::RuleId rule_;
  Combinations combinations_;
  Condition filter_;
  Key key_;
  bool forbids_null_;
  std::vector<std::uint32_t> key_groups_;
  std::uint32_t groups_ = 0;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_unique(Grounding& grounding, const Constraint& constraint) {
  return std::make_unique<Unique>(grounding, constraint);
}

}  // namespace ucdb::pg
