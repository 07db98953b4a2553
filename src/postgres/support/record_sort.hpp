// Sorts strings of bytes by a number. What passes its share of ucdb.memory_limit goes to
// PostgreSQL's tuplesort, and so to temporary files.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "postgres/support/byte_strings.hpp"
#include "postgres/support/memory_context.hpp"

struct Tuplesortstate;
struct TupleTableSlot;

namespace ucdb::pg {

// The memory for one structure that can spill. A run has up to five of them at once.
std::size_t spill_share();

// For sorting by `major`, and then by `minor`.
inline std::uint64_t sort_key(std::uint32_t major, std::uint32_t minor) {
  return std::uint64_t{major} << 32U | minor;
}

class RecordSort {
 public:
  struct Record {
    std::uint64_t key;
    std::string_view bytes;

    [[nodiscard]] std::uint32_t major() const { return key >> 32U; }
    [[nodiscard]] std::uint32_t minor() const { return key; }
  };

  RecordSort() = default;
  ~RecordSort();
  RecordSort(const RecordSort&) = delete;
  RecordSort& operator=(const RecordSort&) = delete;

  void add(std::uint64_t key, std::string_view bytes);
  // The first call ends the adding. Valid until the next; null at the end. Equal keys come in any
  // order.
  const Record* next();

 private:
  struct Held {
    std::uint64_t key;
    std::uint32_t string;
  };

  void spill();
  void put(std::uint64_t key, std::string_view bytes);
  void sort();
  void release();

  std::size_t share_ = spill_share();
  std::vector<Held> held_;
  ByteStrings strings_;
  std::size_t next_ = 0;
  bool is_sorted_ = false;
  Record record_{};

  ScratchContext memory_;
  Tuplesortstate* spilled_ = nullptr;
  TupleTableSlot* input_ = nullptr;
  TupleTableSlot* output_ = nullptr;
  std::vector<char> varlena_;
};

}  // namespace ucdb::pg
