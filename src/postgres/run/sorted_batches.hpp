// The rows of a table or a family, sorted into batches of whole clusters.
#pragma once

#include <deque>
#include <map>

#include "postgres/run/batches.hpp"
#include "postgres/support/bytes.hpp"

namespace ucdb::pg {

class SortedBatches {
 public:
  struct Batch {
    std::size_t weight = 0;
    std::size_t clusters = 0;
  };

  // Makes two passes. A batch weighs at most so many bytes, unless it is a single cluster.
  SortedBatches(const Batching& batching, std::size_t batch_bytes);

  // Where each member's row ids start in the problems, and where the last one's end.
  [[nodiscard]] const std::vector<engine::RowId>& firsts() const { return firsts_; }
  [[nodiscard]] std::uint64_t records() const { return records_; }

  // Null after the last.
  [[nodiscard]] const Batch* next() const {
    return record_ != nullptr ? &batches_[record_->major()] : nullptr;
  }
  // Grounds that batch, moves on, and returns its number of records.
  std::uint64_t ground(engine::Problem& problem);
  // Those that link the rows last grounded, if these were a single cluster.
  [[nodiscard]] std::vector<engine::Binding> linking_constraints() const;

 private:
  struct Column {
    ColumnId id;
    int16 length = 0;
    bool by_value = false;
  };
  struct Member {
    Member(const Source& table, const Batching& batching);

    const Source& source;
    Strands strands;
    Seeing seeing;
    std::vector<std::uint8_t> seen;  // By class: whether it saw a row of the last batch.
    std::vector<ColumnId> ids;
    std::vector<Column> columns;
    std::vector<Datum> values;
    std::unique_ptr<bool[]> nulls;
  };

  void link(TokenSets& sets);
  void sort(TokenSets& sets);
  std::uint32_t place(std::size_t weight);
  void add_row(const Member& member, const Row& row, engine::RowId id,
               std::span<const std::uint32_t> batch_of);
  Row unpack_row(Member& member, engine::RowId id);

  const Batching& batching_;
  std::size_t batch_bytes_;
  std::vector<const Source*> sources_;
  std::deque<Member> members_;
  std::vector<engine::RowId> firsts_{0};
  std::vector<Batch> batches_;
  std::map<std::uint32_t, std::uint32_t> whole_table_batches_;  // By constraint.
  ScratchContext scratch_;
  ByteBuffer bytes_;
  RecordSort sorted_;
  std::uint64_t records_ = 0;
  const RecordSort::Record* record_ = nullptr;
};

}  // namespace ucdb::pg
