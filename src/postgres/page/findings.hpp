// What the report page opens with: what changed, what is still doubtful, and which rows clash.
#pragma once

#include "engine/relax/survey.hpp"
#include "postgres/ground/ground_table.hpp"
#include "postgres/page/html.hpp"
#include "postgres/page/uncertainty.hpp"

namespace ucdb::pg {

inline constexpr std::size_t most_listed = 20;

struct Conflicts {
  engine::relax::Survey survey;
  engine::relax::ConflictList list;
};

Conflicts find_conflicts(GroundTable& source, const engine::InferenceOptions& options);

// `conflicts` is empty where the source cannot be read.
void add_headline(HtmlPage& page, const TargetUncertainty& after,
                  const std::optional<Conflicts>& conflicts, bool has_posteriors);
void add_changes(HtmlPage& page, const TargetUncertainty& after);
void add_doubts(HtmlPage& page, const TargetUncertainty& after);
void add_conflicts(HtmlPage& page, const GroundTable& source, const Conflicts& found);

}  // namespace ucdb::pg
