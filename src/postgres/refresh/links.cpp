// Tokens come from each type's own hash function, under which equal values hash alike.
#include "postgres/refresh/links.hpp"

#include <algorithm>

#include "engine/support/hash.hpp"

extern "C" {
#include "utils/typcache.h"
}

namespace ucdb::pg {
namespace {

constexpr std::size_t most_tokens = 100000;

FmgrInfo* hash_function(Oid type) {
  TypeCacheEntry* entry =
      guarded([&] { return lookup_type_cache(type, TYPECACHE_HASH_EXTENDED_PROC_FINFO); });
  return OidIsValid(entry->hash_extended_proc) ? &entry->hash_extended_proc_finfo : nullptr;
}

}  // namespace

Links::Links(const Source& source, std::span<const Constraint> constraints) {
  for (const SourceColumn& column : source.columns()) {
    columns_.push_back({CellReader(column.type), hash_function(column.type.value_type)});
  }
  for (const Constraint& constraint : constraints) {
    if (!constraint.cross_row()) {
      continue;
    }
    Key key{constraint.key_columns,
            constraint.kind == engine::Kind::dependency || constraint.kind == engine::Kind::unique};
    std::erase_if(key.columns, [&](ColumnId id) { return columns_[id].hash == nullptr; });
    if (key.columns.empty()) {
      keyless_ = constraint.name;
    } else if (std::ranges::count(keys_, key) == 0) {
      keys_.push_back(std::move(key));
    }
  }
}

void Links::hash_alternatives(const Row& row, ColumnId id, bool skip_null) {
  auto& [reader, hash] = columns_[id];
  reader.read(row.values[id], row.nulls[id]);
  hashes_.clear();
  for (std::size_t at = 0; at < reader.size(); ++at) {
    if (!reader.is_null(at)) {
      const Datum value = reader.value(at);
      FmgrInfo* function = hash;
      const Oid collation = reader.type().value_collation;
      hashes_.push_back(DatumGetUInt64(guarded(
          [&] { return FunctionCall2Coll(function, collation, value, Int64GetDatum(0)); })));
    } else if (!skip_null) {
      hashes_.push_back(0);
    }
  }
}

bool Links::tokens_of(const Row& row, std::vector<Token>& tokens) {
  scratch_.reset();
  const ContextSwitch inside(scratch_.get());
  tokens.clear();
  for (std::size_t number = 0; number < keys_.size(); ++number) {
    const std::size_t first = tokens.size();
    tokens.push_back(engine::scramble(number + 1));
    for (const ColumnId id : keys_[number].columns) {
      hash_alternatives(row, id, keys_[number].null_is_exempt);
      const std::size_t count = tokens.size() - first;
      if (count * hashes_.size() > most_tokens) {
        return false;
      }
      // Backwards, so that each prefix is read before its place is written.
      tokens.resize(first + count * hashes_.size());
      for (std::size_t at = tokens.size() - first; at-- > 0;) {
        tokens[first + at] = engine::combine(tokens[first + at % count], hashes_[at / count]);
      }
    }
  }
  return true;
}

}  // namespace ucdb::pg
