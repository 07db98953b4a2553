// Grounds a constraint that has a LinkedForm. It reads the rows of several tables, in any order,
// and adds its factors once it has them all.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "postgres/ground/grounding.hpp"

namespace ucdb::pg {

struct FamilyTables {
  std::span<const Constraint> constraints;
  std::function<Grounding&(Oid relation)> grounding_of;
  // Has each row of the relation handed to the reader.
  std::function<void(Oid relation, KindGrounder& reader)> subscribe;
};

std::unique_ptr<KindGrounder> ground_linked(const FamilyTables& tables,
                                            const Constraint& constraint);

}  // namespace ucdb::pg
