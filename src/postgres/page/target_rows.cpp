#include "postgres/page/target_rows.hpp"

#include <algorithm>

#include "postgres/page/html.hpp"
#include "postgres/source/row_key.hpp"
#include "postgres/support/generated_sql.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "access/tableam.h"
}

namespace ucdb::pg {
namespace {

// The query's columns after the target's own. The source's uncertain cells come last.
enum Extra : std::uint8_t { ucdb_row, ucdb_weight, ucdb_id, partition, in_source, source_cells };

bool has_same_columns(const Source* source, const Source& target) {
  return source != nullptr &&
         std::ranges::equal(source->columns(), target.columns(), [](auto& one, auto& other) {
           return one.name == other.name && one.declared_type == other.declared_type &&
                  one.collation == other.collation;
         });
}

// Only the shards hold the key of a target that is all foreign.
const Source& with_key(const Source& target, const Source* source) {
  return target.key().empty() && has_same_columns(source, target) && source->has_certain_key()
             ? *source
             : target;
}

Pairing pairing_of(const Source& target, const Source* source, bool is_numbered) {
  if (!has_same_columns(source, target) ||
      target.columns().size() + source_cells + target.uncertain_columns().size() >
          MaxTupleAttributeNumber) {
    return Pairing::none;
  }
  if (!is_numbered) {
    return source->has_certain_key() ? Pairing::by_key : Pairing::none;
  }
  const bool is_stored =
      source->relkind() == RELKIND_RELATION || source->relkind() == RELKIND_MATVIEW;
  return is_stored && source->key().empty() && !source->is_target() ? Pairing::by_position
                                                                    : Pairing::none;
}

}  // namespace

TargetRows::TargetRows(const Source& target, const Source* source, bool in_order)
    : target_(target),
      keyed_(with_key(target, source)),
      is_numbered_(guarded([&] { return get_attnum(target.oid(), "ucdb_id"); }) !=
                   InvalidAttrNumber),
      pairing_(pairing_of(target, source, is_numbered_)),
      snapshot_(target.snapshot()) {
  Query* query = analyze_select(sql(source, in_order));
  query_.emplace(guarded([&] { return plan_select(query); }), target.snapshot());
}

std::string TargetRows::sql(const Source* source, bool in_order) const {
  const auto name = [&](ColumnId column) {
    return quoted_identifier(target_.columns()[column].name);
  };
  std::string outputs;
  for (const ColumnId column : target_.all_columns()) {
    outputs += "t." + name(column) + ", ";
  }
  outputs += is_numbered_ ? "t.ucdb_row, t.ucdb_weight, t.ucdb_id, t.tableoid, "
                          : "t.ucdb_row, t.ucdb_weight, NULL, NULL, ";
  std::string from = qualified_relation_name(target_.oid()) + " AS t";
  if (pairing_ == Pairing::none) {
    outputs += "NULL";
  } else {
    const bool by_key = pairing_ == Pairing::by_key;
    std::string selected = by_key ? "0 AS ucdb_id" : "row_number() OVER () AS ucdb_id";
    std::string condition = by_key ? "true" : "s.ucdb_id = t.ucdb_id";
    outputs += "s.ucdb_id";
    for (const ColumnId column : source->key()) {
      selected += ", " + name(column);
      condition += " AND " + equality_clause("s." + name(column), "t." + name(column),
                                             source->columns()[column].type.base_type);
    }
    for (const ColumnId column : target_.all_columns()) {
      if (target_.columns()[column].type.is_uncertain()) {
        selected += ", " + name(column);
        outputs += ", s." + name(column);
      } else if (!by_key) {  // A row that has moved must not be paired with another.
        selected += ", " + name(column);
        condition += " AND pg_catalog.record_image_eq(ROW(s." + name(column) + "), ROW(t." +
                     name(column) + "))";
      }
    }
    from += " LEFT JOIN (SELECT " + selected + " FROM " + qualified_relation_name(source->oid()) +
            ") AS s ON " + condition;
  }
  std::string order = is_numbered_ ? "t.tableoid, t.ucdb_id, " : "t.tableoid, ";
  for (const ColumnId column : keyed_.key()) {
    order += "t." + name(column) + ", ";
  }
  return "SELECT " + outputs + " FROM " + from +
         (in_order ? " ORDER BY " + order + "t.ucdb_row" : "");
}

bool TargetRows::next() {
  const Override from_the_start(synchronize_seqscans, false);
  row_ = query_->next();
  return row_ != nullptr;
}

NullableDatum TargetRows::cell(ColumnId column) const {
  return {row_->tts_values[column], row_->tts_isnull[column]};
}

NullableDatum TargetRows::extra(std::size_t index) const {
  return cell(target_.columns().size() + index);
}

bool TargetRows::starts_tuple() const { return DatumGetInt16(extra(ucdb_row).value) == 1; }

double TargetRows::weight() const {
  return extra(ucdb_weight).isnull ? 1 : DatumGetFloat8(extra(ucdb_weight).value);
}

bool TargetRows::is_in_source() const { return !extra(in_source).isnull; }

NullableDatum TargetRows::source_cell(std::size_t nth) const { return extra(source_cells + nth); }

std::string TargetRows::key() const {
  if (!is_numbered_) {
    return shortened(row_key(keyed_, {0, row_->tts_values, row_->tts_isnull}));
  }
  // Each partition counts from 1.
  const Oid table = DatumGetObjectId(extra(partition).value);
  return std::to_string(DatumGetInt64(extra(ucdb_id).value)) +
         (table == target_.oid() ? "" : " of " + relation_name(table));
}

}  // namespace ucdb::pg
