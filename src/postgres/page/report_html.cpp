// ucdb_report_html: one page on a run. Every list is cut short, so its size does not grow with the
// table's.
#include <algorithm>
#include <set>

#include "engine/explain/violations.hpp"
#include "engine/relax/survey.hpp"
#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/page/html.hpp"
#include "postgres/page/uncertainty.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/relations.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_bars = 30;
constexpr std::size_t most_listed = 20;
constexpr std::size_t most_bindings = 8;

void add_figures(HtmlPage& page, const TargetRecord& record) {
  const RunArguments& arguments = record.arguments;
  const Report& report = record.report;
  const std::string from = relkind_of(record.source) == '\0'
                               ? "a source that has been dropped"
                               : "\"" + relation_name(record.source) + "\"";
  page.paragraph("Made from " + from + " at " +
                 output_text(TIMESTAMPTZOID, Int64GetDatum(record.finished_at)) +
                 ", with strategy " + arguments.strategy + ", scope " + arguments.scope +
                 ", max_rows " + std::to_string(arguments.max_rows) + ", min_retained " +
                 figure_text(arguments.min_retained) + ", weights " + arguments.weights +
                 ", estimator " + arguments.estimator + ", on_conflict " + arguments.on_conflict +
                 " and seed " + std::to_string(arguments.seed) + ".");
  const bool is_exact = report.method == "exact";
  const auto measured = [&](double figure) {
    return (is_exact ? "" : "about ") + figure_text(figure);
  };
  page.figures({{"Tuples", count_text(report.tuples)},
                {"Rows written", count_text(report.rows_written)},
                {"Components", count_text(report.components)},
                {"Values dropped", count_text(report.values_dropped)},
                {"Conflicts", count_text(report.conflicts)},
                {"Seconds", figure_text(static_cast<double>(report.elapsed_microseconds) / 1e6)},
                {"Method", report.method},
                {"Consistent mass, ln Pc", measured(report.log_consistent_mass)},
                {"Consistent retained, Cr / Pc", measured(report.consistent_retained)},
                {"Inconsistent retained, Ir", measured(report.inconsistent_retained)},
                {"Quality of the whole table", measured(report.quality)},
                {"Mean quality of components", measured(report.mean_quality)}});
  if (!is_exact) {
    page.paragraph("The probabilities of this run are estimates. " +
                   (report.log_mass_error
                        ? "The standard error of ln Pc is " + figure_text(*report.log_mass_error)
                        : std::string("They have no standard error")) +
                   ".");
  }
}

// The groups with the largest first values.
void add_largest(HtmlPage& page, const char* description, const HtmlPage::Cells& series,
                 std::vector<BarGroup> groups) {
  std::ranges::stable_sort(groups, std::greater<>(),
                           [](const BarGroup& group) { return group.values.front(); });
  const std::size_t count = groups.size();
  groups.resize(std::min(count, most_bars));
  page.bars(description, series, groups);
  if (count > most_bars) {
    page.paragraph("These are the largest " + std::to_string(most_bars) + " of " +
                   count_text(static_cast<long long>(count)) + ".");
  }
}

void add_violations(HtmlPage& page, GroundTable& source, const engine::InferenceOptions& options) {
  page.heading("Violations by constraint");
  if (source.constraints().empty()) {
    page.paragraph("The source has no constraints.");
    return;
  }
  struct Tally {
    double expected = 0;
    long long possible = 0;
    bool is_estimate = false;
  };
  std::vector<Tally> tallies(source.constraints().size());
  for (const engine::explain::Violation& violation :
       engine::explain::list_violations(source.problem(), options)) {
    Tally& tally = tallies[violation.constraint];
    tally.expected += violation.probability;
    ++tally.possible;
    tally.is_estimate = tally.is_estimate || violation.error != 0;
  }
  std::vector<BarGroup> groups;
  for (std::uint32_t index = 0; index < tallies.size(); ++index) {
    const Tally& tally = tallies[index];
    groups.push_back({source.constraint_name(index),
                      {tally.expected},
                      std::string(tally.is_estimate ? " (estimate)" : "") + " of " +
                          count_text(tally.possible) + " at risk"});
  }
  page.paragraph(
      "How many rows, pairs or groups of the source are expected to break each constraint before "
      "conditioning, and how many could.");
  add_largest(page, "Violations by constraint", {"expected violations"}, std::move(groups));
}

