// An instance is one code for each column, and each distinct value is kept once.
#include "postgres/ground/kinds/pair_remainder.hpp"

#include <algorithm>

namespace ucdb::pg {

PairRemainder::PairRemainder(Grounding& grounding, const Constraint& constraint,
                             const Trees& conjuncts)
    : condition_(grounding.session, {&constraint}, {all_of(conjuncts)}),
      columns_(columns_of(conjuncts)) {
  const std::vector<Var*> vars = vars_of(conjuncts);
  for (const ColumnId column : columns_) {
    const auto is_it = [&](const Var* var) { return var->varattno - 1U == column; };
    Node* var = copy_of(reinterpret_cast<Node*>(*std::ranges::find_if(vars, is_it)));
    castNode(Var, var)->varlevelsup = 0;
    values_.emplace_back(grounding, constraint, Trees{var}, Sameness::identical);
  }
  for (const Expressions::Input& input : condition_.inputs()) {
    positions_.push_back(std::ranges::find(columns_, input.column) - columns_.begin());
  }
}

void PairRemainder::add_instance() {
  for (Key& value : values_) {
    codes_.push_back(value.code());
  }
}

bool PairRemainder::holds(std::uint32_t first, std::uint32_t second) {
  for (std::size_t input = 0; input < positions_.size(); ++input) {
    const std::size_t instance = condition_.inputs()[input].row == 1 ? first : second;
    const std::uint32_t code = codes_[instance * columns_.size() + positions_[input]];
    const ValueCoder& values = values_[positions_[input]].values();
    condition_.set(input, {code != no_code ? values.value(code) : 0, code == no_code});
  }
  return is_true(condition_.evaluate());
}

}  // namespace ucdb::pg
