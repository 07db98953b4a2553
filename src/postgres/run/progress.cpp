// The clock and the wording of progress reports.
#include "postgres/run/progress.hpp"

#include <algorithm>
#include <ctime>

#include "postgres/support/guard.hpp"
#include "postgres/support/settings.hpp"

extern "C" {
#include "access/relation.h"
#include "catalog/pg_inherits.h"
#include "optimizer/plancat.h"
#include "utils/rel.h"
}

namespace ucdb::pg {
namespace {

// The coarse clock costs a few nanoseconds, which every row can afford.
std::int64_t now_ms() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return std::int64_t{now.tv_sec} * 1000 + now.tv_nsec / 1000000;
}

std::int64_t next_due(std::int64_t now) {
  const int interval = settings().progress_interval_ms;
  return interval == 0 ? INT64_MAX : now + interval;
}

}  // namespace

ProgressReporter::ProgressReporter() : started_ms_(now_ms()), due_ms_(next_due(started_ms_)) {}

void ProgressReporter::begin(std::string stage, const char* unit, std::uint64_t total) {
  stage_ = std::move(stage);
  unit_ = unit;
  counts_.done = 0;
  counts_.under_way = 0;
  counts_.total = total;
  engine::poll();
}

void ProgressReporter::announce(std::string stage) {
  if (now_ms() >= next_due(started_ms_)) {
    due_ms_ = started_ms_;
  }
  begin(std::move(stage), "");
}

void ProgressReporter::on_poll(void* self) {
  auto* reporter = static_cast<ProgressReporter*>(self);
  reporter->scope_.run_outer();
  if (now_ms() >= reporter->due_ms_ && !reporter->stage_.empty()) {
    reporter->report();
  }
}

void ProgressReporter::report() {
  const std::int64_t now = now_ms();
  due_ms_ = next_due(now);
  const std::uint64_t done = counts_.done;
  const std::uint64_t total = counts_.total;
  std::string message = stage_;
  if (total > 0) {
    const auto percent = std::max(100 * done, static_cast<std::uint64_t>(100 * counts_.under_way));
    message += ": " + std::to_string(std::min<std::uint64_t>(percent / total, 99)) + "% done";
  }
  if (done > 0) {
    message += ", " + std::to_string(done) + " " + unit_;
  }
  message += " (" + std::to_string((now - started_ms_) / 1000) + " s)";
  // Sending services interrupts, and the end of the session must wait for the worker threads.
  HOLD_INTERRUPTS();
  notify(NOTICE, message);
  RESUME_INTERRUPTS();
}

std::uint64_t estimated_rows(Oid relation) {
  return guarded([&] {
    List* family = find_all_inheritors(relation, AccessShareLock, nullptr);
    double total = 0;
    for (int at = 0; at < list_length(family); ++at) {
      Relation member = relation_open(list_nth_oid(family, at), NoLock);
      if (RELKIND_HAS_STORAGE(member->rd_rel->relkind)) {
        BlockNumber pages = 0;
        double rows = 0;
        double visible = 0;
        estimate_rel_size(member, nullptr, &pages, &rows, &visible);
        total += rows;
      }
      relation_close(member, NoLock);
    }
    return static_cast<std::uint64_t>(total);
  });
}

}  // namespace ucdb::pg
