// A family's rows are numbered in one sequence, member after member.
#pragma once

#include <vector>

#include "postgres/ground/family.hpp"
#include "postgres/source/row_key.hpp"

namespace ucdb::pg {

class Grounder;

class FamilyRows {
 public:
  explicit FamilyRows(const Family& family) : family_(family) {}

  [[nodiscard]] const Family& family() const { return family_; }

  // Gives the grounder every row of every member, and finishes it. `on_row` follows each.
  void ground(Grounder& grounder, const std::function<void()>& on_row = {});

  // For rows that were counted some other way.
  void set_firsts(std::vector<engine::RowId> firsts) { firsts_ = std::move(firsts); }

  // A member's rows are first(member) plus their ids in a pass over it, up to first(member + 1).
  [[nodiscard]] engine::RowId first(std::size_t member) const { return firsts_[member]; }
  [[nodiscard]] std::size_t member_of(engine::RowId row) const;

  // What goes before the key of a member's row: its table's name, unless that is the only one.
  [[nodiscard]] std::string prefix(std::size_t member) const;
  // Keys with their prefixes. It makes a pass over each member concerned.
  [[nodiscard]] RowNamer namer() const;

 private:
  const Family& family_;
  std::vector<engine::RowId> firsts_{0};
};

}  // namespace ucdb::pg
