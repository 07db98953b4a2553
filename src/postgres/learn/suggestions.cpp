#include "postgres/learn/suggestions.hpp"

#include <algorithm>

namespace ucdb::pg {
namespace {

std::string column_list(const learn::Table& table, const std::vector<ColumnId>& columns) {
  std::string list;
  for (const ColumnId column : columns) {
    list += (list.empty() ? "" : ", ") + quoted_identifier(table.columns[column].name);
  }
  return list;
}

// The primary key is known already, and measurements differ without being keys.
bool is_trivial_key(const Source& source, const std::vector<ColumnId>& columns) {
  const auto is_listed = [&](ColumnId column) { return std::ranges::count(columns, column) > 0; };
  return (!source.key().empty() && std::ranges::all_of(source.key(), is_listed)) ||
         std::ranges::any_of(columns, [&](ColumnId column) {
           const Oid type = source.columns()[column].type.base_type;
           return type == FLOAT4OID || type == FLOAT8OID;
         });
}

}  // namespace

std::vector<Suggestion> suggest_constraints(const Source& source, const learn::Table& table,
                                            std::vector<learn::FoundDependency> found,
                                            double min_confidence) {
  const learn::Suggestions all = learn::suggest(table, std::move(found), min_confidence);
  std::vector<Suggestion> suggestions;
  for (const learn::FoundDependency& dependency : all.dependencies) {
    const std::string key = column_list(table, dependency.key);
    // A bare DENY would start a denial.
    const bool needs_brackets = dependency.key.size() > 1 || key == "deny";
    suggestions.push_back({dependency, (needs_brackets ? "(" + key + ")" : key) + " -> " +
                                           column_list(table, {dependency.dependent})});
  }
  for (const learn::FoundKey& key : all.keys) {
    if (!is_trivial_key(source, key.columns)) {
      suggestions.push_back({key, "UNIQUE (" + column_list(table, key.columns) + ")"});
    }
  }
  for (const learn::FoundFormat& format : all.formats) {
    suggestions.push_back({format, "CHECK (" + column_list(table, {format.column}) + " ~ " +
                                       quoted_literal(format.pattern) + ")"});
  }
  std::ranges::stable_sort(suggestions, std::greater(), [](const Suggestion& one) {
    return std::pair(one.confidence(), one.supporting);
  });
  return suggestions;
}

}  // namespace ucdb::pg
