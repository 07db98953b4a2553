// Changing the role costs a few stores, and changing the search_path a few microseconds.
#include "postgres/ground/owner_session.hpp"

#include "postgres/source/running_query.hpp"

namespace ucdb::pg {

void OwnerSession::enter(const Constraint& constraint, bool fully) {
  blamed_ = &constraint;
  if (owner_ != constraint.owner) {
    leave();
    role_.emplace(constraint.owner);
    owner_ = constraint.owner;
    watch_.emplace(snapshot_, Reader::constraint);
  }
  if (!fully && !constraint.needs_session) {
    return;
  }
  if (!settings_) {
    settings_.emplace();
    active_snapshot_.emplace(snapshot_);
  }
  if (path_ == nullptr || *path_ != constraint.function_path) {
    settings_->set("search_path", constraint.function_path.c_str());
    path_ = &constraint.function_path;
  }
}

void OwnerSession::leave() {
  active_snapshot_.reset();
  settings_.reset();
  watch_.reset();
  role_.reset();
  owner_ = InvalidOid;
  path_ = nullptr;
}

PlannedStmt* OwnerSession::plan(const Constraint& constraint, Query* query) {
  enter(constraint, true);
  PlannedStmt* plan = guarded([&] { return plan_select(query); });
  require_readable(*plan);
  leave();
  require_readable(*plan);
  enter(constraint, true);
  return plan;
}

}  // namespace ucdb::pg
