// Runs the algebra once for all worlds. Each row comes with an event, and a world's result is the
// rows whose events hold in it, duplicates included: a c-table (Imielinski and Lipski 1984).
//
// A correlated block is run once for all the distinct values of its free columns, which are
// joined to it as a table. Each row then says to which of these bindings it belongs.
#pragma once

#include <deque>
#include <functional>

#include "engine/lineage/circuit_chances.hpp"
#include "postgres/query/algebra.hpp"
#include "postgres/query/derivations.hpp"
#include "postgres/query/events.hpp"
#include "postgres/query/question.hpp"
#include "postgres/query/row_store.hpp"

namespace ucdb::pg {

using Values = std::span<const NullableDatum>;
// The values last for the call, and so does what it allocates in the current memory context.
using RowSink = std::function<void(Values values, std::uint32_t binding, EventId event)>;

struct Bindings {
  Trees columns;
  const RowStore* rows;  // The columns, then the binding's number.
  std::uint32_t count;
};

// What an aggregate of Aggregate::Use::summary passes on is a position among these.
struct GroupSummary {
  engine::lineage::Spread spread;
  EventId group;                        // That the group has a row.
  std::vector<std::uint32_t> literals;  // On which it depends.
  // Where the group's other aggregates give it several rows: their variable, and the number of
  // rows. Without `are_all`, the rows are those of a sample, and others might not have come
  // through.
  std::uint32_t variable = engine::no_index;
  std::size_t rows = 0;
  bool are_all = true;
};

class Evaluation {
 public:
  Evaluation(Question& question, const QueryPlan& plan);

  // Without bindings, every row has binding 0.
  void run(const Block& block, const Trees& outputs, const Bindings* bindings, const RowSink& sink);
  // Gives the wanted columns, which are Vars.
  void run(const Step& step, const Trees& wanted, const Bindings* bindings, const RowSink& sink);

  // Brings the probabilities up to date with the rows so far. No query may be running.
  engine::lineage::CircuitChances& chances();

  Question& question;
  const QueryPlan& plan;
  engine::lineage::Lineage lineage;
  engine::lineage::Circuit circuit{lineage};
  engine::lineage::Posteriors posteriors;
  Events events{circuit};
  Derivations derivations;
  std::deque<GroupSummary> summaries;

 private:
  void run_join(const Block& block, const Trees& outputs, const Bindings* bindings,
                const RowSink& sink);

  engine::lineage::CircuitChances chances_;
};

// The steps, each in a file of its own.
void run_dependent_join(Evaluation& evaluation, const Step& step, const Trees& wanted,
                        const Bindings* bindings, const RowSink& sink);
void run_grouping(Evaluation& evaluation, const Step& step, const Trees& wanted,
                  const Bindings* bindings, const RowSink& sink);

// A block without steps, for PostgreSQL.
Branch branch_of(const QueryPlan& plan, const Block& block, const Trees& outputs);

}  // namespace ucdb::pg
