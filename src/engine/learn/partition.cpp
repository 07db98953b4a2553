#include "engine/learn/partition.hpp"

#include <algorithm>
#include <utility>

#include "engine/support/algorithms.hpp"
#include "engine/support/hash.hpp"

namespace ucdb::engine::learn {

Partition partition_by(const Column& column) {
  Partition whole;
  whole.items = counting(column.codes.size());
  whole.first.push_back(size_of(whole.items));
  std::vector<std::uint32_t> scratch;
  return refine(whole, column, scratch);
}

Partition refine(const Partition& partition, const Column& column,
                 std::vector<std::uint32_t>& scratch) {
  // By code: first its count in the group, then where its next row goes. All 0 between groups.
  scratch.resize(std::max(scratch.size(), column.values.size()));
  Partition parts;
  std::vector<Code> present;
  Pacer pacer;
  for (std::uint32_t group = 0; group < partition.size(); ++group) {
    present.clear();
    for (const RowId row : partition[group]) {
      pacer.tick();
      if (scratch[column.codes[row]]++ == 0) {
        present.push_back(column.codes[row]);
      }
    }
    for (const Code code : present) {
      const std::uint32_t count = std::exchange(scratch[code], no_index);
      if (count > 1 && code != null_code) {
        scratch[code] = parts.first.back();
        parts.first.push_back(parts.first.back() + count);
      }
    }
    parts.items.resize(parts.first.back());
    for (const RowId row : partition[group]) {
      if (std::uint32_t& next = scratch[column.codes[row]]; next != no_index) {
        parts.items[next++] = row;
      }
    }
    for (const Code code : present) {
      scratch[code] = 0;
    }
  }
  return parts;
}

Partition thin_out(const Partition& partition, std::size_t rows) {
  if (partition.items.size() <= rows) {
    return partition;
  }
  const std::size_t stride = partition.items.size() / rows + 1;
  const std::size_t large = rows / 16;
  Partition some;
  Pacer pacer;
  for (std::uint32_t group = 0; group < partition.size(); ++group) {
    pacer.tick();
    const std::span<const RowId> members = partition[group];
    if (members.size() > large) {
      std::ranges::copy_if(members, std::back_inserter(some.items),
                           [&](RowId row) { return scramble(row + 1) % stride == 0; });
    } else if (scramble(group + 1) % stride == 0) {
      some.items.insert(some.items.end(), members.begin(), members.end());
    }
    if (some.items.size() > some.first.back()) {
      some.first.push_back(size_of(some.items));
    }
  }
  return some;
}

}  // namespace ucdb::engine::learn
