// Values are copied end to end into large blocks. A toasted one stays a pointer.
#include "postgres/run/row_batch.hpp"

#include <algorithm>
#include <cstring>

#include "postgres/support/memory_limit.hpp"

extern "C" {
#include "access/detoast.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_rows = 8192;
constexpr std::size_t most_bytes = std::size_t{4} << 20;
// A batch's problem and solution take several times its own bytes.
constexpr std::size_t share_of_limit = 32;
constexpr std::size_t bytes_per_cell = 16;
constexpr std::size_t block_bytes = std::size_t{64} * 1024;

}  // namespace

RowBatch::RowBatch(const Source& source, std::size_t batches)
    : most_bytes_(std::min(most_bytes, memory_limit() / share_of_limit) / batches),
      capacity_(std::clamp<std::size_t>(
          most_bytes_ / bytes_per_cell / (source.columns().size() + 1), 1, most_rows / batches)),
      values_(capacity_ * source.columns().size()),
      nulls_(std::make_unique<bool[]>(values_.size())) {
  for (const SourceColumn& column : source.columns()) {
    int16 length = 0;
    bool by_value = false;
    guarded([&] { get_typlenbyval(column.declared_type, &length, &by_value); });
    lengths_.push_back(by_value ? int16{0} : length);
  }
}

char* RowBatch::allocate(std::size_t bytes) {
  bytes = MAXALIGN(bytes);
  if (bytes > free_bytes_) {
    free_bytes_ = std::max(bytes, block_bytes);
    free_ = static_cast<char*>(
        guarded([&] { return MemoryContextAllocHuge(blocks_.get(), free_bytes_); }));
  }
  free_ += bytes;
  free_bytes_ -= bytes;
  bytes_ += bytes;
  return free_ - bytes;
}

void RowBatch::add(const Row& row) {
  if (size_ == 0) {
    first_id_ = row.id;
  }
  const std::size_t first = size_++ * lengths_.size();
  for (std::size_t column = 0; column < lengths_.size(); ++column) {
    Datum value = row.values[column];
    if (const int16 length = lengths_[column]; length != 0 && !row.nulls[column]) {
      const char* stored = DatumGetPointer(value);
      const std::size_t bytes = length > 0 ? length : VARSIZE_ANY(stored);
      value = PointerGetDatum(std::memcpy(allocate(bytes), stored, bytes));
      if (length < 0 && VARATT_IS_EXTERNAL(stored)) {
        bytes_ += toast_raw_datum_size(value);
      }
    }
    values_[first + column] = value;
    nulls_[first + column] = row.nulls[column];
  }
}

void RowBatch::clear() {
  blocks_.reset();
  size_ = bytes_ = free_bytes_ = 0;
}

}  // namespace ucdb::pg
