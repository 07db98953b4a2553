// Or-sets of any type T, held as a pair of arrays or in a composite (vals T[], probs float8[]).
// An Alternative's value is then the bytes of an element inside its array.
#pragma once

#include <optional>
#include <utility>

#include "engine/orset/alternatives.hpp"
#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

namespace orset = engine::orset;

class ArrayValues {
 public:
  ArrayValues(Oid element_type, Oid collation);

  [[nodiscard]] Oid element_type() const { return type_; }

  // The arrays' items as given, not yet validated.
  [[nodiscard]] orset::Alternatives items(Datum vals, Datum weights) const;
  // In canonical form. Two NULL arrays are a NULL cell.
  [[nodiscard]] orset::Alternatives read(NullableDatum vals, NullableDatum probs) const;
  // vals and probs, most probable first.
  [[nodiscard]] std::pair<Datum, Datum> write(orset::Alternatives canonical_items) const;

  [[nodiscard]] Datum datum(std::string_view element) const;
  // The element without its varlena header.
  [[nodiscard]] std::string_view payload(std::string_view element) const;

  // By the type's b-tree class and the collation; as bytes for a type that has none.
  [[nodiscard]] int compare(Datum left, Datum right) const;

 private:
  Oid type_;
  Oid collation_;
  int16 length_ = 0;
  bool by_value_ = false;
  char alignment_ = 0;
  FmgrInfo* comparison_ = nullptr;
};

// The arrays vals and probs for any Datums of a type, in the order given.
std::pair<Datum, Datum> write_arrays(Oid element_type, const orset::Alternatives& items,
                                     const std::function<Datum(std::string_view)>& datum_of);

struct CompositeShape {
  int vals_field;  // From 0. Dropped attributes may lie between.
  int probs_field;
  Oid element_type;
  int32 typmod;
  Oid collation;
};

// Nothing if the type is not a composite of that shape.
std::optional<CompositeShape> composite_shape(Oid type);

class CompositeType {
 public:
  explicit CompositeType(Oid type);

  [[nodiscard]] const ArrayValues& values() const { return values_; }

  // Both allocate in the current memory context.
  [[nodiscard]] orset::Alternatives read(Datum cell) const;
  [[nodiscard]] Datum write(const orset::Alternatives& canonical_items) const;
  [[nodiscard]] Datum write(const std::pair<Datum, Datum>& arrays) const;

 private:
  CompositeShape shape_;
  ArrayValues values_;
  TupleDesc fields_;
};

}  // namespace ucdb::pg
