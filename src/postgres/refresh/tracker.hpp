// Follows one source for one target: which rows a refresh must solve again, and the sums that
// stand for all the others.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <unordered_map>

#include "postgres/refresh/tracker_state.hpp"
#include "postgres/store/change_log.hpp"

namespace ucdb::pg {

class Tracker {
 public:
  // Adds the triggers that are missing, and gives the record its tracker and fingerprint.
  // `writers_stopped` says that none has run since before the source's snapshot.
  Tracker(const Run& run, const Definitions& definitions, const Source& source,
          TargetRecord& record, bool writers_stopped);

  // Narrows the work to the clusters that changes touch, or else says why all rows are needed.
  std::optional<std::string> select_changed();
  // After a narrowing that left no row.
  [[nodiscard]] bool has_nothing_to_do() const { return narrowed_ && filter_.condition.empty(); }
  [[nodiscard]] const RowFilter& filter() const { return filter_; }
  // Those of them whose rows in the target may have to go.
  [[nodiscard]] const RowFilter& removable() const { return removable_; }
  RunObserver* observer() { return builder_.get(); }

  // Takes the tally of the rows that were solved, and returns that of the whole source.
  Tally account(const Tally& solved);
  [[nodiscard]] const TrackerState& state() const { return state_; }

 private:
  [[nodiscard]] std::optional<std::string> why_state_is_useless() const;
  [[nodiscard]] std::optional<std::string> why_no_clusters() const;
  bool gather_clusters();
  bool store_clusters();
  bool replace_entries(ClusterBuilder& builder);
  bool load_entries(ClusterBuilder& builder);

  const Run& run_;
  const Definitions& definitions_;
  const Source& source_;
  const TargetRecord& record_;
  std::int64_t id_ = 0;
  bool definitions_changed_ = false;
  bool triggers_added_ = false;
  std::optional<TrackerState> old_;
  TrackerState state_;
  Changes changes_;
  Links links_;
  std::unique_ptr<ClusterBuilder> builder_;

  bool narrowed_ = false;
  RowFilter filter_;
  RowFilter removable_;
  std::unique_ptr<PageStore> store_;
  std::unordered_map<Token, std::string> old_entries_;  // Of the clusters that are solved again.
};

}  // namespace ucdb::pg
