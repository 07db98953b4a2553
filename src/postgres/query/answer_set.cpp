#include "postgres/query/answer_set.hpp"

namespace ucdb::pg {

AnswerSet::AnswerSet(TupleDesc columns) : columns_(columns) {
  for (int index = 0; index < columns->natts; ++index) {
    const FormData_pg_attribute& column = *TupleDescAttr(columns, index);
    const Oid type = guarded([&] { return getBaseType(column.atttypid); });
    auto coder = std::make_unique<ValueCoder>(type, column.attcollation, Sameness::equal);
    has_coders_ = has_coders_ || !coder->compares_bytes();
    coders_.push_back(coder->compares_bytes() ? nullptr : std::move(coder));
  }
}

std::uint32_t AnswerSet::add(std::span<const NullableDatum> values) {
  key_.clear();
  for (std::size_t index = 0; index < values.size(); ++index) {
    if (coders_[index]) {
      key_.append(coders_[index]->code(values[index]));
    } else {
      key_.append(values[index], *TupleDescAttr(columns_, index));
    }
  }
  const std::uint32_t answer = keys_.add(key_.view());
  if (has_coders_ && answer == spellings_.size()) {
    spelling_.clear();
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (coders_[index]) {
        spelling_.append(values[index], *TupleDescAttr(columns_, index));
      }
    }
    spellings_.push_back(spelling_.view());
  }
  return answer;
}

void AnswerSet::get(std::uint32_t answer, std::span<NullableDatum> values) const {
  std::string_view key = keys_[answer];
  std::string_view spelling = has_coders_ ? spellings_[answer] : std::string_view();
  for (std::size_t index = 0; index < coders_.size(); ++index) {
    if (coders_[index]) {
      take_number<std::uint32_t>(key);
    }
    values[index] = take_value(coders_[index] ? spelling : key, *TupleDescAttr(columns_, index));
  }
}

}  // namespace ucdb::pg
