// From PostgreSQL's query tree to the algebra. Subqueries that read no uncertain table are left
// whole, and may hold any SQL. The others are merged into their parents where they can be.
#pragma once

#include "postgres/query/algebra.hpp"

namespace ucdb::pg {

// Throws NeedsWorlds for SQL that the algebra lacks.
QueryPlan translate(const Statement& statement);

// Its methods are in translate_*.cpp.
class Translator {
 public:
  struct Selection {
    Block block;
    Trees outputs;
  };

  Translator(const Statement& statement, QueryPlan& plan) : statement_(statement), plan_(plan) {}

  // The query's references to enclosing levels must be columns of the plan already. Unless
  // `counts`, it makes no difference how often a row appears.
  Selection select(const Query& query, bool counts);

 private:
  // One query level, while its FROM is translated.
  struct Level {
    const Query& query;
    bool counts;
    Replacements columns;
  };

  Block from_item(Node* item, Level& level, std::vector<int>& beneath);
  Block from_entry(int varno, Level& level);
  Block from_join(const JoinExpr& join, Level& level, std::vector<int>& beneath);
  Block outer_join(Block kept, Block optional, Node* condition);
  Block cross(Block left, Block right);
  void make_nullable(Block& block, const std::vector<int>& entries, Level& level);
  // Makes the expressions columns of the block.
  Trees name_columns(Block& block, const Trees& expressions);

  Selection set_operation(Node* arm, Level& level, bool counts);
  // An expression of a grouped query, over the columns of its FROM.
  static Node* ungrouped(const Query& query, Node* tree);
  void group(const Query& query, const Replacements& columns, Selection& selection);
  Step grouping_sets(const Query& query, const Step& whole, const Trees& columns,
                     const Trees& groupings);
  Node* add_aggregate(const Aggref& call, Step& step, Trees& columns);
  void deduplicate(Selection& selection);

  // These turn the subqueries on uncertain tables into steps around the block.
  void filter(Block& block, Node* condition);
  bool filter_by_subquery(Block& block, Node* condition);
  Node* without_subqueries(Block& block, Node* expression);
  Node* value_of_subquery(Block& block, const SubLink& link);
  // Rows of a subquery, for those outer rows of which the guard holds.
  struct Witnesses {
    Block rows;
    Node* guard = nullptr;
  };
  // First those that make ANY true, or ALL false. Then those that leave it unknown.
  std::vector<Witnesses> witnesses_of(const SubLink& link);
  Node* depend(Block& block, Step::Kind kind, Witnesses witnesses);

  const Statement& statement_;
  QueryPlan& plan_;
};

}  // namespace ucdb::pg
