// A primary key's values as bytes, by which the change log and the clusters know a row.
#pragma once

#include <span>
#include <string>

#include "postgres/source/row_reader.hpp"

namespace ucdb::pg {

// Appends the values of the row's key.
void pack_key(std::string& key, const Source& source, const Row& row);

// Whether the source has a key, and a target's rows can be found by a list of its values.
bool has_listable_key(const Source& source);

// Selects the rows with these keys, from the source or its target.
RowFilter filter_by_keys(const Source& source, std::span<const std::string> keys);

}  // namespace ucdb::pg
