// What the server's hooks ask of C++. Needs postgres.h and fmgr.h.
#pragma once

void ucdb_install_hooks(void);

bool ucdb_is_watching_reads(void);
Datum ucdb_check_reads_body(PG_FUNCTION_ARGS);         // Takes a range table and its permissions.
Datum ucdb_note_foreign_table_body(PG_FUNCTION_ARGS);  // Takes one that is about to be dropped.
