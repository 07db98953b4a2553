// The boundary between PostgreSQL and C++. `UCDB_ENTRY(name)`, at the start of a line in this
// folder, makes the SQL-callable symbol for a body that C++ defines with `UCDB_FUNCTION(name)`.
#pragma once

#include "postgres.h"

#include "fmgr.h"

// Runs a C++ body. What it throws is raised as a PostgreSQL error once its frames are gone.
extern Datum ucdb_enter(PGFunction body, FunctionCallInfo fcinfo);

#define UCDB_ENTRY(name)                      \
  extern Datum name##_body(PG_FUNCTION_ARGS); \
  PG_FUNCTION_INFO_V1(name);                  \
  Datum name(PG_FUNCTION_ARGS) { return ucdb_enter(name##_body, fcinfo); }
