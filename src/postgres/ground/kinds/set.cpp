// (SELECT a FROM u) <= (SELECT x FROM e), and <, = and >=, from three rules:
// no row is outside e; some row has each member of e; the rows have fewer members than e has.
#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/ground/reference.hpp"

namespace ucdb::pg {
namespace {

using engine::Fold;

class Set : public KindGrounder {
 public:
  Set(Grounding& grounding, const Constraint& constraint)
      : grounding_(grounding),
        combinations_(grounding.row, constraint, constraint.columns),
        filter_(grounding, constraint, constraint.definition->filter),
        where_(grounding, constraint, constraint.definition->condition),
        reference_(grounding, constraint) {
    const SetComparison comparison = constraint.definition->comparison;
    if (comparison != SetComparison::superset) {
      within_ = grounding.add_rule(constraint, Fold::forbid);
    }
    if (comparison == SetComparison::superset || comparison == SetComparison::equal) {
      covers_ = grounding.add_rule(constraint, Fold::sum, {.lowest = 1, .empty_passes = false});
    }
    if (comparison == SetComparison::proper_subset) {
      falls_short_ = grounding.add_rule(constraint, Fold::distinct);
    }
  }

  void add_row() override {
    if (within_) {
      grounding_.forbid(*within_, combinations_, [&] { return member() == unknown_code; });
    }
    if (covers_) {
      grounding_.contribute(*covers_, combinations_, [&] {
        const std::uint32_t code = member();
        return code < unknown_code ? std::optional(Contribution{group_of(code), 0}) : std::nullopt;
      });
    }
    if (falls_short_) {
      grounding_.contribute(*falls_short_, combinations_, [&] {
        const std::uint32_t code = member();
        return code < unknown_code ? std::optional(Contribution{0, code}) : std::nullopt;
      });
    }
  }

  void finish() override {
    const std::uint32_t members = reference_.size();
    if (covers_) {
      engine::Problem::GroundRule& ground = grounding_.problem.rule(*covers_);
      ground.amounts = {1};
      ground.fixed_groups = members;
    }
    if (falls_short_) {
      engine::Problem::GroundRule& ground = grounding_.problem.rule(*falls_short_);
      ground.amounts.assign(members, 1);
      ground.fixed_groups = 1;
      ground.rule.bounds = {.highest = engine::Amount{members} - 1, .empty_passes = members > 0};
    }
  }

 private:
  std::uint32_t member() { return filter_.holds() && where_.holds() ? reference_.find() : no_code; }

  // In order of appearance in the source, so that the order of e's rows does not matter.
  std::uint32_t group_of(std::uint32_t code) {
    groups_.resize(reference_.size(), no_code);
    if (groups_[code] == no_code) {
      groups_[code] = groups_seen_++;
    }
    return groups_[code];
  }

  Grounding& grounding_;
  Combinations combinations_;
  Condition filter_;
  Condition where_;
  Reference reference_;
  std::optional<engine::RuleId> within_;
  std::optional<engine::RuleId> covers_;
  std::optional<engine::RuleId> falls_short_;
  std::vector<std::uint32_t> groups_;
  std::uint32_t groups_seen_ = 0;
};

}  // namespace

std::unique_ptr<KindGrounder> ground_set(Grounding& grounding, const Constraint& constraint) {
  return std::make_unique<Set>(grounding, constraint);
}

}  // namespace ucdb::pg
