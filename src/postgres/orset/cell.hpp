// Cells of any column, as grounding reads them and a target writes them: certain values, the
// or-set base types, composites shaped (vals T[], probs float8[]), and ucdb_presence.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "engine/orset/format.hpp"
#include "postgres/support/memory_context.hpp"

namespace ucdb::pg {

enum class ColumnKind { certain, orset, composite, presence };

// Domains are looked through, both over the column's type and over its values' type.
struct ColumnType {
  ColumnKind kind = ColumnKind::certain;
  Oid base_type = InvalidOid;
  // The column as it is in a world.
  Oid value_type = InvalidOid;
  int32 value_typmod = -1;
  Oid value_collation = InvalidOid;
  int16 value_length = 0;
  bool value_by_value = false;

  [[nodiscard]] bool is_uncertain() const { return kind != ColumnKind::certain; }
};

ColumnType classify_column(Oid type, int32 typmod, Oid collation);

inline ColumnType classify_column(const FormData_pg_attribute& column) {
  return classify_column(column.atttypid, column.atttypmod, column.attcollation);
}

class CompositeType;

// Reads one column's cells, one at a time. Base types are read in place, without allocation.
// Its scratch memory is a child of the context that is current when it is made.
//
// Alternatives come in value order with NULL last, and have their stored probabilities, which may
// sum to less than 1 or up to 1.01. A NULL cell is one NULL alternative, and a certain column's
// cell is one alternative. An `orset` orders and merges bytewise, so under a nondeterministic
// collation two of its alternatives may be equal. A presence has the alternatives false and true,
// less one of probability 0; where it is NULL, the row surely exists.
class CellReader {
 public:
  explicit CellReader(const ColumnType& type);
  ~CellReader();
  CellReader(CellReader&&) noexcept;

  [[nodiscard]] const ColumnType& type() const { return type_; }

  // The cell must stay where it is while it is in use. All that the reader gave out before is void.
  void read(Datum cell, bool is_null);

  // Whether the cell has one alternative, and of probability 1, so that a target may copy it.
  // A glance at one byte for a base type; otherwise it calls `read`.
  bool is_certain(Datum cell, bool is_null) {
    if (is_null || type_.kind == ColumnKind::certain || is_plainly_certain(cell)) {
      return true;
    }
    read(cell, false);
    return size() == 1 && probability(0) == 1;
  }

  // The same for one alternative of any probability, such as {a:0.6}.
  bool has_one_alternative(Datum cell, bool is_null) {
    return is_certain(cell, is_null) || size() == 1;
  }

  [[nodiscard]] std::size_t size() const { return in_place_ ? view_.size() : items_.size(); }
  [[nodiscard]] bool is_null(std::size_t i) const {
    return in_place_ ? view_.is_null(i) : items_[i].is_null;
  }
  [[nodiscard]] double probability(std::size_t i) const {
    return in_place_ ? view_.probability(i) : items_[i].probability;
  }

  // Within a column, the same bytes are the same value; the converse fails for 1.0 and 1.00.
  // For text they are its characters. This is the cheap key under which to remember a value.
  [[nodiscard]] std::string_view bytes(std::size_t i) const {
    return in_place_ ? view_.value(i) : listed_bytes(i);
  }

  // A detoasted Datum of type().value_type, or 0 for NULL. Valid until the next `read`.
  Datum value(std::size_t i);
  // Of an alternative that is not NULL, as results and messages show it.
  std::string text(std::size_t i);

  // The cell last read with new probabilities, one for each alternative, where 0 drops it.
  // It has the column's type and is allocated in the current memory context. A NULL cell and a
  // certain column's cell come back as they were.
  NullableDatum rebuild(std::span<const double> probabilities);

 private:
  [[nodiscard]] bool is_plainly_certain(Datum cell) const {
    const char* stored = DatumGetPointer(cell);
    return type_.kind == ColumnKind::orset && !VARATT_IS_COMPRESSED(stored) &&
           !VARATT_IS_EXTERNAL(stored) &&
           engine::orset::is_certain({VARDATA_ANY(stored), VARSIZE_ANY_EXHDR(stored)});
  }
  [[nodiscard]] std::string_view listed_bytes(std::size_t i) const;
  void read_presence(double chance);
  MemoryContext use_scratch();
  Datum detoasted(Datum varlena);

  ColumnType type_;
  std::unique_ptr<CompositeType> composite_;
  std::unique_ptr<ScratchContext> scratch_;
  bool scratch_used_ = false;
  NullableDatum cell_{};
  bool in_place_ = false;
  engine::orset::View view_;
  engine::orset::Alternatives items_;
  engine::orset::Alternatives kept_;
};

}  // namespace ucdb::pg
