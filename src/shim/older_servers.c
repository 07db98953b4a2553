// Recent minor releases' headers call two functions that earlier servers lack, and Debian lets the
// headers be newer than the server. These stand-ins, which the linker keeps local, call the
// server's own where it has them and otherwise do what the earlier headers did.
#include "postgres.h"

#include <dlfcn.h>

#include "access/htup_details.h"
#include "fmgr.h"

#ifdef HEAP_IS_DATUM

static HeapTupleHeader (*server_header_of)(Datum);
static void (*server_check)(HeapTupleHeader, TupleDesc);

__attribute__((constructor)) static void find_server_functions(void) {
  server_header_of = dlsym(RTLD_DEFAULT, "DatumGetHeapTupleHeader");
  server_check = dlsym(RTLD_DEFAULT, "heap_datum_check");
}

HeapTupleHeader DatumGetHeapTupleHeader(Datum t) {
  return server_header_of != NULL ? server_header_of(t) : (HeapTupleHeader)PG_DETOAST_DATUM(t);
}

void heap_datum_check(HeapTupleHeader tup, TupleDesc tupleDesc) {
  if (server_check != NULL) {
    server_check(tup, tupleDesc);
  }
}

#endif
