// Which rows a constraint could link. A row has a token for each key that it could have under each
// constraint, so rows without a common token share no instance.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "postgres/ground/constraint.hpp"
#include "postgres/source/row_reader.hpp"
#include "postgres/support/token_sets.hpp"

namespace ucdb::pg {

class ExpressionKeys;

class Links {
 public:
  enum class Grain {
    stored,  // As a tracker's clusters have them: a key of columns heeds no filter.
    finest,
  };

  // The constraints must all read the source.
  Links(const Source& source, std::span<const Constraint> constraints, Grain grain = Grain::stored);
  ~Links();
  Links(const Links&) = delete;
  Links& operator=(const Links&) = delete;

  // A constraint under which any two rows may meet, or that has a linking subquery.
  [[nodiscard]] const std::optional<std::string>& keyless() const { return keyless_; }

  // Such a constraint has a single token, and may be broken where no row has that.
  [[nodiscard]] bool is_on_whole_table(const Constraint& constraint) const {
    return on_whole_table_.contains(constraint.position);
  }
  // Constraints may share a key. no_code for one that judges each row alone.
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

  void hash_alternatives(const Row& row, ColumnId id, bool skip_null);

  std::vector<Column> columns_;
  std::vector<ColumnKey> keys_;
  std::unique_ptr<ExpressionKeys> expression_keys_;
  std::optional<std::string> keyless_;
  std::map<std::uint32_t, std::uint32_t> key_numbers_;  // By position. Those of columns come first.
  std::set<std::uint32_t> on_whole_table_;
  std::vector<Token> tokens_;
  std::vector<std::size_t> ends_;
  std::vector<Token> hashes_;
  ScratchContext scratch_;
};

}  // namespace ucdb::pg
