// Numbers distinct rows, packed as bytes, in order of first appearance. Rows often come in the
// order of an integer key, and as long as they do, no hash table is needed.
#pragma once

#include <span>

#include "postgres/support/byte_strings.hpp"
#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

class RowNumbers {
 public:
  explicit RowNumbers(TupleDesc columns)
      : key_type_(columns->natts > 0 ? TupleDescAttr(columns, 0)->atttypid : InvalidOid),
        is_ordered_(key_type_ == INT4OID || key_type_ == INT8OID) {}

  // Equal bytes must come with equal values.
  std::uint32_t add(std::span<const NullableDatum> values, std::string_view bytes) {
    return is_ordered_ ? add_in_order(values.front(), bytes) : hashed_.add(bytes);
  }

  [[nodiscard]] std::uint32_t size() const {
    return is_ordered_ ? ordered_.size() : hashed_.size();
  }
  std::string_view operator[](std::uint32_t number) const {
    return is_ordered_ ? ordered_[number] : hashed_[number];
  }

 private:
  std::uint32_t add_in_order(NullableDatum first, std::string_view bytes);

  Oid key_type_;
  bool is_ordered_;
  ByteStrings ordered_;
  std::int64_t last_key_ = INT64_MIN;
  std::uint32_t first_of_key_ = 0;
  ByteDictionary hashed_;
};

}  // namespace ucdb::pg
