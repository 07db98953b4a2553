// What goes into each digest.
#include "postgres/refresh/fingerprint.hpp"

#include <algorithm>
#include <bit>
#include <set>

#include "postgres/catalog/resolve.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/settings.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

// The one text value that a query gives under a snapshot and this transaction's changes so far.
std::string query_text(const std::string& sql, const std::vector<SqlValue>& parameters,
                       Snapshot snapshot) {
  const PinnedPath settings;
  settings.set("jit", "off");
  settings.use_portable_constants();
  guarded([&] {
    PushCopiedSnapshot(snapshot != nullptr ? snapshot : GetTransactionSnapshot());
    UpdateActiveSnapshotCommandId();
  });
  Spi spi;
  const std::vector<SpiRow> rows = spi.read(sql, parameters);
  guarded(PopActiveSnapshot);
  return rows.empty() ? "" : rows.front().optional_text(0).value_or("");
}

// A view may run any code, so it is read as the constraints' owner, as grounding reads it.
std::optional<std::string> contents_of(Oid relation, Oid owner, Snapshot snapshot) {
  if (!may_read(relation)) {
    return std::nullopt;
  }
  const RoleScope as_owner(owner);
  if (!may_read(relation)) {
    return std::nullopt;
  }
  // ONLY tells a table's own rows from its children's.
  const bool has_heirs = relkind_of(relation) == RELKIND_RELATION && !children_of(relation).empty();
  return query_text(std::string("SELECT sum(hashtextextended(ROW(referenced.*") +
                        (has_heirs ? ", referenced.tableoid = $1" : "") +
                        ")::text COLLATE \"C\", 0)) FROM " + qualified_relation_name(relation) +
                        " AS referenced",
                    {relation}, snapshot);
}

// With every function whose name is a word of its body, and so on: it may call those.
std::string body_of(Oid function, Snapshot snapshot) {
  const char* sql = R"(
    WITH RECURSIVE reached (function) AS (
      SELECT $1 UNION SELECT callee.oid FROM reached, pg_proc caller, pg_language,
        lower(concat(caller.prosrc, pg_get_function_sqlbody(caller.oid))) AS body,
        regexp_split_to_array(body, '\W+') AS words, pg_proc callee
      WHERE caller.oid = function AND pg_language.oid = caller.prolang
        AND lanname NOT IN ('c', 'internal') AND callee.oid >= 16384
        AND CASE WHEN callee.proname ~ '\W' THEN strpos(body, lower(callee.proname)) > 0
                 ELSE lower(callee.proname) = ANY (words) END)
    SELECT string_agg(whole, '' ORDER BY whole COLLATE "C") FROM reached, pg_proc,
      concat(ROW(proname, prosrc, pg_get_function_sqlbody(oid), pg_get_function_arguments(oid),
                 proisstrict, proconfig)) AS whole
    WHERE oid = function)";
  return query_text(sql, {function}, snapshot);
}

// What ALTER can change in a type or a text search object, leaving its name as it is.
std::string settings_of(const ObjectAddress& object, Snapshot snapshot) {
  const char* sql = R"(
    SELECT string_agg(part, ' ' ORDER BY part COLLATE "C") FROM (
      SELECT concat(rank() OVER (ORDER BY enumsortorder), ' ', enumlabel) FROM pg_enum
        WHERE $1 = 'pg_type'::regclass AND enumtypid = $2
      UNION ALL SELECT pg_get_constraintdef(oid) FROM pg_constraint
        WHERE $1 = 'pg_type'::regclass AND contypid = $2
      UNION ALL SELECT 'NOT NULL' FROM pg_type WHERE $1 = tableoid AND oid = $2 AND typnotnull
      UNION ALL SELECT concat(ROW(maptokentype, mapseqno, dictname, dictinitoption))
        FROM pg_ts_config_map, pg_ts_dict
        WHERE $1 = 'pg_ts_config'::regclass AND mapcfg = $2 AND oid = mapdict
      UNION ALL SELECT dictinitoption FROM pg_ts_dict WHERE $1 = tableoid AND oid = $2
    ) AS parts (part))";
  return query_text(sql, {object.classId, object.objectId}, snapshot);
}

std::string type_name(Oid type) {
  return guarded([&] {
    HeapTuple row = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
    char* name = pstrdup(NameStr(reinterpret_cast<Form_pg_type>(GETSTRUCT(row))->typname));
    ReleaseSysCache(row);
    return name;
  });
}

}  // namespace

