#include "postgres/learn/repair.hpp"

#include <algorithm>

#include "postgres/ground/grounder.hpp"
#include "postgres/learn/candidates.hpp"
#include "postgres/learn/known.hpp"
#include "postgres/source/row_key.hpp"

namespace ucdb::pg {
namespace {

void require_repairable(const Source& source) {
  require_present_rows(source, "repair");
  if (const std::vector<ColumnId> uncertain = source.uncertain_columns(); !uncertain.empty()) {
    fail(ERRCODE_WRONG_OBJECT_TYPE,
         "cannot repair \"" + source.name() + "\", whose column \"" +
             source.columns()[uncertain.front()].name + "\" already holds or-sets",
         {}, "ucdb_best_world() makes a plain table of an uncertain one.");
  }
  if (source.key().empty()) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
         "cannot repair \"" + source.name() + "\", which has no primary key",
         "Changes are listed by key.",
         "Add one, as in ALTER TABLE ... ADD COLUMN id bigint GENERATED ALWAYS AS IDENTITY PRIMARY "
         "KEY.");
  }
  if (find_column(source, exemption_column)) {
    fail(ERRCODE_DUPLICATE_COLUMN,
         std::string("column \"") + exemption_column + "\" of \"" + source.name() +
             "\" has a name that the result needs for itself",
         {}, "Rename the column.");
  }
}

TargetLayout same_layout(const Source& source) {
  TargetLayout layout{{}, {source.key().begin(), source.key().end()}};
  for (const SourceColumn& column : source.columns()) {
    layout.columns.push_back({column.name, column.declared_type, column.typmod, column.collation});
  }
  return layout;
}

TargetLayout change_layout() {
  const auto text = [](const char* name) {
    return TargetColumn{name, TEXTOID, -1, DEFAULT_COLLATION_OID};
  };
  return {{text("row_key"),
           text("column_name"),
           text("old_value"),
           text("new_value"),
           {"probability", FLOAT8OID},
           {"applied", BOOLOID},
           text("reason")},
          {0, 1}};
}

class Repair {
 public:
  Repair(const RepairRequest& request, const Source& source)
      : request_(request), source_(source), rules_(source), plain_(source, task_.table) {
    task_.fill_nulls = request.fill_nulls;
    if (request.source_column) {
      const ColumnId column = column_named(source, *request.source_column, "source_column");
      if (plain_.dictionary(column) == nullptr) {
        fail(ERRCODE_INVALID_PARAMETER_VALUE, "the primary key cannot serve as source_column",
             "Nothing can be learned of a source that supplies one row.");
      }
      task_.source_column = column;
      task_.table.columns[column].is_fixed = true;
    }
    if (OidIsValid(request.known)) {
      known_.emplace(request.known, SourceOptions{.allow_certain = true});
    }
  }

  RepairOutcome run(TargetPlace& place) {
    // The other two are named after the first, and belong to it.
    const PreparedTarget repaired = prepare_target(place, same_layout(source_));
    TargetPlace changes = claim_target(repaired.table, TargetKind::changes, std::nullopt);
    TargetPlace candidates = claim_target(repaired.table, TargetKind::candidates, std::nullopt);
    CandidateTable orsets(candidates, plain_, task_);
    const PreparedTarget listed = prepare_target(changes, change_layout());

    read();
    rules_.teach(plain_, task_, progress_);
    plain_.close_dictionaries();
    progress_.begin("learning from \"" + source_.name() + "\"", "rows");
    candidates_ = learn::learn_candidates(task_, progress_.counts());
    rules_.heed_doubts(task_, candidates_);
    outcome_ = {repaired.table, listed.table, orsets.oid(), task_.table.rows};
    outcome_.method = orsets.condition(rules_, candidates_, request_.inference, progress_);

    progress_.begin("writing \"" + place.name + "\"", "rows", task_.table.rows);
    TargetWriter rows(repaired, same_layout(source_));
    TargetWriter list(listed, change_layout());
    write(rows, list);
    progress_.announce("indexing \"" + place.name + "\"");
    rows.publish();
    list.publish();
    orsets.publish();
    return outcome_;
  }

