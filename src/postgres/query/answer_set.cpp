#include "postgres/query/answer_set.hpp"

extern "C" {
#include "utils/typcache.h"
}

namespace ucdb::pg {

AnswerSet::AnswerSet(TupleDesc columns) : columns_(columns), keys_(columns) {
  for (int index = 0; index < columns->natts; ++index) {
    const FormData_pg_attribute& column = *TupleDescAttr(columns, index);
    const Oid type = guarded([&] { return getBaseType(column.atttypid); });
    const bool has_equality =
        OidIsValid(guarded([&] { return lookup_type_cache(type, TYPECACHE_EQ_OPR)->eq_opr; }));
    auto coder = !has_equality
                     ? nullptr
                     : std::make_unique<ValueCoder>(type, column.attcollation, Sameness::equal);
    coders_.push_back(coder && !coder->compares_bytes() ? std::move(coder) : nullptr);
    has_coders_ = has_coders_ || coders_.back();
  }
}

std::uint32_t AnswerSet::add(std::span<const NullableDatum> values) {
  key_.clear();
  for (std::size_t index = 0; index < values.size(); ++index) {
    if (coders_[index]) {
      pack(key_, coders_[index]->code(values[index]));
    } else {
      pack_value(key_, values[index], *TupleDescAttr(columns_, index));
    }
  }
  const std::uint32_t answer = keys_.add(values, key_.view());
  if (has_coders_ && answer == spellings_.size()) {
    spelling_.clear();
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (coders_[index]) {
        pack_value(spelling_, values[index], *TupleDescAttr(columns_, index));
      }
    }
    spellings_.push_back(spelling_.view());
  }
  return answer;
}

void AnswerSet::get(std::uint32_t answer, std::span<NullableDatum> values) const {
  Unpacker key(keys_[answer]);
  Unpacker spelling(has_coders_ ? spellings_[answer] : std::string_view());
  for (std::size_t index = 0; index < coders_.size(); ++index) {
    if (coders_[index]) {
      key.value<std::uint32_t>();
    }
    values[index] = (coders_[index] ? spelling : key).datum(*TupleDescAttr(columns_, index));
  }
}

}  // namespace ucdb::pg
