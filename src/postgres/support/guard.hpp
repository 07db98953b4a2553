// One guard each way between PostgreSQL's longjmp and C++ exceptions. `guarded` turns an ereport
// into a PostgresError; a UCDB_FUNCTION's caller turns any exception back into an ereport.
// To raise an error of your own, throw engine::Error.
#pragma once

#include <exception>
#include <type_traits>

#include "engine/support/error.hpp"
#include "postgres/support/postgres.hpp"

// Defines the body of a function that src/shim lists with UCDB_ENTRY(name).
#define UCDB_FUNCTION(name) extern "C" Datum name##_body([[maybe_unused]] FunctionCallInfo fcinfo)

namespace ucdb::pg {

// An error that PostgreSQL raised. The transaction needs its abort, so whoever catches one must
// throw again or roll back a subtransaction. The data lives as long as the entry point's call.
class PostgresError : public std::exception {
 public:
  explicit PostgresError(ErrorData* data) noexcept : data_(data) { ++live_; }
  PostgresError(const PostgresError& other) noexcept : PostgresError(other.data_) {}
  PostgresError& operator=(const PostgresError&) = delete;
  ~PostgresError() override { --live_; }

  [[nodiscard]] ErrorData* data() const { return data_; }
  [[nodiscard]] const char* what() const noexcept override { return data_->message; }

  // While true, destructors must leave PostgreSQL's resources to the abort.
  static bool in_flight() { return live_ > 0; }

 private:
  static inline int live_ = 0;
  ErrorData* data_;
};

void run_guarded(void (*call)(void*), void* argument);

// Calls PostgreSQL and returns what `call` returns, in about ten nanoseconds more. An error jumps
// out of `call`, so it must hold no object with a destructor, temporaries included.
template <typename Call>
auto guarded(Call call) {
  using Result = std::invoke_result_t<Call&>;
  if constexpr (std::is_void_v<Result>) {
    run_guarded([](void* argument) { (*static_cast<Call*>(argument))(); }, &call);
  } else {
    static_assert(std::is_trivially_destructible_v<Result>, "build C++ objects outside the guard");
    Result result{};
    guarded([&] { result = call(); });
    return result;
  }
}

// For a destructor, which cannot throw. The error is thrown by the next guard, and at
// the latest when the entry point returns.
void defer_exception(std::exception_ptr error) noexcept;
void throw_deferred_exception();

// Raises an error whose SQLSTATE is one of PostgreSQL's ERRCODE_ constants.
[[noreturn]] void fail(int errcode, const std::string& message, std::string detail = {},
                       std::string hint = {});

// Sends a NOTICE or WARNING to the client.
void notify(int level, const std::string& message, const std::string& detail = {},
            const std::string& hint = {});

}  // namespace ucdb::pg
