#include "postgres/run/notice.hpp"

#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

std::string describe_changes(const engine::pipeline::Summary& solved) {
  const auto changed = static_cast<std::int64_t>(solved.changes.cells_changed);
  const auto impossible = static_cast<std::int64_t>(solved.changes.values_impossible);
  return counted(changed, "cell") + " changed " + (changed == 1 ? "its" : "their") +
         " most probable value; " + counted(impossible, "value") + " dropped as impossible and " +
         std::to_string(solved.values_dropped - impossible) + " by choice";
}

}  // namespace

void announce(RunNews& news, const Tally& whole, std::int64_t tuples_solved, const Source& source,
              std::span<const Constraint> constraints, const std::string& target) {
  const engine::pipeline::Summary& summary = whole.summary;
  const bool saw_all = news.solved.tuples == whole.tuples;
  const bool can_violate = news.solved.summary.changes.can_violate || whole.conflicts > 0 ||
                           (!saw_all && summary.retains_inconsistent());
  std::string message = "\"" + target + "\" has " + counted(whole.rows_written, "row") + " (" +
                        method_name(summary.method) + "): " + describe_changes(news.solved.summary);
  if (whole.conflicts > 0) {
    message += "; " + counted(whole.conflicts, "conflict") + " relaxed";
  }
  message += can_violate ? "; rows still admit a violation" : "; no row admits a violation";

  std::string detail;
  if (tuples_solved != whole.tuples) {
    detail = "Recomputed " + std::to_string(tuples_solved) + " of " +
             counted(whole.tuples, "tuple") + ". ";
  }
  if (news.solved.tuples != tuples_solved) {
    detail += "The counts of cells and values leave out the shards.";
  } else if (!saw_all) {
    detail += "The counts of cells and values are for those.";
  }
  notify(NOTICE, message, detail);
  if (summary.method == engine::Method::approximate) {
    news.unknown_errors.note_unseen(source, constraints);
    news.unknown_errors.warn();
  }
}

}  // namespace ucdb::pg
