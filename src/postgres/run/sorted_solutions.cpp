// A record starts with its number of cells, which is 0 for a scope's summary.
#include "postgres/run/sorted_solutions.hpp"

#include <cstring>

namespace ucdb::pg {
namespace {

void pack_numbers(ByteBuffer& record, std::span<const double> numbers) {
  record.append(reinterpret_cast<const char*>(numbers.data()), numbers.size_bytes());
}

void unpack_numbers(Unpacker& fields, std::span<double> numbers) {
  std::memcpy(numbers.data(), fields.take(numbers.size_bytes()).data(), numbers.size_bytes());
}

}  // namespace

void SortedSolutions::add(Solution& solution) {
  const std::span<const engine::Problem::Cell> cells = solution.problem().cells();
  for (std::size_t at = 0; at < cells.size();) {
    engine::poll();
    const SolvedRow row = solution.row(cells[at].row);
    add_row(row);
    at += row.cells.size();
  }
  for (const auto& [row, summary] : solution.result().scopes) {
    engine::poll();
    record_.clear();
    pack_count(record_, 0);
    pack(record_, summary);
    sorted_.add(row, record_.view());
  }
}

void SortedSolutions::add_row(const SolvedRow& row) {
  record_.clear();
  pack_count(record_, row.cells.size());
  for (std::size_t at = 0; at < row.cells.size(); ++at) {
    const engine::Problem::Cell& cell = row.cells[at];
    pack_count(record_, cell.column);
    pack_count(record_, cell.size);
    pack(record_, row.in_component[at]);
    if (row.in_component[at] != 0) {
      pack(record_, row.weights[at]);
      pack_numbers(record_,
                   {row.probabilities + (cell.first - row.cells.front().first), cell.size});
    }
  }
  pack_count(record_, row.split != nullptr ? row.split->size() : 0);
  for (std::size_t at = 0; row.split != nullptr && at < row.split->size(); ++at) {
    pack(record_, (*row.split)[at].weight);
    pack_numbers(record_, (*row.split)[at].probabilities);
  }
  sorted_.add(row.cells.front().row, record_.view());
}

void SortedSolutions::merge(Unpacker& fields, std::size_t cells) {
  std::size_t literals = 0;
  for (; cells > 0; --cells) {
    const std::size_t column = fields.count();
    by_column_.resize(std::max(by_column_.size(), column + 1));
    Cell& cell = by_column_[column];
    cell.size = fields.count();
    cell.probabilities.resize(cell.size);
    literals += cell.size;
    if (fields.value<std::uint8_t>() != 0) {
      cell.in_component = true;
      cell.weight = fields.value<double>();
      unpack_numbers(fields, cell.probabilities);
    }
  }
  // A tuple splits only in a problem that has all its cells.
  for (std::size_t rows = fields.count(); rows > 0; --rows) {
    split_.push_back({fields.value<double>(), std::vector<double>(literals)});
    unpack_numbers(fields, split_.back().probabilities);
  }
}

SolvedRow SortedSolutions::row(engine::RowId id, const ScopeVisitor& visit) {
  if (!std::exchange(is_reading_, true)) {
    next_ = sorted_.next();
  }
  while (next_ != nullptr && next_->key < id) {  // Another member's.
    next_ = sorted_.next();
  }
  split_.clear();
  for (; next_ != nullptr && next_->key == id; next_ = sorted_.next()) {
    Unpacker fields(next_->bytes);
    if (const std::size_t cells = fields.count(); cells == 0) {
      visit(id, fields.value<engine::pipeline::Summary>());
    } else {
      merge(fields, cells);
    }
  }
  cells_.clear();
  in_component_.clear();
  weights_.clear();
  probabilities_.clear();
  for (std::uint32_t column = 0; column < by_column_.size(); ++column) {
    if (Cell& cell = by_column_[column]; cell.size > 0) {
      const auto first = static_cast<std::uint32_t>(probabilities_.size());
      cells_.push_back({id, column, first, std::exchange(cell.size, 0)});
      in_component_.push_back(std::exchange(cell.in_component, false) ? 1 : 0);
      weights_.push_back(std::exchange(cell.weight, 1));
      probabilities_.insert(probabilities_.end(), cell.probabilities.begin(),
                            cell.probabilities.end());
    }
  }
  return {cells_, in_component_, weights_, probabilities_.data(),
          split_.empty() ? nullptr : &split_};
}

}  // namespace ucdb::pg
