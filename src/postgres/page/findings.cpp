#include "postgres/page/findings.hpp"

#include <algorithm>
#include <set>

#include "postgres/source/row_key.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_bindings = 8;

std::string conflict_count(const Conflicts& found) {
  const auto count = static_cast<long long>(found.list.conflicts.size());
  if (found.list.complete && found.survey.undecided == 0) {
    return count_text(count);
  }
  return count == 0 ? "unknown" : "at least " + count_text(count);
}

}  // namespace

Conflicts find_conflicts(GroundTable& source, const engine::InferenceOptions& options) {
  const engine::split::Decomposition components(source.problem());
  Conflicts found{engine::relax::survey(components, options)};
  const std::span<const std::uint32_t> contradictory = found.survey.contradictory;
  found.list = engine::relax::list_conflicts(
      components, contradictory.first(std::min(contradictory.size(), most_listed)), options,
      most_listed);
  if (contradictory.size() > most_listed || found.list.conflicts.size() > most_listed) {
    found.list.complete = false;
    found.list.conflicts.resize(std::min(found.list.conflicts.size(), most_listed));
  }
  return found;
}

void add_headline(HtmlPage& page, const TargetUncertainty& after,
                  const std::optional<Conflicts>& conflicts, bool has_posteriors) {
  page.figures(
      {{"Cells with a new likeliest value",
        has_posteriors && after.changed_cells ? count_text(*after.changed_cells) : "unknown"},
       {std::string("Cells ") + (after.tuples.empty() ? "" : "that may be ") + "less than " +
            figure_text(100 * doubtful_below) + "% sure",
        has_posteriors ? count_text(after.doubtful_cells) : "unknown"},
       {"Sets of rows that clash", conflicts ? conflict_count(*conflicts) : "unknown"}});
}

void add_changes(HtmlPage& page, const TargetUncertainty& after) {
  page.heading("What changed");
  if (!after.changed_cells) {
    page.paragraph(after.outdated_tuples > 0
                       ? "Unknown: the source has no primary key, and has changed since the run."
                       : "Unknown: the source has other columns now, or lacks a primary key of "
                         "certain columns by which to find its rows.");
    return;
  }
  if (after.outdated_tuples > 0) {
    page.paragraph("This leaves out " + counted(after.outdated_tuples, "row") +
                   " that the source has lost or changed since the run.");
  }
  if (after.changes.empty()) {
    page.paragraph("Every cell keeps its likeliest value.");
    return;
  }
  std::vector<HtmlPage::Cells> lines;
  lines.reserve(after.changes.size());
  for (const Change& change : after.changes) {
    lines.push_back({change.row_key, change.column, change.before, change.after});
  }
  page.paragraph(
      "The cells whose likeliest value is no longer the source's, with its probability, which "
      "includes ucdb_weight. The surest " +
      (std::cmp_less(lines.size(), *after.changed_cells)
           ? std::to_string(lines.size()) + " are listed."
           : "come first."));
  page.table({"Row", "Column", "In the source", "Now"}, lines);
}

void add_doubts(HtmlPage& page, const TargetUncertainty& after) {
  page.heading("What is still doubtful");
  std::vector<HtmlPage::Cells> lines;
  lines.reserve(most_listed);
  for (const Doubt& cell : after.cells) {
    lines.push_back({cell.row_key, cell.column, cell.alternatives});
  }
  if (lines.empty()) {
    page.paragraph("No cell of the target has more than one value.");
  } else {
    page.paragraph(
        "The cells whose likeliest value is least probable. The numbers include ucdb_weight, so "
        "they are lower bounds in a row that lost values.");
    page.table({"Row", "Column", "Probability and value"}, lines);
  }
  lines.clear();
  for (const Doubt& tuple : after.tuples) {
    lines.push_back({tuple.row_key, figure_text(tuple.probability)});
  }
  if (!lines.empty()) {
    page.paragraph(
        "These rows lost values that were possible. ucdb_explain() says which, and the strategy "
        "lossless keeps them.");
    page.table({"Row", "Probability that the truth was kept"}, lines);
  }
}

void add_conflicts(HtmlPage& page, const GroundTable& source, const Conflicts& found) {
  page.heading("Which rows clash");
  if (found.survey.undecided > 0) {
    page.paragraph("In " + counted(static_cast<long long>(found.survey.undecided), "component") +
                   " it is undecided whether a consistent world exists.");
  }
  if (found.list.conflicts.empty()) {
    page.paragraph(found.survey.undecided > 0
                       ? "None was found."
                       : "None: some choice of values meets every hard constraint. "
                         "ucdb_violations() lists the rows that break a soft one.");
    return;
  }
  const auto shown = [](const engine::Conflict& conflict) {
    return std::span(conflict.bindings).first(std::min(conflict.bindings.size(), most_bindings));
  };
  std::set<engine::RowId> rows;
  for (const engine::Conflict& conflict : found.list.conflicts) {
    for (const engine::Binding& binding : shown(conflict)) {
      rows.insert(binding.row);
    }
  }
  rows.erase(engine::no_row);
  auto keys = source.family_rows().namer()(std::vector(rows.begin(), rows.end()));
  std::vector<HtmlPage::Cells> lines;
  for (const engine::Conflict& conflict : found.list.conflicts) {
    std::string text;
    for (const engine::Binding& binding : shown(conflict)) {
      text += (text.empty() ? "" : "\n") + shortened(source.constraint_name(binding.constraint)) +
              (binding.row == engine::no_row ? " on a group as a whole"
                                             : " on row " + shortened(keys[binding.row]));
    }
    if (conflict.bindings.size() > most_bindings) {
      text += "\nand " + std::to_string(conflict.bindings.size() - most_bindings) + " more";
    }
    lines.push_back({std::to_string(lines.size() + 1), std::move(text)});
  }
  page.paragraph(std::string("Each set below is impossible, whichever values are chosen.") +
                 (found.list.complete ? "" : " ucdb_conflicts() may list more."));
  page.table({"Conflict", "Constraints and rows"}, lines);
}

}  // namespace ucdb::pg
