// Rows that a query can read like a table. They spill to a temporary file, as a sort would.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "postgres/ground/trees.hpp"

extern "C" {
#include "utils/queryenvironment.h"
#include "utils/tuplestore.h"
}

namespace ucdb::pg {

class RowStore {
 public:
  // Without a name, it gets one that no other has. It lives in the current memory context.
  RowStore(QueryEnvironment* environment, TupleDesc columns, const std::string& name = {});
  ~RowStore();
  RowStore(const RowStore&) = delete;
  RowStore& operator=(const RowStore&) = delete;

  // The columns after the values hold these numbers.
  void add(std::span<const NullableDatum> values,
           std::initializer_list<std::uint32_t> numbers = {});
  // For a query that is planned after the last row.
  [[nodiscard]] RangeTblEntry* entry() const;

 private:
  QueryEnvironment* environment_;
  EphemeralNamedRelation named_;
  Tuplestorestate* rows_;
  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
};

}  // namespace ucdb::pg
