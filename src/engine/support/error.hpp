// The engine's one exception. The PostgreSQL side turns its SQLSTATE into an ereport.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace ucdb::engine {

namespace sqlstate {
inline constexpr const char* feature_not_supported = "0A000";
inline constexpr const char* numeric_value_out_of_range = "22003";
inline constexpr const char* invalid_parameter_value = "22023";
inline constexpr const char* invalid_text_representation = "22P02";
inline constexpr const char* integrity_constraint_violation = "23000";
inline constexpr const char* configuration_limit_exceeded = "53400";
inline constexpr const char* program_limit_exceeded = "54000";
inline constexpr const char* internal_error = "XX000";
}  // namespace sqlstate

class Error : public std::runtime_error {
 public:
  Error(std::string code, const std::string& message, std::string detail = {},
        std::string hint = {})
      : std::runtime_error(message),
        code_(std::move(code)),
        detail_(std::move(detail)),
        hint_(std::move(hint)) {}

  [[nodiscard]] const std::string& code() const { return code_; }
  [[nodiscard]] const std::string& detail() const { return detail_; }
  [[nodiscard]] const std::string& hint() const { return hint_; }

 private:
  std::string code_;
  std::string detail_;
  std::string hint_;
};

}  // namespace ucdb::engine
