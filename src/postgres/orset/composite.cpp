// Reading and writing pairs of arrays, through the same validator as the base types.
#include "postgres/orset/composite.hpp"

#include <cstring>

#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "funcapi.h"
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

[[noreturn]] void refuse(const std::string& cause, std::string detail = {}) {
  fail(ERRCODE_INVALID_PARAMETER_VALUE, "invalid or-set: " + cause, std::move(detail));
}

// Walks the elements of a one-dimensional array.
class Elements {
 public:
  explicit Elements(Datum array) : array_(guarded([&] { return DatumGetArrayTypeP(array); })) {
    if (ARR_NDIM(array_) > 1) {
      refuse("the arrays must have one dimension");
    }
  }

  [[nodiscard]] size_t size() const { return ARR_NDIM(array_) == 0 ? 0 : ARR_DIMS(array_)[0]; }
  [[nodiscard]] bool is_null(size_t i) const {
    return ARR_HASNULL(array_) && att_isnull(i, ARR_NULLBITMAP(array_));
  }

  // The next element that is not NULL.
  std::string_view next(int16 length, char alignment) {
    const char* element = ARR_DATA_PTR(array_) + offset_;
    const size_t size = att_addlength_pointer(size_t{0}, length, element);
    offset_ = att_align_nominal(offset_ + size, alignment);
    return {element, size};
  }

 private:
  ArrayType* array_;
  size_t offset_ = 0;
};

template <typename T>
T* allocate(size_t count) {
  return static_cast<T*>(guarded([&] { return palloc(count * sizeof(T)); }));
}

Datum make_array(Oid element_type, Datum* values, bool* nulls, size_t count) {
  return guarded([&] {
    int16 length = 0;
    bool by_value = false;
    char alignment = 0;
    get_typlenbyvalalign(element_type, &length, &by_value, &alignment);
    int size = static_cast<int>(count);
    int lower_bound = 1;
    return PointerGetDatum(construct_md_array(values, nulls, 1, &size, &lower_bound, element_type,
                                              length, by_value, alignment));
  });
}

bool find_shape(TupleDesc fields, CompositeShape* shape) {
  *shape = {-1, -1, InvalidOid, -1, InvalidOid};
  for (int i = 0; i < fields->natts; ++i) {
    const FormData_pg_attribute* field = TupleDescAttr(fields, i);
    if (field->attisdropped) {
      continue;
    }
    int32 typmod = field->atttypmod;
    const Oid element = get_element_type(getBaseTypeAndTypmod(field->atttypid, &typmod));
    if (std::strcmp(NameStr(field->attname), "vals") == 0 && OidIsValid(element)) {
      *shape = {i, shape->probs_field, element, typmod, field->attcollation};
    } else if (std::strcmp(NameStr(field->attname), "probs") == 0 && OidIsValid(element) &&
               getBaseType(element) == FLOAT8OID) {
      shape->probs_field = i;
    } else {
      return false;
    }
  }
  return shape->vals_field >= 0 && shape->probs_field >= 0;
}

CompositeShape required_shape(Oid type) {
  const auto shape = composite_shape(type);
  if (!shape) {
    fail(ERRCODE_DATATYPE_MISMATCH,
         "type " + qualified_type_name(type) + " is not shaped (vals T[], probs float8[])");
  }
  return *shape;
}

}  // namespace

ArrayValues::ArrayValues(Oid element_type, Oid collation)
    : type_(element_type), collation_(collation) {
  // Entries of the type cache last as long as the session.
  TypeCacheEntry* entry =
      guarded([&] { return lookup_type_cache(element_type, TYPECACHE_CMP_PROC_FINFO); });
  length_ = entry->typlen;
  by_value_ = entry->typbyval;
  alignment_ = entry->typalign;
  if (OidIsValid(entry->cmp_proc_finfo.fn_oid)) {
    comparison_ = &entry->cmp_proc_finfo;
  }
}

orset::Alternatives ArrayValues::items(Datum vals, Datum weights) const {
  Elements values(vals);
  Elements numbers(weights);
  if (values.size() != numbers.size()) {
    refuse("the arrays differ in length", "There are " + std::to_string(values.size()) +
                                              " values and " + std::to_string(numbers.size()) +
                                              " numbers.");
  }
  orset::Alternatives items(values.size());
  for (size_t i = 0; i < items.size(); ++i) {
    if (numbers.is_null(i)) {
      refuse("a probability or score is NULL", "At alternative " + std::to_string(i + 1) + ".");
    }
    std::memcpy(&items[i].probability, numbers.next(sizeof(double), TYPALIGN_DOUBLE).data(),
                sizeof(double));
    items[i].is_null = values.is_null(i);
    if (!items[i].is_null) {
      items[i].value = values.next(length_, alignment_);
    }
  }
  return items;
}

