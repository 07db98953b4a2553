#include "engine/generate/schema.hpp"

#include <algorithm>
#include <array>

#include "engine/support/interrupt.hpp"

namespace ucdb::engine::generate {
namespace {

std::int64_t round_up(std::int64_t number) {
  std::int64_t power = 100;
  while (power < number) {
    power *= 10;
  }
  return power;
}

std::string check_of(const Plan& plan) {
  std::string condition;
  for (const std::uint32_t column : plan.columns) {
    condition += condition.empty() ? "" : " OR ";
    condition += attribute_name(column) + " <> " + std::to_string(plan.first_value);
  }
  return "CHECK (" + condition + ")";
}

std::string group_rule_of(const Plan& plan) {
  const std::string key = attribute_name(plan.columns.front());
  const std::string other = attribute_name(plan.columns.back());
  if (plan.form == Form::dependency) {
    return key + " -> " + other;
  }
  return "GROUP BY " + key + " HAVING " +
         (plan.form == Form::count ? "count(*)" : "sum(" + other + ")") +
         " <= " + std::to_string(plan.limit);
}

}  // namespace

Schema::Schema(const GeneratorOptions& options, std::int64_t violations, Dice& dice)
    : clean_values(round_up(2 * std::int64_t{options.max_choices})),
      range_size(
          round_up(std::max(clean_values, violations / std::max(options.constraints, 1) + 1))),
      plans(options.constraints) {
  const auto arity = static_cast<std::uint32_t>(std::min(options.max_arity, options.attributes));
  for (std::size_t index = 0; index < plans.size(); ++index) {
    poll();
    Plan& plan = plans[index];
    plan.first_value = static_cast<std::int64_t>(index + 1) * range_size;
    std::size_t columns = 1;
    if (index % 3 == 1 && arity > 1) {
      columns = 2 + dice.below(arity - 1);
    } else if (index % 3 == 2) {
      constexpr std::array forms{Form::dependency, Form::count, Form::sum};
      plan.form = options.attributes > 1 ? forms[index / 3 % forms.size()] : Form::count;
      plan.limit = plan.form == Form::sum ? clean_values : 1 + static_cast<int>(dice.below(2));
      columns = plan.form == Form::count ? 1 : 2;
    }
    while (plan.columns.size() < columns) {
      const auto column = static_cast<std::uint32_t>(dice.below(options.attributes));
      if (std::ranges::find(plan.columns, column) == plan.columns.end()) {
        plan.columns.push_back(column);
      }
    }
    if (plan.form == Form::check) {
      std::ranges::sort(plan.columns);
    }
  }
}

std::vector<GeneratedConstraint> Schema::in_sql() const {
  std::vector<GeneratedConstraint> constraints;
  const std::size_t digits = std::to_string(plans.size()).size();
  for (const Plan& plan : plans) {
    const std::string number = std::to_string(constraints.size() + 1);
    GeneratedConstraint& constraint = constraints.emplace_back();
    constraint.name = std::string("c").append(digits - number.size(), '0').append(number);
    if (plan.form == Form::check) {
      constraint.definition = check_of(plan);
    } else {
      constraint.definition = group_rule_of(plan);
      constraint.only_where = attribute_name(plan.columns.front()) + " BETWEEN " +
                              std::to_string(plan.first_value) + " AND " +
                              std::to_string(plan.first_value + range_size - 1);
    }
  }
  return constraints;
}

}  // namespace ucdb::engine::generate
