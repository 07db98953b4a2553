// Reading and writing the stored format. Every number is little-endian.
#include "engine/orset/format.hpp"

#include <algorithm>

namespace ucdb::engine::orset {
namespace {

constexpr const char* data_corrupted = "XX001";

[[noreturn]] void damaged() { throw Error(data_corrupted, "a stored or-set is damaged"); }

constexpr std::size_t width_of(unsigned code) { return code == 3 ? 4 : code; }

std::size_t load(const char* bytes, std::size_t width) {
  std::size_t value = 0;
  for (std::size_t i = 0; i < width; ++i) {
    value |= std::size_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
  }
  return value;
}

char* store(char* out, std::uint64_t value, std::size_t width) {
  for (std::size_t i = 0; i < width; ++i) {
    out[i] = static_cast<char>(value >> (8 * i));
  }
  return out + width;
}

// The header, the count, the probabilities and the ends of all values but the last.
constexpr std::size_t table_size(std::size_t count, std::size_t width) {
  return width == 0 ? 1 : 1 + count * (sizeof(double) + width);
}

std::size_t value_bytes(const Alternatives& items) {
  std::size_t bytes = 0;
  for (const Alternative& item : items) {
    bytes += item.value.size();
  }
  return bytes;
}

unsigned width_code(const Alternatives& items) {
  if (items.size() == 1 && !items[0].is_null && items[0].probability == 1) {
    return 0;
  }
  const std::size_t largest = std::max(items.size(), value_bytes(items));
  if (largest <= 0xFF) {
    return 1;
  }
  return largest <= 0xFFFF ? 2 : 3;
}

}  // namespace

void View::read_table(std::string_view stored) {
  if (stored.empty()) {
    damaged();
  }
  const unsigned header = static_cast<unsigned char>(stored[0]);
  if (header >> version_shift != format_version) {
    throw Error(sqlstate::feature_not_supported, "a stored or-set has format version " +
                                                     std::to_string(header >> version_shift) +
                                                     ", which this release of ucdb cannot read");
  }
  kind_ = static_cast<Kind>(kind_number(stored));
  has_null_ = (header & null_flag) != 0;
  width_ = width_of(header & width_mask);
  if (static_cast<int>(kind_) >= kind_count || stored.size() <= width_) {
    damaged();
  }
  size_ = width_ == 0 ? 1 : load(stored.data() + 1, width_);
  if (size_ == 0 || size_ > max_alternatives || stored.size() < table_size(size_, width_)) {
    damaged();
  }
  if (width_ != 0) {
    probabilities_ = stored.data() + 1 + width_;
    ends_ = probabilities_ + size_ * sizeof(double);
  }
  values_ = stored.substr(table_size(size_, width_));
  if (has_null_ && (width_ == 0 || !value(size_ - 1).empty())) {
    damaged();
  }
}

std::string_view View::slice(std::size_t i) const {
  const std::size_t begin = i == 0 ? 0 : load(ends_ + (i - 1) * width_, width_);
  const std::size_t end = i + 1 == size_ ? values_.size() : load(ends_ + i * width_, width_);
  if (begin > end || end > values_.size()) {
    damaged();
  }
  return {values_.data() + begin, end - begin};
}

Alternatives View::alternatives() const {
  Alternatives items(size_);
  for (std::size_t i = 0; i < size_; ++i) {
    items[i] = {value(i), is_null(i), probability(i)};
  }
  return items;
}

std::size_t encoded_size(const Alternatives& items) {
  return table_size(items.size(), width_of(width_code(items))) + value_bytes(items);
}

void encode(Kind kind, const Alternatives& items, char* out) {
  const unsigned code = width_code(items);
  *out++ = static_cast<char>(certain_header(kind) | (items.back().is_null ? null_flag : 0) | code);
  if (const std::size_t width = width_of(code); width != 0) {
    out = store(out, items.size(), width);
    for (const Alternative& item : items) {
      out = store(out, std::bit_cast<std::uint64_t>(item.probability), sizeof(double));
    }
    std::size_t end = 0;
    for (std::size_t i = 0; i + 1 < items.size(); ++i) {
      end += items[i].value.size();
      out = store(out, end, width);
    }
  }
  for (const Alternative& item : items) {
    out = std::copy(item.value.begin(), item.value.end(), out);
  }
}

}  // namespace ucdb::engine::orset
