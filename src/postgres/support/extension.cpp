// Catalog look-ups of the extension's own objects.
#include "postgres/support/extension.hpp"

#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "access/genam.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/pg_class.h"
#include "catalog/pg_extension.h"
#include "commands/extension.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"
}

namespace ucdb::pg {
namespace {

Oid scan_for_schema() {
  Relation extensions = table_open(ExtensionRelationId, AccessShareLock);
  ScanKeyData key;
  ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
              CStringGetDatum("ucdb"));
  SysScanDesc scan = systable_beginscan(extensions, ExtensionNameIndexId, true, nullptr, 1, &key);
  HeapTuple row = systable_getnext(scan);
  const Oid schema = HeapTupleIsValid(row)
                         ? reinterpret_cast<Form_pg_extension>(GETSTRUCT(row))->extnamespace
                         : InvalidOid;
  systable_endscan(scan);
  table_close(extensions, AccessShareLock);
  return schema;
}

Oid require(Oid object, const char* name) {
  if (!OidIsValid(object)) {
    fail(ERRCODE_UNDEFINED_OBJECT, std::string("\"") + name + "\" is missing from this database");
  }
  return object;
}

}  // namespace

Oid extension_schema() { return require(guarded(scan_for_schema), "ucdb"); }

std::string extension_object(std::string_view name) {
  const Oid schema = extension_schema();
  return qualified_name(guarded([&] { return get_namespace_name(schema); }), name);
}

Oid extension_type(const char* name) {
  const Oid schema = extension_schema();
  return require(guarded([&] {
                   return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
                                          ObjectIdGetDatum(schema));
                 }),
                 name);
}

Oid extension_relation(const char* name) {
  const Oid schema = extension_schema();
  return require(guarded([&] { return get_relname_relid(name, schema); }), name);
}

Oid member_relation(const char* name) {
  const Oid schema = extension_schema();
  return guarded([&] {
    const Oid relation = get_relname_relid(name, schema);
    const Oid extension = getExtensionOfObject(RelationRelationId, relation);
    return OidIsValid(extension) && extension == get_extension_oid("ucdb", true) ? relation
                                                                                 : InvalidOid;
  });
}

}  // namespace ucdb::pg
