// An explanation in plain sentences.
#pragma once

#include <span>
#include <string>

#include "engine/explain/explain.hpp"
#include "engine/explain/names.hpp"

namespace ucdb::engine::explain {

// `exempt_from` lists the constraints that no longer bind the row.
std::string in_words(const Explanation& explanation, std::span<const std::uint32_t> exempt_from,
                     const Names& names);

}  // namespace ucdb::engine::explain
