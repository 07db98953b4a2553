// A list of expressions of the row, and one dense code for each distinct list of their values.
#pragma once

#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "postgres/ground/row_function.hpp"
#include "postgres/ground/value_coder.hpp"

namespace ucdb::pg {

// Keys that share a coder give the same values the same code.
class KeyCoder {
 public:
  // Takes each part's type and collation from its tree.
  explicit KeyCoder(const Trees& parts, Sameness sameness = Sameness::equal);

  ValueCoder& part(std::size_t index) { return parts_[index]; }

  // From the parts' codes. NULL counts as a value here.
  std::uint32_t combine(std::span<const std::uint32_t> codes);
  // From now on, a new key gets unknown_code.
  void freeze();

 private:
  std::deque<ValueCoder> parts_;
  ByteDictionary lists_;
  bool frozen_ = false;
};

class Key {
 public:
  Key(Grounding& grounding, const Constraint& constraint, const Trees& parts,
      Sameness sameness = Sameness::equal);
  Key(Grounding& grounding, const Constraint& constraint, const Trees& parts, KeyCoder& shared);

  // Under the row's chosen values. no_code if any part is NULL.
  std::uint32_t code() { return parts_.size() == 1 ? code_of(parts_.front()) : code_of_list(); }
  // As GROUP BY sees it, to which NULL is a value.
  std::uint32_t group();

  // Of a key of one part, whose codes are the key's.
  [[nodiscard]] const ValueCoder& values() const { return parts_.front().coder; }

 private:
  struct Part {
    ValueCoder& coder;
    ColumnId column;  // Without a function, the column that it is.
    std::unique_ptr<RowFunction> function;
  };

  void add_parts(Grounding& grounding, const Constraint& constraint, const Trees& parts);
  std::uint32_t code_of(Part& part);
  std::uint32_t code_of_list();

  RowCells& row_;
  std::unique_ptr<KeyCoder> own_coder_;
  KeyCoder& coder_;
  std::vector<Part> parts_;
  std::vector<std::uint32_t> codes_;
};

}  // namespace ucdb::pg
