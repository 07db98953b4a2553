// Classifying columns, and reading and rebuilding their cells.
#include "postgres/orset/cell.hpp"

#include <cmath>
#include <cstring>

#include "postgres/orset/base_type.hpp"
#include "postgres/orset/composite.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {
constexpr std::string_view absent_bytes = "f";
constexpr std::string_view present_bytes = "t";
}  // namespace

ColumnType classify_column(Oid type, int32 typmod, Oid collation) {
  ColumnType column;
  column.base_type = guarded([&] { return getBaseTypeAndTypmod(type, &typmod); });
  column.value_type = column.base_type;
  column.value_typmod = typmod;
  column.value_collation = collation;
  if (const auto kind = orset_kind(column.base_type)) {
    column.kind = ColumnKind::orset;
    column.value_type = value_type_of(*kind);
    column.value_typmod = -1;
    if (*kind == orset::Kind::text && !OidIsValid(collation)) {
      column.value_collation = DEFAULT_COLLATION_OID;
    }
  } else if (const auto shape = composite_shape(column.base_type)) {
    column.kind = ColumnKind::composite;
    column.value_typmod = shape->typmod;
    column.value_type =
        guarded([&] { return getBaseTypeAndTypmod(shape->element_type, &column.value_typmod); });
    column.value_collation = shape->collation;
  } else if (column.base_type == FLOAT8OID && is_presence_type(type)) {
    column.kind = ColumnKind::presence;
    column.value_type = BOOLOID;
  }
  guarded(
      [&] { get_typlenbyval(column.value_type, &column.value_length, &column.value_by_value); });
  return column;
}

CellReader::CellReader(const ColumnType& type)
    : type_(type), scratch_(std::make_unique<ScratchContext>()) {
  if (type.kind == ColumnKind::composite) {
    composite_ = std::make_unique<CompositeType>(type.base_type);
  }
}

CellReader::~CellReader() = default;
CellReader::CellReader(CellReader&&) noexcept = default;

MemoryContext CellReader::use_scratch() {
  scratch_used_ = true;
  return scratch_->get();
}

Datum CellReader::detoasted(Datum varlena) {
  auto* stored = reinterpret_cast<struct varlena*>(DatumGetPointer(varlena));
  if (!VARATT_IS_COMPRESSED(stored) && !VARATT_IS_EXTERNAL(stored)) {
    return varlena;
  }
  const ContextSwitch scratch(use_scratch());
  return PointerGetDatum(guarded([&] { return pg_detoast_datum_packed(stored); }));
}

void CellReader::read(Datum cell, bool is_null) {
  if (scratch_used_) {
    scratch_->reset();
    scratch_used_ = false;
  }
  cell_ = {cell, is_null};
  in_place_ = !is_null && type_.kind == ColumnKind::orset;
  if (in_place_) {
    const char* stored = DatumGetPointer(detoasted(cell));
    view_ = orset::View({VARDATA_ANY(stored), VARSIZE_ANY_EXHDR(stored)});
  } else if (!is_null && type_.kind == ColumnKind::composite) {
    const ContextSwitch scratch(use_scratch());
    items_ = composite_->read(cell);
  } else if (type_.kind == ColumnKind::presence) {
    read_presence(is_null ? 1 : DatumGetFloat8(cell));
  } else {
    items_.assign(1, {{}, is_null, 1});
    if (!is_null && type_.value_length == -1) {
      cell_.value = detoasted(cell);
    }
  }
}

void CellReader::read_presence(double chance) {
  if (!(chance >= 0 && chance <= 1)) {  // A foreign table's values pass no check of the domain.
    fail(ERRCODE_CHECK_VIOLATION,
         "a ucdb_presence must be from 0 to 1, not " + orset::format_number(chance));
  }
  items_.clear();
  if (chance < 1) {
    items_.push_back({absent_bytes, false, 1 - chance});
  }
  if (chance > 0) {
    items_.push_back({present_bytes, false, chance});
  }
}

std::string_view CellReader::listed_bytes(std::size_t i) const {
  if (items_[i].is_null) {
    return {};
  }
  if (type_.kind == ColumnKind::presence) {
    return items_[i].value;
  }
  if (composite_) {
    return composite_->values().payload(items_[i].value);
  }
  if (type_.value_by_value) {
    return {reinterpret_cast<const char*>(&cell_.value), sizeof(Datum)};
  }
  const char* value = DatumGetPointer(cell_.value);
  if (type_.value_length == -1) {
    return {VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value)};
  }
  return {value, type_.value_length > 0 ? type_.value_length : std::strlen(value)};
}

Datum CellReader::value(std::size_t i) {
  if (is_null(i)) {
    return 0;
  }
  if (type_.kind == ColumnKind::presence) {
    return BoolGetDatum(items_[i].value == present_bytes);
  }
  if (!in_place_) {
    return composite_ ? composite_->values().datum(items_[i].value) : cell_.value;
  }
  const ContextSwitch scratch(type_.value_by_value ? CurrentMemoryContext : use_scratch());
  return value_datum(view_.kind(), view_.value(i));
}

std::string CellReader::text(std::size_t i) {
  if (type_.kind == ColumnKind::presence) {
    return DatumGetBool(value(i)) ? "true" : "false";
  }
  return output_text(type_.value_type, value(i));
}

NullableDatum CellReader::rebuild(std::span<const double> probabilities) {
  if (cell_.isnull || type_.kind == ColumnKind::certain) {
    return cell_;
  }
  if (probabilities.size() != size()) {
    fail(ERRCODE_INTERNAL_ERROR, "a cell was given the wrong number of probabilities");
  }
  kept_.clear();
  double total = 0;
  for (std::size_t i = 0; i < size(); ++i) {
    orset::check_weight(probabilities[i], orset::Weights::probabilities, i);
    if (probabilities[i] > 0) {
      kept_.push_back({in_place_ ? view_.value(i) : items_[i].value, is_null(i),
                       std::min(probabilities[i], 1.0)});
      total += probabilities[i];
    }
  }
  if (kept_.empty() || total > orset::max_total) {
    fail(ERRCODE_INTERNAL_ERROR,
         "a cell's new probabilities sum to " + orset::format_number(total));
  }
  if (type_.kind == ColumnKind::presence) {
    const double chance =
        kept_.back().value == present_bytes ? kept_.back().probability / total : 0;
    // Rounding must not make a row certain.
    return {Float8GetDatum(kept_.size() > 1 ? std::min(chance, std::nextafter(1.0, 0.0)) : chance),
            false};
  }
  return {in_place_ ? orset_datum(view_.kind(), kept_) : composite_->write(kept_), false};
}

}  // namespace ucdb::pg
