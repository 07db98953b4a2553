// Every difference between PostgreSQL 15, 16, 17 and 18, for C and C++ alike. Include it after
// postgres.h. Its functions may raise.
#pragma once

#include "access/htup_details.h"
#include "catalog/pg_foreign_server.h"
#include "catalog/pg_namespace.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "mb/pg_wchar.h"
#include "nodes/tidbitmap.h"
#include "parser/parse_relation.h"
#include "storage/proc.h"
#include "storage/sinvaladt.h"
#include "utils/acl.h"
#include "utils/regproc.h"

// NOLINTBEGIN(modernize-use-using,modernize-use-nullptr)

#if PG_VERSION_NUM >= 160000

#include "nodes/miscnodes.h"
#include "varatt.h"

// What a query needs of a relation. From 16 on, that is kept in a list beside the range table.
typedef RTEPermissionInfo Permissions;
#define PERMISSIONS_OF_QUERY(query) ((query)->rteperminfos)
#define PERMISSIONS_OF_PLAN(plan) ((plan)->permInfos)
#define PERMISSIONS_OF_PARSER(parser) ((parser)->p_rteperminfos)
#define SET_PERMISSIONS_OF_QUERY(query, list) ((query)->rteperminfos = (list))
#define PERMISSION_CHECK_PARAMETERS List *range_table, List *permissions, bool report
#define PERMISSION_CHECK_ARGUMENTS range_table, permissions, report
#define PERMISSIONS_IN_CHECK permissions

// Null where the entry has none to check.
static inline Permissions* permissions_of(RangeTblEntry* entry, List* permissions) {
  return entry->perminfoindex != 0 ? getRTEPermissionInfo(permissions, entry) : NULL;
}

// For an entry that moves to another query. Returns that query's new list.
static inline List* carry_permissions(RangeTblEntry* entry, List* from, List* to) {
  if (entry->perminfoindex != 0) {
    to = lappend(list_copy(to), copyObjectImpl(getRTEPermissionInfo(from, entry)));
    entry->perminfoindex = list_length(to);
  }
  return to;
}

// Gives null, or the error that the input function reported softly.
static inline ErrorData* input_safely(PGFunction input, char* text, Datum* result) {
  ErrorSaveContext errors = {T_ErrorSaveContext, false, true, NULL};
  return DirectInputFunctionCallSafe(input, text, InvalidOid, -1, (Node*)&errors, result)
             ? NULL
             : errors.error_data;
}

#define enable_trigger_always(table, name, lock) \
  EnableDisableTrigger(table, name, InvalidOid, TRIGGER_FIRES_ALWAYS, false, false, lock)
#define qualified_name_list(text) stringToQualifiedNameList(text, NULL)
#define new_files_subtransaction(table) ((table)->rd_firstRelfilelocatorSubid)
#define TREE_CALLBACK(Result, callback) (callback)

#else

typedef RangeTblEntry Permissions;
#define PERMISSIONS_OF_QUERY(query) NIL
#define PERMISSIONS_OF_PLAN(plan) NIL
#define PERMISSIONS_OF_PARSER(parser) NIL
#define SET_PERMISSIONS_OF_QUERY(query, list) ((void)(list))
#define PERMISSION_CHECK_PARAMETERS List *range_table, bool report
#define PERMISSION_CHECK_ARGUMENTS range_table, report
#define PERMISSIONS_IN_CHECK NIL

static inline Permissions* permissions_of(RangeTblEntry* entry,
                                          List* permissions pg_attribute_unused()) {
  return entry->rtekind == RTE_RELATION ? entry : NULL;
}

static inline ErrorData* input_safely(PGFunction input, char* text, Datum* result) {
  *result = DirectFunctionCall3(input, CStringGetDatum(text), ObjectIdGetDatum(InvalidOid),
                                Int32GetDatum(-1));
  return NULL;
}

#define carry_permissions(entry, from, to) (to)
#define ExecCheckPermissions(range_table, permissions, report) ExecCheckRTPerms(range_table, report)
#define enable_trigger_always(table, name, lock) \
  EnableDisableTrigger(table, name, TRIGGER_FIRES_ALWAYS, false, lock)
#define qualified_name_list(text) stringToQualifiedNameList(text)
#define new_files_subtransaction(table) ((table)->rd_firstRelfilenodeSubid)
// Tree walkers and mutators are declared without their parameters.
#define TREE_CALLBACK(Result, callback) \
  reinterpret_cast<Result (*)()>(reinterpret_cast<void (*)()>(callback))  // NOLINT
#define errsave(context, ...) ereport(ERROR, __VA_ARGS__)
#define pg_unicode_to_server_noerror(code_point, bytes) \
  (pg_unicode_to_server(code_point, bytes), true)
// These two serve only the catalogs that they are used for.
#define object_ownercheck(catalog, relation, role) pg_class_ownercheck(relation, role)
#define object_aclcheck(catalog, object, role, mode)                            \
  ((catalog) == NamespaceRelationId ? pg_namespace_aclcheck(object, role, mode) \
                                    : pg_foreign_server_aclcheck(object, role, mode))

#endif

#if PG_VERSION_NUM >= 170000
#define has_maintain_privilege(relation) \
  (pg_class_aclcheck(relation, GetUserId(), ACL_MAINTAIN) == ACLCHECK_OK)
#define local_transaction_id() (MyProc->vxid.lxid)
#define process_of(transaction) ProcNumberGetProc((transaction).procNumber)
#else
#define has_maintain_privilege(relation) false
#define local_transaction_id() (MyProc->lxid)
#define process_of(transaction) BackendIdGetProc((transaction).backendId)
#endif

// for_each_place calls visit() for each row that a bitmap may hold.
#if PG_VERSION_NUM >= 180000

#define begin_bitmap_scan(index, snapshot, keys) index_beginscan_bitmap(index, snapshot, NULL, keys)
#define expand_columns(entry, varno, columns) \
  expandRTE(entry, varno, 0, VAR_RETURNING_DEFAULT, -1, false, NULL, columns)

static inline void for_each_place(TIDBitmap* bitmap, void (*visit)(BlockNumber, int, List**),
                                  List** state) {
  TBMPrivateIterator* pages = tbm_begin_private_iterate(bitmap);
  TBMIterateResult page;
  OffsetNumber offsets[TBM_MAX_TUPLES_PER_PAGE];
  while (tbm_private_iterate(pages, &page)) {
    const int count = page.lossy ? MaxHeapTuplesPerPage
                                 : tbm_extract_page_tuple(&page, offsets, TBM_MAX_TUPLES_PER_PAGE);
    for (int at = 0; at < count; ++at) {
      visit(page.blockno, page.lossy ? at + 1 : offsets[at], state);
    }
  }
}

#else

#define begin_bitmap_scan(index, snapshot, keys) index_beginscan_bitmap(index, snapshot, keys)
#define expand_columns(entry, varno, columns) expandRTE(entry, varno, 0, -1, false, NULL, columns)

static inline void for_each_place(TIDBitmap* bitmap, void (*visit)(BlockNumber, int, List**),
                                  List** state) {
  TBMIterator* pages = tbm_begin_iterate(bitmap);
  for (const TBMIterateResult* page = tbm_iterate(pages); page != NULL; page = tbm_iterate(pages)) {
    const bool is_lossy = page->ntuples < 0;
    for (int at = 0; at < (is_lossy ? MaxHeapTuplesPerPage : page->ntuples); ++at) {
      visit(page->blockno, is_lossy ? at + 1 : page->offsets[at], state);
    }
  }
}

#endif

// NOLINTEND(modernize-use-using,modernize-use-nullptr)
