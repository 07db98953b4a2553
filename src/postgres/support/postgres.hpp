// PostgreSQL's common headers with C linkage, and the differences between its versions.
// Include any other header of PostgreSQL's after this one, inside `extern "C" { }`.
#pragma once

extern "C" {
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif
}

// port.h renames these, which breaks the standard headers that name them as std::...
#undef fprintf
#undef printf
#undef snprintf
#undef sprintf
#undef strerror
#undef vfprintf
#undef vprintf
#undef vsnprintf
#undef vsprintf

#if PG_VERSION_NUM < 160000
// Needs utils/acl.h, and is right for relations only.
#define object_ownercheck(catalog, relation, role) pg_class_ownercheck(relation, role)
#endif

// Before version 16, tree walkers and mutators are declared without their parameters.
template <typename Result, typename Context>
auto tree_callback(Result (*callback)(Node*, Context*)) {
#if PG_VERSION_NUM >= 160000
  return callback;
#else
  return reinterpret_cast<Result (*)()>(reinterpret_cast<void (*)()>(callback));
#endif
}
