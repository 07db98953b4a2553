// What all ways of answering one statement share: its snapshot, its opened tables, and the families
// in which they are grounded.
#pragma once

#include <deque>
#include <set>
#include <vector>

#include "engine/lineage/posteriors.hpp"
#include "postgres/query/statement.hpp"
#include "postgres/run/progress.hpp"
#include "postgres/support/privileges.hpp"

namespace ucdb::pg {

class Question {
 public:
  Question(const Statement& analysed, const engine::InferenceOptions& chosen);

  // `named` lists, by table, columns to keep besides those of needs().
  void open(const std::vector<std::set<ColumnId>>& named);
  const TableNeeds& needs(std::uint32_t table);

  // Gives the lineage's new literals their posteriors. Raises a contradiction in any family.
  void condition(engine::lineage::Lineage& lineage, engine::lineage::Posteriors& posteriors);
  void warn() const { unknown_errors_.warn(); }
  void begin_reading() { progress.begin("running the query", "rows"); }

  const Statement& statement;
  const engine::InferenceOptions& options;
  QueryEnvironment* environment;
  ProgressReporter progress;

 private:
  struct GroundFamily {
    std::unique_ptr<GroundTable> table;
    std::unique_ptr<engine::split::Decomposition> components;
    bool has_warned = false;
  };

  QueryTable::Grounding ground(std::uint32_t table);

  SnapshotScope snapshot_;
  std::vector<TableNeeds> needs_;
  std::vector<GroundFamily> families_;
  UnknownErrors unknown_errors_;
};

[[noreturn]] void refuse_many_answers();

}  // namespace ucdb::pg
