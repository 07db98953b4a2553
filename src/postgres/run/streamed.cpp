#include "postgres/run/streamed.hpp"

#include <chrono>
#include <deque>
#include <optional>

#include "engine/support/backlog.hpp"
#include "postgres/ground/grounder.hpp"

extern "C" {
#include "storage/ipc.h"
}

namespace ucdb::pg {
namespace {

using Clock = std::chrono::steady_clock;

// More would only wait for this thread.
constexpr unsigned most_overlapping_threads = 3;
// Batches have one size at any number of threads, so that the same contradiction is met first.
constexpr std::size_t usual_depth = 4;
// Where solving takes so many times as long as reading, the threads do better to share each batch.
constexpr int solving_dominates = 16;

// A FATAL error ends the process from inside PostgreSQL's code, and unwinds nothing.
void stop_workers_at_exit() {
  static bool is_registered = false;
  if (!is_registered) {
    guarded([] { on_proc_exit([](int, Datum) { engine::Backlog::stop_all(); }, 0); });
    is_registered = true;
  }
}

class Stream {
 public:
  Stream(const Source& source, std::span<const Constraint> constraints, const RunOptions& options,
         bool list_scopes, const RowSupply& next_row)
      : source_(source),
        options_(options),
        list_scopes_(list_scopes),
        next_row_(next_row),
        threads_(std::min(options.inference.threads, most_overlapping_threads)),
        depth_(std::size_t{2} * threads_),
        grounder_(source, constraints, problem_),
        row_(next_row()) {}

  void run(const std::function<void(const RowBatch&, Solution&)>& deliver) {
    for (bool overlaps = false; row_ != nullptr && !overlaps;) {
      const Clock::time_point started = Clock::now();
      Slot& slot = fill(0);
      const Clock::time_point filled = Clock::now();
      slot.solution.solve(options_.choice, options_.inference, nullptr, list_scopes_);
      overlaps = threads_ > 1 && Clock::now() - filled < solving_dominates * (filled - started);
      deliver(slot.rows, slot.solution);
    }
    if (row_ != nullptr) {
      overlap(deliver);
    }
  }

 private:
  struct Slot {
    RowBatch rows;
    Solution solution;

    explicit Slot(const Source& source) : rows(source, usual_depth) {}
  };

  Slot& fill(std::size_t index) {
    Slot& slot = index < slots_.size() ? slots_[index] : slots_.emplace_back(source_);
    slot.rows.clear();
    for (; row_ != nullptr && !slot.rows.full(); row_ = next_row_()) {
      grounder_.add(*row_);
      slot.rows.add(*row_);
    }
    slot.solution.problem() = problem_;
    problem_.clear_rows();
    return slot;
  }

  void overlap(const std::function<void(const RowBatch&, Solution&)>& deliver) {
    engine::InferenceOptions alone = options_.inference;
    alone.threads = 1;
    stop_workers_at_exit();
    engine::Backlog backlog(threads_);
    for (std::size_t added = 0, delivered = 0; row_ != nullptr || delivered < added; ++delivered) {
      for (; row_ != nullptr && added - delivered < depth_; ++added) {
        backlog.add([&, &solution = fill(added % depth_).solution] {
          solution.solve(options_.choice, alone, nullptr, list_scopes_);
        });
      }
      backlog.finish_oldest();
      Slot& slot = slots_[delivered % depth_];
      deliver(slot.rows, slot.solution);
    }
  }

  const Source& source_;
  const RunOptions& options_;
  bool list_scopes_;
  const RowSupply& next_row_;
  unsigned threads_;
  std::size_t depth_;  // Batches under way.
  engine::Problem problem_;
  Grounder grounder_;
  const Row* row_;
  std::deque<Slot> slots_;
};

}  // namespace

void solve_streamed(const Source& source, std::span<const Constraint> constraints,
                    const RunOptions& options, bool list_scopes, const RowSupply& next_row,
                    const std::function<void(const RowBatch&, Solution&)>& deliver) {
  Stream(source, constraints, options, list_scopes, next_row).run(deliver);
}

}  // namespace ucdb::pg
