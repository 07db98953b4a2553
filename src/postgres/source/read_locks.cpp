#include "postgres/source/read_locks.hpp"

#include <algorithm>

#include "engine/support/interrupt.hpp"
#include "postgres/source/view_contents.hpp"
#include "postgres/support/arrays.hpp"
#include "postgres/support/privileges.hpp"
#include "postgres/support/relations.hpp"

extern "C" {
#include "access/transam.h"
#include "catalog/namespace.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "parser/scansup.h"
#include "rewrite/rewriteHandler.h"
#include "storage/lmgr.h"
#include "utils/catcache.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

bool is_in_word(char c) {
  return isalnum(static_cast<unsigned char>(c)) != 0 || IS_HIGHBIT_SET(c) || c == '_';
}

// Takes the name at the start of the text, as SQL would fold it. Empty where there is none.
std::string take_name(std::string_view& text) {
  const bool is_quoted = text.starts_with('"');
  const std::size_t end = is_quoted ? std::min(text.find('"', 1), text.size())
                                    : std::ranges::find_if_not(text, is_in_word) - text.begin();
  const std::string_view word = is_quoted ? text.substr(1, end - 1) : text.substr(0, end);
  if (word.empty() || word.size() >= NAMEDATALEN) {
    text.remove_prefix(is_quoted ? 1 : std::max<std::size_t>(end, 1));
    return {};
  }
  text.remove_prefix(std::min(end + (is_quoted ? 1 : 0), text.size()));
  return is_quoted ? std::string(word) : guarded([&] {
    return downcase_identifier(word.data(), static_cast<int>(word.size()), false, false);
  });
}

bool may_select_from(Oid relation) {
  return guarded([&] {
    return pg_class_aclcheck(relation, GetUserId(), ACL_SELECT) == ACLCHECK_OK ||
           pg_attribute_aclcheck_all(relation, GetUserId(), ACL_SELECT, ACLMASK_ANY) == ACLCHECK_OK;
  });
}

// Without a schema, those on the search path. Needs a guard.
List* functions_named(Oid schema, const char* name) {
  CatCList* all = SearchSysCacheList1(PROCNAMEARGSNSP, CStringGetDatum(name));
  List* found = NIL;
  for (int at = 0; at < all->n_members; ++at) {
    const auto* function = reinterpret_cast<Form_pg_proc>(GETSTRUCT(&all->members[at]->tuple));
    if (function->oid >= FirstNormalObjectId &&
        (OidIsValid(schema) ? function->pronamespace == schema
                            : FunctionIsVisible(function->oid))) {
      found = lappend_oid(found, function->oid);
    }
  }
  ReleaseSysCacheList(all);
  return found;
}

}  // namespace

void ReadLocks::lock_relation(Oid relation) {
  if (!relations_.insert(relation).second) {
    return;
  }
  guarded([&] { LockRelationOid(relation, AccessShareLock); });
  const char relkind = relkind_of(relation);
  if (relkind == RELKIND_VIEW) {
    lock_tree(inspect_table(relation, [](Relation view) {
      return static_cast<Node*>(copyObjectImpl(get_view_query(view)));
    }));
  } else if (relkind != '\0') {
    family_of(relation);
  }
}

void ReadLocks::lock_tree(Node* tree) {
  guarded(check_stack_depth);
  const NamedObjects named = objects_named_in(tree);
  for (const Oid relation : named.relations) {
    lock_relation(relation);
  }
  for (const Oid function : named.functions) {
    lock_function(function);
  }
}

void ReadLocks::lock_function(Oid function) {
  if (function < FirstNormalObjectId || !functions_.insert(function).second) {
    return;
  }
  guarded(check_stack_depth);
  HeapTuple row = guarded([&] { return SearchSysCacheCopy1(PROCOID, ObjectIdGetDatum(function)); });
  if (row == nullptr) {
    return;
  }
  const auto field = [&](AttrNumber number) {
    bool is_null = false;
    const Datum value = guarded([&] { return SysCacheGetAttr(PROCOID, row, number, &is_null); });
    return is_null ? 0 : value;
  };
  const auto* form = reinterpret_cast<Form_pg_proc>(GETSTRUCT(row));
  if (form->prolang == INTERNALlanguageId || form->prolang == ClanguageId) {
    met_user_code_ |=
        form->provolatile != PROVOLATILE_IMMUTABLE || form->prokind != PROKIND_FUNCTION;
    return;
  }
  met_user_code_ = true;
  const SettingsScope settings;
  if (const Datum options = field(Anum_pg_proc_proconfig)) {
    for (const std::string& option : strings_of(options)) {
      if (const std::string_view prefix = "search_path="; option.starts_with(prefix)) {
        settings.set("search_path", option.c_str() + prefix.size());
      }
    }
  }
  if (const Datum tree = field(Anum_pg_proc_prosqlbody)) {
    lock_tree(guarded([&] { return static_cast<Node*>(stringToNode(TextDatumGetCString(tree))); }));
  } else {
    lock_names_in(bytes_of(field(Anum_pg_proc_prosrc)));
  }
}

// Words in strings count too, since they may be dynamic SQL.
void ReadLocks::lock_names_in(std::string_view body) {
  std::string qualifier;
  bool may_be_table = false;
  while (!body.empty()) {
    engine::poll();
    const char first = body.front();
    std::string name = take_name(body);
    if (name.empty()) {
      may_be_table = may_be_table || first == ',' || first == '\'';
    } else if (body.starts_with('.')) {
      body.remove_prefix(1);
      qualifier = std::move(name);
    } else {
      lock_name(std::exchange(qualifier, {}), name, may_be_table);
      may_be_table = name == "from" || name == "join" || name == "table" || name == "only";
    }
  }
}

void ReadLocks::lock_name(const std::string& qualifier, const std::string& name,
                          bool may_be_table) {
  const Oid schema = guarded([&] { return LookupNamespaceNoError(qualifier.c_str()); });
  if (!qualifier.empty() && !OidIsValid(schema)) {
    return;
  }
  const Oid relation = guarded([&] {
    return OidIsValid(schema) ? get_relname_relid(name.c_str(), schema)
                              : RelnameGetRelid(name.c_str());
  });
  if (may_be_table && relation >= FirstNormalObjectId && holds_rows(relkind_of(relation)) &&
      may_select_from(relation)) {
    lock_relation(relation);
  }
  for (const Oid function :
       oids_of(guarded([&] { return functions_named(schema, name.c_str()); }))) {
    lock_function(function);
  }
}

}  // namespace ucdb::pg
