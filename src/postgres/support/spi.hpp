// Running SQL through SPI: `Spi spi; for (SpiRow row : spi.read("SELECT $1", {name})) ...`
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "postgres/support/sql_value.hpp"

namespace ucdb::pg {

// One row of a result, valid while its Spi lives. Columns count from 0.
class SpiRow {
 public:
  SpiRow(HeapTuple tuple, TupleDesc columns) : tuple_(tuple), columns_(columns) {}

  [[nodiscard]] bool is_null(int column) const;
  // These refuse a NULL.
  [[nodiscard]] Datum datum(int column) const;
  [[nodiscard]] bool boolean(int column) const { return DatumGetBool(datum(column)); }
  [[nodiscard]] Oid oid(int column) const { return DatumGetObjectId(datum(column)); }
  [[nodiscard]] double float8(int column) const { return DatumGetFloat8(datum(column)); }
  [[nodiscard]] std::int64_t integer(int column) const;  // Of any width.
  [[nodiscard]] std::string text(int column) const;      // Of any type.

  [[nodiscard]] std::optional<std::string> optional_text(int column) const;
  [[nodiscard]] HeapTuple tuple() const { return tuple_; }
  [[nodiscard]] TupleDesc columns() const { return columns_; }

 private:
  HeapTuple tuple_;
  TupleDesc columns_;
};

// A connection to SPI. Unlike bare SPI, it leaves the caller's memory context current.
// Connections nest, and only the innermost may be used.
class Spi {
 public:
  Spi();
  ~Spi();
  Spi(const Spi&) = delete;
  Spi& operator=(const Spi&) = delete;

  // Any statement. It sees the effects of earlier ones.
  std::vector<SpiRow> execute(const std::string& sql, const std::vector<SqlValue>& parameters = {});
  // A query under the active snapshot.
  std::vector<SpiRow> read(const std::string& sql, const std::vector<SqlValue>& parameters = {});

  // Rows that the last statement returned or changed.
  [[nodiscard]] std::uint64_t processed() const { return processed_; }

 private:
  std::vector<SpiRow> run(const std::string& sql, const std::vector<SqlValue>& parameters,
                          bool read_only);

  MemoryContext own_context_;
  std::uint64_t processed_ = 0;
};

}  // namespace ucdb::pg
