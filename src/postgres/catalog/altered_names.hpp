// Which stored constraints an ALTER statement may concern, judged before it runs.
#pragma once

#include <string>
#include <vector>

#include "postgres/support/postgres.hpp"

extern "C" {
#include "nodes/parsenodes.h"
}

namespace ucdb::pg {

// A constraint may need new text only if one of these occurs in a label of what it uses.
std::vector<std::string> altered_names(Node* statement);

// The labels of the columns whose type the statement changes, those of child tables included.
std::vector<std::string> retyped_columns(Node* statement);

}  // namespace ucdb::pg
