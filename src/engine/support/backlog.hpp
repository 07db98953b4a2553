// Tasks that workers take in order while the thread that adds them goes on with other work.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace ucdb::engine {

class Backlog {
 public:
  // The caller's thread is one of the `threads`.
  explicit Backlog(unsigned threads);
  ~Backlog();
  Backlog(const Backlog&) = delete;
  Backlog& operator=(const Backlog&) = delete;

  void add(std::function<void()> task);
  // Returns when the oldest task is done, or throws what it threw. Meanwhile it takes tasks too.
  void finish_oldest();

  // Abandons the tasks of every backlog and joins the workers: for a process that ends without
  // unwinding. Backlogs belong to one thread, which must be the caller.
  static void stop_all();

 private:
  struct Task {
    std::function<void()> run;
    bool is_done = false;
    std::exception_ptr failure;
  };

  void work();
  void run_next(std::unique_lock<std::mutex>& lock);
  void stop();

  static inline thread_local Backlog* innermost = nullptr;

  Backlog* outer_ = innermost;
  std::mutex mutex_;
  std::condition_variable added_;
  std::condition_variable done_;
  std::deque<Task> tasks_;
  std::size_t taken_ = 0;  // So many of the oldest have been started.
  std::atomic<bool> stopped_{false};
  std::vector<std::jthread> workers_;
};

}  // namespace ucdb::engine
