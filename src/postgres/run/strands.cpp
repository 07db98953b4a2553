#include "postgres/run/strands.hpp"

#include <algorithm>
#include <map>

#include "engine/support/disjoint_sets.hpp"
#include "postgres/support/memory_limit.hpp"

namespace ucdb::pg {
namespace {

// Rough, with the decomposition and the result counted in. A batch that proves too large is cut.
constexpr std::uint64_t bytes_per_combination = 48;
constexpr std::uint64_t bytes_per_class = 64;

}  // namespace

Strands::Strands(const Source& source, std::span<const Constraint> constraints,
                 const Together& together)
    : together_(together), links_(source, constraints) {
  std::map<ColumnId, std::uint32_t> cell_of;
  std::map<std::tuple<std::vector<ColumnId>, bool, std::uint32_t>, std::uint32_t> known;
  for (const Constraint& constraint : constraints) {
    Class made{{}, constraint.cross_row(), links_.key_of(constraint)};
    const auto [found, is_new] =
        known.try_emplace({constraint.columns, made.cross_row, made.key}, classes_.size());
    class_of_.resize(std::max<std::size_t>(class_of_.size(), constraint.position + 1));
    class_of_[constraint.position] = found->second;
    if (is_new) {
      for (const ColumnId column : constraint.columns) {
        const ColumnType& type = source.columns()[column].type;
        if (!type.is_uncertain()) {
          continue;
        }
        if (cell_of.try_emplace(column, cells_.size()).second) {
          cells_.push_back({column, CellReader(type), 1, found->second});
        }
        made.cells.push_back(cell_of[column]);
      }
      anchor_ = made.cross_row ? found->second : anchor_;
      classes_.push_back(std::move(made));
    }
    ++classes_[found->second].constraints;
  }
}

std::uint32_t Strands::divide(const Row& row) {
  for (Cell& cell : cells_) {
    const bool is_certain = cell.reader.is_certain(row.values[cell.column], row.nulls[cell.column]);
    cell.size = is_certain ? 1 : cell.reader.size();
  }
  if (classes_.size() == 1) {
    return 1;
  }
  const bool is_whole = std::ranges::binary_search(together_.rows, row.id);
  engine::DisjointSets sets(classes_.size());
  std::uint32_t first_uncertain = no_code;
  for (std::uint32_t index = 0; index < classes_.size(); ++index) {
    bool is_certain = true;
    for (const std::uint32_t cell : classes_[index].cells) {
      if (cells_[cell].size > 1) {
        is_certain = false;
        first_uncertain = std::min(first_uncertain, index);
        sets.unite(index, together_.tuples ? first_uncertain : cells_[cell].first_class);
      }
    }
    if (is_whole || (is_certain && !classes_[index].cross_row)) {
      sets.unite(index, anchor_);
    }
  }
  std::uint32_t count = 0;
  for (std::uint32_t index = 0; index < classes_.size(); ++index) {
    const std::uint32_t first = sets.find(index);
    classes_[index].strand = first == index ? count++ : classes_[first].strand;
  }
  return count;
}

std::uint64_t Strands::weight_of(const Class& one) const {
  std::uint64_t combinations = 1;
  for (const std::uint32_t cell : one.cells) {
    combinations = std::min<std::uint64_t>(combinations * cells_[cell].size, UINT32_MAX);
  }
  // A check leaves only the combinations that break it.
  return bytes_per_class +
         bytes_per_combination * combinations * (one.cross_row ? one.constraints : 1);
}

void Strands::add_to(TokenSets& sets, const Row& row) {
  const std::uint32_t count = divide(row);
  if (!links_.read(row)) {
    throw MemoryLimitExceeded();
  }
  for (std::uint32_t strand = 0; strand < count; ++strand) {
    std::uint64_t weight = 0;
    for (const Class& one : classes_) {
      weight += one.strand == strand ? weight_of(one) : 0;
    }
    sets.add_item(weight);
    for (std::size_t index = 0; index < classes_.size(); ++index) {
      const Class& one = classes_[index];
      if (one.strand != strand || !one.cross_row) {
        continue;
      }
      if (one.is_keyless()) {
        sets.add_token(index);
        continue;
      }
      for (const Token token : links_.tokens_under(one.key)) {
        sets.add_token(token);
      }
    }
  }
}

}  // namespace ucdb::pg
