#include "postgres/api/dump.hpp"

#include "postgres/api/ddl_event.hpp"
#include "postgres/catalog/linked_tables.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/catalog/uses.hpp"
#include "postgres/store/change_log.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/generated_sql.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/support/result_set.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_authid.h"
#include "commands/extension.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

constexpr const char* dumped_constraints = "ucdb_dumped_constraints";
constexpr const char* dumped_targets = "ucdb_dumped_targets";

bool is_permanent(Oid relation) { return relkind_of(relation) != '\0' && !is_temporary(relation); }

SpiRow restored_row(FunctionCallInfo fcinfo, const char* table) {
  const auto* event = reinterpret_cast<TriggerData*>(fcinfo->context);
  if (!CALLED_AS_TRIGGER(fcinfo) || event->tg_trigtuple == nullptr ||
      RelationGetRelid(event->tg_relation) != extension_relation(table)) {
    fail(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED,
         std::string("not called for a row of ") + table);
  }
  return {event->tg_trigtuple, RelationGetDescr(event->tg_relation)};
}

// Invalid where the restore left it out. Looking it up needs no right on its schema.
Oid restored_relation(const SpiRow& row, int column) {
  if (row.is_null(column)) {
    return InvalidOid;
  }
  const std::string text = row.text(column);
  const Oid relation = guarded([&] {
    const RangeVar* name = makeRangeVarFromNameList(qualified_name_list(text.c_str()));
    return name->schemaname == nullptr
               ? InvalidOid
               : get_relname_relid(name->relname, get_namespace_oid(name->schemaname, true));
  });
  return is_permanent(relation) && holds_rows(relkind_of(relation)) ? relation : InvalidOid;
}

// One row that cannot be restored must not cost all the others.
bool may_restore(Oid relation, const std::string& what) {
  const bool is_allowed = OidIsValid(relation) && is_owned(relation);
  if (!is_allowed) {
    notify(
        WARNING, "not restoring " + what,
        OidIsValid(relation) ? "Only the relation's owner may." : "The relation does not exist.");
  }
  return is_allowed;
}

// Those that a dump lists could be forged, to stop others from dropping what is theirs.
void find_uses_again(StoredConstraint& constraint) {
  StoredConstraint parsed = constraint;
  if (const std::optional<Failure> failure = attempt([&] {
        const Source source(constraint.relation, definition_only);
        const Definition* definition = ResolvedParser(source, source.owner()).parse(constraint);
        resolve(source, *definition, parsed);
        for (const Oid linked : find_uses(source, *definition).linked) {
          require_one_owner(source, constraint.name, linked);
        }
      })) {
    notify(WARNING, "constraint \"" + constraint.name + "\" is restored, but cannot be applied",
           failure->message + ".", "Restore what it needs, then drop it and add it again.");
    parsed.uses = {lost_label("something that the restore left out")};
  }
  constraint.uses = parsed.uses;
}

// The dump's queries name the extension's schema, as do the quoted bodies of a few functions.
void follow_schema_rename(const std::string& old_name) {
  const RoleScope as_superuser(BOOTSTRAP_SUPERUSERID);
  run_pinned(R"(
      UPDATE pg_extension SET extcondition = ARRAY(
        SELECT format('UNION ALL SELECT * FROM %s.%s()', extnamespace::regnamespace,
                      replace(relname, 'dumped', 'dump'))
        FROM unnest(extconfig) WITH ORDINALITY AS config (oid, n) JOIN pg_class USING (oid)
        ORDER BY n)
      WHERE extname = 'ucdb')");
  run_pinned(R"(
      UPDATE pg_proc
      SET prosrc = replace(prosrc, quote_ident($1) || '.', pronamespace::regnamespace || '.')
      FROM pg_depend JOIN pg_extension ON refobjid = pg_extension.oid
      WHERE extname = 'ucdb' AND deptype = 'e' AND classid = 'pg_proc'::regclass
        AND objid = pg_proc.oid AND proname ~ '_value_|^ucdb_prob$' AND prosrc LIKE 'SELECT %')",
             {old_name});
}

}  // namespace

