#include "engine/support/backlog.hpp"

#include <chrono>
#include <system_error>

#include "engine/support/error.hpp"
#include "engine/support/interrupt.hpp"
#include "engine/support/signals_blocked.hpp"

namespace ucdb::engine {
namespace {
struct BacklogStopped {};
}  // namespace

Backlog::Backlog(unsigned threads) {
  workers_.reserve(threads);
  const SignalsBlocked blocked;
  try {
    while (workers_.size() + 1 < threads) {
      workers_.emplace_back([this] { work(); });
    }
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    // The threads that did start do all the work.
  }
  innermost = this;
}

Backlog::~Backlog() {
  stop();
  innermost = outer_;
}

void Backlog::stop_all() {
  for (Backlog* backlog = innermost; backlog != nullptr; backlog = backlog->outer_) {
    backlog->stop();
  }
}

void Backlog::stop() {
  {
    const std::scoped_lock lock(mutex_);
    stopped_ = true;
  }
  added_.notify_all();
  workers_.clear();
}

void Backlog::add(std::function<void()> task) {
  {
    const std::scoped_lock lock(mutex_);
    tasks_.push_back({std::move(task)});
  }
  added_.notify_one();
}

void Backlog::finish_oldest() {
  std::unique_lock lock(mutex_);
  while (!tasks_.front().is_done) {
    if (taken_ < tasks_.size()) {
      run_next(lock);
    } else if (done_.wait_for(lock, std::chrono::milliseconds(10)) == std::cv_status::timeout) {
      lock.unlock();
      poll();
      lock.lock();
    }
  }
  const std::exception_ptr failure = tasks_.front().failure;
  tasks_.pop_front();
  --taken_;
  if (failure) {
    std::rethrow_exception(failure);
  }
}

// An Error waits for its turn, so that the same one is reported whatever the timing. Anything
// else, such as a cancel, is thrown at once.
void Backlog::run_next(std::unique_lock<std::mutex>& lock) {
  Task& task = tasks_[taken_++];
  lock.unlock();
  std::exception_ptr failure;
  try {
    task.run();
  } catch (const Error&) {
    failure = std::current_exception();
  } catch (...) {
    if (innermost == this) {
      throw;
    }
    failure = std::current_exception();
  }
  lock.lock();
  task.failure = std::move(failure);
  task.is_done = true;
  done_.notify_one();
}

void Backlog::work() {
  const PollScope scope(
      [](void* self) {
        if (static_cast<const Backlog*>(self)->stopped_.load(std::memory_order_relaxed)) {
          throw BacklogStopped{};
        }
      },
      this);
  std::unique_lock lock(mutex_);
  for (;;) {
    added_.wait(lock, [this] { return stopped_ || taken_ < tasks_.size(); });
    if (stopped_) {
      return;
    }
    run_next(lock);
  }
}

}  // namespace ucdb::engine
