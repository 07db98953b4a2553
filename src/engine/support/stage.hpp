// How far the work on one component has come. Stages nest, each taking a share of what is left of
// the one around it, so a method reports its own progress without knowing who called it.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>

namespace ucdb::engine {

class Stage {
 public:
  // Is given each increase, and the increases add up to at most 1.
  using Listener = std::function<void(double)>;

  // The outermost stage of this thread.
  explicit Stage(const Listener& listener) : outer_(current), listener_(&listener) {
    current = this;
  }
  explicit Stage(double share) : outer_(current) {
    if (outer_ != nullptr) {
      listener_ = outer_->listener_;
      share_ = std::clamp(share, 0.0, 1.0) * (1 - outer_->done_);
      size_ = outer_->size_ * share_;
    }
    current = this;
  }
  // A stage that gave up early passes on only what it used.
  ~Stage() {
    current = outer_;
    if (outer_ != nullptr) {
      outer_->done_ += share_ * done_;
    }
  }
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;

  // Says that this share of the innermost stage is done.
  static void reach(double done) {
    if (current != nullptr && current->listener_ != nullptr && done > current->done_) {
      const double before = std::exchange(current->done_, std::min(done, 1.0));
      (*current->listener_)(current->size_ * (current->done_ - before));
    }
  }

 private:
  static inline thread_local Stage* current = nullptr;
  Stage* outer_;
  const Listener* listener_ = nullptr;
  double share_ = 0;  // Of the stage around it.
  double size_ = 1;   // Its share of the outermost.
  double done_ = 0;
};

}  // namespace ucdb::engine
