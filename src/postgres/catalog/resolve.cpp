// Resolved text is written with only pg_catalog on the search path, so other names get qualified.
#include "postgres/catalog/resolve.hpp"

#include <algorithm>

#include "postgres/catalog/uses.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_operator.h"
#include "utils/varlena.h"
}

namespace ucdb::pg {
namespace {

ConstraintText render(const Definition& definition, Oid relation, const char* row_name) {
  ConstraintText text;
  text.definition = guarded([&] { return render_definition(definition, relation, row_name); });
  if (definition.filter != nullptr) {
    text.only_where =
        guarded([&] { return render_expression(definition.filter, relation, row_name); });
  }
  return text;
}

Oid schema_of(const ObjectAddress& object) {
  return guarded([&] { return get_object_namespace(&object); });
}

// IS DISTINCT FROM, NULLIF, CASE and USING have no way to qualify their operator. Were its schema
// not on the path, citext would silently be compared as text.
std::string operator_path_of(const Uses& uses) {
  List* schemas = guarded([] { return lappend_oid(NIL, PG_CATALOG_NAMESPACE); });
  for (const ObjectAddress& object : uses.objects) {
    if (object.classId == OperatorRelationId) {
      schemas =
          guarded([&] { return list_append_unique_oid(schemas, get_object_namespace(&object)); });
    }
  }
  return path_of(schemas);
}

void refuse_temporary(const ObjectAddress& object) {
  const Oid schema = schema_of(object);
  if (guarded([&] { return isAnyTempNamespace(schema); })) {
    fail(ERRCODE_INVALID_TABLE_DEFINITION,
         "a constraint on a permanent relation cannot use the temporary " + object_label(object));
  }
}

}  // namespace

void resolve(const Source& source, const Definition& definition, StoredConstraint& constraint) {
  const Uses uses = find_uses(source, definition);
  const PinnedPath settings;
  settings.use_portable_constants();
  constraint.uses.clear();
  for (const ObjectAddress& object : uses.objects) {
    if (!source.is_temporary()) {
      refuse_temporary(object);
    }
    constraint.uses.push_back(object_label(object));
  }
  std::ranges::sort(constraint.uses);
  constraint.resolved = render(definition, source.oid(), resolved_row_name);
  constraint.operator_path = operator_path_of(uses);
  constraint.kind = kind_name(definition.kind);
  constraint.level = level_name(uses.linked.empty() ? guarded([&] { return level_of(definition); })
                                                    : engine::Level::relation);
}

ConstraintText shown_text(const Definition& definition, const StoredConstraint& constraint) {
  const SettingsScope settings;
  settings.use_portable_constants();
  settings.set("search_path", constraint.function_path.c_str());
  return render(definition, constraint.relation, nullptr);
}

std::string path_of(const List* schemas) {
  std::string path;
  ListCell* item = nullptr;
  foreach (item, schemas) {
    const Oid schema = lfirst_oid(item);
    const char* name =
        guarded([&] { return isTempNamespace(schema) ? nullptr : get_namespace_name(schema); });
    if (name != nullptr) {
      path += quoted_identifier(name) + ", ";
    }
  }
  return path + "pg_temp";
}

List* schemas_on_path(const std::string& path) {
  return guarded([&] {
    List* names = NIL;
    List* schemas = NIL;
    SplitIdentifierString(pstrdup(path.c_str()), ',', &names);
    ListCell* item = nullptr;
    foreach (item, names) {
      schemas = lappend_oid(schemas, get_namespace_oid(static_cast<char*>(lfirst(item)), true));
    }
    return schemas;
  });
}

ResolvedParser::ResolvedParser(const Source& source, Oid role) : source_(source), role_(role) {
  settings_.use_portable_constants();
}

Definition* ResolvedParser::parse(const StoredConstraint& constraint) {
  if (path_.empty() || path_ != constraint.operator_path) {
    path_ = constraint.operator_path;
    settings_.set("search_path", path_.c_str());
  }
  const ConstraintText& text = constraint.resolved;
  try {
    return guarded([&] {
      return parse_definition(source_, text.definition.c_str(),
                              text.only_where ? text.only_where->c_str() : nullptr,
                              resolved_row_name);
    });
  } catch (const PostgresError& error) {
    add_context(error, constraint_phrase(constraint.name, source_));
    throw;
  }
}

void require_valid_confidence(double confidence) {
  if (!(confidence > 0 && confidence <= 1)) {
    fail(ERRCODE_INVALID_PARAMETER_VALUE, "confidence must be above 0 and at most 1");
  }
}

void require_no_lost_use(const StoredConstraint& stored, const Source& source) {
  if (const std::optional<std::string> lost = lost_use(stored)) {
    fail(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
         constraint_phrase(stored.name, source) + " has lost track of " + *lost,
         "That was renamed or dropped at a time when the constraint could not follow.",
         "Drop the constraint and add it again.");
  }
}

void add_context(const PostgresError& error, const std::string& line) {
  ErrorData* data = error.data();
  const ContextSwitch beside(data->assoc_context);
  data->context = palloc_string(data->context != nullptr ? data->context + ("\n" + line) : line);
}

std::string constraint_phrase(const std::string& name, const Source& source) {
  return "constraint \"" + name + "\" of relation \"" + source.name() + "\"";
}

}  // namespace ucdb::pg
