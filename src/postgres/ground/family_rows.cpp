#include "postgres/ground/family_rows.hpp"

#include <algorithm>

#include "postgres/ground/grounder.hpp"

namespace ucdb::pg {

void FamilyRows::ground(Grounder& grounder, const std::function<void()>& on_row) {
  firsts_ = {0};
  for (std::size_t member = 0; member < family_.size(); ++member) {
    engine::RowId end = firsts_.back();
    grounder.turn_to(member, end);
    RowReader reader(family_.member(member), grounder.columns());
    while (const Row* row = reader.next()) {
      if (++end == engine::no_row) {
        fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "one run cannot read more than 4294967295 rows");
      }
      grounder.add(*row);
      if (on_row) {
        on_row();
      }
    }
    firsts_.push_back(end);
  }
  grounder.finish();
}

std::size_t FamilyRows::member_of(engine::RowId row) const {
  return std::ranges::upper_bound(firsts_, row) - firsts_.begin() - 1;
}

std::string FamilyRows::prefix(std::size_t member) const {
  return family_.size() == 1 ? "" : family_.name_of(member) + " ";
}

RowNamer FamilyRows::namer() const {
  return [this](std::span<const engine::RowId> rows) {
    std::vector<std::vector<engine::RowId>> by_member(family_.size());
    for (const engine::RowId row : rows) {
      if (row != engine::no_row) {
        by_member[member_of(row)].push_back(row - first(member_of(row)));
      }
    }
    std::map<engine::RowId, std::string> labels;
    for (std::size_t member = 0; member < family_.size(); ++member) {
      for (const auto& [row, key] : row_keys(family_.member(member), by_member[member])) {
        labels[first(member) + row] = prefix(member) + key;
      }
    }
    return labels;
  };
}

}  // namespace ucdb::pg
