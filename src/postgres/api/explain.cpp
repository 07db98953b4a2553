// ucdb_explain and ucdb_graph: what the constraints did to one row, in words and as a picture.
#include "engine/explain/explain.hpp"

#include <set>

#include "engine/explain/graph.hpp"
#include "engine/explain/wording.hpp"
#include "postgres/ground/ground_table.hpp"
#include "postgres/ground/inference.hpp"
#include "postgres/refresh/nearby_rows.hpp"
#include "postgres/run/options.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/result_set.hpp"

extern "C" {
#include "mb/pg_wchar.h"
}

namespace ucdb::pg {
namespace {

constexpr int longest_label = 80;  // In characters.

std::string shortened(std::string_view text) {
  const auto kept = static_cast<std::size_t>(guarded(
      [&] { return pg_mbcharcliplen(text.data(), static_cast<int>(text.size()), longest_label); }));
  return std::string(text.substr(0, kept)) + (kept < text.size() ? "..." : "");
}

engine::explain::Names names_in(GroundTable& table) {
  return {[&](std::uint32_t constraint) { return shortened(table.constraint_name(constraint)); },
          [&](engine::RowId row) {
            const std::string prefix =
                table.is_own(row) ? table.family_rows().prefix(table.family().asked()) : "";
            return shortened(prefix + std::string(table.row_key(row)));
          },
          [&](engine::RowId row, std::uint32_t column) { return table.column_name(row, column); },
          [&](std::uint32_t literal) {
            const std::optional<std::string_view> text = table.value_text(literal);
            return text == "NULL" ? "\"NULL\"" : shortened(text.value_or("NULL"));
          }};
}

engine::explain::RowFocus focus_on(GroundTable& table, const std::string& key,
                                   const engine::InferenceOptions& options) {
  const std::optional<engine::RowId> row = find_row(table.source(), key);
  if (!row) {
    fail(ERRCODE_NO_DATA_FOUND,
         "\"" + table.source().name() + "\" has no row with the key \"" + shortened(key) + "\"", "",
         "A row_key is the primary key as text, such as 7 or (7,a), or without a primary key the "
         "row's position from 1.");
  }
  return engine::explain::focus_on_row(engine::split::Decomposition(table.problem()),
                                       table.first_row() + *row, options);
}

struct RowQuestion {
  std::unique_ptr<GroundTable> table;
  engine::explain::RowFocus focus;
};

RowQuestion ask_about(Oid relation, const std::string& key,
                      const engine::InferenceOptions& options) {
  const Narrowing near_the_row = [&](const Family& family) {
    return nearby_rows(family, options.on_conflict,
                       [&](const Source& source) { return filter_by_row_key(source, key); });
  };
  auto table = std::make_unique<GroundTable>(relation, GroundCells::all, SourceOptions{},
                                             DeniedPairs::grouped_if_many, near_the_row);
  // A key's text need not read back as its value, and the first conflict may be elsewhere.
  std::optional<engine::explain::RowFocus> near;
  if (table->is_narrowed() && find_row(table->source(), key)) {
    near = focus_on(*table, key, options);
  }
  if (table->is_narrowed() && (!near || near->conflict)) {
    near.reset();
    table = std::make_unique<GroundTable>(relation);
  }
  engine::explain::RowFocus focus = near ? *std::move(near) : focus_on(*table, key, options);
  if (table->source().is_target() && table->constraints().empty()) {
    notify(NOTICE,
           "\"" + table->source().name() + "\" is a target, and has no constraints of its own", {},
           "To see what moved its values, ask about its source.");
  }
  table->warn_about(focus);
  return {std::move(table), std::move(focus)};
}

}  // namespace

UCDB_FUNCTION(ucdb_explain) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const std::string key = string_of(required_argument(fcinfo, 1, "row_key"));
  const engine::ChoiceOptions choice{
      strategy_named(string_of(required_argument(fcinfo, 2, "strategy")))};
  const engine::InferenceOptions options = inference_options(fcinfo, 3);
  ResultSet result(fcinfo);
  const RowQuestion question = ask_about(relation, key, options);
  GroundTable& table = *question.table;
  const engine::explain::RowFocus& focus = question.focus;
  if (focus.conflict) {
    table.raise_contradiction(*focus.conflict);
  }
  std::vector<std::uint32_t> exempt_from;
  for (const engine::Binding& binding : focus.exemptions) {
    if (binding.row == focus.row) {
      exempt_from.push_back(binding.constraint);
    }
  }

  const engine::explain::Names names = names_in(table);
  const ScratchContext scratch;
  for (const engine::explain::Explanation& one :
       explain_row(table.problem(), focus, choice, options)) {
    engine::poll();
    std::set<engine::RowId> rows;
    for (const engine::explain::Cause& cause : one.causes) {
      rows.insert(cause.rows.begin(), cause.rows.end());
    }
    const ContextSwitch in_scratch(scratch.get());
    const std::string words = in_words(one, exempt_from, names);
    const SqlValue constraints = text_array(one.causes, [&](const engine::explain::Cause& cause) {
      return std::string_view(table.constraint_name(cause.constraint));
    });
    const SqlValue keys = text_array(rows, [&](engine::RowId row) { return table.row_key(row); });
    result.add({table.column_name(focus.row, table.problem().cells()[one.cell].column),
                table.value_text(one.literal), probability(one.prior), probability(one.posterior),
                standard_error(one.error), one.kept, constraints, keys, words});
    scratch.reset();
  }
  return ResultSet::done();
}

UCDB_FUNCTION(ucdb_graph) {
  const Oid relation = DatumGetObjectId(required_argument(fcinfo, 0, "relation"));
  const std::string key = string_of(required_argument(fcinfo, 1, "row_key"));
  const engine::InferenceOptions options = inference_options(fcinfo, 2);
  const auto [table, focus] = ask_about(relation, key, options);
  return text_datum(conflict_graph(table->problem(), focus, names_in(*table)));
}

}  // namespace ucdb::pg
