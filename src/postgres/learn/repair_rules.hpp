// The constraints of a repair: on the source, for the learning, and on the table of candidates.
#pragma once

#include <string>
#include <vector>

#include "engine/learn/repair.hpp"
#include "engine/model/problem.hpp"
#include "postgres/ground/constraint.hpp"
#include "postgres/learn/plain_table.hpp"

namespace ucdb::pg {

// In the table of candidates: the names of the dependencies that do not bind the row.
inline constexpr const char* exemption_column = "ucdb_exempt";

// Grounds the table as the learning sees it: with its known values in place.
void ground_plainly(const PlainTable& plain, const learn::RepairTask& task,
                    std::span<const Constraint> constraints, engine::Problem& problem);

class RepairRules {
 public:
  // Binds the declared ones, which locks what they read.
  explicit RepairRules(const Source& source);

  // Tells the task the rules, and who breaks them, once the table is read. Without any that are
  // declared, it takes those that it would suggest.
  void teach(const PlainTable& plain, learn::RepairTask& task, ProgressReporter& progress);

  // On the source. A position here is the task's number for the constraint.
  [[nodiscard]] const std::vector<Constraint>& constraints() const { return constraints_; }

  // Warns of the declared ones that look false, and keeps them out of what follows.
  void heed_doubts(const learn::RepairTask& task, const learn::Candidates& candidates);

  // Declares them on the table of candidates, and returns them bound to it.
  std::vector<Constraint> declare_on(const Source& table,
                                     const learn::Candidates& candidates) const;

  // Given the repaired table, grounded: the number of its rows that ucdb_violations would list.
  // Warns of a declared constraint on single rows that very many of them still break.
  std::int64_t review(engine::Problem& problem, engine::RowId rows) const;

 private:
  void warn_of_false(std::uint32_t position, const std::string& evidence,
                     engine::RowId example) const;
  void adopt(const std::vector<std::string>& definitions);
  bool teach_dependency(const Constraint& constraint, const PlainTable& plain,
                        learn::RepairTask& task) const;
  void teach_breaches(std::vector<Constraint> others, const PlainTable& plain,
                      learn::RepairTask& task);
  [[nodiscard]] StoredConstraint restated(std::uint32_t position, const Source& table,
                                          bool has_exemptions) const;

  const Source& source_;
  std::vector<StoredConstraint> stored_;
  std::vector<Constraint> constraints_;
  bool are_declared_;
  std::vector<double> penalties_;  // With which each is declared on the candidates.
  std::vector<bool> is_false_;
};

}  // namespace ucdb::pg
