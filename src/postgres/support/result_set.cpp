// Materialize mode for set-returning functions.
#include "postgres/support/result_set.hpp"

extern "C" {
#include "funcapi.h"
#include "parser/parse_coerce.h"
}

namespace ucdb::pg {
namespace {

bool fits(const SqlValue& value, Oid column_type) {
  return value.is_null() || value.type() == column_type ||
         guarded([&] { return IsBinaryCoercible(value.type(), column_type); });
}

}  // namespace

ResultSet::ResultSet(FunctionCallInfo fcinfo)
    : result_(reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo)) {
  guarded([&] {
    TupleDesc declared = nullptr;
    const bool is_scalar = get_call_result_type(fcinfo, nullptr, &declared) == TYPEFUNC_SCALAR;
    // The executor frees the descriptor that it gets back, so the caller's own must be copied.
    const bool callers_own = is_scalar || (result_ != nullptr && result_->expectedDesc == declared);
    InitMaterializedSRF(
        fcinfo, (callers_own ? MAT_SRF_USE_EXPECTED_DESC : 0) | (is_scalar ? 0 : MAT_SRF_BLESS));
  });
}

TupleDesc ResultSet::columns() const { return result_->setDesc; }

void ResultSet::add(std::span<const SqlValue> row) {
  if (row.size() != static_cast<size_t>(columns()->natts)) {
    fail(ERRCODE_DATATYPE_MISMATCH, "a result row has the wrong number of columns");
  }
  row_context_.reset();
  const ContextSwitch scratch(row_context_.get());
  auto* values = static_cast<Datum*>(
      guarded([&] { return palloc(row.size() * (sizeof(Datum) + sizeof(bool))); }));
  auto* nulls = reinterpret_cast<bool*>(values + row.size());
  for (size_t i = 0; i < row.size(); ++i) {
    if (!fits(row[i], TupleDescAttr(columns(), i)->atttypid)) {
      fail(ERRCODE_DATATYPE_MISMATCH,
           "result column " + std::to_string(i + 1) + " has the wrong type");
    }
    values[i] = row[i].datum();
    nulls[i] = row[i].is_null();
  }
  guarded([&] { tuplestore_putvalues(result_->setResult, columns(), values, nulls); });
}

}  // namespace ucdb::pg
