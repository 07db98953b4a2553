// Hands a row to the grounders that it may concern. Where many constraints have an only_where over
// the same columns, one look-up finds the few that admit the row, and the rest cost nothing.
#pragma once

#include <deque>
#include <vector>

#include "postgres/ground/row_function.hpp"

namespace ucdb::pg {

class Dispatcher {
 public:
  struct Target {
    const Constraint* constraint;  // Null for one that takes every row.
    KindGrounder* grounder;
    bool heeds_only_where = true;  // False where it reads a subquery's rows.
  };

  Dispatcher(Grounding& grounding, const std::vector<Target>& targets);

  void add_row();

 private:
  struct Gate {
    std::vector<Target> targets;
    Combinations combinations;
    Conditions shut;  // Each is false where its target admits the row.
  };

  void add_gate(const std::vector<Target>& targets);
  void pass_through(Gate& gate);
  void hand_to(const Target& target);

  Grounding& grounding_;
  std::vector<Target> ungated_;
  std::deque<Gate> gates_;
  std::vector<std::uint32_t> admitted_;
};

}  // namespace ucdb::pg
