// SPI behind the guard.
#include "postgres/support/spi.hpp"

#include "postgres/support/guard.hpp"
#include "postgres/support/memory_context.hpp"

extern "C" {
#include "executor/spi.h"
}

namespace ucdb::pg {

bool SpiRow::is_null(int column) const { return heap_attisnull(tuple_, column + 1, columns_); }

Datum SpiRow::datum(int column) const {
  bool is_null = true;
  const Datum value = SPI_getbinval(tuple_, columns_, column + 1, &is_null);
  if (is_null) {
    fail(ERRCODE_NULL_VALUE_NOT_ALLOWED, "unexpected NULL in column " + std::to_string(column + 1));
  }
  return value;
}

std::int64_t SpiRow::integer(int column) const {
  const Datum value = datum(column);
  switch (TupleDescAttr(columns_, column)->attlen) {
    case sizeof(int16):
      return DatumGetInt16(value);
    case sizeof(int32):
      return DatumGetInt32(value);
    default:
      return DatumGetInt64(value);
  }
}

std::string SpiRow::text(int column) const {
  return output_text(SPI_gettypeid(columns_, column + 1), datum(column));
}

std::optional<std::string> SpiRow::optional_text(int column) const {
  return is_null(column) ? std::nullopt : std::optional(text(column));
}

Spi::Spi() {
  const ContextSwitch stay(CurrentMemoryContext);
  guarded([] { SPI_connect(); });
  own_context_ = CurrentMemoryContext;
}

Spi::~Spi() {
  if (!PostgresError::in_flight()) {
    SPI_finish();
  }
}

std::vector<SpiRow> Spi::execute(const std::string& sql, const std::vector<SqlValue>& parameters) {
  return run(sql, parameters, false);
}

std::vector<SpiRow> Spi::read(const std::string& sql, const std::vector<SqlValue>& parameters) {
  return run(sql, parameters, true);
}

std::vector<SpiRow> Spi::run(const std::string& sql, const std::vector<SqlValue>& parameters,
                             bool read_only) {
  const ContextSwitch inside(own_context_);
  std::vector<Oid> types;
  std::vector<Datum> values;
  std::string nulls;
  for (const SqlValue& parameter : parameters) {
    types.push_back(parameter.type());
    values.push_back(parameter.datum());
    nulls += parameter.is_null() ? 'n' : ' ';
  }
  const int status = guarded([&] {
    return SPI_execute_with_args(sql.c_str(), static_cast<int>(types.size()), types.data(),
                                 values.data(), nulls.c_str(), read_only, 0);
  });
  if (status < 0) {
    fail(ERRCODE_INTERNAL_ERROR, std::string("SPI failed: ") + SPI_result_code_string(status), sql);
  }
  processed_ = SPI_processed;
  std::vector<SpiRow> rows;
  for (uint64 i = 0; SPI_tuptable != nullptr && i < SPI_tuptable->numvals; ++i) {
    rows.emplace_back(SPI_tuptable->vals[i], SPI_tuptable->tupdesc);
  }
  return rows;
}

}  // namespace ucdb::pg
