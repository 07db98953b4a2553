// The host's operator new may refuse an allocation by throwing. Code that an exception would leave
// corrupt runs inside a scope that puts refusals off, and asks for room where it is safe to.
#pragma once

#include <cstddef>
#include <new>

namespace ucdb::engine {

class RefusalScope {
 public:
  explicit RefusalScope(bool may_refuse) : outer_(current) { current = may_refuse; }
  ~RefusalScope() { current = outer_; }
  RefusalScope(const RefusalScope&) = delete;
  RefusalScope& operator=(const RefusalScope&) = delete;

  static bool may_refuse() { return current; }

 private:
  static inline thread_local bool current = true;
  bool outer_;
};

// Throws what operator new would if this much more were taken. No page is touched.
inline void require_room(std::size_t bytes) {
  const RefusalScope refusing(true);
  void* volatile block = ::operator new(bytes);
  ::operator delete(block);
}

inline bool has_room(std::size_t bytes) {
  try {
    require_room(bytes);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

}  // namespace ucdb::engine
