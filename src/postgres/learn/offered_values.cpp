#include "postgres/learn/offered_values.hpp"

#include "engine/learn/tuning.hpp"
#include "postgres/catalog/definition.hpp"
#include "postgres/ground/trees.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/spi.hpp"

extern "C" {
#include "mb/pg_wchar.h"
#include "nodes/nodeFuncs.h"
#include "utils/ruleutils.h"
}

namespace ucdb::pg {
namespace {

// The constants of each IN list. Those that the check forbids do no harm, since it still applies.
bool collect_listed(Node* node, List** constants) {
  if (node == nullptr) {
    return false;
  }
  if (IsA(node, ArrayExpr)) {
    *constants = list_concat(*constants, castNode(ArrayExpr, node)->elements);
  }
  return expression_tree_walker(node, tree_callback(collect_listed), constants);
}

}  // namespace

void offer_values(const Constraint& constraint, const PlainTable& plain) {
  const ColumnId id = constraint.columns.front();
  const int32 typmod = plain.source().columns()[id].typmod;
  const ScratchContext scratch;
  const ContextSwitch inside(scratch.get());
  const auto offer = [&](const std::string& text) {
    if (typmod < 0 || guarded([&] { return pg_mbstrlen(text.c_str()); }) <= typmod - VARHDRSZ) {
      plain.dictionary(id)->code(text_datum(text), false);
    }
  };
  List* listed = NIL;
  guarded([&] { collect_listed(constraint.definition->condition, &listed); });
  for (Node* element : trees_in(listed)) {
    element = guarded([&] { return strip_implicit_coercions(element); });
    if (IsA(element, Const) && !castNode(Const, element)->constisnull) {
      offer(output_text(castNode(Const, element)->consttype, castNode(Const, element)->constvalue));
    }
  }
  if (constraint.definition->reference == nullptr) {
    return;
  }
  const RoleScope as_owner(constraint.owner);
  const SettingsScope settings;
  settings.set("search_path", constraint.function_path.c_str());
  const SnapshotScope snapshot(plain.source().snapshot());
  auto* query =
      reinterpret_cast<Query*>(copy_of(reinterpret_cast<Node*>(constraint.definition->reference)));
  const std::string referred = guarded([&] { return pg_get_querydef(query, false); });
  Spi spi;
  for (const SpiRow& row :
       spi.read("SELECT DISTINCT r.v::pg_catalog.text COLLATE pg_catalog.\"C\" FROM (" + referred +
                ") r (v) WHERE r.v IS NOT NULL ORDER BY 1 LIMIT " +
                std::to_string(learn::most_offered_values))) {
    engine::poll();
    offer(row.text(0));
  }
}

}  // namespace ucdb::pg