UCDB_FUNCTION(ucdb_dump_constraints) {
  ResultSet rows(fcinfo);
  for (const StoredConstraint& constraint : load_all_constraints(GetActiveSnapshot())) {
    if (!constraint.temporary && is_live(constraint) && may_see_constraints(constraint.relation)) {
      const std::string relation = qualified_relation_name(constraint.relation);
      std::vector<SqlValue> row = values_of(constraint);
      row[0] = relation;
      rows.add(row);
    }
  }
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_dump_targets) {
  ResultSet rows(fcinfo);
  for (TargetRecord& record : all_targets(GetActiveSnapshot())) {
    if (!is_permanent(record.target) || !may_see_constraints(record.target)) {
      continue;
    }
    const bool has_source = is_permanent(record.source);
    const std::string target = qualified_relation_name(record.target);
    const std::string source = has_source ? qualified_relation_name(record.source) : "";
    std::vector<SqlValue> row = values_of(record);
    row[0] = target;
    row[1] = has_source ? SqlValue(source) : SqlValue::null();
    // The first refresh after a restore is a full run, so the keys that changed do not matter.
    row.emplace_back(record.tracker && has_changes(*record.tracker, GetActiveSnapshot()));
    rows.add(row);
  }
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_restore_constraint) {
  const SpiRow row = restored_row(fcinfo, dumped_constraints);
  StoredConstraint constraint = read_constraint(row, restored_relation(row, 0));
  if (may_restore(constraint.relation,
                  "constraint \"" + constraint.name + "\" of " + row.text(0))) {
    guarded([&] { LockRelationOid(constraint.relation, AccessShareLock); });
    require_valid_confidence(constraint.confidence);
    constraint.temporary = false;
    if (!guarded(superuser) && !lost_use(constraint)) {
      find_uses_again(constraint);
    }
    delete_constraint(constraint.relation, constraint.name);
    insert_constraint(constraint);
  }
  return PointerGetDatum(nullptr);
}

UCDB_FUNCTION(ucdb_restore_target) {
  const SpiRow row = restored_row(fcinfo, dumped_targets);
  TargetRecord record = read_target(row, restored_relation(row, 0), restored_relation(row, 1));
  const char relkind = relkind_of(record.target);
  if (!may_restore(record.target, "the record of target " + row.text(0)) ||
      relkind == RELKIND_VIEW || relkind == RELKIND_MATVIEW) {
    return PointerGetDatum(nullptr);
  }
  if (const std::optional<TargetRecord> present = find_target(record.target);
      present && OidIsValid(present->source)) {
    if (present->tracker) {
      log_everything(*present->tracker);
    }
    return PointerGetDatum(nullptr);
  }
  const bool owns_source = OidIsValid(record.source) && is_owned(record.source);
  if (OidIsValid(record.source) && !owns_source && !may_read(record.source)) {
    notify(WARNING, "target " + row.text(0) + " is restored without its source",
           "This role may not read " + row.text(1) + ".",
           "Grant it SELECT, and run ucdb_approximate again.");
    record.source = InvalidOid;
  }
  // A tracker's triggers are dropped with its target, on whichever table they are.
  if (record.tracker &&
      (!owns_source || *record.tracker < 0 || find_tracked_target(*record.tracker))) {
    record.tracker.reset();
  }
  save_target(record);
  if (record.tracker && row.boolean(row.columns()->natts - 1)) {
    log_everything(*record.tracker);
  }
  return PointerGetDatum(nullptr);
}

void keep_dumps_working(Node* statement) {
  if (IsA(statement, RenameStmt) && castNode(RenameStmt, statement)->renameType == OBJECT_SCHEMA &&
      guarded([&] { return get_namespace_oid(castNode(RenameStmt, statement)->newname, true); }) ==
          extension_schema() &&
      OidIsValid(member_relation(dumped_constraints))) {
    follow_schema_rename(castNode(RenameStmt, statement)->subname);
  }
  // pg_restore --disable-triggers would have the rows stored where nothing reads them.
  if (IsA(statement, AlterTableStmt)) {
    for (const char* name : {dumped_constraints, dumped_targets}) {
      if (std::string_view(castNode(AlterTableStmt, statement)->relation->relname) == name &&
          !creating_extension) {
        if (const Oid table = member_relation(name); OidIsValid(table) && is_owned(table)) {
          guarded([&] { LockRelationOid(table, ShareRowExclusiveLock); });
          inspect_table(table, [](Relation opened) {
            enable_trigger_always(opened, "restore", ShareRowExclusiveLock);
            return true;
          });
        }
      }
    }
  }
}

}  // namespace ucdb::pg
