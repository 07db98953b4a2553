#include "postgres/generate/truth_join.hpp"

#include <algorithm>
#include <utility>

#include "postgres/source/read_watch.hpp"
#include "postgres/source/running_query.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/generated_sql.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "access/tableam.h"
#include "parser/parse_coerce.h"
#include "storage/lmgr.h"
}

namespace ucdb::pg {
namespace {

// Keeps a weight times a probability from underflowing.
constexpr double least_weight = 1e-100;

// The query's first columns. Each cell and its true value follow.
enum Output { tuple_number, row_number, row_weight, truth_position, truth_rows, first_cell };

const SourceColumn* find_column(const Source& relation, const std::string& name) {
  const auto found = std::ranges::find(relation.columns(), name, &SourceColumn::name);
  return found == relation.columns().end() ? nullptr : &*found;
}

bool converts_implicitly(Oid from, Oid to) {
  return guarded([&] { return can_coerce_type(1, &from, &to, COERCION_IMPLICIT); });
}

// Its ucdb_id then counts in the order of that key, which says nothing of the truth's order.
bool is_target_of_keyed_source(const Source& relation) {
  const std::optional<TargetRecord> record = find_target(relation.oid());
  if (!record) {
    return false;
  }
  guarded([&] { LockRelationOid(record->source, AccessShareLock); });
  return relkind_of(record->source) != '\0' && primary_key_of(record->source);
}

class JoinQuery {
 public:
  JoinQuery(const Source& source, const Source& truth) : source_(source), truth_(truth) {
    for (const ColumnId column : source.key()) {
      add_key(source.columns()[column]);
    }
    if (order_.empty() && std::ranges::all_of(truth.key(), [&](ColumnId column) {
          const SourceColumn* own = find_column(source, truth.columns()[column].name);
          return own != nullptr && !own->type.is_uncertain();
        })) {
      for (const ColumnId column : truth.key()) {
        add_key(*find_column(source, truth.columns()[column].name));
      }
    }
    if (order_.empty()) {
      if (is_target_of_keyed_source(source)) {
        fail(ERRCODE_FEATURE_NOT_SUPPORTED,
             "the rows of \"" + source.name() + "\" cannot be paired with those of \"" +
                 truth.name() + "\"",
             "An or-set in a primary key does not identify a row.",
             "Give both a key of certain columns.");
      }
      by_position_ = true;
      source_list_ += source.is_target() ? ", ucdb_id AS key" : ", row_number() OVER () AS key";
      order_ = "s.key";
      condition_ = "s.key = t.position";
    }
    for (const ColumnId column : source.uncertain_columns()) {
      const SourceColumn& own = source.columns()[column];
      if (own.type.kind == ColumnKind::presence) {
        source_list_ += ", " + quoted_identifier(own.name) + " AS presence";
        outputs_ += ", s.presence, t.position IS NOT NULL";
        continue;
      }
      Oid type = own.type.value_type;
      const std::string alias = select(own, type, false);
      outputs_.append(", s.").append(alias).append(", t.").append(alias);
    }
  }

  [[nodiscard]] bool by_position() const { return by_position_; }

  [[nodiscard]] std::string sql() const {
    return "SELECT dense_rank() OVER (ORDER BY " + order_ + "), s.number, s.weight, t.position, " +
           (by_position_ ? "(SELECT count(*) FROM " + qualified_relation_name(truth_.oid()) + ")"
                         : "0::bigint") +
           outputs_ + " FROM (SELECT " +
           (source_.is_target() ? "ucdb_row AS number, ucdb_weight AS weight"
                                : "1::smallint AS number, 1::float8 AS weight") +
           source_list_ + " FROM " + qualified_relation_name(source_.oid()) +
           ") AS s LEFT JOIN (SELECT row_number() OVER () AS position" + truth_list_ + " FROM " +
           qualified_relation_name(truth_.oid()) + ") AS t ON " + condition_ +
           " ORDER BY 1, s.number";
  }

