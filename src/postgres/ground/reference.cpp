// The query runs once, and its keys take the first codes.
#include "postgres/ground/reference.hpp"

#include <algorithm>

#include "engine/support/interrupt.hpp"

extern "C" {
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_coerce.h"
}

namespace ucdb::pg {
namespace {

// A foreign key compares as the referenced column does. Failing that, the default gives way.
Oid common_collation(const Node* own, const Node* referred) {
  const Oid ours = collation_of(own);
  const Oid theirs = collation_of(referred);
  const bool theirs_is_weak = !OidIsValid(theirs) || theirs == DEFAULT_COLLATION_OID;
  return OidIsValid(ours) && (theirs_is_weak || IsA(own, CollateExpr)) ? ours : theirs;
}

// Whether trailing spaces count is also the referenced column's to say, as in a foreign key.
void pad_like(Node*& own, const Node* referred) {
  const Oid ours = guarded([&] { return getBaseType(exprType(own)); });
  const Oid theirs = guarded([&] { return getBaseType(exprType(referred)); });
  const auto is_string = [](Oid type) {
    return type == TEXTOID || type == VARCHAROID || type == BPCHAROID;
  };
  if (is_string(ours) && is_string(theirs) && (ours == BPCHAROID) != (theirs == BPCHAROID)) {
    own = guarded([&] { return coerce_to_common_type(nullptr, own, theirs, "FOREIGN KEY"); });
  }
}

}  // namespace

void make_comparable(Node*& own, Node*& referred, engine::Kind kind) {
  const Oid collation = common_collation(own, referred);
  if (kind == engine::Kind::inclusion) {
    pad_like(own, referred);
  }
  unify(own, referred, collation);
}

Reference::Sides Reference::comparable_sides(const Definition& definition) {
  Sides sides{trees_in(definition.keys), {}};
  for (Node*& own : sides.own) {
    auto* target = list_nth_node(TargetEntry, definition.reference->targetList,
                                 static_cast<int>(sides.referred.size()));
    Node* referred =
        guarded([&] { return reinterpret_cast<Node*>(makeVarFromTargetEntry(1, target)); });
    make_comparable(own, referred, definition.kind);
    sides.referred.push_back(referred);
  }
  return sides;
}

Reference::Reference(Grounding& grounding, const Constraint& constraint)
    : grounding_(grounding),
      constraint_(constraint),
      sides_(comparable_sides(*constraint.definition)),
      coder_(sides_.own),
      key_(grounding, constraint, sides_.own, coder_),
      casts_(grounding.session, {&constraint}, sides_.referred),
      plan_(grounding.session.plan(
          constraint,
          castNode(Query, copy_of(reinterpret_cast<Node*>(constraint.definition->reference))))) {}

void Reference::read_rows() {
  const ContextSwitch lasting(grounding_.memory);
  grounding_.session.enter(constraint_, true);
  RunningQuery query(plan_, grounding_.source.snapshot());
  std::vector<std::uint32_t> codes(sides_.referred.size());
  while (const TupleTableSlot* row = query.next()) {
    if (std::count(row->tts_isnull, row->tts_isnull + codes.size(), true) > 0) {
      engine::poll();
      continue;
    }
    for (std::size_t i = 0; i < codes.size(); ++i) {
      casts_.set(i, {row->tts_values[i], false});
    }
    for (std::size_t i = 0; i < codes.size(); ++i) {
      codes[i] = coder_.part(i).code(casts_.evaluate(i));
    }
    if (std::ranges::count(codes, no_code) == 0) {
      size_ = std::max(size_, coder_.combine(codes) + 1);
    }
  }
  coder_.freeze();
  loaded_ = true;
}

}  // namespace ucdb::pg
