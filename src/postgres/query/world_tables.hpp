// The uncertain tables of a statement as they are in one world, for PostgreSQL's own plan.
//
// Their rows are copied once. An uncertain cell becomes the number of its variable, and the plan
// asks for that variable's value only when it needs it.
#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "postgres/query/derivations.hpp"
#include "postgres/query/question.hpp"

namespace ucdb::pg {

class WorldTables {
 public:
  // Gives a variable's literal, or no_index.
  using World = std::function<std::uint32_t(std::uint32_t variable)>;
  using RowVisitor = std::function<void(std::span<const NullableDatum>)>;

  // Adds the variables to the lineage.
  WorldTables(Question& question, engine::lineage::Lineage& lineage);

  // The number of rows that were copied.
  [[nodiscard]] std::size_t rows() const { return rows_; }
  // Visits the statement's result in that world.
  void run(const World& world, const RowVisitor& visit);

  // For the functions that the plan calls.
  static const WorldTables& running();
  [[nodiscard]] NullableDatum value_of(std::uint32_t variable, Oid type) const;
  [[nodiscard]] bool holds(std::uint32_t literal) const;

 private:
  // Returns the subquery that takes the stand-in's place.
  Query* copy_table(std::uint32_t index);
  std::uint32_t variable_of(const DerivationRows& rows, DerivationRows::Cell& cell);

  static inline const WorldTables* current = nullptr;

  Question& question_;
  engine::lineage::Lineage& lineage_;
  Derivations derivations_;
  ScratchContext lasting_;
  std::deque<RowStore> stores_;
  std::size_t rows_ = 0;
  std::vector<NullableDatum> values_;  // By literal.
  std::vector<Oid> types_;             // By variable.
  PlannedStmt* plan_ = nullptr;
  const World* world_ = nullptr;
};

}  // namespace ucdb::pg