 private:
  // Selects a column on both sides under one alias, the truth's as `type`. A key may instead be
  // widened on the source's side.
  std::string select(const SourceColumn& own, Oid& type, bool is_key) {
    const SourceColumn* other = find_column(truth_, own.name);
    const std::string named = "column \"" + own.name + "\" of \"" + truth_.name() + "\"";
    if (other == nullptr) {
      fail(ERRCODE_UNDEFINED_COLUMN, named + " does not exist", "",
           "The truth needs the key and every uncertain column of \"" + source_.name() + "\".");
    }
    const Oid other_type = other->type.base_type;
    if (is_key && !converts_implicitly(other_type, type) && converts_implicitly(type, other_type)) {
      type = other_type;
    }
    if (other->type.is_uncertain() || !converts_implicitly(other_type, type)) {
      fail(ERRCODE_DATATYPE_MISMATCH,
           named + " must hold plain values of type " + qualified_type_name(type),
           "It has type " + qualified_type_name(other->declared_type) + ".");
    }
    std::string alias = std::string("c").append(std::to_string(++selected_));
    const std::string column = ", " + quoted_identifier(own.name);
    const std::string cast = "::" + qualified_type_name(type);
    source_list_ += column + (is_key ? cast : "") + " AS " + alias;
    truth_list_ += column + cast + " AS " + alias;
    return alias;
  }

  void add_key(const SourceColumn& own) {
    Oid type = own.type.base_type;
    const std::string alias = select(own, type, true);
    order_ += (order_.empty() ? "s." : ", s.") + alias;
    condition_ +=
        (condition_.empty() ? "" : " AND ") + equality_clause("s." + alias, "t." + alias, type);
  }

  const Source& source_;
  const Source& truth_;
  std::string source_list_;
  std::string truth_list_;
  std::string outputs_;
  std::string order_;
  std::string condition_;
  int selected_ = 0;
  bool by_position_ = false;
};

}  // namespace

void join_with_truth(const Source& source, const Source& truth,
                     const std::function<void(const JoinedRow&)>& visit) {
  const JoinQuery join(source, truth);
  const Override from_the_start(synchronize_seqscans, false);
  Query* select = analyze_select(join.sql());
  ReadWatch watch(truth.snapshot(), Reader::source);
  RunningQuery query(guarded([&] { return plan_select(select); }), truth.snapshot());
  const ScratchContext scratch;
  const bool has_presence = source.presence().has_value();
  JoinedRow row;
  std::int64_t tuples = 0;
  std::int64_t unmatched = 0;
  std::int64_t true_rows = 0;
  Datum last_number = 0;
  while (const TupleTableSlot* slot = query.next()) {
    const Datum* values = slot->tts_values;
    row.starts_tuple = DatumGetInt64(values[tuple_number]) != tuples;
    tuples = DatumGetInt64(values[tuple_number]);
    true_rows = DatumGetInt64(values[truth_rows]);
    row.is_in_truth = !slot->tts_isnull[truth_position];
    if (!row.is_in_truth && !has_presence) {
      unmatched += row.starts_tuple ? 1 : 0;
      continue;
    }
    if (std::exchange(last_number, values[row_number]) == values[row_number] && !row.starts_tuple) {
      fail(ERRCODE_CARDINALITY_VIOLATION,
           "the rows of \"" + source.name() + "\" and \"" + truth.name() + "\" do not pair up",
           "A key occurs more than once in one of them.");
    }
    row.weight = slot->tts_isnull[row_weight]
                     ? 1
                     : std::max(DatumGetFloat8(values[row_weight]), least_weight);
    row.cells.clear();
    row.truths.clear();
    for (int column = first_cell; column < query.columns()->natts; column += 2) {
      row.cells.push_back({values[column], slot->tts_isnull[column]});
      row.truths.push_back({values[column + 1], slot->tts_isnull[column + 1]});
    }
    const ContextSwitch in_scratch(scratch.get());
    visit(row);
    scratch.reset();
  }

  if (join.by_position() && tuples > 0 && tuples != true_rows) {
    fail(ERRCODE_CARDINALITY_VIOLATION,
         "the rows of \"" + source.name() + "\" and \"" + truth.name() + "\" do not pair up",
         "Without a key they pair by position, but there are " + std::to_string(tuples) + " and " +
             std::to_string(true_rows) + ".",
         "Give either table a primary key.");
  }
  if (unmatched > 0) {
    notify(NOTICE, "\"" + truth.name() + "\" lacks " + std::to_string(unmatched) + " of the " +
                       std::to_string(tuples) + " tuples of \"" + source.name() +
                       "\", which are not scored");
  }
}

}  // namespace ucdb::pg
