// Contradictions: finding the rows and constraints that clash, and exempting the fewest rows.
#pragma once

#include <compare>
#include <cstdint>
#include <exception>
#include <span>
#include <utility>
#include <vector>

#include "engine/model/component.hpp"
#include "engine/model/options.hpp"

namespace ucdb::engine {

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

// Up to `limit` conflicts of a contradictory component, and at least one.
std::vector<Conflict> find_conflicts(const Component& component, const InferenceOptions& options,
                                     std::size_t limit);

// One conflict for each exemption of a smallest set, up to `limit`.
struct ConflictList {
  std::vector<Conflict> conflicts;
  bool complete = true;  // False if the limit or the budget cut it short.
};
ConflictList list_conflicts(const Component& component, const InferenceOptions& options,
                            std::size_t limit);

// Makes contradictory components consistent by taking members and factors out of them, and
// returns what it exempted, sorted. Their cells stay as they are. A row that several of them share
// counts once.
std::vector<Binding> relax(std::span<Component> components, const InferenceOptions& options);

// What is left of a component once the rows among these sorted exemptions are let go.
Component without_rows(const Component& component, std::span<const Binding> exemptions);

}  // namespace ucdb::engine
