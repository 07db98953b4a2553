// Work that may fail without failing its caller.
#pragma once

#include <functional>
#include <optional>
#include <string>

namespace ucdb::pg {

struct Failure {
  int sqlstate;  // 0 for an error of ucdb's own.
  std::string message;
};

// Runs `work` in a subtransaction. If it raises an error that `is_forgiven`, undoes it and returns
// the error. Any other, a cancel, and running out of memory are still thrown.
std::optional<Failure> attempt(const std::function<void()>& work,
                               bool (*is_forgiven)(int sqlstate) = nullptr);

}  // namespace ucdb::pg
