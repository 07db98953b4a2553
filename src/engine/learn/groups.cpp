#include "engine/learn/groups.hpp"

#include <algorithm>

namespace ucdb::engine::learn {

KeyIndex::KeyIndex(Noise& noise, std::vector<ColumnId> columns)
    : columns_(std::move(columns)), group_of_(noise.task().table.rows, no_group) {
  const Table& table = noise.task().table;
  std::vector<Code> key(columns_.size());
  Pacer pacer;
  for (RowId row = 0; row < table.rows; ++row) {
    pacer.tick();
    bool is_whole = true;
    for (std::size_t at = 0; at < key.size(); ++at) {
      key[at] = table.columns[columns_[at]].codes[row];
      is_whole = is_whole && !noise.vocabulary(columns_[at]).is_missing(key[at]);
    }
    if (is_whole) {
      group_of_[row] = key.size() == 1 ? key.front() : keys_.intern(key);
    }
  }
  const std::uint32_t groups =
      key.size() == 1 ? noise.vocabulary(columns_.front()).size() : keys_.size();
  rows_ = Buckets<RowId>::by_key(groups, group_of_);
}

GroupId KeyIndex::find(std::span<const Code> key) const {
  return key.size() == 1 ? key.front() : keys_.find(key);
}

Groups::Groups(Noise& noise, std::shared_ptr<const KeyIndex> key, ColumnId dependent,
               std::vector<bool> left_out)
    : key_(std::move(key)),
      dependent_(dependent),
      left_out_(std::move(left_out)),
      outlines_(key_->rows().size()) {
  const std::vector<Code>& codes = noise.task().table.columns[dependent].codes;
  const Vocabulary& words = noise.vocabulary(dependent);
  std::vector<std::uint64_t> claims;
  Pacer pacer;
  for (GroupId group = 0; group < outlines_.size(); ++group) {
    claims.clear();
    for (const RowId row : key_->rows()[group]) {
      pacer.tick();
      if (!leaves_out(row)) {
        claims.push_back(std::uint64_t{codes[row]} << 32U | noise.source_of(row, dependent));
      }
    }
    std::ranges::sort(claims);
    Outline& outline = outlines_[group];
    std::uint32_t run = 0;
    for (std::size_t at = 0; at < claims.size(); ++at) {
      const auto value = static_cast<Code>(claims[at] >> 32U);
      if (at == 0 || claims[at] != claims[at - 1]) {
        entries_.items.push_back({value, static_cast<Code>(claims[at]), 0});
      }
      ++entries_.items.back().rows;
      outline.has_known = outline.has_known || entries_.items.back().source == known_source;
      run += words.is_missing(value) ? 0 : 1;
      if (at + 1 == claims.size() || claims[at + 1] >> 32U != value) {
        outline.rows += run;
        outline.second = std::max(outline.second, std::min(run, outline.most));
        outline.majority = run > outline.most ? value : outline.majority;
        outline.most = std::max(outline.most, run);
        run = 0;
      }
    }
    entries_.first.push_back(size_of(entries_.items));
  }
  entries_.items.shrink_to_fit();
  led_by_ = Buckets<GroupId>::by_key(words.size(), outlines_, &Outline::majority);
}

std::span<const Groups::Entry> Groups::entries(GroupId group, Code value) const {
  return std::ranges::equal_range(entries_[group], value, {}, &Entry::value);
}

std::uint32_t Groups::count(GroupId group, Code value) const {
  std::uint32_t rows = 0;
  for (const Entry& entry : entries(group, value)) {
    rows += entry.rows;
  }
  return rows;
}

}  // namespace ucdb::engine::learn
