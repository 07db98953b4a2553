// Binary send and receive. Values pass through their own type's functions, which validate them
// and convert text between the client's encoding and the database's.
#include "engine/orset/wire.hpp"
#include "postgres/orset/base_type.hpp"
#include "postgres/support/guard.hpp"
#include "postgres/support/text.hpp"

extern "C" {
#include "lib/stringinfo.h"
}

namespace ucdb::pg {
namespace {

FmgrInfo binary_function(orset::Kind kind, IOFuncSelector direction) {
  FmgrInfo function;
  guarded([&] {
    int16 length = 0;
    bool by_value = false;
    char alignment = 0;
    char delimiter = 0;
    Oid parameter = InvalidOid;
    Oid oid = InvalidOid;
    get_type_io_data(value_type_of(kind), direction, &length, &by_value, &alignment, &delimiter,
                     &parameter, &oid);
    fmgr_info(oid, &function);
  });
  return function;
}

Datum receive_value(FmgrInfo& receive, std::string_view bytes) {
  const int size = static_cast<int>(bytes.size());
  StringInfoData buffer{palloc_string(bytes), size, size + 1, 0};
  const Datum value =
      guarded([&] { return ReceiveFunctionCall(&receive, &buffer, InvalidOid, -1); });
  if (buffer.cursor != size) {
    fail(ERRCODE_INVALID_BINARY_REPRESENTATION, "invalid binary or-set: a value is too long");
  }
  return value;
}

}  // namespace

UCDB_FUNCTION(ucdb_orset_recv) {
  const orset::Kind kind = returned_kind(fcinfo);
  auto* message = reinterpret_cast<StringInfo>(PG_GETARG_POINTER(0));
  orset::Alternatives items =
      orset::read_wire(std::string_view(message->data, message->len).substr(message->cursor));
  message->cursor = message->len;
  FmgrInfo receive = binary_function(kind, IOFunc_receive);
  for (orset::Alternative& item : items) {
    if (!item.is_null) {
      item.value = value_bytes(kind, receive_value(receive, item.value));
    }
  }
  return make_orset(kind, std::move(items), orset::Weights::probabilities);
}

UCDB_FUNCTION(ucdb_orset_send) {
  const orset::View cell = view_of(PG_GETARG_DATUM(0));
  orset::Alternatives items = cell.alternatives();
  FmgrInfo send = binary_function(cell.kind(), IOFunc_send);
  for (orset::Alternative& item : items) {
    if (!item.is_null) {
      const Datum value = value_datum(cell.kind(), item.value);
      item.value =
          bytes_of(PointerGetDatum(guarded([&] { return SendFunctionCall(&send, value); })));
    }
  }
  return text_datum(orset::write_wire(items));
}

}  // namespace ucdb::pg
