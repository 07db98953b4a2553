// Cancellation. Every long loop calls poll(). Each thread has its own callback, which throws to
// stop the work: the host's on the main thread, the pool's on a worker.
#pragma once

namespace ucdb::engine {

using PollCallback = void (*)(void* context);

// Installs a callback on this thread for the lifetime of the object.
class PollScope {
 public:
  PollScope(PollCallback callback, void* context)
      : callback_(callback), context_(context), outer_(current) {
    current = this;
  }
  ~PollScope() { current = outer_; }
  PollScope(const PollScope&) = delete;
  PollScope& operator=(const PollScope&) = delete;

  static void run_current() {
    if (current != nullptr) {
      current->callback_(current->context_);
    }
  }

  // For a callback that adds to the one it replaced.
  void run_outer() const {
    if (outer_ != nullptr) {
      outer_->callback_(outer_->context_);
    }
  }

 private:
  static inline thread_local const PollScope* current = nullptr;
  PollCallback callback_;
  void* context_;
  const PollScope* outer_;
};

// Costs a few nanoseconds. Call it at least every few milliseconds of work.
inline void poll() { PollScope::run_current(); }

// Polls now and then, for loops whose steps cost less than poll() does.
class Pacer {
 public:
  void tick() {
    if (++ticks_ % 4096 == 0) {
      poll();
    }
  }

 private:
  unsigned ticks_ = 0;
};

}  // namespace ucdb::engine
