// The memo's key is each argument's length, or a mark for NULL, and then its bytes.
#include "postgres/ground/row_function.hpp"

#include <algorithm>
#include <cstring>

namespace ucdb::pg {

std::string_view RowFunction::arguments() {
  std::size_t used = 0;
  for (const Expressions::Input& input : expressions_.inputs()) {
    const std::string_view bytes = row_.bytes(input.column);
    const std::uint32_t length = row_.is_null(input.column) ? no_code : bytes.size();
    const std::size_t end = used + sizeof length + bytes.size();
    if (arguments_.size() < end) {
      arguments_.resize(end);
    }
    std::memcpy(&arguments_[used], &length, sizeof length);
    std::ranges::copy(bytes, arguments_.data() + used + sizeof length);
    used = end;
  }
  return {arguments_.data(), used};
}

void RowFunction::load_inputs() {
  const std::vector<Expressions::Input>& inputs = expressions_.inputs();
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    expressions_.set(i, row_.value(inputs[i].column));
  }
}

Condition::Condition(Grounding& grounding, const Constraint& constraint, Node* tree) {
  if (tree != nullptr) {
    function_.emplace(grounding, std::vector{&constraint}, Trees{tree});
  }
}

bool Condition::evaluate() {
  return function_->get([](Expressions& condition) { return is_true(condition.evaluate()); }) != 0;
}

}  // namespace ucdb::pg
