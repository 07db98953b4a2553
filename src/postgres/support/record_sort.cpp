// In memory the records are sorted here, which takes a third of tuplesort's time.
#include "postgres/support/record_sort.hpp"

#include <algorithm>
#include <cstring>

#include "engine/support/interrupt.hpp"
#include "postgres/support/memory_limit.hpp"

extern "C" {
#include "catalog/pg_operator.h"
#include "executor/tuptable.h"
#include "utils/tuplesort.h"
}

namespace ucdb::pg {
namespace {

// Turns the order of unsigned keys into that of bigints, and back.
constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63U;

}  // namespace

std::size_t spill_share() {
  constexpr std::size_t most = std::size_t{128} << 20U;
  return std::min(most, memory_limit() / 12);
}

RecordSort::~RecordSort() {
  try {
    release();
  } catch (...) {
    defer_exception(std::current_exception());
  }
}

void RecordSort::release() {
  held_ = std::vector<Held>();
  strings_ = {};
  if (spilled_ != nullptr && !PostgresError::in_flight()) {
    guarded([&] { tuplesort_end(std::exchange(spilled_, nullptr)); });
  }
}

void RecordSort::add(std::uint64_t key, std::string_view bytes) {
  // A vector may hold twice its size.
  if (spilled_ == nullptr &&
      held_.size() * (sizeof(Held) + 4) + strings_.total_bytes() + bytes.size() > share_ / 2) {
    spill();
  }
  if (spilled_ != nullptr) {
    put(key, bytes);
    return;
  }
  held_.push_back({key, strings_.size()});
  strings_.push_back(bytes);
}

void RecordSort::spill() {
  const ContextSwitch inside(memory_.get());
  guarded([&] {
    TupleDesc columns = CreateTemplateTupleDesc(2);
    TupleDescInitEntry(columns, 1, "key", INT8OID, -1, 0);
    TupleDescInitEntry(columns, 2, "bytes", BYTEAOID, -1, 0);
    AttrNumber column = 1;
    Oid less = Int8LessOperator;
    Oid collation = InvalidOid;
    bool nulls_first = false;
    input_ = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
    output_ = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
    // Short runs stay in the CPU's cache.
    constexpr std::size_t most_kilobytes = 16384;
    const auto kilobytes = static_cast<int>(std::min(share_ / 1024, most_kilobytes));
    spilled_ = tuplesort_begin_heap(columns, 1, &column, &less, &collation, &nulls_first, kilobytes,
                                    nullptr, TUPLESORT_NONE);
  });
  const ByteStrings strings = std::exchange(strings_, {});
  for (const Held& held : std::exchange(held_, {})) {
    engine::poll();
    put(held.key, strings[held.string]);
  }
}

void RecordSort::put(std::uint64_t key, std::string_view bytes) {
  varlena_.resize(std::max(varlena_.size(), VARHDRSZ + bytes.size()));
  SET_VARSIZE(varlena_.data(), VARHDRSZ + bytes.size());
  std::ranges::copy(bytes, varlena_.begin() + VARHDRSZ);
  guarded([&] {
    ExecClearTuple(input_);
    input_->tts_values[0] = UInt64GetDatum(key ^ sign_bit);
    input_->tts_values[1] = PointerGetDatum(varlena_.data());
    input_->tts_isnull[0] = input_->tts_isnull[1] = false;
    tuplesort_puttupleslot(spilled_, ExecStoreVirtualTuple(input_));
  });
}

void RecordSort::sort() {
  is_sorted_ = true;
  if (spilled_ != nullptr) {
    guarded([&] { tuplesort_performsort(spilled_); });
  } else if (!std::ranges::is_sorted(held_, {}, &Held::key)) {
    engine::Pacer pacer;
    std::ranges::sort(held_, [&](const Held& left, const Held& right) {
      pacer.tick();
      return left.key < right.key;
    });
  }
}

const RecordSort::Record* RecordSort::next() {
  engine::poll();
  if (!is_sorted_) {
    sort();
  }
  if (next_ < held_.size()) {
    const Held& held = held_[next_++];
    return &(record_ = {held.key, strings_[held.string]});
  }
  const bool found = spilled_ != nullptr && guarded([&] {
                       if (!tuplesort_gettupleslot(spilled_, true, false, output_, nullptr)) {
                         return false;
                       }
                       slot_getallattrs(output_);
                       return true;
                     });
  if (!found) {
    release();
    return nullptr;
  }
  const char* stored = DatumGetPointer(output_->tts_values[1]);
  return &(record_ = {DatumGetUInt64(output_->tts_values[0]) ^ sign_bit,
                      {VARDATA_ANY(stored), VARSIZE_ANY_EXHDR(stored)}});
}

}  // namespace ucdb::pg
