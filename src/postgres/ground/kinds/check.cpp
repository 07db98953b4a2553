// CHECK (condition): forbids each row the combinations under which the condition is false.
//
// Checks over the same columns form a bundle, which remembers for each list of values the checks
// that it breaks. Where a row has many combinations, a check is taken apart at its ANDs.
#include <algorithm>
#include <deque>
#include <map>

#include "postgres/ground/kinds/kinds.hpp"
#include "postgres/ground/row_function.hpp"
#include "postgres/support/settings.hpp"

extern "C" {
#include "optimizer/clauses.h"
}

namespace ucdb::pg {
namespace {

// The most combinations of a row for which a check stays whole.
constexpr std::uint64_t whole_if_cheap = 16;
constexpr std::uint64_t whole_if_guarded = 4096;
constexpr std::uint64_t always_whole = UINT64_MAX;

struct Test {
  const Constraint* constraint;
  Node* condition;
  engine::RuleId rule;
};

class Bundle {
 public:
  Bundle(Grounding& grounding, std::vector<Test> tests)
      : grounding_(grounding),
        tests_(std::move(tests)),
        combinations_(grounding.row, *tests_.front().constraint,
                      columns_of({tests_.front().condition})),
        conditions_(grounding, each(&Test::constraint), each(&Test::condition)),
        forbidden_(tests_.size()) {}

  [[nodiscard]] const Constraint& constraint() const { return *tests_.front().constraint; }
  std::uint64_t combinations() { return combinations_.count(); }

  // Returns whether the row breaks some test under every combination.
  bool add_row() {
    bool hopeless = true;
    combinations_.for_each([&](std::uint32_t combination) {
      hopeless &= conditions_.for_each_false([&](std::uint32_t test) { note(test, combination); });
    });
    for (const std::uint32_t test : broken_) {
      const engine::RowId row = grounding_.row.id();
      grounding_.problem.forbid(tests_[test].rule, row, row, engine::no_row, combinations_.cells(),
                                forbidden_[test]);
      forbidden_[test].clear();
    }
    broken_.clear();
    return hopeless;
  }

 private:
  template <typename Field>
  std::vector<Field> each(Field Test::*field) const {
    std::vector<Field> fields(tests_.size());
    std::ranges::transform(tests_, fields.begin(), field);
    return fields;
  }

  void note(std::uint32_t test, std::uint32_t combination) {
    if (forbidden_[test].empty()) {
      broken_.push_back(test);
    }
    forbidden_[test].push_back(combination);
  }

  Grounding& grounding_;
  std::vector<Test> tests_;
  Combinations combinations_;
  Conditions conditions_;
  std::vector<std::vector<std::uint32_t>> forbidden_;
  std::vector<std::uint32_t> broken_;
};

struct Split {
  Trees pieces;
  std::uint64_t whole_up_to = whole_if_cheap;
};

// A conjunct that may raise an error is evaluated only where the earlier ones over its own columns
// let it be. An earlier one that also reads other columns cannot guard it without widening it, so
// such a check stays whole for as long as that is affordable.
Split split_at_ands(const Definition& definition) {
  const Trees conjuncts = conjuncts_of(definition.condition);
  const std::vector<ColumnId> all = columns_of({definition.filter, definition.condition});
  std::vector<std::vector<ColumnId>> columns;
  Split split;
  for (Node* conjunct : conjuncts) {
    const std::vector<ColumnId> own = columns_of({definition.filter, conjunct});
    if (own == all) {
      return {{}, always_whole};
    }
    Trees guards;
    const bool may_raise = guarded([&] { return contain_leaked_vars(conjunct); });
    for (std::size_t earlier = 0; may_raise && earlier < columns.size(); ++earlier) {
      if (std::ranges::includes(own, columns[earlier])) {
        guards.push_back(conjuncts[earlier]);
      } else if (std::ranges::find_first_of(own, columns[earlier]) != own.end()) {
        split.whole_up_to = whole_if_guarded;
      }
    }
    columns.push_back(own);
    split.pieces.push_back(
        excused(definition.filter, IS_NOT_TRUE, excused(all_of(guards), IS_FALSE, conjunct)));
  }
  return split;
}

// The checks that one bundle judges whole.
class AlikeChecks {
 public:
  AlikeChecks(Grounding& grounding, std::uint64_t whole_up_to)
      : grounding_(grounding), whole_up_to_(whole_up_to) {}

  void include(const Test& whole, std::vector<Test> pieces) {
    tests_.push_back(whole);
    piece_tests_.push_back(std::move(pieces));
  }

  void prepare() { whole_.emplace(grounding_, std::move(tests_)); }

  void add_row() {
    if (!grounding_.sees_row(whole_->constraint())) {
      return;
    }
    if (whole_up_to_ == always_whole || whole_->combinations() <= whole_limit()) {
      whole_->add_row();
      return;
    }
    if (pieces_.empty()) {
      prepare_pieces();
    }
    for (std::deque<Bundle>& check : pieces_) {
      // As AND does, stop at a piece that is false whatever the row holds.
      for (auto piece = check.begin(); piece != check.end() && !piece->add_row(); ++piece) {
      }
    }
  }

 private:
  [[nodiscard]] std::uint64_t whole_limit() const {
    return std::min<std::uint64_t>(whole_up_to_, settings().max_combinations);
  }

  void prepare_pieces() {
    const ContextSwitch lasting(grounding_.memory);
    for (const std::vector<Test>& check : piece_tests_) {
      pieces_.emplace_back();
      for (const Test& piece : check) {
        pieces_.back().emplace_back(grounding_, std::vector{piece});
      }
    }
  }

  Grounding& grounding_;
  std::uint64_t whole_up_to_;
  std::vector<Test> tests_;
  std::vector<std::vector<Test>> piece_tests_;
  std::optional<Bundle> whole_;
  std::deque<std::deque<Bundle>> pieces_;
};

class Checks : public CheckGrounder {
 public:
  explicit Checks(Grounding& grounding) : grounding_(grounding) {}

  void include(const Constraint& constraint) override {
    const Definition& definition = *constraint.definition;
    const auto test = [&](Node* condition) {
      return Test{&constraint, condition, grounding_.add_rule(constraint, engine::Fold::forbid)};
    };
    const Test whole = test(excused(definition.filter, IS_NOT_TRUE, definition.condition));
    const Split split = split_at_ands(definition);
    std::vector<Test> pieces(split.pieces.size());
    std::ranges::transform(split.pieces, pieces.begin(), test);

    AlikeChecks*& alike =
        by_likeness_[{likeness_of(constraint, constraint.columns), split.whole_up_to}];
    if (alike == nullptr) {
      alike = &alike_.emplace_back(grounding_, split.whole_up_to);
    }
    alike->include(whole, std::move(pieces));
  }

  void prepare() override { std::ranges::for_each(alike_, &AlikeChecks::prepare); }
  void add_row() override { std::ranges::for_each(alike_, &AlikeChecks::add_row); }

 private:
  Grounding& grounding_;
  std::deque<AlikeChecks> alike_;
  std::map<std::pair<Likeness, std::uint64_t>, AlikeChecks*> by_likeness_;
};

}  // namespace

std::unique_ptr<CheckGrounder> ground_checks(Grounding& grounding) {
  return std::make_unique<Checks>(grounding);
}

}  // namespace ucdb::pg
