// The binary format of COPY and the client protocol. See docs/internals/storage-format.md.
#pragma once

#include <string>
#include <string_view>

#include "engine/orset/alternatives.hpp"

namespace ucdb::engine::orset {

// Values are in their own type's binary format.
std::string write_wire(const Alternatives& items);

// Checks the framing only. The values point into the message.
Alternatives read_wire(std::string_view message);

}  // namespace ucdb::engine::orset
