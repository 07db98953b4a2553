// The functions through which a rewritten query looks into cells. Most cells are certain, and
// those take one call and no state.
#include <new>

#include "postgres/orset/base_type.hpp"
#include "postgres/orset/cell.hpp"

extern "C" {
#include "executor/executor.h"
#include "utils/datum.h"
}

namespace ucdb::pg {
namespace {

// Lives in fn_extra.
struct Call {
  ColumnType type;
  MemoryContext memory = nullptr;
  NullableDatum* values = nullptr;
  std::size_t size = 0;  // 0 between cells.
  std::size_t next = 0;
  bool hears_of_rescans = false;
};

Call& call_of(FunctionCallInfo fcinfo) {
  FmgrInfo* function = fcinfo->flinfo;
  if (function->fn_extra == nullptr) {
    const ColumnType type = classify_column(get_fn_expr_argtype(function, 0), -1, InvalidOid);
    if (!type.is_uncertain() ||
        (PG_NARGS() > 1 && type.value_type != get_fn_expr_argtype(function, 1))) {
      fail(ERRCODE_DATATYPE_MISMATCH, "the arguments are not an or-set and a value of its type");
    }
    function->fn_extra =
        new (guarded([&] { return MemoryContextAlloc(function->fn_mcxt, sizeof(Call)); }))
            Call{type};
  }
  return *static_cast<Call*>(function->fn_extra);
}

Datum returned(FunctionCallInfo fcinfo, NullableDatum value) {
  fcinfo->isnull = value.isnull;
  return value.value;
}

// In the current memory context.
NullableDatum copy_of_value(CellReader& reader, std::size_t index) {
  if (reader.is_null(index)) {
    return {0, true};
  }
  const Datum value = reader.value(index);
  const ColumnType& type = reader.type();
  return {guarded([&] { return datumCopy(value, type.value_by_value, type.value_length); }), false};
}

// Whether the cell has one alternative. If so, and if it is wanted, gives its value.
bool has_one(const ColumnType& type, NullableDatum cell, NullableDatum* value) {
  NullableDatum only{0, true};
  if (type.kind == ColumnKind::presence) {
    const double chance = cell.isnull ? 1 : DatumGetFloat8(cell.value);
    if (chance != 0 && chance != 1) {
      return false;
    }
    only = {BoolGetDatum(chance == 1), false};
  } else if (!cell.isnull && type.kind == ColumnKind::orset) {
    const orset::View view = view_of(cell.value);
    if (view.size() > 1) {
      return false;
    }
    if (value != nullptr && !view.is_null(0)) {
      only = {value_datum(view.kind(), view.value(0)), false};
    }
  } else if (!cell.isnull) {
    CellReader reader(type);
    reader.read(cell.value, false);
    if (reader.size() > 1) {
      return false;
    }
    only = copy_of_value(reader, 0);
  }
  if (value != nullptr) {
    *value = only;
  }
  return true;
}

void forget_cell(Datum argument) {
  auto* call = reinterpret_cast<Call*>(DatumGetPointer(argument));
  call->size = 0;
  call->hears_of_rescans = false;
}

ReturnSetInfo& set_of(FunctionCallInfo fcinfo) {
  if (fcinfo->resultinfo == nullptr || !IsA(fcinfo->resultinfo, ReturnSetInfo)) {
    fail(ERRCODE_FEATURE_NOT_SUPPORTED,
         "set-valued function called in context that cannot accept a set");
  }
  return *reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo);
}

void start_cell(FunctionCallInfo fcinfo, Call& call, bool with_values) {
  ExprContext* context = set_of(fcinfo).econtext;
  CellReader reader(call.type);
  reader.read(PG_GETARG_DATUM(0), false);
  guarded([&] {
    if (!call.hears_of_rescans) {
      RegisterExprContextCallback(context, forget_cell, PointerGetDatum(&call));
      call.hears_of_rescans = true;
    }
    if (call.memory == nullptr) {
      call.memory = AllocSetContextCreateInternal(fcinfo->flinfo->fn_mcxt, "ucdb alternatives",
                                                  ALLOCSET_SMALL_SIZES);
    }
    MemoryContextReset(call.memory);
    call.values = static_cast<NullableDatum*>(
        MemoryContextAlloc(call.memory, reader.size() * sizeof(NullableDatum)));
  });
  const ContextSwitch lasting(call.memory);
  for (std::size_t index = 0; index < reader.size(); ++index) {
    call.values[index] =
        with_values ? copy_of_value(reader, index) : NullableDatum{Int32GetDatum(index), false};
  }
  call.size = reader.size();
  call.next = 0;
}

Datum next_alternative(FunctionCallInfo fcinfo, bool with_values) {
  Call& call = call_of(fcinfo);
  if (call.size == 0) {
    NullableDatum only{Int32GetDatum(-1), false};
    if (has_one(call.type, fcinfo->args[0], with_values ? &only : nullptr)) {
      return returned(fcinfo, only);
    }
    start_cell(fcinfo, call, with_values);
  }
  if (call.next == call.size) {
    call.size = 0;
    set_of(fcinfo).isDone = ExprEndResult;
    return returned(fcinfo, {0, true});
  }
  set_of(fcinfo).isDone = ExprMultipleResult;
  return returned(fcinfo, call.values[call.next++]);
}

}  // namespace

UCDB_FUNCTION(ucdb_query_values) { return next_alternative(fcinfo, true); }

UCDB_FUNCTION(ucdb_query_positions) { return next_alternative(fcinfo, false); }

UCDB_FUNCTION(ucdb_query_only_value) {
  NullableDatum only{0, true};
  has_one(call_of(fcinfo).type, fcinfo->args[0], &only);
  return returned(fcinfo, only);
}

}  // namespace ucdb::pg
