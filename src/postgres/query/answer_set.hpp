// The distinct answers of a query, as SELECT DISTINCT would tell them apart. A type without
// equality, such as json, goes by its bytes.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "postgres/ground/value_coder.hpp"
#include "postgres/query/row_numbers.hpp"
#include "postgres/support/bytes.hpp"

namespace ucdb::pg {

class AnswerSet {
 public:
  explicit AnswerSet(TupleDesc columns);

  // Numbers answers in order of first appearance. Both use the current memory context.
  std::uint32_t add(std::span<const NullableDatum> values);
  void get(std::uint32_t answer, std::span<NullableDatum> values) const;

  [[nodiscard]] std::uint32_t size() const { return keys_.size(); }
  // Whether equal values of this column have equal bytes.
  [[nodiscard]] bool compares_bytes(std::size_t column) const { return !coders_[column]; }

 private:
  TupleDesc columns_;
  // Null where equal values have equal bytes. Otherwise the key holds a code, and the value as it
  // was first met is kept beside it.
  std::vector<std::unique_ptr<ValueCoder>> coders_;
  bool has_coders_ = false;
  RowNumbers keys_;
  ByteStrings spellings_;
  ByteBuffer key_;
  ByteBuffer spelling_;
};

}  // namespace ucdb::pg
