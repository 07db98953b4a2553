// What is said of a component that has no consistent world.
#pragma once

#include <cstdint>
#include <exception>
#include <utility>
#include <vector>

#include "engine/model/rule.hpp"

namespace ucdb::engine {

enum class Verdict : std::uint8_t { consistent, contradictory, undecided };

// A constraint's hold on a row. With no_row, on a group as a whole.
struct Binding {
  std::uint32_t constraint;
  RowId row;

  auto operator<=>(const Binding&) const = default;
};

// Bindings that cannot hold together.
struct Conflict {
  std::vector<Binding> bindings;
  bool minimal = true;  // False if the budget ended before each one was shown to be needed.
};

// Thrown under OnConflict::error. The host names the constraints and rows.
class Contradiction : public std::exception {
 public:
  explicit Contradiction(Conflict conflict) : conflict_(std::move(conflict)) {}
  [[nodiscard]] const Conflict& conflict() const { return conflict_; }
  [[nodiscard]] const char* what() const noexcept override { return "no world is consistent"; }

 private:
  Conflict conflict_;
};

}  // namespace ucdb::engine
