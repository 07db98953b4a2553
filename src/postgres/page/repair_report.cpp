#include "postgres/page/repair_report.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "postgres/page/html.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/store/target_catalog.hpp"

namespace ucdb::pg {
namespace {

constexpr std::size_t most_groups = 20;
constexpr std::size_t changes_of_a_column = 10;
constexpr std::size_t most_to_review = 200;

Oid changes_of(const Source& repaired) {
  for (const TargetRecord& record : targets_of(repaired.oid())) {
    if (record.kind == TargetKind::changes) {
      return record.target;
    }
  }
  fail(ERRCODE_UNDEFINED_TABLE, "the table of changes of \"" + repaired.name() + "\" was dropped",
       {}, "Run ucdb_repair again.");
}

struct ListedChange {
  double probability;
  HtmlPage::Cells cells;
};

// Keeps the most probable changes, or the least, and of equals the first.
void keep(std::vector<ListedChange>& kept, ListedChange change, std::size_t limit, int direction) {
  const auto order = [&](const ListedChange& one) { return direction * one.probability; };
  kept.insert(std::ranges::upper_bound(kept, order(change), {}, order), std::move(change));
  kept.resize(std::min(kept.size(), limit));
}

struct ChangeCounts {
  long long applied = 0;
  long long to_review = 0;

  void add(bool is_applied) { ++(is_applied ? applied : to_review); }
};

using CountsByName = std::map<std::string, ChangeCounts>;

struct ChangeList {
  ChangeCounts all;
  CountsByName by_column;
  CountsByName by_rule;
  std::map<std::string, std::vector<ListedChange>> applied;  // By column, least probable first.
  std::vector<ListedChange> to_review;                       // Most probable first.
};

// A reason that rests on a constraint ends in `(rule name)`.
std::string rule_of(const std::string& reason) {
  constexpr std::string_view mark = " (rule ";
  const std::size_t at = reason.rfind(mark);
  if (at == std::string::npos || !reason.ends_with(')')) {
    return reason == "it is given as known" ? "(known)" : "(learned from the table)";
  }
  return reason.substr(at + mark.size(), reason.size() - at - mark.size() - 1);
}

ChangeList read_changes(const Source& table) {
  const auto column = [&](const std::string& name, Oid type) {
    const auto found = std::ranges::find(table.columns(), name, &SourceColumn::name);
    if (found == table.columns().end() || found->declared_type != type) {
      fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
           "\"" + table.name() + "\" no longer has its column \"" + name + "\"", {},
           "Run ucdb_repair again.");
    }
    return found - table.columns().begin();
  };
  const std::array texts{column("row_key", TEXTOID), column("column_name", TEXTOID),
                         column("old_value", TEXTOID), column("new_value", TEXTOID),
                         column("reason", TEXTOID)};
  const auto probability = column("probability", FLOAT8OID);
  const auto applied = column("applied", BOOLOID);
  ChangeList list;
  RowReader reader(table);
  const ScratchContext scratch;
  while (const Row* row = reader.next()) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    const auto text = [&](std::size_t at) {
      return row->nulls[texts.at(at)] ? "NULL" : string_of(row->values[texts.at(at)]);
    };
    // The quotes show stray spaces, and tell a NULL from the word.
    const auto value = [&](std::size_t at) {
      return row->nulls[texts.at(at)] ? text(at) : "\"" + shortened(text(at)) + "\"";
    };
    const bool is_applied = !row->nulls[applied] && DatumGetBool(row->values[applied]);
    const double chance = row->nulls[probability] ? 0 : DatumGetFloat8(row->values[probability]);
    list.all.add(is_applied);
    list.by_column[text(1)].add(is_applied);
    list.by_rule[rule_of(text(4))].add(is_applied);
    ListedChange change{chance,
                        {shortened(text(0)), text(1), value(2), value(3), figure_text(chance),
                         shortened(text(4), 160)}};
    if (is_applied) {
      keep(list.applied[text(1)], std::move(change), changes_of_a_column, 1);
    } else {
      keep(list.to_review, std::move(change), most_to_review, -1);
    }
  }
  return list;
}

void add_counts(HtmlPage& page, const std::string& heading, const CountsByName& counts) {
  std::vector<BarGroup> groups;
  for (const auto& [name, count] : counts) {
    groups.push_back(
        {name, {static_cast<double>(count.applied), static_cast<double>(count.to_review)}});
  }
  std::ranges::stable_sort(groups, std::greater(),
                           [](const BarGroup& group) { return group.values[0] + group.values[1]; });
  page.heading(heading);
  if (groups.size() > most_groups) {
    page.paragraph("The " + std::to_string(most_groups) + " with the most, of " +
                   count_text(std::ssize(groups)) + ".");
    groups.resize(most_groups);
  }
  page.bars(heading, {"applied", "to review"}, groups);
}

void add_change_table(HtmlPage& page, std::span<const ListedChange> changes) {
  std::vector<HtmlPage::Cells> rows;
  for (const ListedChange& change : changes) {
    rows.push_back(change.cells);
  }
  page.table({"Row", "Column", "Old value", "New value", "Probability", "Reason"}, rows);
}

}  // namespace

std::string repair_report(const Source& repaired) {
  const Source changes(changes_of(repaired), {.allow_certain = true});
  const ChangeList list = read_changes(changes);
  long long rows = 0;
  for (RowReader reader(repaired, {}); reader.next() != nullptr; ++rows) {
  }
  HtmlPage page("ucdb report on " + repaired.name());
  page.figures({{"Rows", count_text(rows)},
                {"Cells changed", count_text(list.all.applied)},
                {"Cells to review", count_text(list.all.to_review)}});
  if (list.by_column.empty()) {
    page.paragraph("No cell has a more probable value than the one it had.");
    return page.finish();
  }
  add_counts(page, "Changes by column", list.by_column);
  add_counts(page, "Changes by rule", list.by_rule);
  page.heading("To review");
  if (list.to_review.empty()) {
    page.paragraph("Nothing.");
  } else {
    page.paragraph(
        "These cells were left as they are, although another value is more probable. The " +
        count_text(std::ssize(list.to_review)) + " most probable of " +
        count_text(list.all.to_review) + " are shown.");
    add_change_table(page, list.to_review);
  }
  std::vector<ListedChange> applied;
  for (const auto& [column, own] : list.applied) {
    applied.insert(applied.end(), own.begin(), own.end());
  }
  if (!applied.empty()) {
    page.heading("Applied");
    page.paragraph("Up to " + std::to_string(changes_of_a_column) +
                   " for each column, least probable first. " + changes.name() + " has them all.");
    add_change_table(page, applied);
  }
  return page.finish();
}

}  // namespace ucdb::pg
