#include "engine/support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "engine/support/error.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/signals_blocked.hpp"

namespace ucdb::engine {
namespace {

using Task = std::function<void(std::size_t, unsigned)>;

struct Abandoned {};

// A task may start a crew of its own. All crews together keep to one limit.
std::atomic<unsigned> running_workers{0};

bool reserve_worker(unsigned most) {
  unsigned running = running_workers;
  while (running < most && !running_workers.compare_exchange_weak(running, running + 1)) {
  }
  return running < most;
}

class Crew {
 public:
  Crew(std::size_t count, const Task& task) : task_(task), end_(count) {}

  void run(unsigned threads) {
    {
      std::vector<std::jthread> workers;
      workers.reserve(threads);
      start(workers, threads);
      std::size_t index = 0;
      work(0, index);
      wait_for(workers.size());
    }
    if (failure_) {
      std::rethrow_exception(failure_);
    }
  }

 private:
  struct Watch {
    const Crew* crew;
    std::size_t index;
  };

  void start(std::vector<std::jthread>& workers, unsigned threads) {
    const SignalsBlocked blocked;
    try {
      const std::size_t wanted = std::min<std::size_t>(threads, end_);
      for (unsigned thread = 1; thread < wanted && reserve_worker(threads - 1); ++thread) {
        workers.emplace_back([this, thread] { work_apart(thread); });
      }
    } catch (const std::exception&) {
      // The threads that did start do all the work.
      --running_workers;
    }
  }

  void work_apart(unsigned thread) {
    Watch watch{this, 0};
    const PollScope scope(
        [](void* context) {
          const auto* watched = static_cast<const Watch*>(context);
          if (watched->index >= watched->crew->end_.load(std::memory_order_relaxed)) {
            throw Abandoned{};
          }
        },
        &watch);
    work(thread, watch.index);
    --running_workers;
    const std::scoped_lock lock(mutex_);
    ++finished_;
    changed_.notify_one();
  }

  void work(unsigned thread, std::size_t& index) {
    try {
      while ((index = next_++) < end_) {
        poll();
        task_(index, thread);
      }
    } catch (const Abandoned&) {
      return;
    } catch (const Error&) {
      fail(index, false);
    } catch (...) {
      fail(0, true);
    }
  }

  void wait_for(std::size_t workers) {
    try {
      std::unique_lock lock(mutex_);
      while (!changed_.wait_for(lock, std::chrono::milliseconds(10),
                                [&] { return finished_ == workers || stopped_; })) {
        lock.unlock();
        poll();
        lock.lock();
      }
    } catch (...) {
      fail(0, true);
    }
  }

  void fail(std::size_t index, bool stop) {
    const std::scoped_lock lock(mutex_);
    if (!stopped_ && (stop || index < end_)) {
      failure_ = std::current_exception();
      end_ = index;
      stopped_ = stop;
    }
  }

  const Task& task_;
  std::atomic<std::size_t> next_{0};
  std::atomic<std::size_t> end_;  // Lowered to a failed task's index.
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t finished_ = 0;
  bool stopped_ = false;
  std::exception_ptr failure_;
};

}  // namespace

void parallel_for(std::size_t count, unsigned threads, const Task& task) {
  Crew(count, task).run(threads);
}

}  // namespace ucdb::engine
