// The sequence that PL/pgSQL follows for an EXCEPTION block.
#include "postgres/support/subtransaction.hpp"

#include "postgres/support/guard.hpp"

extern "C" {
#include "access/xact.h"
#include "utils/resowner.h"
}

namespace ucdb::pg {

std::optional<std::string> attempt(const std::function<void()>& work) {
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
  } catch (const PostgresError& error) {
    end_with(RollbackAndReleaseCurrentSubTransaction);
    if (error.data()->sqlerrcode == ERRCODE_QUERY_CANCELED) {
      throw;
    }
    return error.what();
  } catch (const engine::Error& error) {
    end_with(RollbackAndReleaseCurrentSubTransaction);
    return error.what();
  } catch (...) {
    end_with(RollbackAndReleaseCurrentSubTransaction);
    throw;
  }
  end_with(ReleaseCurrentSubTransaction);
  return std::nullopt;
}

}  // namespace ucdb::pg
