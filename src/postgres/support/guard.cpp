// Both guards, and the interrupt callback that runs between them.
#include "postgres/support/guard.hpp"

#include <cstring>
#include <new>
#include <utility>

#include "engine/support/interrupt.hpp"
#include "postgres/support/memory_limit.hpp"

extern "C" {
#include "libpq/pqsignal.h"
#include "shim/failure.h"
#include "tcop/tcopprot.h"
#include "utils/timeout.h"

// Its header needs those of GSSAPI and OpenSSL.
bool pq_check_connection(void);
}

namespace ucdb::pg {
namespace {

// The memory context of the innermost entry point. It outlives whatever unwinding deletes.
MemoryContext entry_context = nullptr;

// Unwinds to the entry point, which then lets PostgreSQL end the session.
struct SessionEnding {};

std::exception_ptr deferred;

class SignalsBlocked {
 public:
  SignalsBlocked() { pthread_sigmask(SIG_BLOCK, &BlockSig, &outer_); }
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &outer_, nullptr); }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;

 private:
  sigset_t outer_{};
};

// What ProcessInterrupts() would do for client_connection_check_interval, short of its FATAL.
void check_client_connection() {
  if (CheckClientConnectionPending == 0) {
    return;
  }
  CheckClientConnectionPending = 0;
  if (client_connection_check_interval <= 0) {
    return;
  }
  if (pq_check_connection()) {
    enable_timeout_after(CLIENT_CONNECTION_CHECK_TIMEOUT, client_connection_check_interval);
  } else {
    ClientConnectionLost = 1;
  }
}

// A cancel is an ERROR, which the guard turns into unwinding. Termination is FATAL and would exit
// under running worker threads, so it is serviced only after the unwinding has joined them.
void service_interrupts(void* /*context*/) {
  if (!INTERRUPTS_PENDING_CONDITION() || !INTERRUPTS_CAN_BE_PROCESSED()) {
    return;
  }
  const SignalsBlocked until_serviced;
  guarded(check_client_connection);
  if (ProcDiePending != 0 || ClientConnectionLost != 0) {
    throw SessionEnding{};
  }
  guarded([] { ProcessInterrupts(); });
}

// Never raises: it runs inside a catch block.
const char* keep(const char* text) noexcept {
  const size_t size = std::strlen(text) + 1;
  if (size == 1 || !AllocSizeIsValid(size)) {
    return nullptr;
  }
  void* copy = MemoryContextAllocExtended(entry_context, size, MCXT_ALLOC_NO_OOM);
  return copy == nullptr ? nullptr : static_cast<const char*>(std::memcpy(copy, text, size));
}

UcdbFailure failure_of(int sqlstate, const char* message, const char* detail = "",
                       const char* hint = "") noexcept {
  const char* kept = keep(message);
  return {nullptr, sqlstate, kept != nullptr ? kept : "out of memory", keep(detail), keep(hint)};
}

int sqlstate_of(const std::string& code) {
  return code.size() == 5 ? MAKE_SQLSTATE(code[0], code[1], code[2], code[3], code[4])
                          : ERRCODE_INTERNAL_ERROR;
}

UcdbFailure describe_current_exception() noexcept {
  try {
    throw;
  } catch (const PostgresError& error) {
    return {error.data(), 0, nullptr, nullptr, nullptr};
  } catch (const engine::Error& error) {
    return failure_of(sqlstate_of(error.code()), error.what(), error.detail().c_str(),
                      error.hint().c_str());
  } catch (const MemoryLimitExceeded& error) {
    return failure_of(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED, error.what(), memory_blame(),
                      "Raise ucdb.memory_limit, or work on fewer rows at a time.");
  } catch (const std::bad_alloc&) {
    return failure_of(ERRCODE_OUT_OF_MEMORY, "out of memory",
                      "The system refused an allocation below ucdb.memory_limit.");
  } catch (const SessionEnding&) {
    return failure_of(ERRCODE_ADMIN_SHUTDOWN, "the session is ending");
  } catch (const std::exception& error) {
    return failure_of(ERRCODE_INTERNAL_ERROR, "internal error in ucdb", error.what());
  } catch (...) {
    return failure_of(ERRCODE_INTERNAL_ERROR, "internal error in ucdb");
  }
}

// Puts back what PG_END_TRY would, on every way out of the guard.
class HandlerScope {
 public:
  HandlerScope() = default;
  HandlerScope(const HandlerScope&) = delete;
  HandlerScope& operator=(const HandlerScope&) = delete;
  ~HandlerScope() { PG_exception_stack = handler_; }

  void restore_after_error() const {
    PG_exception_stack = handler_;
    error_context_stack = callbacks_;
  }

 private:
  sigjmp_buf* handler_ = PG_exception_stack;
  ErrorContextCallback* callbacks_ = error_context_stack;
};

// Copying can itself run out of memory, and that error must not jump over C++ frames either.
ErrorData* take_current_error() {
  const HandlerScope scope;
  sigjmp_buf handler;
  if (sigsetjmp(handler, 0) != 0) {
    FlushErrorState();
    throw std::bad_alloc();
  }
  PG_exception_stack = &handler;
  MemoryContextSwitchTo(entry_context != nullptr ? entry_context : TopMemoryContext);
  ErrorData* data = CopyErrorData();
  FlushErrorState();
  return data;
}

}  // namespace

void defer_exception(std::exception_ptr error) noexcept { deferred = std::move(error); }

void throw_deferred_exception() {
  // While another is under way, the calls being made are its clean-up.
  if (deferred && std::uncaught_exceptions() == 0 && !std::current_exception()) {
    std::rethrow_exception(std::exchange(deferred, nullptr));
  }
}

void run_guarded(void (*call)(void*), void* argument) {
  if (deferred) {
    throw_deferred_exception();
  }
  const HandlerScope scope;
  MemoryContext context = CurrentMemoryContext;
  sigjmp_buf handler;
  if (sigsetjmp(handler, 0) != 0) {
    scope.restore_after_error();
    ErrorData* data = take_current_error();
    MemoryContextSwitchTo(context);
    throw PostgresError(data);
  }
  PG_exception_stack = &handler;
  call(argument);
}

void fail(int errcode, const std::string& message, std::string detail, std::string hint) {
  throw engine::Error(unpack_sql_state(errcode), message, std::move(detail), std::move(hint));
}

void notify(int level, const std::string& message, const std::string& detail,
            const std::string& hint) {
  guarded([&] {
    ereport(level, (errmsg_internal("%s", message.c_str()),
                    detail.empty() ? 0 : errdetail_internal("%s", detail.c_str()),
                    hint.empty() ? 0 : errhint("%s", hint.c_str())));
  });
}

extern "C" bool ucdb_run_body(PGFunction body, FunctionCallInfo fcinfo, Datum* result,
                              UcdbFailure* failure) {
  MemoryContext outer_context = std::exchange(entry_context, CurrentMemoryContext);
  bool succeeded = true;
  try {
    const engine::PollScope interrupts(service_interrupts, nullptr);
    *result = body(fcinfo);
    throw_deferred_exception();
  } catch (...) {
    MemoryContextSwitchTo(entry_context);
    *failure = describe_current_exception();
    deferred = nullptr;
    succeeded = false;
  }
  if (outer_context == nullptr) {
    blame_memory_on("");
  }
  entry_context = outer_context;
  return succeeded;
}

}  // namespace ucdb::pg
