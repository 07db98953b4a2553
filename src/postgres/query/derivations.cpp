// A certain cell and a row of weight 1 leave no trace. Any other becomes a variable, known by its
// table, its tuple and its column, so that a self-join meets the same one twice.
#include "postgres/query/derivations.hpp"

#include <algorithm>

#include "postgres/support/relations.hpp"

extern "C" {
#include "common/hashfn.h"
}

namespace ucdb::pg {
namespace {

// In the place of a column: a tuple's choice of row, and one such row.
constexpr ColumnId which_row = UINT32_MAX;
constexpr ColumnId this_row = UINT32_MAX - 1;

}  // namespace

void Derivations::visit(DerivationRows& row, const Visitor& visitor) {
  row_ = &row;
  if (row.query().uses.size() > 1 && joins_rows_of_one_tuple()) {
    return;
  }
  common_.clear();
  for (const TableUse& use : row.query().uses) {
    if (const std::uint32_t literal = weight_literal(row, use); literal != engine::no_index) {
      common_.push_back(literal);
    }
  }
  for (Cell& cell : row.cells()) {
    const int32 position =
        cell.is_whole() ? -1 : DatumGetInt32(row.column(cell.use->position).value);
    if (position >= 0) {
      common_.push_back(first_literal(row, cell) + position);
    }
  }
  const std::span<Cell* const> open = row.open_cells();
  first_literals_.clear();
  for (Cell* cell : open) {
    first_literals_.push_back(first_literal(row, *cell));
  }
  row.visit_choices(open, [&] {
    if (!row.passes()) {
      return;
    }
    derivation_.assign(common_.begin(), common_.end());
    for (std::size_t index = 0; index < open.size(); ++index) {
      const Cell& cell = *open[index];
      derivation_.push_back(first_literals_[index] + cell.passing[cell.chosen].position);
    }
    if (lineage_.normalize(derivation_)) {
      visitor(derivation_);
    }
  });
}

// The lineage alone would miss this where one row's weight has rounded to 1.
bool Derivations::joins_rows_of_one_tuple() {
  const DerivationQuery& query = row_->query();
  for (auto left = query.uses.begin(); left != query.uses.end(); ++left) {
    for (auto right = query.uses.begin(); left->row != no_column && right != left; ++right) {
      if (left->table == right->table && DatumGetInt16(row_->column(left->row).value) !=
                                             DatumGetInt16(row_->column(right->row).value)) {
        write_tuple(*left, key_);
        write_tuple(*right, other_key_);
        if (key_.view() == other_key_.view()) {
          return true;
        }
      }
    }
  }
  return false;
}

std::uint32_t Derivations::weight_literal(const DerivationRows& row, const TableUse& use) {
  row_ = &row;
  const double weight = row.weight(use);
  if (weight >= 1) {
    return engine::no_index;
  }
  write_tuple(use, key_);
  pack(key_, std::int16_t{0});
  pack(key_, which_row);
  const std::uint32_t variable = number_of_key([&] { return add_variable(true); });
  write_row(use, key_);
  pack(key_, this_row);
  return number_of_key([&] {
    const auto number = static_cast<std::uint32_t>(DatumGetInt16(row_->column(use.row).value));
    const double total = total_weights_[variable] += weight;
    if (total > 1 + weight_rounding) {
      fail(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, "the ucdb_weight of one tuple's rows in \"" +
                                                   relation_name(tables_[use.table]->oid()) +
                                                   "\" sums to more than 1");
    }
    return lineage_.add_literal(variable, number, weight);
  });
}

void Derivations::write_tuple(const TableUse& use, ByteBuffer& key) const {
  key.clear();
  pack(key, use.partition == no_column ? InvalidOid
                                       : DatumGetObjectId(row_->column(use.partition).value));
  pack(key, use.table);
  for (const int part : use.identity) {
    pack_value(key, row_->column(part), row_->type_of_column(part));
  }
}

void Derivations::write_row(const TableUse& use, ByteBuffer& key) const {
  write_tuple(use, key);
  pack(key, use.row == no_column ? std::int16_t{0} : DatumGetInt16(row_->column(use.row).value));
}

template <typename Make>
std::uint32_t Derivations::number_of_key(Make make) {
  const std::uint32_t code = keys_.add(key_.view());
  if (code == numbers_.size()) {
    numbers_.push_back(make());
  }
  return numbers_[code];
}

// Its name leaves out the partition's OID, which a restore changes.
std::uint32_t Derivations::add_variable(bool has_rest) {
  const std::string_view name = key_.view().substr(sizeof(Oid));
  lineage_.variables.push_back({hash_bytes_extended(
      reinterpret_cast<const unsigned char*>(name.data()), static_cast<int>(name.size()), 0)});
  lineage_.variables.back().has_rest = has_rest;
  return engine::size_of(lineage_.variables) - 1;
}

std::uint32_t Derivations::first_literal(const DerivationRows& row, Cell& cell) {
  row_ = &row;
  const TableUse& use = *cell.table;
  write_row(use, key_);
  pack(key_, cell.use->column);
  return number_of_key([&] {
    const std::uint32_t variable = add_variable(false);
    if (const QueryTable::Grounding& ground = tables_[use.table]->grounding();
        ground.table != nullptr) {
      const std::span<const engine::Problem::Cell> cells = ground.table->problem().cells();
      const auto place = [](const auto& own) { return std::pair(own.row, own.column); };
      const std::pair wanted(ground.first_row + DatumGetUInt32(row_->column(use.identity[0]).value),
                             cell.use->column);
      const auto found = std::ranges::lower_bound(cells, wanted, {}, place);
      if (found != cells.end() && place(*found) == wanted) {
        lineage_.variables.back().table = ground.number;
        lineage_.variables.back().cell = static_cast<std::uint32_t>(found - cells.begin());
      }
    }
    if (!cell.is_whole()) {
      cell.read(row_->column(cell.use->cell));
    }
    const std::uint32_t first = engine::size_of(lineage_.literals);
    for (std::uint32_t index = 0; index < cell.reader.size(); ++index) {
      lineage_.add_literal(variable, index, cell.share(index));
    }
    return first;
  });
}

}  // namespace ucdb::pg
