// What C++ hands back to the shim instead of letting an exception reach C. Needs postgres.h.
#pragma once

struct UcdbFailure {
  ErrorData* original;  // An error of PostgreSQL's, to raise again; or else the fields below.
  int sqlstate;
  const char* message;
  const char* detail;
  const char* hint;
};

// Returns false, with *failure filled in, if the body threw.
bool ucdb_run_body(PGFunction body, FunctionCallInfo fcinfo, Datum* result,
                   struct UcdbFailure* failure);

void ucdb_define_settings(void);
