// Tells the client how far a long run has come, in a NOTICE every ucdb.progress_interval.
#pragma once

#include <cstdint>
#include <string>

#include "engine/support/interrupt.hpp"
#include "engine/support/progress.hpp"
#include "postgres/source/source.hpp"

namespace ucdb::pg {

// It speaks from the poll callback, so the work itself only has to count.
class ProgressReporter {
 public:
  ProgressReporter();

  // Starts a stage such as `reading "employee"`. The total may be an estimate, or 0 if unknown.
  void begin(std::string stage, const char* unit, std::uint64_t total = 0);
  void begin(const char* verb, const Source& source, const char* unit, std::uint64_t total = 0) {
    begin(std::string(verb) + " \"" + source.name() + "\"", unit, total);
  }
  // For a stage that PostgreSQL runs, and which cannot count: names it if the run is already long.
  void announce(std::string stage);
  void set_done(std::uint64_t done) { counts_.done.store(done, std::memory_order_relaxed); }
  engine::Progress* counts() { return &counts_; }

 private:
  static void on_poll(void* self);
  void report();

  std::int64_t started_ms_;
  std::int64_t due_ms_;
  std::string stage_;
  const char* unit_ = "";
  engine::Progress counts_;
  engine::PollScope scope_{on_poll, this};
};

// The planner's guess, or 0 where it has none.
std::uint64_t estimated_rows(Oid relation);

}  // namespace ucdb::pg
