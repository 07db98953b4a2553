// The trigger function ucdb_log_change(tracker), which runs in every writer of a tracked table.
#include <charconv>

#include "postgres/store/change_log.hpp"
#include "postgres/support/bytes.hpp"
#include "postgres/support/relations.hpp"
#include "postgres/target/triggers.hpp"

extern "C" {
#include "commands/trigger.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

// What one statement knows of one trigger.
struct Watch {
  std::int64_t tracker;
  Oid log;
  bool finished;          // Nothing more needs to be logged.
  std::size_t keys_left;  // Before one entry for everything is the cheaper.
  int key_size;
  AttrNumber key[INDEX_MAX_KEYS];
};

void find_key(Oid table, Watch& watch) {
  for (const std::string& column : primary_key_of(table).value_or(PrimaryKey{}).columns) {
    if (column != "ucdb_row") {
      watch.key[watch.key_size++] = guarded([&] { return get_attnum(table, column.c_str()); });
    }
  }
}

// Anyone may name this function in a trigger, so the catalog decides whom a table's changes
// concern.
void start_watching(const TriggerData& event, Watch& watch) {
  watch.finished = true;
  const std::string_view argument = event.tg_trigger->tgnargs == 1 ? *event.tg_trigger->tgargs : "";
  std::from_chars(argument.begin(), argument.end(), watch.tracker);
  const std::optional<TargetRecord> record = find_tracked_target(watch.tracker);
  if (!record || !record->is_tracked()) {
    return;
  }
  watch.log = change_log_of(watch.tracker);
  const Oid table = RelationGetRelid(event.tg_relation);
  if (is_part_of(table, record->source)) {
    watch.finished = false;
    watch.keys_left =
        most_rows_by_key(static_cast<std::int64_t>(event.tg_relation->rd_rel->reltuples));
    find_key(table, watch);
  } else {
    watch.finished = !is_part_of(table, record->target) || is_part_of(table, OwnWrites::target());
  }
}

std::string key_of(HeapTuple row, TupleDesc columns, const Watch& watch) {
  std::string key;
  for (int at = 0; at < watch.key_size; ++at) {
    const FormData_pg_attribute* column = TupleDescAttr(columns, watch.key[at] - 1);
    pack_value(key, SpiRow(row, columns).datum(watch.key[at] - 1), column->attlen,
               column->attbyval);
  }
  return key;
}

void log_event(const TriggerData& event, Watch& watch) {
  const PrivateTable log(watch.log, PrivateTable::Access::write);
  if (event.tg_trigtuple == nullptr || watch.key_size == 0 || watch.keys_left-- == 0) {
    log_change(log, watch.tracker, std::nullopt);
    watch.finished = true;
    return;
  }
  const std::string key = key_of(event.tg_trigtuple, event.tg_relation->rd_att, watch);
  log_change(log, watch.tracker, key);
  if (TRIGGER_FIRED_BY_UPDATE(event.tg_event)) {
    const std::string new_key = key_of(event.tg_newtuple, event.tg_relation->rd_att, watch);
    if (new_key != key) {
      log_change(log, watch.tracker, new_key);
    }
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_log_change) {
  const auto* event = reinterpret_cast<TriggerData*>(fcinfo->context);
  if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_AFTER(event->tg_event)) {
    fail(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED, "ucdb_log_change must be an AFTER trigger");
  }
  auto* watch = static_cast<Watch*>(fcinfo->flinfo->fn_extra);
  if (watch == nullptr) {
    watch = static_cast<Watch*>(
        guarded([&] { return MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(Watch)); }));
    start_watching(*event, *watch);
    fcinfo->flinfo->fn_extra = watch;
  }
  if (!watch->finished) {
    log_event(*event, *watch);
  }
  return PointerGetDatum(nullptr);
}

}  // namespace ucdb::pg
