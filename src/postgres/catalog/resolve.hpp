// Between a definition's trees and the text under which the catalog keeps it.
#pragma once

#include "postgres/catalog/definition.hpp"
#include "postgres/source/source.hpp"
#include "postgres/store/constraint_catalog.hpp"
#include "postgres/support/privileges.hpp"

namespace ucdb::pg {

inline constexpr SourceOptions definition_only{.allow_certain = true, .definition_only = true};

// Sets `resolved`, `operator_path`, `uses`, `level` and `kind` from the trees.
void resolve(const Source& source, const Definition& definition, StoredConstraint& constraint);

// The text that the user might have written, under the constraint's own search_path.
ConstraintText shown_text(const Definition& definition, const StoredConstraint& constraint);

// A search_path of those of these schemas that exist, with the temporary one last; and back.
std::string path_of(const List* schemas);
List* schemas_on_path(const std::string& path);

// Parses resolved text. While it lives, `role` is the current user and the settings are fixed.
class ResolvedParser {
 public:
  ResolvedParser(const Source& source, Oid role);

  Definition* parse(const StoredConstraint& constraint);

 private:
  const Source& source_;
  RoleScope role_;
  SettingsScope settings_;
  std::string path_;
};

void require_valid_confidence(double confidence);
void require_no_lost_use(const StoredConstraint& stored, const Source& source);

// Adds a line to the CONTEXT of an error that has been caught.
void add_context(const PostgresError& error, const std::string& line);

// `constraint "c" of relation "t"`
std::string constraint_phrase(const std::string& name, const Source& source);

}  // namespace ucdb::pg
