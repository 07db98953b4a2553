// A reason in words that a person can check against the source table.
#include "engine/learn/repair.hpp"

namespace ucdb::engine::learn {
namespace {

std::string names_of(const Table& table, std::span<const ColumnId> columns) {
  std::string names;
  for (std::size_t at = 0; at < columns.size(); ++at) {
    names += at == 0 ? "" : at + 1 < columns.size() ? ", " : " and ";
    names += table.columns[columns[at]].name;
  }
  return names;
}

// `11 other rows with this zip have Leeds`
std::string rows_have(std::uint32_t rows, const std::string& shared, std::string_view value) {
  return std::to_string(rows) + (rows == 1 ? " other row" : " other rows") +
         (shared.empty() ? "" : " with " + shared) + (rows == 1 ? " has " : " have ") +
         std::string(value);
}

}  // namespace

std::string describe(const RepairTask& task, const Candidates::Cell& cell,
                     const Alternative& alternative) {
  const Table& table = task.table;
  const std::string_view value = table.columns[cell.column].values[alternative.value];
  const Reason& reason = alternative.reason;
  switch (reason.kind) {
    case Reason::Kind::known:
      return "it is given as known";
    case Reason::Kind::group:
      return rows_have(reason.rows,
                       (reason.has_other_key ? "the mended " : "this ") +
                           names_of(table, task.dependencies[reason.rule].key),
                       value);
    case Reason::Kind::key: {
      std::vector<ColumnId> shared = task.dependencies[reason.rule].key;
      std::erase(shared, cell.column);
      shared.push_back(task.dependencies[reason.rule].dependent);
      return rows_have(reason.rows, "this " + names_of(table, shared), value);
    }
    case Reason::Kind::spelling:
      return rows_have(reason.rows, "", value) + ", which is spelt almost the same";
    case Reason::Kind::word:
      return "one word is respelt as it is written " + std::to_string(reason.rows) +
             " times in the column";
    case Reason::Kind::constraint:
      return "the row breaks a constraint as it is, and " + rows_have(reason.rows, "", value);
    case Reason::Kind::number:
      return "the old value breaks a constraint, and this is the number in it";
    case Reason::Kind::other_unit:
      return "this is the number in the old value, whose unit may not be the column's";
    case Reason::Kind::no_key:
      return "the old value is a placeholder, and the row's other values point to no one key";
    case Reason::Kind::tidied:
      return "the old value differs from the rest of the column in its case or spaces";
    case Reason::Kind::placeholder:
      return "the old value breaks a constraint, and is a placeholder for a missing one";
    case Reason::Kind::none:
      break;
  }
  return "it fits best with the row's other values and the constraints";
}

std::string describe(const RepairTask& task, const Doubt& doubt) {
  const Table& table = task.table;
  std::string text = std::to_string(doubt.rows) + " rows in " + std::to_string(doubt.groups) +
                     (doubt.groups == 1 ? " group" : " groups") + " differ from the rest in " +
                     table.columns[task.dependencies[doubt.dependency].dependent].name;
  if (!doubt.cohort) {
    return text + ", which is more than scattered errors explain.";
  }
  const Column& cohort = table.columns[*doubt.cohort];
  return text + ", and they all have the " + cohort.name + " " +
         std::string(cohort.values[cohort.codes[doubt.example]]) + ".";
}

std::uint32_t constraint_of(const RepairTask& task, const Reason& reason) {
  if (reason.rule == no_index) {
    return no_index;
  }
  const bool is_dependency = reason.kind == Reason::Kind::group || reason.kind == Reason::Kind::key;
  return is_dependency ? task.dependencies[reason.rule].constraint
                       : task.breaches[reason.rule].constraint;
}

}  // namespace ucdb::engine::learn
