// The rows of a dependency, counted by key and value as they were seen.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "engine/learn/noise.hpp"
#include "engine/support/buckets.hpp"
#include "engine/support/sequence_set.hpp"

namespace ucdb::engine::learn {

using GroupId = std::uint32_t;
inline constexpr GroupId no_group = no_index;

// Numbers the keys of some columns. A key with a missing value has no group.
class KeyIndex {
 public:
  KeyIndex(Noise& noise, std::vector<ColumnId> columns);

  [[nodiscard]] const std::vector<ColumnId>& columns() const { return columns_; }
  [[nodiscard]] GroupId group_of(RowId row) const { return group_of_[row]; }
  [[nodiscard]] GroupId find(std::span<const Code> key) const;
  [[nodiscard]] const Buckets<RowId>& rows() const { return rows_; }

 private:
  std::vector<ColumnId> columns_;
  SequenceSet keys_;  // A key of one column is its own group number.
  std::vector<GroupId> group_of_;
  Buckets<RowId> rows_;
};

class Groups {
 public:
  struct Entry {
    Code value;
    Code source;
    std::uint32_t rows;
  };
  // Missing values are in none of these.
  struct Outline {
    Code majority = unlisted;
    std::uint32_t rows = 0;
    std::uint32_t most = 0;
    std::uint32_t second = 0;
    bool has_known = false;
  };

  // `left_out` is empty, or marks the rows that belong to no group.
  Groups(Noise& noise, std::shared_ptr<const KeyIndex> key, ColumnId dependent,
         std::vector<bool> left_out = {});

  [[nodiscard]] const KeyIndex& key() const { return *key_; }
  [[nodiscard]] ColumnId dependent() const { return dependent_; }
  [[nodiscard]] std::uint32_t size() const { return entries_.size(); }
  [[nodiscard]] bool leaves_out(RowId row) const { return !left_out_.empty() && left_out_[row]; }
  [[nodiscard]] GroupId group_of(RowId row) const {
    return leaves_out(row) ? no_group : key_->group_of(row);
  }

  // By value, then source.
  [[nodiscard]] std::span<const Entry> entries(GroupId group) const { return entries_[group]; }
  [[nodiscard]] std::span<const Entry> entries(GroupId group, Code value) const;
  [[nodiscard]] std::uint32_t count(GroupId group, Code value) const;
  [[nodiscard]] const Outline& outline(GroupId group) const { return outlines_[group]; }
  // The groups in which the value has the majority.
  [[nodiscard]] std::span<const GroupId> led_by(Code value) const { return led_by_[value]; }

 private:
  std::shared_ptr<const KeyIndex> key_;
  ColumnId dependent_;
  std::vector<bool> left_out_;
  Buckets<Entry> entries_;
  std::vector<Outline> outlines_;
  Buckets<GroupId> led_by_;
};

}  // namespace ucdb::engine::learn
