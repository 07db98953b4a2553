// A C++ value on its way to SQL, as a query parameter or a result column.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "postgres/support/postgres.hpp"
#include "postgres/support/text.hpp"

namespace ucdb::pg {

// Converts implicitly, so that a call can list its values in braces. Text is not copied.
class SqlValue {
 public:
  SqlValue(Oid type, Datum datum, bool is_null = false)
      : type_(type), datum_(datum), is_null_(is_null) {}
  SqlValue(bool value) : SqlValue(BOOLOID, BoolGetDatum(value)) {}
  SqlValue(std::int16_t value) : SqlValue(INT2OID, Int16GetDatum(value)) {}
  SqlValue(std::int32_t value) : SqlValue(INT4OID, Int32GetDatum(value)) {}
  SqlValue(std::int64_t value) : SqlValue(INT8OID, Int64GetDatum(value)) {}
  SqlValue(Oid value) : SqlValue(OIDOID, ObjectIdGetDatum(value)) {}
  SqlValue(double value) : SqlValue(FLOAT8OID, Float8GetDatum(value)) {}
  SqlValue(std::string_view text) : type_(TEXTOID), text_(text) {}
  SqlValue(const std::string& text) : SqlValue(std::string_view(text)) {}
  SqlValue(const char* text) : SqlValue(std::string_view(text)) {}
  template <typename T>
  SqlValue(const std::optional<T>& value)
      : SqlValue(value ? SqlValue(*value) : null(SqlValue(T{}).type())) {}

  static SqlValue null(Oid type = TEXTOID) { return {type, 0, true}; }

  [[nodiscard]] Oid type() const { return type_; }
  [[nodiscard]] bool is_null() const { return is_null_; }
  // Text is allocated in the current memory context.
  [[nodiscard]] Datum datum() const { return text_ ? text_datum(*text_) : datum_; }

 private:
  Oid type_;
  Datum datum_ = 0;
  bool is_null_ = false;
  std::optional<std::string_view> text_;
};

// Rounding can take a probability just past 0 or 1, where a user's ln(1 - p) would fail.
inline double probability(double computed) { return std::clamp(computed, 0.0, 1.0); }

}  // namespace ucdb::pg