orset::Alternatives ArrayValues::read(NullableDatum vals, NullableDatum probs) const {
  if (vals.isnull && probs.isnull) {
    return {{{}, true, 1}};
  }
  if (vals.isnull || probs.isnull) {
    refuse(vals.isnull ? "vals is NULL but probs is not" : "probs is NULL but vals is not");
  }
  return orset::canonical(
      items(vals.value, probs.value), orset::Weights::probabilities,
      [this](std::string_view a, std::string_view b) { return compare(datum(a), datum(b)); });
}

std::pair<Datum, Datum> ArrayValues::write(orset::Alternatives canonical_items) const {
  orset::rank(canonical_items);
  return write_arrays(type_, canonical_items,
                      [this](std::string_view element) { return datum(element); });
}

Datum ArrayValues::datum(std::string_view element) const {
  return fetch_att(element.data(), by_value_, length_);
}

std::string_view ArrayValues::payload(std::string_view element) const {
  return length_ == -1 ? bytes_of(datum(element)) : element;
}

int ArrayValues::compare(Datum left, Datum right) const {
  if (comparison_ != nullptr) {
    return DatumGetInt32(
        guarded([&] { return FunctionCall2Coll(comparison_, collation_, left, right); }));
  }
  if (by_value_) {
    return left < right ? -1 : static_cast<int>(left > right);
  }
  return length_ == -1 ? bytes_of(left).compare(bytes_of(right))
                       : std::memcmp(DatumGetPointer(left), DatumGetPointer(right), length_);
}

std::pair<Datum, Datum> write_arrays(Oid element_type, const orset::Alternatives& items,
                                     const std::function<Datum(std::string_view)>& datum_of) {
  auto* values = allocate<Datum>(items.size());
  auto* probabilities = allocate<Datum>(items.size());
  auto* nulls = allocate<bool>(items.size());
  for (size_t i = 0; i < items.size(); ++i) {
    nulls[i] = items[i].is_null;
    values[i] = nulls[i] ? 0 : datum_of(items[i].value);
    probabilities[i] = Float8GetDatum(items[i].probability);
  }
  return {make_array(element_type, values, nulls, items.size()),
          make_array(FLOAT8OID, probabilities, nullptr, items.size())};
}

std::optional<CompositeShape> composite_shape(Oid type) {
  CompositeShape shape{};
  const bool found = guarded([&] {
    if (get_typtype(type) != TYPTYPE_COMPOSITE) {
      return false;
    }
    TupleDesc fields = lookup_rowtype_tupdesc(type, -1);
    const bool matches = find_shape(fields, &shape);
    ReleaseTupleDesc(fields);
    return matches;
  });
  return found ? std::optional(shape) : std::nullopt;
}

CompositeType::CompositeType(Oid type)
    : shape_(required_shape(type)),
      values_(shape_.element_type, shape_.collation),
      fields_(guarded([&] { return lookup_rowtype_tupdesc_copy(type, -1); })) {}

orset::Alternatives CompositeType::read(Datum cell) const {
  NullableDatum vals{};
  NullableDatum probs{};
  guarded([&] {
    HeapTupleData tuple{};
    tuple.t_data = DatumGetHeapTupleHeader(cell);
    tuple.t_len = HeapTupleHeaderGetDatumLength(tuple.t_data);
    vals.value = heap_getattr(&tuple, shape_.vals_field + 1, fields_, &vals.isnull);
    probs.value = heap_getattr(&tuple, shape_.probs_field + 1, fields_, &probs.isnull);
  });
  return values_.read(vals, probs);
}

Datum CompositeType::write(const orset::Alternatives& canonical_items) const {
  return write(values_.write(canonical_items));
}

Datum CompositeType::write(const std::pair<Datum, Datum>& arrays) const {
  auto* values = allocate<Datum>(fields_->natts);
  auto* nulls = allocate<bool>(fields_->natts);
  for (int i = 0; i < fields_->natts; ++i) {
    nulls[i] = i != shape_.vals_field && i != shape_.probs_field;
    values[i] = i == shape_.vals_field ? arrays.first : arrays.second;
  }
  return guarded([&] {
    // The array's element type must be the field's own, which may be a domain over float8.
    ARR_ELEMTYPE(reinterpret_cast<ArrayType*>(DatumGetPointer(arrays.second))) =
        get_base_element_type(TupleDescAttr(fields_, shape_.probs_field)->atttypid);
    return HeapTupleGetDatum(heap_form_tuple(fields_, values, nulls));
  });
}

}  // namespace ucdb::pg
