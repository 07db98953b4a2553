// ucdb.memory_limit. This library has its own operator new, which counts what every thread holds.
#pragma once

#include <cstddef>
#include <new>
#include <string_view>

namespace ucdb::pg {

class MemoryLimitExceeded : public std::bad_alloc {
 public:
  [[nodiscard]] const char* what() const noexcept override {
    return "the work needs more memory than ucdb.memory_limit allows";
  }
};

void set_memory_limit(std::size_t bytes);
std::size_t memory_limit();
// Within some kilobytes.
std::size_t memory_in_use();

// Sets the DETAIL that the error will have if this call of a SQL function passes the limit.
void blame_memory_on(std::string_view detail) noexcept;
const char* memory_blame() noexcept;

}  // namespace ucdb::pg
