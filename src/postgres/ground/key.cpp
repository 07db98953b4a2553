// A part that is just a column, of a type compared by bytes, is coded without running any code.
#include "postgres/ground/key.hpp"

#include <algorithm>

namespace ucdb::pg {

KeyCoder::KeyCoder(const Trees& parts, Sameness sameness) {
  for (const Node* part : parts) {
    parts_.emplace_back(type_of(part), collation_of(part), sameness);
  }
}

std::uint32_t KeyCoder::combine(std::span<const std::uint32_t> codes) {
  if (codes.size() == 1) {
    return codes.front();
  }
  return frozen_ ? std::min(lists_.find(bytes_of_codes(codes)), unknown_code)
                 : lists_.add(bytes_of_codes(codes));
}

void KeyCoder::freeze() {
  frozen_ = true;
  for (ValueCoder& part : parts_) {
    part.freeze();
  }
}

Key::Key(Grounding& grounding, const Constraint& constraint, const Trees& parts, Sameness sameness)
    : row_(grounding.row),
      own_coder_(std::make_unique<KeyCoder>(parts, sameness)),
      coder_(*own_coder_) {
  add_parts(grounding, constraint, parts);
}

Key::Key(Grounding& grounding, const Constraint& constraint, const Trees& parts, KeyCoder& shared)
    : row_(grounding.row), coder_(shared) {
  add_parts(grounding, constraint, parts);
}

void Key::add_parts(Grounding& grounding, const Constraint& constraint, const Trees& parts) {
  codes_.resize(parts.size());
  for (Node* tree : parts) {
    ValueCoder& coder = coder_.part(parts_.size());
    const Var* column = bare_column(tree);
    if (column != nullptr && own_coder_ && coder.compares_bytes()) {
      parts_.push_back({coder, static_cast<ColumnId>(column->varattno - 1), nullptr});
    } else {
      parts_.push_back(
          {coder, 0,
           std::make_unique<RowFunction>(grounding, std::vector{&constraint}, Trees{tree})});
    }
  }
}

std::uint32_t Key::code_of(Part& part) {
  if (part.function) {
    return part.function->get([&](Expressions& tree) { return part.coder.code(tree.evaluate()); });
  }
  if (row_.is_null(part.column)) {
    return no_code;
  }
  return part.coder.code(row_.bytes(part.column), [&] { return row_.value(part.column).value; });
}

std::uint32_t Key::code_of_list() {
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    codes_[i] = code_of(parts_[i]);
    if (codes_[i] == no_code) {
      return no_code;
    }
  }
  return coder_.combine(codes_);
}

std::uint32_t Key::group() {
  if (parts_.size() == 1) {
    const std::uint32_t code = code_of(parts_.front());
    return code == no_code ? 0 : code + 1;
  }
  std::ranges::transform(parts_, codes_.begin(), [&](Part& part) { return code_of(part); });
  return coder_.combine(codes_);
}

}  // namespace ucdb::pg
