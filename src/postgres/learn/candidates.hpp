// Writes a repair's table of or-sets, and conditions them on its constraints.
#pragma once

#include <optional>
#include <vector>

#include "engine/model/options.hpp"
#include "engine/model/solver.hpp"
#include "postgres/learn/repair_rules.hpp"
#include "postgres/target/target_writer.hpp"

namespace ucdb::pg {

class CandidateTable {
 public:
  // Gives the table its columns, and drops the constraints that it had.
  CandidateTable(TargetPlace& place, const PlainTable& plain, const learn::RepairTask& task);

  // Replaces each alternative's weight by its probability given the constraints.
  engine::Method condition(const RepairRules& rules, learn::Candidates& candidates,
                           const engine::InferenceOptions& options, ProgressReporter& progress);

  [[nodiscard]] Oid oid() const { return target_.table; }
  void publish() { writer_->publish(); }

 private:
  void tell_of_dropped(const Source& table, std::span<const Constraint> kept) const;
  void fill_row(const Row& source_row, const learn::Candidates& candidates);
  Datum orset_of(const learn::Candidates& candidates, const learn::Candidates::Cell& cell);

  const PlainTable& plain_;
  const learn::RepairTask& task_;
  std::vector<std::string> old_constraints_;
  TargetLayout layout_;
  PreparedTarget target_;
  std::optional<TargetWriter> writer_;

  std::vector<Datum> values_;
  std::unique_ptr<bool[]> nulls_;
  std::size_t next_cell_ = 0;
  std::vector<std::uint8_t> places_;  // By alternative: its position in the stored or-set.
};

}  // namespace ucdb::pg
