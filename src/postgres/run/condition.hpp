// Conditions a source's rows in two passes. The first grounds and solves the constraints that link
// rows. The second streams the rows to the target, and solves the others a batch at a time.
#pragma once

#include <span>
#include <utility>

#include "postgres/ground/family.hpp"
#include "postgres/run/notice.hpp"
#include "postgres/run/options.hpp"
#include "postgres/run/progress.hpp"
#include "postgres/run/report.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/target/target_writer.hpp"

namespace ucdb::pg {

// Learns which rows each part of the tally came from.
class RunObserver {
 public:
  virtual ~RunObserver() = default;
  // Each row once, in order.
  virtual void on_row(const Row& row) = 0;
  // Whether the row last seen is as it was when the target was written, and may be left there.
  [[nodiscard]] virtual bool is_unchanged() const = 0;
  // Only for a row already seen, or engine::no_row. The parts and the rows add up to the tally.
  virtual void on_part(engine::RowId row, const Tally& part) = 0;
};

// What every table that one call writes has in common.
struct Run {
  const RunOptions& options;
  std::span<const Constraint> constraints;
  ProgressReporter& progress;
  bool numbered;  // The target has ucdb_id.
  // Null unless the source has other tables in its family. `constraints` are then all of theirs.
  const Family* family = nullptr;
  mutable RunNews news;
};

// Adds the rows to the target and leaves publishing to the caller. Raises a contradiction, and
// warns of exemptions. No constraint may link a row that the filter passes to one that it does not.
Tally condition(const Run& run, const Source& source, TargetWriter& target,
                const RowFilter& filter = {}, RunObserver* observer = nullptr);

}  // namespace ucdb::pg
