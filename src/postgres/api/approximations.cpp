// The rows of the view ucdb_approximations.
#include <algorithm>

#include "postgres/refresh/tracker.hpp"
#include "postgres/shard/partition_tree.hpp"
#include "postgres/support/result_set.hpp"
#include "postgres/support/subtransaction.hpp"

extern "C" {
#include "catalog/namespace.h"
}

namespace ucdb::pg {
namespace {

// SQL's three-valued OR.
std::optional<bool> either(std::optional<bool> one, std::optional<bool> other) {
  if (one == true || other == true) {
    return true;
  }
  return one && other ? std::optional(false) : std::nullopt;
}

std::optional<bool> is_tree_stale(const TargetRecord& record, const Source& root,
                                  const Definitions& definitions) {
  if (record.is_tracked()) {
    return record.source == root.oid() ? is_stale(record, root, definitions)
                                       : is_stale(record, Source(record.source, root), definitions);
  }
  if (relkind_of(record.target) != RELKIND_PARTITIONED_TABLE) {
    return std::nullopt;
  }
  const std::vector<Oid> sources = children_of(record.source);
  const std::vector<Oid> targets = children_of(record.target);
  std::optional<bool> stale = sources.size() != targets.size();
  for (const Oid target : targets) {
    const std::optional<TargetRecord> child = find_target(target);
    if (!child || std::ranges::count(sources, child->source) == 0 ||
        partition_bound(target) != partition_bound(child->source)) {
      return true;
    }
    stale = either(stale, is_tree_stale(*child, root, definitions));
  }
  return stale;
}

std::optional<bool> staleness(const TargetRecord& record) {
  if (!record.arguments.incremental || !may_read(record.source)) {
    return std::nullopt;
  }
  // A shard does not keep the constraints.
  if (record.kind == TargetKind::partition) {
    return record.tracker && has_changes(*record.tracker) ? std::optional(true) : std::nullopt;
  }
  // One source that cannot be read any more must not hide all the others.
  std::optional<bool> stale;
  attempt([&] {
    const ScratchContext scratch;
    const ContextSwitch inside(scratch.get());
    const Family family(record.source, {.allow_multi_row = true});
    const Source& source = family.source();
    const Definitions definitions =
        digest_definitions(source, family.stored(), family.constraints());
    stale = is_tree_stale(record, source, definitions);
  });
  return stale;
}

bool is_listed(const TargetRecord& record) {
  return record.has_run && may_read(record.target) && guarded([&] {
           return !isOtherTempNamespace(get_rel_namespace(record.target)) &&
                  (record.kind == TargetKind::approximation ||
                   !get_rel_relispartition(record.target));
         });
}

SqlValue regclass(Oid relation) {
  return {REGCLASSOID, ObjectIdGetDatum(relation), relkind_of(relation) == '\0'};
}

}  // namespace

UCDB_FUNCTION(ucdb_list_approximations) {
  ResultSet rows(fcinfo);
  for (const TargetRecord& record : all_targets()) {
    if (is_listed(record)) {
      std::vector<SqlValue> row{regclass(record.target), regclass(record.source)};
      append_values(record.arguments, row);
      append_values(record.report, row);
      row.emplace_back(TIMESTAMPTZOID, Int64GetDatum(record.finished_at));
      rows.add(row);
    }
  }
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_is_stale) {
  const std::optional<TargetRecord> record = find_target(PG_GETARG_OID(0));
  const std::optional<bool> stale =
      record && is_listed(*record) ? staleness(*record) : std::nullopt;
  fcinfo->isnull = !stale;
  return BoolGetDatum(stale == true);
}

}  // namespace ucdb::pg