 private:
  void read() {
    if (!known_) {
      plain_.read(progress_);
      return;
    }
    std::vector<ColumnId> changeable = source_.all_columns();
    std::erase_if(changeable,
                  [&](ColumnId column) { return task_.table.columns[column].is_fixed; });
    KnownValues values(*known_, source_, source_.key(), changeable);
    plain_.read(progress_, [&](const Row& row) {
      const KnownValues::Entry& entry = values.find(row);
      for (const auto& [column, value] : entry.cells) {
        learn::Code& code = task_.table.columns[column].codes.back();
        const learn::Code seen = std::exchange(code, plain_.dictionary(column)->code(value, false));
        if (task_.known.empty() || task_.known.back().row != row.id ||
            task_.known.back().column != column) {
          task_.known.push_back({row.id, column, seen});
        } else if (seen != code) {
          values.refuse_clash(entry, column);
        }
      }
    });
    values.warn_of_strays();
  }

  // The value seen wins a tie.
  [[nodiscard]] const learn::Alternative& best_of(const learn::Candidates::Cell& cell) const {
    return *std::ranges::max_element(candidates_.alternatives_of(cell), {},
                                     [&](const learn::Alternative& one) {
                                       return one.weight + (one.value == cell.seen ? tie : 0);
                                     });
  }

  [[nodiscard]] bool is_applied(const learn::Alternative& best) const {
    return best.weight >= request_.min_probability;
  }

  void list_change(const Row& row, const learn::Candidates::Cell& cell, TargetWriter& list) {
    const learn::Alternative& best = best_of(cell);
    if (best.value == cell.seen) {
      return;
    }
    ++(is_applied(best) ? outcome_.cells_changed : outcome_.cells_to_review);
    std::string reason = learn::describe(task_, cell, best);
    if (const std::uint32_t rule = learn::constraint_of(task_, best.reason);
        rule != engine::no_index) {
      reason += " (rule " + rules_.constraints()[rule].name + ")";
    }
    const SourceColumn& column = source_.columns()[cell.column];
    const auto text_of = [&](Datum value, bool is_null) {
      return is_null ? 0 : text_datum(cast_to_text(column.type.base_type, value));
    };
    const NullableDatum value = plain_.dictionary(cell.column)->datum(best.value);
    const std::array values{text_datum(row_key(source_, row)),
                            text_datum(column.name),
                            text_of(row.values[cell.column], row.nulls[cell.column]),
                            text_of(value.value, value.isnull),
                            Float8GetDatum(std::min(best.weight, 1.0)),
                            BoolGetDatum(is_applied(best)),
                            text_datum(reason)};
    const std::array nulls{false, false, row.nulls[cell.column], value.isnull, false, false, false};
    list.add(values.data(), nulls.data());
  }

  void write(TargetWriter& rows, TargetWriter& list) {
    std::vector<PlainTable::Patch> patches;
    for (const learn::Candidates::Cell& cell : candidates_.cells) {
      if (const learn::Alternative& best = best_of(cell);
          best.value != cell.seen && is_applied(best)) {
        patches.push_back({cell.row, cell.column, best.value});
      }
    }
    engine::Problem problem;
    Grounder grounder(source_, rules_.constraints(), problem);
    auto cell = candidates_.cells.begin();
    plain_.scan(patches, [&](const Row& row, const Row& stored) {
      grounder.add(row);
      rows.add(row.values, row.nulls);
      for (; cell != candidates_.cells.end() && cell->row == row.id; ++cell) {
        list_change(stored, *cell, list);
      }
      progress_.set_done(row.id + 1);
    });
    grounder.finish();
    outcome_.rows_still_violating = rules_.review(problem, task_.table.rows);
  }

  static constexpr double tie = 1e-9;

  const RepairRequest& request_;
  const Source& source_;
  std::optional<Source> known_;
  ProgressReporter progress_;
  RepairRules rules_;
  learn::RepairTask task_;
  PlainTable plain_;
  learn::Candidates candidates_;
  RepairOutcome outcome_;
};

}  // namespace

RepairOutcome repair(const RepairRequest& request) {
  TargetPlace place = claim_target(request.relation, TargetKind::repaired, request.target);
  const AsTargetOwner as_owner(place);
  const Source source(request.relation, {.allow_certain = true});
  require_repairable(source);
  return Repair(request, source).run(place);
}

}  // namespace ucdb::pg
