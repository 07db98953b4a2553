// What one factor allows, and what propagation drops, against a listing of the kept worlds.
#include "engine/propagate/propagate.hpp"

#include <gtest/gtest.h>

#include <random>

#include "engine/model/judge.hpp"
#include "support/all_worlds.hpp"
#include "support/table_builder.hpp"

namespace ucdb::engine::testing {
namespace {

// Calls check(component, kept). Amounts are scaled, so that sums have strides.
template <typename Check>
void for_sub_relations(Check check) {
  for (std::uint64_t seed = 0; seed < 1500 && !::testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937_64 random(seed);
    for (Component& component : random_components(seed, {.rows = 3, .constraints = 2})) {
      for (const Factor& factor : component.factors) {
        for (Amount& amount : factor.values.of(component.amounts)) {
          amount *= component.rule_of(factor).fold == Fold::sum ? 1 + seed % 3 : 1;
        }
      }
      Kept kept = everything(component);
      for (const Cell& cell : component.cells) {
        kept[cell.literals.first + random() % cell.literals.size] = random() % 2;
      }
      check(component, kept);
    }
  }
}

TEST(Limits, NeverRefuseWhatAWorldThatMeetsTheFactorHas) {
  int refuted = 0;
  for_sub_relations([&](const Component& component, const Kept& kept) {
    propagate::Limits limits(component, kept);
    for (std::uint32_t index = 0; index < component.factors.size(); ++index) {
      const bool may_hold = limits.study(index);
      refuted += may_hold ? 0 : 1;
      for_each_world(component, kept, [&](const World& world, double) {
        if (violated(component, component.factors[index], world)) {
          return;
        }
        ASSERT_TRUE(may_hold);
        for (const std::uint32_t member : component.factors[index].members) {
          const Entry* entry = contribution(component, component.members[member], world);
          EXPECT_TRUE(entry != nullptr ? limits.allows(member, entry->value)
                                       : limits.allows_leaving(member));
        }
      });
    }
  });
  EXPECT_GT(refuted, 100);
}

TEST(Propagation, DropsOnlyImpossibleValues) {
  int narrowed = 0;
  for_sub_relations([&](const Component& component, const Kept& kept) {
    const double mass = list_worlds(component, kept).consistent;
    Kept left = kept;
    EXPECT_EQ(propagate::propagate(component, left) ? list_worlds(component, left).consistent : 0,
              mass);
    narrowed += left != kept ? 1 : 0;
  });
  EXPECT_GT(narrowed, 100);
}

TEST(Propagation, SeesThatOnlyAnOddAmountMakesAnOddTotal) {
  const Component component = Table({{0, 2, 4}, {0, 2, 4}, {0, 1, 2}}).sum({5, 5}).component();
  Kept kept = everything(component);
  ASSERT_TRUE(propagate::propagate(component, kept));
  EXPECT_EQ(kept, (Kept{1, 1, 1, 1, 1, 1, 0, 1, 0}));
}

// Each visit to a < b or b < a strips only a value or two.
TEST(Propagation, GoesOnWithASmallCycleWhileItsPassesLast) {
  constexpr std::uint32_t values = 200;
  Component component;
  component.add_rule({{.highest = -1}, Fold::sum});
  for (RowId row = 0; row < 2; ++row) {
    component.add_cell(row, 0, row, std::vector<double>(values, 1));
  }
  for (const int sign : {1, -1}) {
    std::vector<Amount> amounts;
    component.add_factor(0, std::vector<Amount>(std::size_t{2} * values));
    for (std::uint32_t cell = 0; cell < 2; ++cell) {
      std::vector<Entry> entries;
      for (std::uint32_t value = 0; value < values; ++value) {
        entries.push_back({value, size_of(amounts)});
        amounts.push_back(Amount{value} * (cell == 0 ? sign : -sign));
      }
      component.add_member(cell, no_row, {&cell, 1}, entries);
    }
    std::ranges::copy(amounts, component.factors.back().values.of(component.amounts).begin());
  }
  const HardRules rules(component);
  for (const int passes : {0, 200}) {
    Kept kept = everything(component);
    EXPECT_EQ(propagate::Propagation(rules, kept, {}).run(passes), passes == 0);
  }
}

}  // namespace
}  // namespace ucdb::engine::testing
