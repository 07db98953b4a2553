// A text[] for a result column.
#pragma once

#include <vector>

#include "postgres/support/guard.hpp"
#include "postgres/support/sql_value.hpp"

extern "C" {
#include "utils/array.h"
}

namespace ucdb::pg {

// Allocated in the current memory context.
template <typename Items, typename Text>
SqlValue text_array(const Items& items, Text&& text_of) {
  std::vector<Datum> texts;
  texts.reserve(items.size());
  for (const auto& item : items) {
    texts.push_back(text_datum(text_of(item)));
  }
  return {TEXTARRAYOID, guarded([&] {
            return PointerGetDatum(construct_array(texts.data(), static_cast<int>(texts.size()),
                                                   TEXTOID, -1, false, TYPALIGN_INT));
          })};
}

}  // namespace ucdb::pg
