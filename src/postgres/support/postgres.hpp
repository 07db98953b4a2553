// PostgreSQL's common headers with C linkage.
// Include any other header of PostgreSQL's after this one, inside `extern "C" { }`.
#pragma once

extern "C" {
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "shim/compat.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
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

template <typename Result, typename Context>
auto tree_callback(Result (*callback)(Node*, Context*)) {
  return TREE_CALLBACK(Result, callback);
}
