// Target names, and the locks and checks that come before writing.
#include "postgres/target/claim.hpp"

#include <algorithm>
#include <array>

#include "postgres/store/tables.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "commands/defrem.h"
#include "common/hashfn.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/syscache.h"
#include "utils/varlena.h"
}

namespace ucdb::pg {
namespace {

enum LockedThing : uint16 { a_name, a_table };

// Runs wait for each other on a lock of their own, which neither readers nor autovacuum notice.
void lock_for_writing(LockedThing what, Oid id) {
  const Oid catalog = table_for(Store::target_catalog, false);
  guarded([&] { LockDatabaseObject(catalog, id, what, ExclusiveLock); });
}

std::string quoted(const std::string& name) { return "\"" + name + "\""; }

// One whose source was dropped can be taken over, as when a table is rebuilt under its old name.
bool can_serve(const std::optional<TargetRecord>& record, Oid source, TargetKind kind) {
  return record && record->kind == kind &&
         (record->source == source || !OidIsValid(record->source));
}

bool can_serve(Oid table, const TargetPlace& place) {
  const std::optional<TargetRecord> record = find_target(table);
  return can_serve(record, place.source, place.kind) &&
         (record->source == place.source || is_owned(table));
}

Oid table_at(const TargetPlace& place) {
  return guarded([&] { return get_relname_relid(place.name.c_str(), place.schema); });
}

const char* suffix_of(TargetKind kind) {
  constexpr std::array suffixes{"approx",  "approx",     "best",  "samples", "repaired",
                                "changes", "candidates", "fused", "sources"};
  return suffixes.at(static_cast<std::size_t>(kind));
}

// Long names that are cut to the same start get a number, as PostgreSQL's own choices do.
void choose_default_name(TargetPlace& place) {
  const std::string source = relation_name(place.source);
  place.schema = guarded([&] { return get_rel_namespace(place.source); });
  const std::string suffix = suffix_of(place.kind);
  const bool is_cut = source.size() + 1 + suffix.size() >= NAMEDATALEN;
  for (int attempt = 0;; ++attempt) {
    const std::string label = attempt == 0 ? suffix : suffix + std::to_string(attempt);
    place.name = guarded([&] { return makeObjectName(source.c_str(), nullptr, label.c_str()); });
    const Oid table = table_at(place);
    if (!is_cut || !OidIsValid(table) || can_serve(table, place) ||
        (table != place.source && !find_target(table))) {
      return;
    }
  }
}

// Text that SQL cannot read as a name, such as `My table`, is the name itself.
RangeVar* parse_name(const std::string& text) {
  char* copy = palloc_string(text);
  List* parts = NIL;
  if (guarded([&] { return SplitIdentifierString(copy, '.', &parts); }) && parts != NIL) {
    auto* name = reinterpret_cast<varlena*>(text_datum(text));
    return guarded([&] { return makeRangeVarFromNameList(textToQualifiedNameList(name)); });
  }
  if (text.find_first_not_of(" \t\r\n\f") == std::string::npos ||
      text.find_first_of("\".") != std::string::npos || text.size() >= NAMEDATALEN) {
    fail(ERRCODE_INVALID_NAME, "invalid target name " + quoted_literal(text), {},
         "Write it as in SQL, such as 'results.\"My table\"'.");
  }
  copy = palloc_string(text);
  return guarded([&] { return makeRangeVar(nullptr, copy, -1); });
}

void resolve_name(TargetPlace& place, const std::string& text) {
  RangeVar* name = parse_name(text);
  place.name = name->relname;
  if (place.name.empty()) {
    fail(ERRCODE_INVALID_NAME, "the target's name is empty");
  }
  const Oid visible = guarded([&] { return RangeVarGetRelid(name, NoLock, true); });
  if (OidIsValid(visible) && can_serve(visible, place)) {
    place.schema = guarded([&] { return get_rel_namespace(visible); });
    return;
  }
  place.schema = guarded([&] {
    if (name->schemaname == nullptr && get_rel_persistence(place.source) == RELPERSISTENCE_TEMP) {
      return get_rel_namespace(place.source);
    }
    return RangeVarGetCreationNamespace(name);
  });
}

void require_writable_transaction() {
  guarded([] {
    PreventCommandIfReadOnly("a function that writes a ucdb target");
    PreventCommandIfParallelMode("a function that writes a ucdb target");
  });
}

TargetRecord record_to_serve(Oid table, Oid source, TargetKind kind) {
  std::optional<TargetRecord> record = find_target(table);
  if (!can_serve(record, source, kind)) {
    fail(ERRCODE_DUPLICATE_TABLE, "relation " + quoted(relation_name(table)) + " already exists",
         "It was not made from " + quoted(relation_name(source)) +
             " by this function, so it is not overwritten.",
         record && record->kind == kind && relkind_of(record->source) != '\0'
             ? "Name another target, or drop its source " + quoted(relation_name(record->source)) +
                   " to take it over."
             : "Name another target, or drop it.");
  }
  return *std::move(record);
}

TargetPlace claim_table(Oid table, Oid source, TargetKind kind) {
  lock_for_writing(a_table, table);
  guarded([&] { LockRelationOid(table, RowExclusiveLock); });
  TargetRecord record = record_to_serve(table, source, kind);
  if (target_changed_since_snapshot(table)) {
    fail(ERRCODE_T_R_SERIALIZATION_FAILURE,
         "could not serialize access to target " + quoted(relation_name(table)),
         "Another transaction wrote it after this one took its snapshot.",
         "Retry the transaction.");
  }
  const Oid schema = guarded([&] { return get_rel_namespace(table); });
  if (guarded([&] { return isOtherTempNamespace(schema); })) {
    fail(ERRCODE_FEATURE_NOT_SUPPORTED, "cannot write temporary tables of other sessions");
  }
  if (record.source != source && relkind_of(source) != '\0') {
    record.source = source;
    record.fingerprint.reset();
    save_target(record);
  }
  return {source, kind, schema, relation_name(table), table};
}

}  // namespace

std::string TargetPlace::qualified() const {
  return qualified_name(guarded([&] { return get_namespace_name(schema); }), name);
}

AsTargetOwner::AsTargetOwner(const TargetPlace& place) {
  if (OidIsValid(place.table) && relation_owner(place.table) != GetUserId()) {
    const bool only_maintains = !is_owned(place.table);
    role_.emplace(relation_owner(place.table));
    settings_.emplace();
    if (only_maintains) {  // Its path would choose the functions that the owner's code calls.
      settings_->set("search_path", "pg_catalog, pg_temp");
    }
  }
}

TargetPlace claim_existing_target(Oid table, Oid source, TargetKind kind) {
  require_writable_transaction();
  require_maintainer(table);
  return claim_table(table, source, kind);
}

TargetPlace claim_target(Oid source, TargetKind kind, const std::optional<std::string>& name) {
  require_writable_transaction();
  relation_name(source);
  require_readable(source);
  // A new table may get the OID of a temporary one that vanished with its session.
  std::ranges::for_each(forget_vanished_tables(), remove_tracker);
  TargetPlace place{source, kind};
  if (name) {
    resolve_name(place, *name);
  } else {
    choose_default_name(place);
  }
  if (!OidIsValid(table_at(place))) {
    // Of two first runs, the second waits here and then finds the table.
    const auto* bytes = reinterpret_cast<const unsigned char*>(place.name.data());
    lock_for_writing(
        a_name, hash_combine(place.schema, hash_bytes(bytes, static_cast<int>(place.name.size()))));
  }
  const Oid table = table_at(place);
  if (!OidIsValid(table)) {
    return place;
  }
  record_to_serve(table, source, kind);
  require_owner(table);
  return claim_table(table, source, kind);
}

void note_applied_constraints(const TargetPlace& place, std::vector<std::string> names) {
  TargetRecord record = find_target(place.table).value_or(TargetRecord{});
  for (const std::string& name : record.applied) {
    if (!std::ranges::binary_search(names, name)) {
      notify(WARNING,
             "the last run of " + quoted(place.name) + " applied constraint " + quoted(name) +
                 ", which " + quoted(relation_name(place.source)) + " no longer has",
             "It was dropped together with a table, a column or another object that it used.",
             "Declare it again with ucdb_set_constraint(), and run again.");
    }
  }
  if (names != record.applied) {
    record.applied = std::move(names);
    save_target(record);
  }
}

}  // namespace ucdb::pg
