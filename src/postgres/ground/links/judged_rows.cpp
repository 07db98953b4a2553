#include "postgres/ground/links/judged_rows.hpp"

#include <algorithm>

namespace ucdb::pg {

JudgedRows::JudgedRows(Grounding& grounding, const Constraint& constraint, const Clause& clause,
                       std::vector<ColumnId> columns, const std::vector<ColumnId>& kept,
                       KeyCoder& groups)
    : grounding_(grounding),
      combinations_(grounding.row, constraint, std::move(columns)),
      filter_(grounding, constraint, constraint.form->filter),
      is_asked_(grounding, constraint,
                clause.guard != nullptr ? tested(clause.guard, IS_NOT_FALSE) : nullptr),
      has_one_group_(constraint.form->judges_groups && constraint.definition->keys == NIL) {
  if (constraint.form->judges_groups) {
    group_.emplace(grounding, constraint, trees_in(constraint.definition->keys), groups);
  }
  for (const Quantity& quantity : clause.quantities) {
    ties_.emplace_back(grounding, constraint, quantity);
  }
  const std::vector<Var*> vars = vars_of(judged_trees_of(clause));
  for (const ColumnId column : kept) {
    Node* var = copy_of(reinterpret_cast<Node*>(*std::ranges::find_if(
        vars, [&](const Var* one) { return one->varno == 1 && one->varattno - 1U == column; })));
    castNode(Var, var)->varlevelsup = 0;
    values_.emplace_back(grounding, constraint, Trees{var}, Sameness::identical);
  }
}

void JudgedRows::add_record(State state, std::uint32_t group) {
  codes_.push_back(state);
  if (state == judged) {
    for (Tie& tie : ties_) {
      codes_.push_back(tie.is_group ? group : (tie.filter.holds() ? tie.key.code() : no_code));
    }
    for (Key& value : values_) {
      codes_.push_back(value.code());
    }
  }
  codes_.resize(++records_ * width(), no_code);
}

void JudgedRows::add_group(std::uint32_t group) {
  rows_.resize(std::max<std::size_t>(rows_.size(), group + std::size_t{1}));
  if (rows_[group].records.size == 0) {
    rows_[group].records = {records_, 1};
    add_record(judged, group);
  }
}

void JudgedRows::add_row() {
  if (group_) {
    combinations_.for_each([&](std::uint32_t) {
      if (filter_.holds()) {
        add_group(group_->group());
      }
    });
    return;
  }
  const std::uint32_t first = records_;
  combinations_.for_each([&](std::uint32_t) {
    add_record(filter_.holds() ? (is_asked_.holds() ? judged : unasked) : filtered_out, 0);
  });
  rows_.push_back({grounding_.row.id(),
                   {engine::size_of(cells_), engine::size_of(combinations_.cells())},
                   {first, records_ - first}});
  cells_.insert(cells_.end(), combinations_.cells().begin(), combinations_.cells().end());
}

// Without GROUP BY there is a group even where there is no row. It reads no column.
void JudgedRows::finish() {
  if (has_one_group_) {
    add_group(0);
  }
}

void JudgedRows::forget_keys(const std::function<bool(std::size_t, std::uint32_t)>& is_unknown) {
  engine::Pacer pacer;
  for (std::size_t record = 0; record < codes_.size(); record += width(), pacer.tick()) {
    for (std::size_t quantity = 0; quantity < ties_.size(); ++quantity) {
      std::uint32_t& key = codes_[record + 1 + quantity];
      key = is_unknown(quantity, key) ? no_code : key;
    }
  }
}

}  // namespace ucdb::pg
