// A plain column's distinct values: as the learning's codes and texts, as Datums, and in or-sets.
#pragma once

#include <memory>
#include <memory_resource>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/learn/table.hpp"
#include "postgres/ground/value_coder.hpp"
#include "postgres/orset/base_type.hpp"
#include "postgres/source/source.hpp"
#include "postgres/target/layout.hpp"

namespace ucdb::pg {

namespace learn = engine::learn;

class Dictionary {
 public:
  // Whether its type holds single values that can be compared, unlike json, arrays or or-sets.
  static bool can_hold(const SourceColumn& column);

  // It adds to the values of the table's column `id`.
  Dictionary(const SourceColumn& column, learn::Table& table, ColumnId id);

  // Call it under portable constants, so that a value's text reads back in any session.
  learn::Code code(Datum value, bool is_null);
  // Frees what only `code` needs.
  void close() { coder_.reset(); }

  // In the current memory context, where it must be made.
  [[nodiscard]] NullableDatum datum(learn::Code code) const;

  // The or-set type that comes nearest, and the column with that type.
  [[nodiscard]] orset::Kind kind() const { return kind_; }
  [[nodiscard]] TargetColumn orset_column() const;
  // As an or-set stores it.
  [[nodiscard]] std::string_view bytes(learn::Code code) const;

 private:
  [[nodiscard]] std::vector<std::string_view>& texts() const { return table_.columns[id_].values; }
  std::string_view keep(std::string_view bytes);

  const SourceColumn& column_;
  learn::Table& table_;
  ColumnId id_;
  Oid base_type_;
  orset::Kind kind_;
  bool is_plain_text_;  // Its Datums are its texts.
  std::optional<ValueCoder> coder_;
  ScratchContext scratch_;
  std::pmr::monotonic_buffer_resource storage_;
  std::vector<Datum> datums_{0};
  std::vector<std::string_view> bytes_{""};
};

// As `value::text` has it, which for two types is not their output.
std::string cast_to_text(Oid base_type, Datum value);

// A value of one column as a value of another, by way of its text. Fails if it is none.
NullableDatum converted(Datum value, bool is_null, const SourceColumn& from,
                        const SourceColumn& to);

// Refuses a table with a ucdb_presence column. `use` is what cannot be done to it, as a verb.
void require_present_rows(const Source& source, const std::string& use);

// The column that an argument names, exactly or as in SQL. `argument` is for the error.
ColumnId column_named(const Source& source, const std::string& name, const char* argument);
std::optional<ColumnId> find_column(const Source& source, const std::string& name);

}  // namespace ucdb::pg
