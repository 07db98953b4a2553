// What a definition depends on, found by a walk that also refuses what has no meaning in a world.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "postgres/catalog/definition.hpp"

extern "C" {
#include "catalog/objectaddress.h"
}

namespace ucdb::pg {

struct Uses {
  std::vector<ObjectAddress> objects;  // Other than built-in ones, each once.
  std::vector<Oid> relations;          // That subqueries name.
  std::vector<Oid> linked;             // Those of them that it reads world by world.
  bool immutable = true;               // No function is merely STABLE.
  // Whether, apart from its subqueries, it may run SQL or procedural code, or look at the session.
  bool needs_session = false;
};

// Refuses volatile functions, system columns, whole rows, row locks and sampling.
Uses find_uses(const Source& source, const Definition& definition);

// An object's type and qualified name, such as `table column public.t.a`, as an event trigger
// reports them. Unlike an OID, it survives a dump.
std::string object_label(const ObjectAddress& object);
std::string object_label(std::string_view type, std::string_view identity);

// Where the name is in the label, other than as part of a longer one; or npos.
std::size_t find_in_label(std::string_view label, std::string_view name);
inline bool occurs_in(std::string_view label, std::string_view name) {
  return find_in_label(label, name) != std::string_view::npos;
}

// Drops the quotes that only quote_all_identifiers or a keyword would cause.
std::string without_needless_quotes(std::string_view identity);

}  // namespace ucdb::pg