Definitions digest_definitions(const Source& source, std::span<const StoredConstraint> stored,
                               std::span<const Constraint> constraints) {
  Definitions definitions;
  Digest digest;
  for (const StoredConstraint& constraint : stored) {
    digest.add(constraint.name).add(std::bit_cast<std::uint64_t>(constraint.confidence));
    digest.add(constraint.resolved.definition).add(constraint.resolved.only_where.value_or(""));
  }
  const bool has_links =
      std::ranges::any_of(constraints, [](const Constraint& one) { return !one.linked.empty(); });
  std::set<Oid> relations;
  std::set<Oid> functions;
  std::set<std::pair<Oid, Oid>> others;
  for (const Constraint& constraint : constraints) {
    relations.insert(constraint.relations.begin(), constraint.relations.end());
    if (!constraint.linked.empty() && constraint.relation != source.oid()) {
      relations.insert(constraint.relation);  // No trigger of this target watches that member.
    }
    if (has_links) {  // The stored text calls every table alike.
      digest.add(relation_name(constraint.relation));
    }
    functions.insert(constraint.functions.begin(), constraint.functions.end());
    for (const ObjectAddress& object : constraint.other_objects) {
      others.emplace(object.classId, object.objectId);
    }
    if (!constraint.immutable) {
      definitions.blind_spot =
          "constraint \"" + constraint.name + "\" calls a function that is not IMMUTABLE";
    }
  }
  // In an order that does not depend on OIDs.
  std::multiset<std::string> texts;
  for (const Oid function : functions) {
    texts.insert(body_of(function, source.snapshot()));
  }
  for (const auto& [catalog, object] : others) {
    texts.insert(settings_of({catalog, object, 0}, source.snapshot()));
  }
  for (const Oid relation : relations) {
    const std::string name = relation_name(relation);
    if (const auto contents = contents_of(relation, constraints.front().owner, source.snapshot())) {
      const SettingsScope settings;
      settings.use_portable_constants();
      std::string text = qualified_relation_name(relation);
      const Source referenced(relation, definition_only);
      for (const SourceColumn& column : referenced.columns()) {
        text += ", " + describe_column(column);
      }
      texts.insert(text + ":" + *contents);
    } else {
      definitions.complete = false;
      definitions.blind_spot = "not every column of \"" + name + "\" may be read";
    }
  }
  for (const std::string& text : texts) {
    digest.add(text);
  }
  definitions.digest = digest.value();
  return definitions;
}

std::string describe_column(const SourceColumn& column) {
  const char* collation = guarded([&] { return get_collation_name(column.collation); });
  return quoted_identifier(column.name) + " " + type_name(column.declared_type) + " " +
         type_name(column.type.value_type) + " " + std::to_string(column.typmod) + " " +
         (collation != nullptr ? collation : "") + " " +
         (guarded([&] { return type_is_enum(column.type.value_type); })
              ? settings_of({TypeRelationId, column.type.value_type, 0}, nullptr)
              : "");
}

std::int64_t fingerprint_of(const Definitions& definitions, const RunArguments& arguments,
                            const Source& source) {
  Digest digest;
  digest.add(definitions.digest).add(family_of(source.oid()).size());
  digest.add(arguments.strategy).add(arguments.scope).add(arguments.max_rows);
  digest.add(std::bit_cast<std::uint64_t>(arguments.min_retained)).add(arguments.weights);
  digest.add(arguments.estimator).add(arguments.on_conflict).add(arguments.seed);
  for (const SourceColumn& column : source.columns()) {
    digest.add(describe_column(column));
  }
  for (const ColumnId column : source.key()) {
    digest.add(column);
  }
  return static_cast<std::int64_t>(digest.value());
}

std::uint64_t catalog_stamp(Oid table, std::int64_t tracker, bool rows_by_position,
                            Snapshot snapshot) {
  // A rewrite may reorder rows. A crash empties an unlogged table, and resets the statistics.
  const char* sql = R"(
    WITH RECURSIVE family (member) AS (
      SELECT $1 UNION SELECT inhrelid FROM pg_inherits, family WHERE inhparent = member)
    SELECT string_agg(version, ' ' ORDER BY version COLLATE "C") FROM family, LATERAL (
      SELECT concat(xmin, ctid) FROM pg_attribute WHERE attrelid = member AND attnum > 0
      UNION ALL SELECT concat(xmin, ctid) FROM pg_trigger
        WHERE tgrelid = member AND starts_with(tgname, 'ucdb_') AND strpos(tgname, $3) > 0
      UNION ALL SELECT concat(xmin, ctid) FROM pg_inherits WHERE inhrelid = member
      UNION ALL SELECT oid::text FROM pg_constraint WHERE conrelid = member AND contype = 'p'
      UNION ALL SELECT concat(oid, ' ', CASE WHEN $2 THEN relfilenode END, ' ',
          CASE WHEN relpersistence = 'u' THEN pg_stat_get_bgwriter_stat_reset_time() END)
        FROM pg_class WHERE oid = member) AS versions (version))";
  const std::string number = std::to_string(tracker);
  return Digest().add(query_text(sql, {table, rows_by_position, number}, snapshot)).value();
}

std::uint64_t environment_stamp(std::span<const Constraint> constraints) {
  const Settings& now = settings();
  Digest digest;
  digest.add(PG_VERSION_NUM / 10000).add(now.exact_budget).add(now.sample_budget);
  digest.add(now.sat_budget).add(now.max_combinations);
  digest.add(std::bit_cast<std::uint64_t>(now.sampling_error));
  digest.add(std::bit_cast<std::uint64_t>(now.sampling_confidence));
  for (const Constraint& constraint : constraints) {
    if (!constraint.functions.empty()) {
      const char* sql =
          "SELECT sum(hashtextextended(concat(oid, xmin, ctid), 0)) FROM pg_proc WHERE oid >= "
          "16384";
      return digest.add(query_text(sql, {}, nullptr)).value();
    }
  }
  return digest.value();
}

}  // namespace ucdb::pg
