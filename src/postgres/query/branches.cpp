// Subqueries over uncertain tables are merged into their parents, and joins are multiplied out
// over unions. Duplicates make no difference to whether an answer appears, so DISTINCT and ALL
// are passed over.
#include "postgres/query/branches.hpp"

#include "postgres/query/nodes.hpp"
#include "postgres/query/refusal.hpp"
#include "postgres/query/substitute.hpp"

extern "C" {
#include "parser/parse_coerce.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_branches = 1000;

using Branches = std::vector<Branch>;

bool find_stand_in(Node* node, void* unused) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, RangeTblEntry)) {
    return castNode(RangeTblEntry, node)->rtekind == RTE_NAMEDTUPLESTORE;
  }
  if (IsA(node, Query)) {
    return query_tree_walker(castNode(Query, node), tree_callback(find_stand_in), unused,
                             QTW_EXAMINE_RTES_BEFORE);
  }
  return expression_tree_walker(node, tree_callback(find_stand_in), unused);
}

bool reads_uncertain(Node* tree) {
  return guarded([&] { return find_stand_in(tree, nullptr); });
}

Node* without_uncertain_subquery(Node* expression) {
  if (reads_uncertain(expression)) {
    refuse_in_query("a subquery on an uncertain table in an expression",
                    "That includes EXISTS, NOT EXISTS, IN, NOT IN, ANY and ALL.",
                    std::string("Write EXISTS and IN as joins. ") + sample_instead);
  }
  return expression;
}

// Nothing says which other cells such an or-set is the same as, or what constraints bind it.
void refuse_or_sets(const Trees& columns) {
  for (const Node* column : columns) {
    const Oid type = type_of(column);
    if (type != RECORDOID && classify_column(type, -1, InvalidOid).is_uncertain()) {
      refuse_in_query("or-sets that come from a function, VALUES or an expression", {},
                      "Put them in a table or a view, and name that.");
    }
  }
}

void refuse_clauses(const Query& query, bool is_outermost) {
  const char* outside = "Apply it to the result of ucdb_query().";
  if (query.hasAggs) {
    refuse_in_query("aggregate functions");
  }
  if (query.groupClause != NIL || query.groupingSets != NIL) {
    refuse_in_query("GROUP BY");
  }
  if (query.havingQual != nullptr) {
    refuse_in_query("HAVING");
  }
  if (query.hasWindowFuncs) {
    refuse_in_query("window functions");
  }
  if (query.hasDistinctOn) {
    refuse_in_query("DISTINCT ON");
  }
  if (query.limitCount != nullptr || query.limitOffset != nullptr) {
    refuse_in_query(query.limitCount != nullptr ? "LIMIT" : "OFFSET", {}, outside);
  }
  if (query.sortClause != NIL && is_outermost) {
    refuse_in_query("ORDER BY", {}, outside);
  }
  if (query.hasTargetSRFs) {
    refuse_in_query("set-returning functions in the select list", {}, "Call them in FROM.");
  }
}

void require_few(std::size_t branches) {
  if (branches > most_branches) {
    fail(ERRCODE_PROGRAM_LIMIT_EXCEEDED, "the query's unions multiply out to more than " +
                                             std::to_string(most_branches) + " joins");
  }
}

// Each result starts with the entries and conditions of `before`.
Branches flatten(const Query& query, const Branch& before, bool is_outermost = false);

class JoinFlattener {
 public:
  JoinFlattener(const Query& query, const Branch& before)
      : query_(query), drafts_{{before, Replacements(list_length(query.rtable))}} {}

  Branches run() {
    add(as_node(query_.jointree));
    Branches branches;
    for (auto& [branch, replacements] : drafts_) {
      branch.outputs.clear();
      for (Node* node : trees_in(query_.targetList)) {
        if (const auto* target = castNode(TargetEntry, node); !target->resjunk) {
          branch.outputs.push_back(
              substitute(without_uncertain_subquery(as_node(target->expr)), replacements));
        }
      }
      refuse_or_sets(branch.outputs);
      branches.push_back(std::move(branch));
    }
    return branches;
  }

 private:
  struct Draft {
    Branch branch;
    Replacements replacements;
  };

  void add(Node* item) {
    guarded([] { check_stack_depth(); });
    if (IsA(item, RangeTblRef)) {
      add_entry(castNode(RangeTblRef, item)->rtindex);
    } else if (IsA(item, FromExpr)) {
      for (Node* member : trees_in(castNode(FromExpr, item)->fromlist)) {
        add(member);
      }
      add_condition(castNode(FromExpr, item)->quals);
    } else {
      add_join(*castNode(JoinExpr, item));
    }
  }

