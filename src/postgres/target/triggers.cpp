// They are ordinary triggers, so that a dump has them, and fire always, so that logical replication
// does not pass them by. Each table that holds rows has its own, since it can be written directly.
#include "postgres/target/triggers.hpp"

#include <algorithm>
#include <array>

#include "postgres/store/change_log.hpp"
#include "postgres/store/page_store.hpp"
#include "postgres/support/extension.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/target/target_writer.hpp"

extern "C" {
#include "catalog/dependency.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"
}

namespace ucdb::pg {
namespace {

constexpr std::string_view source_trigger_prefix = "ucdb_track_";

struct TriggerShape {
  const char* suffix;
  const char* events;
  const char* level;
};
constexpr std::array<TriggerShape, 2> shapes{
    {{"", "INSERT OR UPDATE OR DELETE", "ROW"}, {"_truncate", "TRUNCATE", "STATEMENT"}}};

std::string name_of(std::string_view prefix, std::int64_t tracker, const TriggerShape& shape) {
  return std::string(prefix) + std::to_string(tracker) + shape.suffix;
}

std::vector<Oid> tables_with_rows(Oid relation) {
  std::vector<Oid> tables = family_of(relation);
  std::erase_if(tables, [](Oid table) { return relkind_of(table) == RELKIND_PARTITIONED_TABLE; });
  return tables;
}

bool fires_always(Oid table, const std::string& name) {
  return inspect_table(table, [&](Relation opened) {
    for (int at = 0; opened->trigdesc != nullptr && at < opened->trigdesc->numtriggers; ++at) {
      if (const Trigger& trigger = opened->trigdesc->triggers[at]; name == trigger.tgname) {
        return trigger.tgenabled == TRIGGER_FIRES_ALWAYS;
      }
    }
    return false;
  });
}

bool has_triggers(Oid relation, std::string_view prefix, std::int64_t tracker) {
  return std::ranges::all_of(tables_with_rows(relation), [&](Oid table) {
    return std::ranges::all_of(shapes, [&](const TriggerShape& shape) {
      return fires_always(table, name_of(prefix, tracker, shape));
    });
  });
}

void add_triggers(Oid relation, std::string_view prefix, std::int64_t tracker) {
  for (const Oid table : tables_with_rows(relation)) {
    for (const TriggerShape& shape : shapes) {
      const std::string name = name_of(prefix, tracker, shape);
      if (fires_always(table, name)) {
        continue;
      }
      const std::string on = qualified_relation_name(table);
      std::string create = "CREATE OR REPLACE TRIGGER " + quoted_identifier(name);
      create += std::string(" AFTER ") + shape.events + " ON " + on + " FOR EACH " + shape.level;
      create += " EXECUTE FUNCTION " + extension_object("ucdb_log_change");
      run_statement(create + "('" + std::to_string(tracker) + "')");
      // ALTER TABLE would refuse a table that the calling query reads.
      inspect_table(table, [&](Relation opened) {
        enable_trigger_always(opened, name.c_str(), ShareRowExclusiveLock);
        return true;
      });
      advance_command();
    }
  }
}

void erase_state(std::int64_t tracker) {
  take_changes(tracker, nullptr, 0);
  erase_pages(tracker);
}

}  // namespace

std::optional<std::string> why_untrackable(Oid source, Oid target) {
  for (const Oid table : tables_with_rows(source)) {
    if (relkind_of(table) != RELKIND_RELATION) {
      return "\"" + relation_name(table) + "\" is not a table of this database";
    }
  }
  if (is_temporary(target) != is_temporary(source)) {
    return "only one of it and its target is temporary";
  }
  return std::nullopt;
}

bool has_source_triggers(const TargetRecord& record) {
  return record.is_tracked() &&
         has_triggers(record.source, source_trigger_prefix, record.tracker.value_or(0));
}

bool has_target_triggers(const TargetRecord& record) {
  return record.tracker && has_triggers(record.target, guard_trigger_prefix, *record.tracker);
}

void add_source_triggers(const TargetRecord& record) {
  for (const Oid table : tables_with_rows(record.source)) {
    guarded([&] { LockRelationOid(table, ShareRowExclusiveLock); });
  }
  add_triggers(record.source, source_trigger_prefix, record.tracker.value_or(0));
}

void add_target_triggers(const TargetRecord& record) {
  add_triggers(record.target, guard_trigger_prefix, record.tracker.value_or(0));
}

void remove_tracker(std::int64_t tracker) {
  std::vector<std::string> names;
  for (const std::string_view prefix : {source_trigger_prefix, guard_trigger_prefix}) {
    for (const TriggerShape& shape : shapes) {
      names.push_back(name_of(prefix, tracker, shape));
    }
  }
  std::vector<Oid> triggers;
  PrivateTable(TriggerRelationId, PrivateTable::Access::read)
      .scan({}, nullptr, [&](const SpiRow& row) {
        const auto* trigger = reinterpret_cast<Form_pg_trigger>(GETSTRUCT(row.tuple()));
        if (std::ranges::count(names, NameStr(trigger->tgname)) > 0) {
          triggers.push_back(trigger->oid);
        }
        return true;
      });
  for (const Oid trigger : triggers) {
    const ObjectAddress address{TriggerRelationId, trigger, 0};
    guarded([&] { performDeletion(&address, DROP_RESTRICT, PERFORM_DELETION_INTERNAL); });
  }
  erase_state(tracker);
}

void stop_tracking(TargetRecord& record) {
  if (!record.tracker) {
    return;
  }
  const std::int64_t tracker = *record.tracker;
  std::vector<Oid> tables = tables_with_rows(record.source);
  std::ranges::copy(tables_with_rows(record.target), std::back_inserter(tables));
  record.fingerprint.reset();
  if (try_to_lock_exclusively(tables)) {
    record.tracker.reset();
    remove_tracker(tracker);
  } else {
    erase_state(tracker);
  }
  save_target(record);
}

}  // namespace ucdb::pg
