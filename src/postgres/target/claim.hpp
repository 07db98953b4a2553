// Finding the table that a function is to write, and the right to write it.
//
//   TargetPlace place = claim_target(relation, TargetKind::samples, name);
//   Source source(relation);
//   TargetWriter writer(prepare_target(place, layout), layout);
//   writer.add(values, nulls); ...
//   writer.publish();
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/store/target_catalog.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

namespace ucdb::pg {

struct TargetPlace {
  Oid source = InvalidOid;
  TargetKind kind = TargetKind::approximation;
  Oid schema = InvalidOid;
  std::string name;
  Oid table = InvalidOid;  // Invalid until it exists.

  [[nodiscard]] std::string qualified() const;
};

// `name` is read as in SQL. Without one it is <source>_approx, _best or _samples, beside the
// source. Waits for other writers of the target, so call it before taking the source's snapshot.
// Refuses a read-only transaction, another's table, and one that was not made as this kind, from
// this source or from one that has been dropped.
TargetPlace claim_target(Oid source, TargetKind kind, const std::optional<std::string>& name);

// The same for a refresh, which needs only the right to maintain the table.
TargetPlace claim_existing_target(Oid table, Oid source, TargetKind kind);

// Once the table exists. Warns of each constraint of its last run that has since been lost. The
// names are in order.
void note_applied_constraints(const TargetPlace& place, std::vector<std::string> names);

// As under REFRESH MATERIALIZED VIEW, whoever rewrites another's target does so as its owner, and
// lends no rights to the source's views or the target's triggers.
class AsTargetOwner {
 public:
  explicit AsTargetOwner(const TargetPlace& place);

 private:
  std::optional<RoleScope> role_;
  std::optional<SettingsScope> settings_;
};

}  // namespace ucdb::pg
