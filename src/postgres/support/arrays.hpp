// PostgreSQL's arrays and lists, to and from C++ containers. What is made is allocated in the
// current memory context.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "postgres/support/guard.hpp"
#include "postgres/support/sql_value.hpp"

namespace ucdb::pg {

SqlValue array_of(std::span<Datum> values, Oid type);

template <typename Items, typename Text = std::identity>
SqlValue text_array(const Items& items, Text text_of = {}) {
  std::vector<Datum> texts;
  texts.reserve(items.size());
  for (const auto& item : items) {
    texts.push_back(text_datum(text_of(item)));
  }
  return array_of(texts, TEXTOID);
}

// Refuses a NULL element.
std::vector<std::string> strings_of(Datum text_array);

std::vector<Oid> oids_of(const List* list);

}  // namespace ucdb::pg
