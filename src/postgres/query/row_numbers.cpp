#include "postgres/query/row_numbers.hpp"

#include "engine/support/interrupt.hpp"

namespace ucdb::pg {
namespace {

// The rows of one key are searched one by one.
constexpr std::uint32_t most_rows_for_a_key = 32;

}  // namespace

std::uint32_t RowNumbers::add_in_order(NullableDatum first, std::string_view bytes) {
  const std::int64_t key =
      key_type_ == INT4OID ? DatumGetInt32(first.value) : DatumGetInt64(first.value);
  if (first.isnull || key < last_key_ || ordered_.size() - first_of_key_ > most_rows_for_a_key) {
    engine::Pacer pacer;
    for (std::uint32_t number = 0; number < ordered_.size(); ++number, pacer.tick()) {
      hashed_.add(ordered_[number]);
    }
    ordered_ = {};
    is_ordered_ = false;
    return hashed_.add(bytes);
  }
  if (key > last_key_) {
    last_key_ = key;
    first_of_key_ = ordered_.size();
  }
  for (std::uint32_t number = first_of_key_; number < ordered_.size(); ++number) {
    if (ordered_[number] == bytes) {
      return number;
    }
  }
  ordered_.push_back(bytes);
  return ordered_.size() - 1;
}

}  // namespace ucdb::pg
