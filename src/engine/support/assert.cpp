#include "engine/support/assert.hpp"

#include <stdexcept>
#include <string>

namespace ucdb::engine {

void fail_invariant(const char* condition, const char* file, int line) {
  throw std::logic_error(std::string(file) + ":" + std::to_string(line) + ": not " + condition);
}

}  // namespace ucdb::engine
