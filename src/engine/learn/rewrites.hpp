// Values that no row has, made by rewriting a cell's text.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <string_view>
#include <vector>

#include "engine/learn/channel.hpp"
#include "engine/learn/repair.hpp"
#include "engine/learn/units.hpp"

namespace ucdb::engine::learn {

class Rewriter {
 public:
  // `rates` are those of the errors that the table has clearly shown.
  Rewriter(Table& table, const ByKind& rates, const Habits& habits,
           std::deque<std::string>& new_texts);

  // The value without the spaces at its ends, in its column's case or with one word mended, where
  // the table's other errors make that likely. The weight is its odds against the value seen.
  [[nodiscard]] bool is_untidy(ColumnId column, Code seen) const {
    return !tidied_[column].empty() && tidied_[column].contains(seen);
  }
  [[nodiscard]] const Alternative& tidied(ColumnId column, Code seen) const {
    return tidied_[column].at(seen);
  }

  // What a value that a constraint rejects may stand for. The weights are from 0 to 1, and say
  // how far to believe one that the constraint accepts.
  std::vector<Alternative> rescue(ColumnId id, Code seen);

  // That one of the column's placeholders hides a value, going by those that are seen to.
  double odds_of_hiding(ColumnId id);

 private:
  Code code_of(ColumnId column, std::string_view text);
  void find_untidy(ColumnId id);

  Table& table_;
  ByKind rates_;
  std::deque<std::string>& new_texts_;
  std::vector<absl::flat_hash_map<std::string_view, Code>> codes_;
  std::vector<absl::flat_hash_map<Code, Alternative>> tidied_;
  std::vector<double> placeholder_shares_;
  absl::flat_hash_map<ColumnId, ColumnScale> scales_;
};

}  // namespace ucdb::engine::learn
