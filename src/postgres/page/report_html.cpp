// ucdb_report_html: one page on a run. Every list is cut short, so its size does not grow with the
// table's.
#include <algorithm>

#include "engine/explain/violations.hpp"
#include "postgres/catalog/resolve.hpp"
#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/page/findings.hpp"
#include "postgres/page/repair_report.hpp"
#include "postgres/store/target_catalog.hpp"
#include "postgres/support/relations.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_bars = 30;

void add_origin(HtmlPage& page, const TargetRecord& record) {
  const std::string from = relkind_of(record.source) == '\0'
                               ? "a source that has been dropped"
                               : "\"" + relation_name(record.source) + "\"";
  const std::string& method = record.report.method;
  page.paragraph("Made from " + from + " (" + count_text(record.report.tuples) +
                 (record.report.tuples == 1 ? " row) at " : " rows) at ") +
                 output_text(TIMESTAMPTZOID, Int64GetDatum(record.finished_at)) + ". " +
                 (method == "exact" ? "Its probabilities are exact."
                  : method == "sampled"
                      ? "Some of its probabilities are estimates."
                      : "Some of its probabilities are estimates of unknown error."));
}

void add_run(HtmlPage& page, const TargetRecord& record) {
  const RunArguments& arguments = record.arguments;
  const Report& report = record.report;
  page.heading("About the run");
  page.paragraph("Its arguments were strategy " + arguments.strategy + ", scope " +
                 arguments.scope + ", max_rows " + std::to_string(arguments.max_rows) +
                 ", min_retained " + figure_text(arguments.min_retained) + ", weights " +
                 arguments.weights + ", estimator " + arguments.estimator + ", on_conflict " +
                 arguments.on_conflict + " and seed " + std::to_string(arguments.seed) + ".");
  const auto measured = [&](double figure) {
    return (report.method == "exact" ? "" : "about ") + figure_text(figure);
  };
  // The whole table's masses are left out: as products over its components, they soon reach 0.
  page.table({"Figure", "Value"},
             {{"Rows written", count_text(report.rows_written)},
              {"Values dropped", count_text(report.values_dropped)},
              {"Rows and groups exempted from a constraint", count_text(report.conflicts)},
              {"Sets of linked cells that could break a constraint (components)",
               count_text(report.components)},
              {"Their mean quality, where 1 keeps just the valid combinations",
               measured(report.mean_quality)},
              {"ln of the source's consistent mass, after any exemptions and soft penalties",
               measured(report.log_consistent_mass) +
                   (report.log_mass_error.value_or(0) > 0
                        ? ", with a standard error of " + figure_text(*report.log_mass_error)
                        : "")},
              {"Method", report.method},
              {"Seconds", figure_text(static_cast<double>(report.elapsed_microseconds) / 1e6)}});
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

}  // namespace

UCDB_FUNCTION(ucdb_report_html) {
  const Source target(DatumGetObjectId(required_argument(fcinfo, 0, "target")),
                      {.allow_certain = true, .allow_multi_row = true});
  const std::optional<TargetRecord> record = find_target(target.oid());
  if (record && record->kind == TargetKind::repaired) {
    return text_datum(repair_report(target));
  }
  if (!record || !record->has_run || !target.is_target()) {
    fail(ERRCODE_WRONG_OBJECT_TYPE, "\"" + target.name() + "\" is not a target of ucdb_approximate",
         {}, "Pass the table that the run wrote. ucdb_approximations lists them.");
  }
  const engine::InferenceOptions options =
      inference_options("auto", "error", record->arguments.seed);
  HtmlPage page("ucdb report on " + target.name());
  add_origin(page, *record);

  std::optional<GroundTable> source;
  if (record->kind == TargetKind::approximation && relkind_of(record->source) != '\0' &&
      may_read(record->source) &&
      std::ranges::all_of(Family(record->source, definition_only).sources(), may_read,
                          &Source::oid)) {
    source.emplace(record->source, GroundCells::constrained,
                   SourceOptions{.snapshot = target.snapshot()});
  }
  const TargetUncertainty after = uncertainty_of(target, source ? &source->source() : nullptr,
                                                 record->arguments.max_rows > 1, most_listed);
  std::optional<Conflicts> conflicts;
  if (source) {
    // Listing violations changes the rules' penalties, so it must come after this.
    conflicts = find_conflicts(*source, options);
  }
  const bool has_posteriors = record->arguments.weights != "prior";
  add_headline(page, after, conflicts, has_posteriors);
  if (!has_posteriors) {
    page.paragraph(
        "The target holds the priors of the values that it kept, and so do the lists "
        "below: they are not probabilities given the constraints.");
  }
  page.paragraph(source ? "The source and its constraints are read as they are now."
                        : "Changes, clashes and violations are left out: the source is gone, is "
                          "only a partition, or may not be read by this role.");
  if (source) {
    add_changes(page, after);
    add_doubts(page, after);
    add_conflicts(page, *source, *conflicts);
    add_violations(page, *source, options);
    add_entropies(page, entropies_of(source->source()), after.entropies);
  } else {
    add_doubts(page, after);
    add_entropies(page, std::nullopt, after.entropies);
  }
  add_run(page, *record);
  return text_datum(page.finish());
}

}  // namespace ucdb::pg
