// A statement as flat joins, which PostgreSQL runs, and the steps between them, which keep track of
// the worlds in which each row is there.
//
// Every entry and step has a varno of its own in the whole plan, and a Var keeps it wherever its
// value is passed on. A block that reads a Var which nothing inside it defines is correlated.
#pragma once

#include <functional>
#include <set>
#include <vector>

#include "postgres/query/statement.hpp"
#include "postgres/query/substitute.hpp"

namespace ucdb::pg {

struct Step;

// Expressions that a block shows as the columns of a varno.
struct NamedColumns {
  int varno;
  Trees expressions;
};

// The join of entries and steps, under conditions.
struct Block {
  std::vector<int> entries;
  std::vector<Step> steps;
  std::vector<NamedColumns> named;
  Trees conditions;
};

struct Aggregate {
  enum class Kind : std::uint8_t { count, sum, extreme };
  // What becomes of its value.
  enum class Use : std::uint8_t {
    computed,
    answer,   // It is a column of the answers.
    summary,  // It is only summarised. A number that stands for the summary is passed on instead.
    summary_or_zero,  // The same, with 0 for NULL.
  };

  Kind kind;
  Node* argument;  // Rows where it is NULL are left out.
  Oid type;
  bool is_distinct = false;
  Oid order = InvalidOid;  // An extreme comes first under this operator.
  Oid collation = InvalidOid;
  Use use = Use::computed;
};

struct Step {
  enum class Kind : std::uint8_t {
    append,  // The rows of all inputs. A column that one lacks is NULL.
    // Their own columns are the keys, then the aggregates.
    group,
    total,  // One row, even of no input.
    except,
    intersect,
    // For each row of the first input, the rows of the second, which may read it.
    lateral,
    outer,   // Or else NULLs.
    scalar,  // The same, where there may be one row at most.
    semi,    // The row, if there are any.
    anti,    // The row, if there are none.
    exists,  // The row, and in its own column whether there are any.
  };

  Kind kind;
  std::vector<Block> inputs;
  int varno = 0;
  Trees keys;
  std::vector<Aggregate> aggregates;
  bool keeps_duplicates = false;    // EXCEPT ALL, INTERSECT ALL.
  bool is_only_summarized = false;  // No condition and no answer reads its aggregates.
  Node* guard = nullptr;  // Unless it holds of a row, the second input has nothing for it.

  [[nodiscard]] bool is_dependent() const { return kind >= Kind::lateral; }
};

struct QueryPlan {
  struct Entry {
    RangeTblEntry* entry;  // Null where the varno is not an entry's.
    List* permissions;     // Those of the query that it came from.
  };

  std::vector<Entry> entries;  // By varno, from 1.
  Block root;
  Trees outputs;
  bool adds_floats = false;

  int new_varno(RangeTblEntry* entry = nullptr, List* permissions = NIL) {
    entries.push_back({entry, permissions});
    return static_cast<int>(entries.size());
  }

  // All the expressions in it, at any depth.
  [[nodiscard]] Trees trees_of(const Block& block) const;
  // The columns that it takes from outside.
  [[nodiscard]] Trees free_columns(const Block& block) const;
  [[nodiscard]] Trees free_columns(const Step& step) const;
};

// The varnos whose columns can be read from it.
std::set<int> varnos_shown(const Block& block);
std::set<int> varnos_shown(const Step& step);
bool are_among(const Trees& columns, const std::set<int>& varnos);

// Calls visit() for the block and all those inside it.
void for_each_block(Block& block, const std::function<void(Block&)>& visit);
// Puts the block's named expressions in the place of their columns.
Node* with_names_resolved(const Block& block, Node* tree);
// Adds it as far inside as it can go. It must name no uncertain table.
void add_condition(Block& block, Node* condition);
Block block_of(Step step);
// Whether it has neither negation nor aggregates.
bool is_monotone(const Block& block);

}  // namespace ucdb::pg
