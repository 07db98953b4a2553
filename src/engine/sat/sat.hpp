// CaDiCaL, with gates that fold constants, a budget of work, and safe cancellation.
#pragma once

#include <initializer_list>
#include <memory>
#include <span>
#include <vector>

#include "engine/model/conflict.hpp"
#include "engine/support/budget.hpp"
#include "engine/support/tuning.hpp"

namespace ucdb::engine::sat {

// A variable's number, negated for its complement.
using Bit = int;
inline constexpr Bit always = 1;
inline constexpr Bit never = -1;

// From the unit of ucdb.sat_budget.
inline Budget budget_of_conflicts(std::int64_t conflicts) {
  return Budget(static_cast<double>(conflicts) * tuning::steps_per_conflict);
}

class Sat {
 public:
  explicit Sat(Budget& budget);
  ~Sat();
  Sat(const Sat&) = delete;
  Sat& operator=(const Sat&) = delete;

  // Variables are decided in order of creation, until conflicts say otherwise.
  Bit fresh() { return ++variables_; }
  void add(std::span<const Bit> clause);
  void add(std::initializer_list<Bit> clause) { add(std::span(clause.begin(), clause.size())); }
  // The clauses that are added from now on, those of gates too, bind only where this bit holds.
  void set_condition(Bit condition) { condition_ = condition; }
  void at_most_one(std::span<const Bit> bits);
  // A bit that is equal to the conjunction or the disjunction.
  Bit all_of(std::span<const Bit> bits);
  Bit any_of(std::span<const Bit> bits);

  // Tries the `preferred` bits first. Undecided after `conflicts`, or when the budget is spent.
  Verdict solve(std::span<const Bit> assumptions, std::span<const Bit> preferred,
                std::int64_t conflicts);
  // After a consistent verdict.
  [[nodiscard]] bool holds(Bit bit) const;
  // After a contradictory one: whether the proof used this assumption.
  [[nodiscard]] bool failed(Bit assumption) const;

 private:
  class Backend;

  void flush();
  Verdict run(std::span<const Bit> assumptions, std::int64_t conflicts);

  Budget& budget_;
  std::unique_ptr<Backend> backend_;
  std::vector<Bit> pending_;  // Clauses, each ended by 0.
  Bit variables_ = always;
  Bit condition_ = always;
  Bit declared_ = 0;
  std::int64_t size_ = 0;  // Of the clauses handed over.
};

}  // namespace ucdb::engine::sat
