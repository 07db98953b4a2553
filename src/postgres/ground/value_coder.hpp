// Numbers the values of one type densely, in order of first appearance.
#pragma once

#include <cstdint>
#include <map>
#include <memory_resource>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "postgres/support/byte_strings.hpp"
#include "postgres/support/memory_context.hpp"

struct TypeCacheEntry;

namespace ucdb::pg {

// Where a code is expected, no_code stands for NULL, and this for a value that came too late.
inline constexpr std::uint32_t unknown_code = no_code - 1;

enum class Sameness : std::uint8_t {
  equal,      // By the type's equality and the collation: 1.0 is 1.00.
  identical,  // By bytes. The values are kept, for value() and ranks().
};

class ValueCoder {
 public:
  // Refuses a type without equality, or an undetermined collation, where it needs them.
  ValueCoder(Oid type, Oid collation, Sameness sameness);

  std::uint32_t code(NullableDatum value);

  // A short cut where compares_bytes(): any bytes that tell the values apart, in place of a Datum
  // that is costly to make. One coder must be given all its values in the same way.
  [[nodiscard]] bool compares_bytes() const { return compares_bytes_; }
  template <typename MakeDatum>
  std::uint32_t code(std::string_view bytes, MakeDatum&& make_datum) {
    const std::uint32_t code = images_.add(bytes);
    if (keeps_values_ && code == values_.size()) {
      keep(make_datum());
    }
    return code;
  }

  // From now on, a new value gets unknown_code.
  void freeze() { frozen_ = true; }

  [[nodiscard]] Oid type() const { return type_; }
  [[nodiscard]] std::uint32_t size() const {
    return compares_bytes_ ? images_.size() : static_cast<std::uint32_t>(values_.size());
  }
  [[nodiscard]] Datum value(std::uint32_t code) const { return values_[code]; }
  // By code: how many distinct values sort before it under a b-tree's < or >.
  [[nodiscard]] std::vector<std::uint32_t> ranks(Oid ordering_operator) const;

 private:
  struct Less {
    const ValueCoder* coder;
    bool operator()(Datum left, Datum right) const;
  };

  void find_equality();
  [[nodiscard]] Datum call(FmgrInfo& function, Datum left, Datum right) const;
  std::uint32_t code_by_hash(Datum value);
  std::uint32_t code_by_order(Datum value);
  std::uint32_t keep(Datum value);

  Oid type_;
  Oid collation_;
  int16 length_ = 0;
  bool by_value_ = false;
  bool compares_bytes_;
  bool keeps_values_;
  bool frozen_ = false;
  TypeCacheEntry* operators_ = nullptr;
  ScratchContext scratch_;

  ByteDictionary images_;
  std::pmr::monotonic_buffer_resource storage_;
  std::pmr::unordered_multimap<std::uint32_t, std::uint32_t> by_hash_{&storage_};
  std::pmr::map<Datum, std::uint32_t, Less> by_order_{Less{this}, &storage_};
  std::vector<Datum> values_;
};

}  // namespace ucdb::pg
