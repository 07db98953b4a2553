// What a view is made of.
#pragma once

#include <vector>

#include "postgres/support/postgres.hpp"

namespace ucdb::pg {

struct NamedObjects {
  std::vector<Oid> relations;
  std::vector<Oid> functions;
};

// In a query or an expression, without looking into views.
NamedObjects objects_named_in(Node* tree);

struct ViewContents {
  std::vector<Oid> relations;  // All that it reads, through other views too. They are locked.
  bool is_volatile = false;
};

// Empty for a relation that is no view.
ViewContents contents_of_view(Oid view);

}  // namespace ucdb::pg
