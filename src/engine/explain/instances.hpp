// Single instances of constraints, taken out of their component.
#pragma once

#include <vector>

#include "engine/model/component.hpp"

namespace ucdb::engine::explain {

// These factors and the cells that they read. Cell::origin stays as it was.
Component cut_instance(const Component& component, Range factors);

// Ascending.
std::vector<RowId> rows_of(const Component& component, Range factors);

// Whether a member is the row's, or reads a cell of it.
bool has_part_in(const Component& component, Range factors, RowId row);

// The instances in which a row has a part.
std::vector<Range> instances_with(const Component& component, RowId row);

}  // namespace ucdb::engine::explain