void add_entropies(HtmlPage& page, const std::optional<Entropies>& before, const Entropies& after) {
  std::vector<BarGroup> groups;
  for (const auto& [column, bits] : after) {
    if (!before) {
      groups.push_back({column, {bits}});
    } else if (const auto found = before->find(column); found != before->end()) {
      groups.push_back({column, {found->second, bits}});
    }
  }
  page.heading("Entropy by column");
  page.paragraph(
      "Bits of uncertainty, summed over each column's cells. They fall both where the constraints "
      "decide and where a value was dropped.");
  add_largest(page, "Entropy by column",
              before ? HtmlPage::Cells{"before: the source", "after: the target"}
                     : HtmlPage::Cells{"after: the target"},
              std::move(groups));
}

struct Conflicts {
  engine::relax::Survey survey;
  engine::relax::ConflictList list;
};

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

void add_conflicts(HtmlPage& page, const GroundTable& source, const Conflicts& found) {
  page.heading("Conflicts");
  if (found.survey.undecided > 0) {
    page.paragraph("In " + counted(static_cast<long long>(found.survey.undecided), "component") +
                   " it is undecided whether a consistent world exists.");
  }
  if (found.list.conflicts.empty()) {
    page.paragraph(found.survey.undecided > 0 ? "None was found."
                                              : "None: some world meets every hard constraint.");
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
  auto keys = row_keys(source.source(), std::vector(rows.begin(), rows.end()));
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
  page.paragraph(std::string("No choice of values satisfies any one of these sets.") +
                 (found.list.complete ? "" : " ucdb_conflicts() may list more."));
  page.table({"Conflict", "Constraints and rows"}, lines);
}

void add_doubts(HtmlPage& page, const TargetUncertainty& after) {
  page.heading("Cells most worth a check");
  std::vector<HtmlPage::Cells> lines;
  lines.reserve(most_listed);
  for (const Doubt& cell : after.cells) {
    lines.push_back({cell.row_key, cell.column, cell.alternatives});
  }
  if (lines.empty()) {
    page.paragraph("No cell of the target has more than one value.");
  } else {
    page.paragraph(
        "The cells whose likeliest value is least probable. The numbers include ucdb_weight.");
    page.table({"Row", "Column", "Probability and value"}, lines);
  }
  lines.clear();
  for (const Doubt& tuple : after.tuples) {
    lines.push_back({tuple.row_key, figure_text(tuple.probability)});
  }
  if (!lines.empty()) {
    page.heading("Tuples that gave up the most");
    page.paragraph("Possible values were dropped here. ucdb_explain() says which, and why.");
    page.table({"Row", "Probability that the truth was kept"}, lines);
  }
}

}  // namespace

UCDB_FUNCTION(ucdb_report_html) {
  const Source target(DatumGetObjectId(required_argument(fcinfo, 0, "target")),
                      {.allow_certain = true, .allow_multi_row = true});
  const std::optional<TargetRecord> record = find_target(target.oid());
  if (!record || !record->has_run || !target.is_target()) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, "\"" + target.name() + "\" is not a target of ucdb_approximate",
         {}, "Pass the table that the run wrote. ucdb_approximations lists them.");
  }
  const engine::InferenceOptions options =
      inference_options("auto", "error", record->arguments.seed);
  HtmlPage page("ucdb report on " + target.name());
  add_figures(page, *record);

  std::optional<GroundTable> source;
  if (record->kind == TargetKind::approximation && relkind_of(record->source) != '\0' &&
      may_read(record->source)) {
    source.emplace(record->source, GroundCells::constrained,
                   SourceOptions{.snapshot = target.snapshot()});
  }
  const TargetUncertainty after = uncertainty_of(target, source ? &source->source() : nullptr,
                                                 record->arguments.max_rows > 1, most_listed);
  if (source) {
    page.paragraph("What is said of the source below is of its present rows and constraints.");
    // Listing violations changes the rules' penalties, so it comes second.
    const Conflicts conflicts = find_conflicts(*source, options);
    add_violations(page, *source, options);
    add_entropies(page, entropies_of(source->source()), after.entropies);
    add_conflicts(page, *source, conflicts);
  } else {
    page.paragraph(
        "Violations, conflicts and the entropy before are left out: the source is gone, is only a "
        "partition, or may not be read by this role.");
    add_entropies(page, std::nullopt, after.entropies);
  }
  add_doubts(page, after);
  return text_datum(page.finish());
}

}  // namespace ucdb::pg
