// Which rows a constraint could link. A row has a token for each key that it could have under each
// constraint, so rows without a common token share no instance.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "postgres/ground/constraint.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/support/token_sets.hpp"

namespace ucdb::pg {

class Links {
 public:
  Links(const Source& source, std::span<const Constraint> constraints);
  ~Links();
  Links(const Links&) = delete;
  Links& operator=(const Links&) = delete;

  // A constraint under which any two rows may meet, if there is one.
  [[nodiscard]] const std::optional<std::string>& keyless() const { return keyless_; }

  // Constraints may share a key. no_code for one that has none.
  [[nodiscard]] std::uint32_t key_of(const Constraint& constraint) const;

  // Looks at a row, which needs the columns that the constraints read. False if it could have too
  // many keys to list.
  bool read(const Row& row);
  [[nodiscard]] std::span<const Token> tokens() const { return tokens_; }
  [[nodiscard]] std::span<const Token> tokens_under(std::uint32_t key) const {
    return tokens().first(ends_[key]).subspan(key == 0 ? 0 : ends_[key - 1]);
  }

 private:
  // Columns alone need no code to be run, and several constraints may share them.
  struct ColumnKey {
    std::vector<ColumnId> columns;
    bool null_is_exempt;

    bool operator==(const ColumnKey&) const = default;
  };
  struct Column {
    CellReader reader;
    FmgrInfo* hash;  // Null if the type has no hash function, and so tells no rows apart.
  };
  class ExpressionKeys;

  void hash_alternatives(const Row& row, ColumnId id, bool skip_null);

  std::vector<Column> columns_;
  std::vector<ColumnKey> keys_;
  std::unique_ptr<ExpressionKeys> expression_keys_;
  std::optional<std::string> keyless_;
  std::map<std::uint32_t, std::uint32_t> key_numbers_;  // By position. Those of columns come first.
  std::vector<Token> tokens_;
  std::vector<std::size_t> ends_;
  std::vector<Token> hashes_;
  ScratchContext scratch_;
};

}  // namespace ucdb::pg
