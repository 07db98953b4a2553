#include "postgres/run/strands.hpp"

#include <algorithm>
#include <map>

#include "engine/support/disjoint_sets.hpp"
#include "postgres/source/row_key.hpp"

namespace ucdb::pg {
namespace {

// Rough, with the decomposition and the result counted in. A batch that proves too large is cut.
constexpr std::uint64_t bytes_per_combination = 48;
constexpr std::uint64_t bytes_per_class = 64;

std::vector<Constraint> those_reading(const Source& source, std::span<const Constraint> all) {
  std::vector<Constraint> reading;
  std::ranges::copy_if(all, std::back_inserter(reading), [&](const Constraint& constraint) {
    return is_declared_on(constraint, source) || constraint.linked.contains(source.oid());
  });
  return reading;
}

}  // namespace

Strands::Strands(const Source& source, std::span<const Constraint> constraints,
                 const Together& together)
    : source_(source),
      together_(together),
      constraints_(those_reading(source, constraints)),
      links_(source, constraints_, Links::Grain::finest) {
  std::map<ColumnId, std::uint32_t> cell_of;
  std::map<std::pair<std::vector<ColumnId>, std::uint32_t>, std::uint32_t> known;
  for (const Constraint& constraint : constraints_) {
    const std::vector<ColumnId> columns = columns_read_by({&constraint, 1}, source);
    Class made{{}, links_.key_of(constraint)};
    if (links_.is_on_whole_table(constraint)) {
      made.whole_table_item = &(whole_table_items_[constraint.position] = no_code);
    }
    const auto [found, is_new] = known.try_emplace({columns, made.key}, classes_.size());
    class_of_.resize(std::max<std::size_t>(class_of_.size(), constraint.position + 1));
    class_of_[constraint.position] = found->second;
    if (is_new) {
      for (const ColumnId column : columns) {
        const ColumnType& type = source.columns()[column].type;
        if (!type.is_uncertain()) {
          continue;
        }
        if (cell_of.try_emplace(column, cells_.size()).second) {
          cells_.push_back({column, CellReader(type), 1, found->second});
        }
        made.cells.push_back(cell_of[column]);
      }
      anchor_ = made.cross_row() ? found->second : anchor_;
      classes_.push_back(std::move(made));
    }
    ++classes_[found->second].constraints;
  }
}

std::uint32_t Strands::divide(const Row& row, engine::RowId id) {
  for (Cell& cell : cells_) {
    const bool is_certain = cell.reader.is_certain(row.values[cell.column], row.nulls[cell.column]);
    cell.size = is_certain ? 1 : cell.reader.size();
  }
  if (classes_.size() == 1) {
    return 1;
  }
  const bool is_whole = std::ranges::binary_search(together_.rows, id);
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
    if (is_whole || (is_certain && !classes_[index].cross_row())) {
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
         bytes_per_combination * combinations * (one.cross_row() ? one.constraints : 1);
}

void Strands::add_to(TokenSets& sets, const Row& row, engine::RowId id) {
  const std::uint32_t count = divide(row, id);
  if (!links_.read(row)) {
    fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED,
         "row " + row_key(source_, row) + " of \"" + source_.name() +
             "\" can have too many keys to list",
         {}, "Keep fewer alternatives, or raise ucdb.max_combinations.");
  }
  for (std::uint32_t strand = 0; strand < count; ++strand) {
    std::uint64_t weight = 0;
    for (const Class& one : classes_) {
      weight += one.strand == strand ? weight_of(one) : 0;
    }
    const std::uint32_t item = sets.add_item(weight);
    for (const Class& one : classes_) {
      if (one.strand != strand || !one.cross_row()) {
        continue;
      }
      for (const Token token : links_.tokens_under(one.key)) {
        sets.add_token(token);
        if (one.whole_table_item != nullptr) {
          *one.whole_table_item = item;
        }
      }
    }
  }
}

}  // namespace ucdb::pg
