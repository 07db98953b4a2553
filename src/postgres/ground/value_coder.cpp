// By bytes where equal values have equal bytes; else by the type's hash class; else by its b-tree.
#include "postgres/ground/value_coder.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "engine/support/interrupt.hpp"
#include "postgres/support/bytes.hpp"

extern "C" {
#include "utils/datum.h"
#include "utils/sortsupport.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

// A b-tree's equalimage function would not do: it says yes for character(n) and interval.
bool equal_means_identical(Oid type, Oid collation) {
  switch (type) {
    case BOOLOID:
    case INT2OID:
    case INT4OID:
    case INT8OID:
    case OIDOID:
    case DATEOID:
    case TIMEOID:
    case TIMESTAMPOID:
    case TIMESTAMPTZOID:
    case UUIDOID:
    case BYTEAOID:
      return true;
    case TEXTOID:
    case VARCHAROID:
      return OidIsValid(collation) &&
             guarded([&] { return get_collation_isdeterministic(collation); });
    default:
      return guarded([&] { return type_is_enum(type); });
  }
}

}  // namespace

ValueCoder::ValueCoder(Oid type, Oid collation, Sameness sameness)
    : type_(type),
      collation_(collation),
      compares_bytes_(sameness == Sameness::identical || equal_means_identical(type, collation)),
      keeps_values_(sameness == Sameness::identical) {
  guarded([&] { get_typlenbyval(type, &length_, &by_value_); });
  if (!compares_bytes_) {
    find_equality();
  }
}

void ValueCoder::find_equality() {
  operators_ = guarded([&] {
    return lookup_type_cache(
        type_, TYPECACHE_EQ_OPR_FINFO | TYPECACHE_HASH_PROC_FINFO | TYPECACHE_CMP_PROC_FINFO);
  });
  if (!OidIsValid(operators_->eq_opr)) {
    const std::string name = guarded([&] { return format_type_be(type_); });
    fail(ERRCODE_UNDEFINED_FUNCTION, "could not identify an equality operator for type " + name);
  }
  if (!OidIsValid(collation_) && guarded([&] { return type_is_collatable(type_); })) {
    fail(ERRCODE_INDETERMINATE_COLLATION, "could not determine which collation to use for a key",
         "", "Use the COLLATE clause to set the collation explicitly.");
  }
}

Datum ValueCoder::call(FmgrInfo& function, Datum left, Datum right) const {
  return guarded([&] { return FunctionCall2Coll(&function, collation_, left, right); });
}

bool ValueCoder::Less::operator()(Datum left, Datum right) const {
  return DatumGetInt32(coder->call(coder->operators_->cmp_proc_finfo, left, right)) < 0;
}

std::uint32_t ValueCoder::code(NullableDatum value) {
  if (value.isnull) {
    return no_code;
  }
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  Datum plain = value.value;
  if (length_ == -1 && (VARATT_IS_COMPRESSED(plain) || VARATT_IS_EXTERNAL(plain))) {
    plain = guarded([&] { return PointerGetDatum(PG_DETOAST_DATUM_PACKED(plain)); });
  }
  if (!compares_bytes_) {
    return OidIsValid(operators_->hash_proc) ? code_by_hash(plain) : code_by_order(plain);
  }
  const std::string_view image = image_of(plain, length_, by_value_);
  return frozen_ ? std::min(images_.find(image), unknown_code) : code(image, [&] { return plain; });
}

std::uint32_t ValueCoder::code_by_hash(Datum value) {
  const std::uint32_t hash = DatumGetUInt32(
      guarded([&] { return FunctionCall1Coll(&operators_->hash_proc_finfo, collation_, value); }));
  for (auto [candidate, end] = by_hash_.equal_range(hash); candidate != end; ++candidate) {
    if (DatumGetBool(call(operators_->eq_opr_finfo, values_[candidate->second], value))) {
      return candidate->second;
    }
  }
  return frozen_ ? unknown_code : by_hash_.emplace(hash, keep(value))->second;
}

std::uint32_t ValueCoder::code_by_order(Datum value) {
  if (const auto known = by_order_.find(value); known != by_order_.end()) {
    return known->second;
  }
  if (frozen_) {
    return unknown_code;
  }
  const std::uint32_t code = keep(value);
  by_order_.emplace(values_[code], code);
  return code;
}

std::uint32_t ValueCoder::keep(Datum value) {
  if (!by_value_) {
    const std::size_t size = guarded([&] { return datumGetSize(value, false, length_); });
    void* copy = storage_.allocate(size, MAXIMUM_ALIGNOF);
    value = PointerGetDatum(std::memcpy(copy, DatumGetPointer(value), size));
  }
  values_.push_back(value);
  return static_cast<std::uint32_t>(values_.size() - 1);
}

std::vector<std::uint32_t> ValueCoder::ranks(Oid ordering_operator) const {
  const ScratchContext lasting;
  SortSupportData support{};
  support.ssup_cxt = lasting.get();
  support.ssup_collation = collation_;
  guarded([&] { PrepareSortSupportFromOrderingOp(ordering_operator, &support); });
  const ContextSwitch inside(scratch_.get());
  const auto before = [&](std::uint32_t left, std::uint32_t right) {
    engine::poll();
    scratch_.reset();
    return guarded([&] {
      return ApplySortComparator(values_[left], false, values_[right], false, &support) < 0;
    });
  };
  std::vector<std::uint32_t> order(values_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, before);
  std::vector<std::uint32_t> ranks(order.size());
  for (std::size_t i = 1; i < order.size(); ++i) {
    ranks[order[i]] = ranks[order[i - 1]] + (before(order[i - 1], order[i]) ? 1 : 0);
  }
  return ranks;
}

}  // namespace ucdb::pg
