// The sequence that PL/pgSQL follows for an EXCEPTION block.
#include "postgres/support/subtransaction.hpp"

#include "postgres/support/guard.hpp"

extern "C" {
#include "access/xact.h"
#include "utils/resowner.h"
}

namespace ucdb::pg {

std::optional<Failure> attempt(const std::function<void()>& work, bool (*is_forgiven)(int)) {
  MemoryContext context = CurrentMemoryContext;
  ResourceOwner owner = CurrentResourceOwner;
  const auto end_with = [&](void (*end)()) {
    guarded(end);
    MemoryContextSwitchTo(context);
    CurrentResourceOwner = owner;
  };
  guarded([] { BeginInternalSubTransaction(nullptr); });
  MemoryContextSwitchTo(context);
  try {
    work();
    throw_deferred_exception();
  } catch (const PostgresError& error) {
    end_with(RollbackAndReleaseCurrentSubTransaction);
    const int sqlstate = error.data()->sqlerrcode;
    if (sqlstate == ERRCODE_QUERY_CANCELED || (is_forgiven != nullptr && !is_forgiven(sqlstate))) {
      throw;
    }
    return Failure{sqlstate, error.what()};
  } catch (const engine::Error& error) {
    end_with(RollbackAndReleaseCurrentSubTransaction);
    return Failure{0, error.what()};
  } catch (...) {
    end_with(RollbackAndReleaseCurrentSubTransaction);
    throw;
  }
  end_with(ReleaseCurrentSubTransaction);
  return std::nullopt;
}

}  // namespace ucdb::pg
