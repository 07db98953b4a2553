// Work that may fail without failing its caller.
#pragma once

#include <functional>
#include <optional>
#include <string>

namespace ucdb::pg {

// Runs `work` in a subtransaction. If it raises an error, undoes it and returns the message.
// A cancel, or running out of memory, is still thrown.
std::optional<std::string> attempt(const std::function<void()>& work);

}  // namespace ucdb::pg
