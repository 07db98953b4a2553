// Values of a neighbouring type, such as a float for an integer or a timestamp for a date.
#pragma once

#include "postgres/orset/base_type.hpp"

namespace ucdb::pg {

// The value as the kind's value type. A fraction or a time of day is refused, never cut off.
Datum converted_value(orset::Kind kind, Oid type, Datum value);

}  // namespace ucdb::pg
