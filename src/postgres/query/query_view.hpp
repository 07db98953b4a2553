// Ordinary views, for tools that know neither or-sets nor column definition lists.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "postgres/query/statement.hpp"

namespace ucdb::pg {

// `options` are the estimator, on_conflict and the seed, as SQL.
Oid create_query_view(const std::string& name, const std::string& query,
                      const std::string& options);
// What such a view passes from this argument on.
std::vector<RelationBinding> bindings_in(FunctionCallInfo fcinfo, int first);

Oid create_flat_view(Oid relation, const std::optional<std::string>& name);

}  // namespace ucdb::pg
