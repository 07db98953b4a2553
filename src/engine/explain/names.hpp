// What users call the engine's numbers. The host supplies these, as plain text.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "engine/model/rule.hpp"

namespace ucdb::engine::explain {

struct Names {
  std::function<std::string(std::uint32_t constraint)> constraint;
  std::function<std::string(RowId row)> row;
  std::function<std::string(RowId row, std::uint32_t column)> column;
  std::function<std::string(std::uint32_t literal)> value;  // By literal of the problem.
};

// Such as 12.5%, with no more digits than it takes to tell the number from 0 and from 1.
std::string percent(double probability);

}  // namespace ucdb::engine::explain
