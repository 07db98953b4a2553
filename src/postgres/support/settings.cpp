// The table of settings. Any user may change them, and none needs the library preloaded.
#include "postgres/support/settings.hpp"

#include <sched.h>

#include <algorithm>
#include <climits>

#include "engine/exact/exact.hpp"
#include "postgres/support/memory_limit.hpp"
#include "postgres/support/postgres.hpp"

extern "C" {
#include "shim/failure.h"
#include "utils/guc.h"
}

namespace ucdb::pg {
namespace {

Settings current;

template <typename Number>
struct Setting {
  const char* name;
  const char* description;
  Number* value;
  Number initial;
  Number least;
  Number most;
  int flags = 0;
  void (*on_change)(Number, void*) = nullptr;
};

int usable_cores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

void apply_memory_limit(int kilobytes, void* /*extra*/) {
  engine::exact::forget_circuits();  // They may pass a lower limit by themselves.
  set_memory_limit(static_cast<std::size_t>(kilobytes) * 1024);
}

}  // namespace

const Settings& settings() { return current; }

extern "C" void ucdb_define_settings() {
  const Setting<int> integers[] = {
      {"ucdb.threads", "Threads that solve components.", &current.threads,
       std::min(usable_cores(), 4), 1, 256},
      {"ucdb.memory_limit", "Memory that ucdb may hold in one session.", &current.memory_limit_kb,
       1024 * 1024, 64, MAX_KILOBYTES, GUC_UNIT_KB, apply_memory_limit},
      {"ucdb.exact_budget", "Work that exact inference may spend on a component; 0 is never exact.",
       &current.exact_budget, 1000000, 0, INT_MAX},
      {"ucdb.sample_budget", "Work that sampling may spend on a component.", &current.sample_budget,
       1000000, 0, INT_MAX},
      {"ucdb.sat_budget", "Conflicts that the SAT solver may spend on a question.",
       &current.sat_budget, 200000, 0, INT_MAX},
      {"ucdb.max_combinations", "Combinations of values that one check may try on one row.",
       &current.max_combinations, 1000000, 1, INT_MAX},
      {"ucdb.progress_interval", "Time between a long run's reports of progress; 0 sends none.",
       &current.progress_interval_ms, 5000, 0, INT_MAX, GUC_UNIT_MS},
  };
  const Setting<double> reals[] = {
      {"ucdb.sampling_error", "Error that sampled probabilities aim to stay within.",
       &current.sampling_error, 0.01, 1e-6, 0.5},
      {"ucdb.sampling_confidence", "Confidence with which they stay within that error.",
       &current.sampling_confidence, 0.95, 0.5, 0.999999},
  };
  for (const auto& s : integers) {
    DefineCustomIntVariable(s.name, s.description, nullptr, s.value, s.initial, s.least, s.most,
                            PGC_USERSET, s.flags, nullptr, s.on_change, nullptr);
  }
  for (const auto& s : reals) {
    DefineCustomRealVariable(s.name, s.description, nullptr, s.value, s.initial, s.least, s.most,
                             PGC_USERSET, s.flags, nullptr, s.on_change, nullptr);
  }
  MarkGUCPrefixReserved("ucdb");
}

}  // namespace ucdb::pg