  void add_join(const JoinExpr& join) {
    if (join.jointype != JOIN_INNER) {
      const char* side = join.jointype == JOIN_LEFT ? "LEFT" : "RIGHT";
      refuse_in_query(std::string("outer joins (") + (join.jointype == JOIN_FULL ? "FULL" : side) +
                      " JOIN)");
    }
    add(join.larg);
    add(join.rarg);
    for (Draft& draft : drafts_) {
      draft.replacements[join.rtindex - 1].aliases =
          rt_fetch(join.rtindex, query_.rtable)->joinaliasvars;
    }
    add_condition(join.quals);
  }

  void add_condition(Node* condition) {
    if (without_uncertain_subquery(condition) == nullptr) {
      return;
    }
    for (auto& [branch, replacements] : drafts_) {
      for (Node* conjunct : conjuncts_of(substitute(condition, replacements))) {
        branch.conditions.push_back(conjunct);
      }
    }
  }

  void add_entry(int varno) {
    RangeTblEntry* entry = rt_fetch(varno, query_.rtable);
    if (entry->rtekind == RTE_SUBQUERY && reads_uncertain(as_node(entry->subquery))) {
      merge_subquery(varno, *entry);
      return;
    }
    without_uncertain_subquery(contents_of(*entry));
    List* columns = NIL;
    guarded([&] { expand_columns(entry, varno, &columns); });
    refuse_or_sets(entry->rtekind == RTE_NAMEDTUPLESTORE ? Trees() : trees_in(columns));
    for (auto& [branch, replacements] : drafts_) {
      Branch& grown = branch;
      grown.entries.push_back(substitute(entry, replacements));
      grown.permissions = guarded([&] {
        return carry_permissions(grown.entries.back(), PERMISSIONS_OF_QUERY(&query_),
                                 grown.permissions);
      });
      replacements[varno - 1] = {.varno = static_cast<int>(branch.entries.size()),
                                 .has_rows = entry->rtekind != RTE_NAMEDTUPLESTORE};
    }
  }

  void merge_subquery(int varno, const RangeTblEntry& entry) {
    if (entry.lateral && !own_vars(contents_of(entry)).empty()) {
      refuse_in_query("a LATERAL subquery on an uncertain table", {}, "Write it as a join.");
    }
    std::vector<Draft> merged;
    for (const Draft& draft : drafts_) {
      for (Branch& branch : flatten(*entry.subquery, draft.branch)) {
        Replacements replacements = draft.replacements;
        replacements[varno - 1].columns = branch.outputs;
        merged.push_back({std::move(branch), std::move(replacements)});
      }
      require_few(merged.size());
    }
    drafts_ = std::move(merged);
  }

  const Query& query_;
  std::vector<Draft> drafts_;
};

Branches flatten_union(const Query& query, Node* arm, const Branch& before) {
  guarded([] { check_stack_depth(); });
  if (IsA(arm, RangeTblRef)) {
    return flatten(*rt_fetch(castNode(RangeTblRef, arm)->rtindex, query.rtable)->subquery, before);
  }
  const auto* operation = castNode(SetOperationStmt, arm);
  if (operation->op != SETOP_UNION) {
    refuse_in_query(operation->op == SETOP_EXCEPT ? "EXCEPT" : "INTERSECT");
  }
  Branches branches = flatten_union(query, operation->larg, before);
  for (Branch& branch : flatten_union(query, operation->rarg, before)) {
    branches.push_back(std::move(branch));
  }
  require_few(branches.size());
  for (Branch& branch : branches) {
    for (int column = 0; column < list_length(operation->colTypes); ++column) {
      Node*& output = branch.outputs[column];
      output = guarded([&] {
        return coerce_to_common_type(nullptr, output, list_nth_oid(operation->colTypes, column),
                                     "UNION");
      });
    }
  }
  return branches;
}

Branches flatten(const Query& query, const Branch& before, bool is_outermost) {
  refuse_clauses(query, is_outermost);
  return query.setOperations != nullptr ? flatten_union(query, query.setOperations, before)
                                        : JoinFlattener(query, before).run();
}

}  // namespace

std::vector<Branch> branches_of(const Statement& statement) {
  return flatten(*statement.query, {}, true);
}

}  // namespace ucdb::pg
