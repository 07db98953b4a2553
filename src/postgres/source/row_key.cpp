// Keys as text.
#include "postgres/source/row_key.hpp"

#include <algorithm>
#include <vector>

namespace ucdb::pg {
namespace {

// A field as PostgreSQL writes it inside a row.
std::string field_text(const std::string& text) {
  if (!text.empty() && text.find_first_of("\"\\(), \t\n\r\v\f") == std::string::npos) {
    return text;
  }
  std::string quoted = "\"";
  for (const char letter : text) {
    quoted.append(letter == '"' || letter == '\\' ? 2 : 1, letter);
  }
  return quoted + '"';
}

}  // namespace

std::string row_key(const Source& source, const Row& row) {
  const auto text_of = [&](ColumnId column) {
    return row.nulls[column]
               ? std::string()
               : output_text(source.columns()[column].declared_type, row.values[column]);
  };
  if (source.key().empty()) {
    return std::to_string(std::uint64_t{row.id} + 1);
  }
  if (source.key().size() == 1) {
    return text_of(source.key().front());
  }
  std::string text;
  for (const ColumnId column : source.key()) {
    text += (text.empty() ? "(" : ",") + field_text(text_of(column));
  }
  return text + ")";
}

std::map<engine::RowId, std::string> row_keys(const Source& source,
                                              std::span<const engine::RowId> rows) {
  std::map<engine::RowId, std::string> keys;
  for (const engine::RowId row : rows) {
    if (row != engine::no_row) {
      keys[row] = std::to_string(std::uint64_t{row} + 1);
    }
  }
  if (source.key().empty() || keys.empty()) {
    return keys;
  }
  RowReader reader(source, source.key());
  for (auto wanted = keys.begin(); wanted != keys.end();) {
    const Row* row = reader.next();
    if (row == nullptr) {
      break;
    }
    if (row->id == wanted->first) {
      (wanted++)->second = row_key(source, *row);
    }
  }
  return keys;
}

std::optional<engine::RowId> find_row(const Source& source, std::string_view key) {
  RowReader reader(source, source.key());
  const ScratchContext scratch;
  while (const Row* row = reader.next()) {
    scratch.reset();
    const ContextSwitch inside(scratch.get());
    if (row_key(source, *row) == key) {
      return row->id;
    }
  }
  return std::nullopt;
}

}  // namespace ucdb::pg
