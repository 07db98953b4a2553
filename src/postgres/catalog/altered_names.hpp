// Which stored constraints an ALTER statement may concern, judged before it runs.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "postgres/catalog/renamed_text.hpp"

extern "C" {
#include "nodes/parsenodes.h"
}

namespace ucdb::pg {

// Parts of the labels that object_label() writes.
struct AlteredNames {
  std::vector<std::string> concerned;   // A constraint may need new text only if it has one.
  std::vector<std::string> vacated;     // These will no longer mean what they do now.
  std::vector<RelationRename> renames;  // The same, where they are relations or their columns.
  // Where they are known: whole labels, of which each constraint concerned has one.
  std::optional<std::vector<std::string>> labels;
};
AlteredNames altered_names(Node* statement);

// The labels of the columns whose type the statement changes, those of child tables included.
std::vector<std::string> retyped_columns(Node* statement);

// The composite or-set type whose attributes the statement changes, or InvalidOid.
Oid reshaped_or_set(Node* statement);

}  // namespace ucdb::pg
