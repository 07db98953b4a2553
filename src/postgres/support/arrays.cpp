#include "postgres/support/arrays.hpp"

#include <algorithm>

namespace ucdb::pg {

SqlValue array_of(std::span<Datum> values, Oid type) {
  return {guarded([&] { return get_array_type(type); }), guarded([&] {
            int16 length = 0;
            bool by_value = false;
            char alignment = 0;
            get_typlenbyvalalign(type, &length, &by_value, &alignment);
            return PointerGetDatum(construct_array(values.data(), static_cast<int>(values.size()),
                                                   type, length, by_value, alignment));
          })};
}

std::vector<std::string> strings_of(Datum text_array) {
  Datum* items = nullptr;
  int count = 0;
  guarded([&] {
    deconstruct_array(DatumGetArrayTypeP(text_array), TEXTOID, -1, false, TYPALIGN_INT, &items,
                      nullptr, &count);
  });
  std::vector<std::string> texts(count);
  std::transform(items, items + count, texts.begin(), string_of);
  return texts;
}

std::vector<Oid> oids_of(const List* list) {
  std::vector<Oid> oids(list_length(list));
  for (std::size_t at = 0; at < oids.size(); ++at) {
    oids[at] = list_nth_oid(list, static_cast<int>(at));
  }
  return oids;
}

}  // namespace ucdb::pg
